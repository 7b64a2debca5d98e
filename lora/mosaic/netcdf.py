"""Writing (time, lat, lon) NetCDF files, with compression spread over the workers."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from lora.arrays import FloatArray, TimeArray
from lora.files import atomic
from lora.grid import Grid, Land
from lora.version import FORMAT_VERSION, __version__

FILL = np.float32(1e20)
TIME_UNITS = "days since 1900-01-01 00:00:00"
_RUNOFF = {"units": "kg m-2 s-1", "cell_methods": "time: mean"}
_MODELLED = {"coverage_content_type": "modelResult"}
_QUALITY = {"coverage_content_type": "qualityInformation"}
VARIABLES: dict[str, dict[str, Any]] = {
    "mrro": {"standard_name": "runoff_flux", "long_name": "total runoff", **_RUNOFF, **_MODELLED},
    "mrro_sd": {
        "standard_name": "runoff_flux standard_error",
        "long_name": "standard deviation of the error of total runoff",
        **_RUNOFF,
        **_QUALITY,
    },
    **{
        f"mrro_{side}90": {
            "standard_name": "runoff_flux",
            "long_name": f"{side} bound of the 90 % interval of total runoff",
            **_RUNOFF,
            **_QUALITY,
        }
        for side in ("lower", "upper")
    },
    "dis": {
        "standard_name": "water_volume_transport_in_river_channel",
        "long_name": "river discharge out of the cell",
        "units": "m3 s-1",
        "cell_methods": "time: mean",
        **_MODELLED,
    },
}


def stamp() -> dict[str, Any]:
    """What every NetCDF file that LORA writes says about itself."""
    return {
        "Conventions": "CF-1.8",
        "source": f"lora-runoff {__version__}, an independent implementation of the LORA method",
        "lora_format_version": np.int32(FORMAT_VERSION),
    }


def pack(values: FloatArray, land: Land) -> bytes:
    """One land vector as a shuffled, deflated HDF5 chunk of the whole grid."""
    stored = np.where(np.isnan(values), FILL, values).astype("<f4").view(np.uint8).reshape(-1, 4)
    planes = np.empty((4, land.grid.size), np.uint8)
    for plane, byte, fill in zip(planes, stored.T, FILL.astype("<f4").tobytes(), strict=True):
        plane.fill(fill)
        plane[land.cells] = byte
    return isal_zlib.compress(planes.data, 1)  # four times as fast as libdeflate, and 4 % larger


def _add_axes(dataset: Any, grid: Grid, months: TimeArray) -> None:
    edges = np.append(months, months[-1] + 1).astype("M8[D]") - np.datetime64("1900-01-01")
    axes = {
        "time": (edges.astype(float), "time", TIME_UNITS, "T"),
        "lat": (grid.lat_edges, "latitude", "degrees_north", "Y"),
        "lon": (grid.lon_edges, "longitude", "degrees_east", "X"),
    }
    dataset.createDimension("bnds", 2)
    for name, (limits, standard, units, axis) in axes.items():
        bounds = np.column_stack([limits[:-1], limits[1:]])
        dataset.createDimension(name, len(bounds))
        variable = dataset.createVariable(name, "f8", (name,))
        variable.setncatts({"standard_name": standard, "long_name": standard, "units": units})
        variable.setncatts({"axis": axis, "bounds": f"{name}_bnds"})
        # A month is stamped on its first day, so that selecting `1990-09-01` finds September.
        variable[:] = bounds[:, 0] if name == "time" else bounds.mean(axis=1)
        dataset.createVariable(f"{name}_bnds", "f8", (name, "bnds"))[:] = bounds
    dataset["time"].calendar = "proleptic_gregorian"
    crs = dataset.createVariable("crs", "i4")
    crs.setncatts({"grid_mapping_name": "latitude_longitude", "long_name": "WGS 84"})
    crs.setncatts({"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563})
    crs.longitude_of_prime_meridian = 0.0
    crs.assignValue(0)


def write_grids(
    path: Path,
    grid: Grid,
    months: TimeArray,
    names: Sequence[str],
    chunks: Iterable[Sequence[bytes]],
    attributes: Mapping[str, Any],
    maps: Mapping[str, tuple[np.ndarray, Mapping[str, Any]]] | None = None,
) -> None:
    """`chunks` gives, month by month, one packed chunk for each name. `maps` are (lat, lon)."""
    import h5py
    import netCDF4

    with atomic(path) as partial:
        with netCDF4.Dataset(partial, "w") as dataset:
            dataset.setncatts(stamp() | dict(attributes))
            _add_axes(dataset, grid, months)
            for name in names:
                variable = dataset.createVariable(
                    name, "<f4", ("time", "lat", "lon"), zlib=True, complevel=1, shuffle=True,
                    chunksizes=(1, *grid.shape), fill_value=FILL, endian="little",
                )  # fmt: skip
                variable.setncatts(VARIABLES[name] | {"grid_mapping": "crs"})
            if names[1:]:
                dataset[names[0]].ancillary_variables = " ".join(names[1:])
            for name, (values, labels) in (maps or {}).items():
                fill = FILL if values.dtype.kind == "f" else -1
                variable = dataset.createVariable(
                    name, values.dtype, ("lat", "lon"), zlib=True, fill_value=fill
                )
                variable.setncatts({**labels, "grid_mapping": "crs"})
                variable[:] = np.ma.masked_invalid(values)
        with h5py.File(partial, "r+") as file:
            targets = [file[name].id for name in names]
            for month, packed in enumerate(chunks):
                for target, chunk in zip(targets, packed, strict=True):
                    target.write_direct_chunk((month, 0, 0), chunk)
