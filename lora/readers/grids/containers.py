"""NetCDF files and Zarr stores behind one interface, with values exactly as stored."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lora.errors import InputError
from lora.text import read_bytes

_SIGNATURES = {
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "zip": (b"PK\x03\x04",),
    "xls": (b"\xd0\xcf\x11\xe0",),
    "grib": (b"GRIB",),
    "gzip": (b"\x1f\x8b",),
}


def file_kind(path: Path) -> str:
    """What a file is, by its first bytes and never by its name."""
    if path.is_dir():
        if not any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zmetadata")):
            raise InputError(f"{path} is a folder. Name its files with a glob, such as {path}/*.")
        return "zarr"
    start = read_bytes(path, 4)
    if not start:
        raise InputError(f"{path} is empty. Download or export it again.")
    return next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), "text")


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is truncated or damaged ({cause}). Download or export it again.")


@dataclass(frozen=True)
class Variable:
    path: Path
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None
    data: Any

    def read(self, index: Any = ...) -> np.ndarray:
        try:
            return np.asarray(self.data[index])
        except (OSError, RuntimeError, ValueError) as error:
            raise damaged(self.path, error) from None

    def attribute(self, name: str) -> str:
        return str(self.attrs.get(name, "")).strip()


@dataclass(frozen=True)
class Container:
    path: Path
    variables: dict[str, Variable]
    attrs: dict[str, Any]


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def _least_classic_size(container: Container) -> int:
    """Bytes that a whole NetCDF-3 file must have. The library reads a cut one as zeros."""

    def attribute_bytes(attrs: dict[str, Any]) -> int:
        return sum(
            12 + len(name) + (len(value) if isinstance(value, str) else np.asarray(value).nbytes)
            for name, value in attrs.items()
        )

    return attribute_bytes(container.attrs) + sum(
        28 + len(v.name) + attribute_bytes(v.attrs) + math.prod(v.shape) * v.dtype.itemsize
        for v in container.variables.values()
    )


@contextmanager
def _open_netcdf(path: Path) -> Iterator[Container]:
    import netCDF4

    try:
        dataset = netCDF4.Dataset(path)
    except OSError as error:
        raise damaged(path, error.strerror) from None
    with dataset:
        dataset.set_auto_maskandscale(False)
        variables = {}
        for name, v in dataset.variables.items():
            chunks = tuple(map(int, v.chunking())) if isinstance(v.chunking(), list) else None
            variables[name] = Variable(
                path, name, v.dimensions, v.shape, np.dtype(v.dtype), _attributes(v), chunks, v
            )
        container = Container(path, variables, _attributes(dataset))
        if dataset.data_model.startswith("NETCDF3"):
            size, least = path.stat().st_size, _least_classic_size(container)
            if size < least:
                raise damaged(path, f"it has {size:,} bytes, and its header promises {least:,}")
        yield container


@contextmanager
def _open_zarr(path: Path) -> Iterator[Container]:
    import xarray

    try:
        dataset = xarray.open_zarr(path, decode_cf=False, chunks=None, consolidated=False)
    except (OSError, ValueError, KeyError) as error:
        raise damaged(path, error) from None
    with dataset:
        variables = {
            str(name): Variable(
                path, str(name), v.dims, v.shape, v.dtype, v.attrs, v.encoding.get("chunks"), v
            )
            for name, v in dataset.variables.items()
        }
        yield Container(path, variables, dataset.attrs)


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    kind = file_kind(path)
    if kind not in ("netcdf", "zarr"):
        raise InputError(
            f"{path} is a {kind} file, not NetCDF, Zarr or GeoTIFF. Unpack or convert it first."
        )
    with (_open_zarr if kind == "zarr" else _open_netcdf)(path) as container:
        yield container
