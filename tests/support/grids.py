"""Synthetic grid files, written with xarray so that LORA's own writer plays no part."""

import numpy as np
import xarray as xr

from lora.config.grids import Source
from lora.grid import Grid, Land
from lora.readers.grids.opening import open_field

RADIUS_KM = 6371.0072


def months(start, count):
    return np.datetime64(start, "M") + np.arange(count)


def cell_areas(lat, step):
    north, south = np.radians(lat + step / 2), np.radians(lat - step / 2)
    return RADIUS_KM**2 * np.radians(step) * (np.sin(north) - np.sin(south))


def dataset(values, times, lat, lon, name="runoff", units="kg m-2 s-1"):
    coords = {"lat": lat, "lon": lon}
    if times is not None:
        dated = isinstance(times, np.ndarray) and times.dtype.kind == "M"
        coords = {"time": times.astype("M8[s]") if dated else times} | coords
    attrs = {"units": units} if units else {}
    return xr.Dataset({name: (tuple(coords), np.asarray(values), attrs)}, coords)


def all_land(grid: Grid) -> Land:
    return Land(grid, np.arange(grid.size))


def read(path, grid, times, how="conservative", quantity="runoff", **options):
    field = open_field(Source(path=path, **options), quantity)
    if times.dtype == np.dtype("M8[M]"):
        field.require_months(times, 0.8)
    return np.array(list(field.on_land(all_land(grid), times, how, 0.8))).reshape(-1, *grid.shape)
