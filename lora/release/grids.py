"""The gridded files of a run or release: cutting them by year, and reading them back."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import deflate
import h5py
import numpy as np

from lora.arrays import FloatArray, group_indices, ratio
from lora.config.grids import Source
from lora.errors import InputError
from lora.grid import Grid, Land, days_in
from lora.mosaic.netcdf import VARIABLES, stamp, write_grids
from lora.readers.grids.opening import open_field
from lora.release.description import Description
from lora.release.staging import Staging


def _repacked(variable: h5py.Dataset, step: int) -> bytes:
    """Compressed again by libdeflate: ISA-L's bytes may depend on the processor."""
    packed, size = variable.id.read_direct_chunk((step, 0, 0))[1], variable.nbytes // len(variable)
    return bytes(deflate.zlib_compress(deflate.zlib_decompress(packed, size), 3))


def write_yearly_files(runoff: Path, staging: Staging, description: Description) -> None:
    """One file per year. Chunks are never decoded, so the values are the run's bit for bit."""
    grid, months = description.config.grid.target, description.config.period.months
    names = gridded_variables(runoff)
    with h5py.File(runoff, "r", locking=False) as product:
        for year, steps in group_indices(months.astype("M8[Y]").astype(int) + 1970).items():
            chunks = ([_repacked(product[name], step) for name in names] for step in steps.tolist())
            attributes = description.attributes(*months[steps[[0, -1]]].astype("M8[D]"))
            write_grids(
                staging.new(f"{description.stem}_{year}.nc"),
                grid,
                months[steps],
                names,
                chunks,
                attributes,
            )


def gridded_variables(runoff: Path) -> list[str]:
    """The names of the monthly fields in runoff.nc, which depend on the method."""
    with h5py.File(runoff, "r", locking=False) as product:
        return [name for name in VARIABLES if name in product]


def grid_labels(runoff: Path) -> dict[str, Any]:
    """What the global attributes of runoff.nc say about how it was made."""
    import netCDF4

    with netCDF4.Dataset(runoff) as product:
        return {key: product.getncattr(key) for key in product.ncattrs() if key not in stamp()}


def write_zarr(runoff: Path, store: Path, description: Description) -> None:
    """All years in one store, in chunks of twelve months."""
    import xarray

    first, last = description.config.period.months[[0, -1]].astype("M8[D]")
    with xarray.open_dataset(runoff, chunks={"time": 12}, decode_cf=False) as product:
        product = (
            product.drop_vars("region")
            .drop_encoding()
            .assign_attrs(description.attributes(first, last))
        )
        # Format 2 is the one that GDAL and the NetCDF library read.
        product.to_zarr(store, zarr_format=2, consolidated=True, compute=False).compute(
            scheduler="synchronous"
        )


def runoff_pattern(folder: Path) -> Path:
    """runoff.nc in a run; the yearly files in a release."""
    if (folder / "runoff.nc").exists():
        return folder / "runoff.nc"
    yearly = "*_v*_[0-9][0-9][0-9][0-9].nc"
    if not any(folder.glob(yearly)):
        raise InputError(
            f"{folder} holds neither runoff.nc nor yearly files. Name a run or a release."
        )
    return folder / yearly


def _opened(folder: Path) -> tuple[Land, np.ndarray, Iterator[FloatArray]]:
    field = open_field(Source(path=runoff_pattern(folder).absolute(), variable="mrro"), "runoff")
    y, x = field.first.y, field.first.x
    grid = Grid(float(x.low[0]), float(y.high[0]), y.step, len(y), len(x))
    land, months = (
        Land(grid, np.arange(grid.size)),
        field.months,
    )
    return land, months, field.on_land(land, months)


def mean_runoff(folder: Path) -> tuple[Land, FloatArray]:
    """Every cell of the grid, and its mean runoff in kg m-2 s-1."""
    land, months, fields = _opened(folder)
    total, days = np.zeros((2, land.size))
    for values, length in zip(fields, days_in(months), strict=True):
        total += np.nan_to_num(values) * length
        days += ~np.isnan(values) * length
    return land, ratio(total, days)


def largest_difference(first: Path, second: Path) -> float:
    """In kg m-2 s-1, over all cells and months; infinite if their grids, months or gaps differ."""
    (land, months, fields), (other_land, other_months, others) = (
        _opened(first),
        _opened(second),
    )
    if land.grid != other_land.grid or not np.array_equal(months, other_months):
        return np.inf
    return max(
        float(np.nan_to_num(np.abs(a - b)).max()) if (np.isnan(a) == np.isnan(b)).all() else np.inf
        for a, b in zip(fields, others, strict=True)
    )
