"""The stage that writes the report."""

import json
from pathlib import Path

import numpy as np

from lora import files
from lora.parallel import Workers
from lora.report.basemap import Basemap
from lora.report.comparing import Sites
from lora.report.page import write_page
from lora.report.run_page import run_page
from lora.report.run_view import FieldSummary, RunView
from lora.stages import paths
from lora.stages.jobs import job_notes, planned_jobs


def write_report(
    name: str,
    method: str,
    members: list[str],
    subset: str | None,
    formats: list[str],
    workers: Workers,
) -> None:
    gauges, basins = files.load(paths.LOCATED)
    land, kept = files.load(paths.DOMAIN).land, files.load(paths.ROLES).kept
    runoff, sd = (
        FieldSummary.read(paths.RUNOFF, v, land, gauges.times) for v in ("mrro", "mrro_sd")
    )
    shown = np.ones(land.size, bool) if land.size < land.grid.size else ~np.isnan(runoff.annual)
    lat, lon = land.centres
    basemap = Basemap.around(lat[shown], lon[shown], land.grid.resolution)
    site_lat, site_lon = basins.positions(gauges, kept)
    view = RunView(
        name=name,
        method=method,
        members=members,
        subset=subset,
        results=files.load(paths.RESULTS),
        product=files.load(paths.PRODUCT),
        land=land,
        runoff=runoff,
        sd=sd,
        sites=Sites(site_lat, site_lon, basemap),
        names=gauges.column("name")[kept].tolist(),
        area_km2=basins.area_km2[kept],
        areas=basins.areas[kept],
        group=files.load(paths.LANDSCAPE).group_shares(basins.areas[kept]).argmax(axis=1),
        stations=files.read_csv(paths.GAUGES),
    )
    total = json.loads(paths.TOTALS.read_text())["runoff_km3_per_year"]
    page = run_page(view, total, job_notes(Path(), planned_jobs(Path())))
    write_page(page, paths.REPORT, f"{name} · {method}", formats, workers.threads)
    files.write_text(paths.VERDICT, page.verdict.headline)
