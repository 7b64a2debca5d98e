"""NetCDF files and Zarr stores behind one interface, with values exactly as stored."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lora.errors import InputError
from lora.readers.archives import on_disk
from lora.readers.file_kinds import damaged, file_kind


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
        dataset = netCDF4.Dataset(on_disk(path))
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
            size, least = on_disk(path).stat().st_size, _least_classic_size(container)
            if size < least:
                raise damaged(path, f"it has {size:,} bytes, and its header promises {least:,}")
        yield container


@contextmanager
def _open_zarr(path: Path) -> Iterator[Container]:
    import xarray

    try:
        dataset = xarray.open_zarr(on_disk(path), decode_cf=False, chunks=None, consolidated=False)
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
