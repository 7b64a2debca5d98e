"""Placing gauges, and finding the cells that drain to each."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import sparse

from lora.arrays import Axes, FloatArray, IntArray
from lora.basins.domain import Domain
from lora.basins.network import Network, indicator
from lora.config.maps import Allocation, BasinPolygons, Polygons
from lora.errors import InputError, about, note, some
from lora.files import bundled
from lora.readers.gauges.catalogue import Gauges
from lora.readers.gauges.stations import Override, read_overrides


@dataclass(frozen=True)
class Catchments:
    """One entry per station, placed or not."""

    areas: Annotated[sparse.csr_array, Axes("gauge", "cell", units="km2")]
    # The whole basin, beyond the grid's edge too; NaN if not placed.
    mapped_km2: Annotated[FloatArray, Axes("gauge", units="km2")]
    area_km2: Annotated[FloatArray, Axes("gauge", units="km2")]  # reported, or else mapped
    holds: Annotated[sparse.csr_array, Axes("gauge", "held_gauge")]  # 1 if inside it, or itself
    # The one or two cells whose discharge stands for the gauge's, as positions on the land and in
    # the domain's network; −1 for none.
    outflow_cells: Annotated[IntArray, Axes("gauge", "branch")]
    reaches: Annotated[IntArray, Axes("gauge", "branch")]
    site: Annotated[IntArray, Axes("gauge")]  # equal for gauges that the map cannot tell apart
    lat: Annotated[FloatArray, Axes("gauge", units="degrees_north")]  # of the cell's centre
    lon: Annotated[FloatArray, Axes("gauge", units="degrees_east")]
    unplaced: list[str]  # why not, or ""
    overrides: list[Override]

    @property
    def cell(self) -> IntArray:
        """The position on the land of the first of `outflow_cells`, or −1."""
        return self.outflow_cells[:, 0]

    def outflow(self, discharge: FloatArray) -> FloatArray:
        """The discharge at each gauge from a land vector: that of one cell, or the sum of two.

        It is NaN where no cell stands for the gauge.
        """
        first, second = self.outflow_cells.T
        total = discharge[first] + np.where(second >= 0, discharge[second], 0)
        return np.where(first >= 0, total, np.nan)

    def allocation_columns(self) -> dict[str, list[object]]:
        """The columns of a table of gauges that say how each was placed."""
        return {}

    def positions(self, gauges: Gauges, chosen: IntArray) -> tuple[FloatArray, FloatArray]:
        """Where to draw gauges: as reported, or else at their cell."""
        lat, lon = gauges.column("lat"), gauges.column("lon")
        known = ~np.isnan(lat + lon)
        return np.where(known, lat, self.lat)[chosen], np.where(known, lon, self.lon)[chosen]


def membership(labels: IntArray, area_km2: FloatArray, count: int) -> sparse.csr_array:
    """(label, cell) areas, for cells that each carry one label or −1."""
    cells = np.flatnonzero(labels >= 0)
    return sparse.csr_array((area_km2[cells], (labels[cells], cells)), shape=(count, len(labels)))


def _allocate(
    network: Network, lat: FloatArray, lon: FloatArray, area: FloatArray, radius: int
) -> IntArray:
    """The network cell near each gauge whose upstream area is nearest the reported one."""
    grid = network.land.grid
    south, east = (np.indices((2 * radius + 1,) * 2) - radius).reshape(2, -1)
    order = np.argsort(south**2 + east**2, kind="stable")  # so that ties go to the nearest cell
    south, east = south[order], east[order]
    near = grid.cell_at(
        lat[:, None] - south * grid.resolution, lon[:, None] + east * grid.resolution
    )
    near = network.land.position(near)
    misfit = np.where(near >= 0, np.abs(network.upstream_area_km2[near] - area[:, None]), np.inf)
    best = np.where(np.isnan(area), 0, np.nan_to_num(misfit, nan=np.inf).argmin(axis=1))
    return near[np.arange(len(near)), best]


def _alone(cells: IntArray) -> IntArray:
    return np.column_stack([cells, np.full(len(cells), -1)])


def _positions(
    gauges: Gauges, overrides: list[Override]
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    lat, lon = np.array([(o.lat, o.lon) for o in overrides]).T
    pinned = ~np.isnan(lat)
    return (
        np.where(pinned, lat, gauges.column("lat")),
        np.where(pinned, lon, gauges.column("lon")),
        pinned,
    )


def on_network(
    gauges: Gauges, domain: Domain, overrides: list[Override], radius: int
) -> Catchments:
    network, land = domain.network, domain.land
    assert network is not None and domain.on_network is not None
    lat, lon, pinned = _positions(gauges, overrides)
    reported = gauges.column("area_km2")
    site = _allocate(network, lat, lon, np.where(pinned, np.nan, reported), radius)
    placed = site >= 0
    sites, which = np.unique(site[placed], return_inverse=True)
    first, site_holds = network.nesting(sites)
    at_site = indicator(np.flatnonzero(placed), which, (len(site), len(sites)))
    own_areas = membership(first[domain.on_network], land.area_km2, len(sites))
    mapped = np.where(placed, network.upstream_area_km2[site], np.nan)
    cell_lat, cell_lon = (np.where(placed, axis[site], np.nan) for axis in network.land.centres)
    unplaced = np.select(
        [placed, np.isnan(lat + lon)], ["", "no coordinates"], "no cell of the river network nearby"
    )
    return Catchments(
        areas=(at_site @ site_holds @ own_areas).sorted_indices(),
        mapped_km2=mapped,
        area_km2=np.where(np.isnan(reported), mapped, reported),
        holds=at_site @ site_holds @ at_site.T,
        outflow_cells=_alone(land.position(land.grid.cell_at(cell_lat, cell_lon))),
        reaches=_alone(site),
        site=site,
        lat=cell_lat,
        lon=cell_lon,
        unplaced=unplaced.tolist(),
        overrides=overrides,
    )


def _polygon_nesting(geometry: np.ndarray) -> sparse.csr_array:
    """A polygon holds another that is no larger and lies more than half inside it."""
    import shapely

    outer, inner = shapely.STRtree(geometry).query(geometry, predicate="intersects")
    size = shapely.area(geometry)
    smaller = size[inner] <= size[outer] * (1 + 1e-9)
    outer, inner = outer[smaller], inner[smaller]
    coarse = shapely.make_valid(shapely.simplify(geometry, np.sqrt(size) / 100))
    inside = shapely.area(shapely.intersection(coarse[outer], coarse[inner])) > size[inner] / 2
    return indicator(outer[inside], inner[inside], (len(geometry), len(geometry)))


def from_polygons(
    gauges: Gauges, domain: Domain, overrides: list[Override], source: Polygons
) -> Catchments:
    from lora.readers.maps.polygons import ID_COLUMNS, read_polygons

    land, ids = domain.land, gauges.column("id").tolist()
    shapes = read_polygons(source, ID_COLUMNS).only(set(ids))
    if not shapes.labels:
        raise InputError(
            f"no polygon in {source.path} has the id of a gauge ({some(ids, 3)}). "
            "Set `id_column` to the column that holds those ids."
        )
    numbers = {label: number for number, label in enumerate(shapes.labels)}
    site = np.array([numbers.get(id, -1) for id in ids])
    placed = site >= 0
    at_site = indicator(np.flatnonzero(placed), site[placed], (len(ids), len(numbers)))
    areas = at_site @ shapes.areas_on(land)
    mapped, reported = np.where(placed, shapes.area_km2[site], np.nan), gauges.column("area_km2")
    cell = land.position(land.grid.cell_at(*_positions(gauges, overrides)[:2]))
    lat, lon = (np.where(cell >= 0, axis[cell], np.nan) for axis in land.centres)
    return Catchments(
        areas=sparse.csr_array(areas).sorted_indices(),
        mapped_km2=mapped,
        area_km2=np.where(np.isnan(reported), mapped, reported),
        holds=at_site @ _polygon_nesting(shapes.geometry) @ at_site.T,
        outflow_cells=_alone(cell),
        reaches=np.full((len(ids), 2), -1),
        site=site,
        lat=lat,
        lon=lon,
        unplaced=np.where(placed, "", "no polygon has this id").tolist(),
        overrides=overrides,
    )


def _overrides(gauges: Gauges, allocation: Allocation) -> list[Override]:
    path = allocation.overrides or bundled("basins/gauge_overrides.csv")
    table, ids = read_overrides(path), gauges.column("id").tolist()
    if unknown := sorted(set(table) - set(ids)):
        note(f"{path.name} names gauges that no source has: {some(unknown)}.")
    return [table.get(id, Override()) for id in ids]


def locate(
    gauges: Gauges, domain: Domain, allocation: Allocation, basins: BasinPolygons | None
) -> Catchments:
    with about("allocation.overrides"):
        overrides = _overrides(gauges, allocation)
    if domain.network or basins is None:
        return on_network(gauges, domain, overrides, allocation.search_radius_cells)
    with about("basins.gauges"):
        return from_polygons(gauges, domain, overrides, basins.gauges)
