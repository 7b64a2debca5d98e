"""Stages that read the network, the maps and the gauges."""

from lora import files
from lora.basins.domain import read_domain
from lora.config.gauges import GaugeSource
from lora.config.maps import Allocation, BasinPolygons, ClimateZones, MapSource, NetworkSettings
from lora.config.model import GridSettings, Period
from lora.stages import paths


def build_domain(
    grid: GridSettings, network: NetworkSettings | None, basins: BasinPolygons | None
) -> None:
    files.save(paths.DOMAIN, read_domain(grid.target, network, basins))


def read_maps(
    attributes: dict[str, MapSource],
    climate_zones: ClimateZones | None,
    disturbed: dict[str, MapSource | None],
) -> None:
    from lora.basins.landscape import read_landscape

    land = files.load(paths.DOMAIN).land
    files.save(paths.LANDSCAPE, read_landscape(land, attributes, climate_zones, disturbed))


def locate_gauges(
    sources: list[GaugeSource],
    period: Period,
    least_days: float,
    allocation: Allocation,
    basins: BasinPolygons | None,
) -> None:
    from lora.basins.catchments import locate
    from lora.basins.screening import require_distinct_ids
    from lora.readers.gauges.catalogue import read_gauges

    gauges = read_gauges(sources, period.months, least_days)
    require_distinct_ids(gauges)
    files.save(
        paths.LOCATED, (gauges, locate(gauges, files.load(paths.DOMAIN), allocation, basins))
    )
