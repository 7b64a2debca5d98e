"""Stages that write the grid and the regions."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from lora import files
from lora.arrays import Axes, IntArray
from lora.config.model import Period
from lora.grid import Land
from lora.parallel import Workers


@dataclass(frozen=True)
class RegionTable:
    """The columns of regions.gpkg, and the row that each land cell belongs to, or −1."""

    region_of_cell: Annotated[IntArray, Axes("cell")]
    columns: Annotated[dict[str, Any], Axes("region")]


def write_runoff(
    land: Land,
    mosaic: Path,
    regions: RegionTable,
    members: list[Path],
    name: str,
    method: str,
    period: Period,
    runoff: Path,
    totals: Path,
    workers: Workers,
) -> None:
    """Apply the fits to every month, and write the merged grid and its totals."""
    from lora import records
    from lora.mosaic import runoff_file
    from lora.mosaic.ensemble import open_ensemble
    from lora.mosaic.layout import Mosaic

    fits = replace(records.load(mosaic, Mosaic), ensemble=open_ensemble(members))
    title = f"{name}: monthly runoff merged by the {method} method"
    total = runoff_file.write_runoff(
        runoff,
        fits,
        land,
        period.months,
        regions.region_of_cell,
        {"title": title, "method": method},
        workers,
    )
    with_data = (fits.fit_of_slot >= 0).any(axis=0)
    summary = {
        "runoff_km3_per_year": total,
        "cells_with_data": int(with_data.sum()),
        "area_km2": float(land.area_km2[with_data].sum()),
        "regions": Counter(regions.columns["role"]),
    }
    files.write_json(totals, summary)


def write_regions(land: Land, regions: RegionTable, outlines: Path) -> None:
    """Write each region as a polygon, with its role, donors and attributes."""
    from lora.mosaic.outlines import region_outlines, write_regions

    shapes = region_outlines(land, regions.region_of_cell, len(regions.columns["region"]))
    write_regions(outlines, shapes, regions.columns)
