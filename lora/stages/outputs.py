"""Stages that write the grid and the regions."""

from collections import Counter
from dataclasses import replace

from lora import files
from lora.config.model import Period
from lora.parallel import Workers
from lora.stages import paths


def _remove_derived_outputs() -> None:
    """A run that stops after the product must not leave the last product's report beside it."""
    for path in paths.DERIVED_FILES:
        path.unlink(missing_ok=True)
    for folder in (paths.FIGURES, paths.ROUTING / paths.FIGURES.name):
        files.remove_listed(folder)


def write_runoff(
    name: str, method: str, period: Period, stores: dict[str, str], workers: Workers
) -> None:
    from lora.mosaic import runoff_file
    from lora.mosaic.ensemble import open_ensemble

    _remove_derived_outputs()
    region_of_cell, table = files.load(paths.REGION_TABLE)
    ensemble = open_ensemble(map(paths.store, stores.values()))
    mosaic = replace(files.load(paths.MOSAIC), ensemble=ensemble)
    land = files.load(paths.DOMAIN).land
    attributes = {
        "title": f"{name}: monthly runoff merged by the {method} method",
        "method": method,
    }
    total = runoff_file.write_runoff(
        paths.RUNOFF, mosaic, land, period.months, region_of_cell, attributes, workers
    )
    with_data = (mosaic.fit_of_slot >= 0).any(axis=0)
    totals = {
        "runoff_km3_per_year": total,
        "cells_with_data": int(with_data.sum()),
        "area_km2": float(land.area_km2[with_data].sum()),
        "regions": Counter(table["role"]),
    }
    files.write_json(paths.TOTALS, totals)


def write_regions() -> None:
    from lora.mosaic import outlines

    region_of_cell, table = files.load(paths.REGION_TABLE)
    shapes = outlines.region_outlines(
        files.load(paths.DOMAIN).land, region_of_cell, len(table["region"])
    )
    outlines.write_regions(paths.REGIONS, shapes, table)
