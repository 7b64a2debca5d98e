"""What the report needs of runoff.nc, from one pass over it."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy import sparse

from lora.arrays import FloatArray, TimeArray, ratio
from lora.grid import SECONDS_PER_DAY, SECONDS_PER_YEAR, Land, calendar_month, days_in
from lora.mosaic.netcdf import unpack
from lora.parallel import Workers

SEASONS = ("December to February", "March to May", "June to August", "September to November")
_PAPERS_MONTH = np.datetime64("2003-05")


@dataclass(frozen=True)
class FieldSummary:
    """One variable of runoff.nc: rates in mm/yr on the land cells, and depths in mm by region."""

    seasons: FloatArray  # (season, cell)
    annual: FloatArray
    example: FloatArray
    example_month: np.datetime64
    region_cycles: FloatArray  # (region, calendar month), in mm per month
    region_series: FloatArray  # (chosen region, month), in mm per month


def _summarise(
    file: h5py.File,
    land: Land,
    months: TimeArray,
    request: tuple[str, sparse.csr_array, np.ndarray],
) -> FieldSummary:
    name, areas, chosen = request
    variable, lengths = file[name], days_in(months)
    shown = _PAPERS_MONTH if _PAPERS_MONTH in months else months[len(months) // 2]
    totals, days = np.zeros((2, 4, land.size))
    cycles, years = np.zeros((2, areas.shape[0], 12))
    series, present = np.empty((len(chosen), len(months)), np.float32), np.empty(0, bool)
    for step, month in enumerate(calendar_month(months).tolist()):
        values = unpack(variable.id.read_direct_chunk((step, 0, 0))[1], land)
        season = (month + 1) % 12 // 3
        if not np.array_equal(present, present := ~np.isnan(values)):
            has_value, covered_km2 = present.astype(np.float32), areas @ present
        if months[step] == shown:
            example = values
        days_of_cell = has_value * float(lengths[step])
        depth = np.where(present, values, 0) * days_of_cell
        totals[season] += depth
        days[season] += days_of_cell
        region_mm = ratio(areas @ depth, covered_km2) * SECONDS_PER_DAY
        series[:, step] = region_mm[chosen]
        cycles[:, month] += np.where(covered_km2 > 0, region_mm, 0)
        years[:, month] += covered_km2 > 0
    rates = ratio(totals, days), ratio(totals.sum(axis=0), days.sum(axis=0)), example
    seasons, annual, example = (rate * SECONDS_PER_YEAR for rate in rates)
    return FieldSummary(seasons, annual, example, shown, ratio(cycles, years), series)


def summarise_grid(
    path: Path,
    land: Land,
    months: TimeArray,
    region_areas: sparse.csr_array,
    chosen: np.ndarray,
    threads: int,
) -> tuple[FieldSummary, FieldSummary]:
    """Runoff and its standard deviation. Only runoff is averaged over regions.

    `region_areas` is (region, cell) in km². The `chosen` regions get a series of all months.
    """
    requests = [("mrro", region_areas, chosen), ("mrro_sd", region_areas[:0], chosen[:0])]
    with h5py.File(path, "r", locking=False) as file:
        runoff, sd = Workers(threads).map(partial(_summarise, file, land, months), requests)
    return runoff, sd
