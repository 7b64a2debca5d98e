"""The stage that writes the report."""

import json
from pathlib import Path

import numpy as np

from lora import files
from lora.basins.catchments import Catchments
from lora.basins.landscape import Landscape
from lora.basins.roles import Roles
from lora.config.model import Subset
from lora.grid import Land
from lora.mosaic.fitting import Product
from lora.parallel import Workers
from lora.readers.gauges.catalogue import Gauges
from lora.report.basemap import Basemap
from lora.report.comparing import Sites
from lora.report.page import write_page
from lora.report.run_page import run_page
from lora.report.run_view import FieldSummary, RunView
from lora.validation.scoring import Results


def write_report(
    land: Land,
    gauges: Gauges,
    basins: Catchments,
    landscape: Landscape,
    roles: Roles,
    results: Results,
    product: Product,
    runoff: Path,
    table: Path,
    totals: Path,
    name: str,
    method: str,
    members: list[str],
    subset: Subset | None,
    formats: list[str],
    page: Path,
    verdict: Path,
    notes: list[str],
    workers: Workers,
) -> None:
    """Write the report, its figures, and its verdict in a line."""
    kept = roles.kept
    mean, sd = (FieldSummary.read(runoff, v, land, gauges.times) for v in ("mrro", "mrro_sd"))
    shown = np.ones(land.size, bool) if land.size < land.grid.size else ~np.isnan(mean.annual)
    lat, lon = land.centres
    basemap = Basemap.around(lat[shown], lon[shown], land.grid.resolution)
    site_lat, site_lon = basins.positions(gauges, kept)
    view = RunView(
        name=name,
        method=method,
        members=members,
        subset=subset.name if subset else None,
        results=results,
        product=product,
        land=land,
        runoff=mean,
        sd=sd,
        sites=Sites(site_lat, site_lon, basemap),
        names=gauges.column("name")[kept].tolist(),
        area_km2=basins.area_km2[kept],
        areas=basins.areas[kept],
        group=landscape.group_shares(basins.areas[kept]).argmax(axis=1),
        stations=files.read_csv(table),
    )
    total = json.loads(totals.read_text())["runoff_km3_per_year"]
    content = run_page(view, total, notes)
    write_page(content, page, f"{name} · {method}", formats, workers.threads)
    files.write_text(verdict, content.verdict.headline)
