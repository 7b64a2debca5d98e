"""One gridded variable in one file, whatever the format: its axes, and its pixels by step."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lora.arrays import FloatArray, IntArray
from lora.errors import InputError, some
from lora.readers.grids.axes import Axis, horizontal_coordinates, is_projected, read_axes
from lora.readers.grids.chunks import chunk_reader
from lora.readers.grids.containers import Container, Variable, damaged, file_kind, open_container
from lora.readers.grids.packing import Packing
from lora.readers.grids.times import Stamps, read_stamps, time_coordinate

BATCH_BYTES = 256 << 20
# Stands in for the name of a GeoTIFF's only variable.
BANDS = "bands"


@dataclass(frozen=True)
class Window:
    """Wanted pixels, as rows and columns of the stored grid."""

    rows: IntArray
    columns: IntArray

    @property
    def slices(self) -> tuple[slice, slice]:
        return (
            slice(int(self.rows.min()), int(self.rows.max()) + 1),
            slice(int(self.columns.min()), int(self.columns.max()) + 1),
        )

    @property
    def box_size(self) -> int:
        return int(np.ptp(self.rows) + 1) * int(np.ptp(self.columns) + 1)

    @property
    def within_box(self) -> IntArray:
        width = np.ptp(self.columns) + 1
        return (self.rows - self.rows.min()) * width + self.columns - self.columns.min()


def _batches(steps: Sequence[int], size: int) -> Iterator[slice]:
    """Runs of consecutive steps that do not cross a multiple of `size`."""
    start = 0
    for end in range(1, len(steps) + 1):
        if end == len(steps) or steps[end] != steps[end - 1] + 1 or steps[end] % size == 0:
            yield slice(steps[start], steps[end - 1] + 1)
            start = end


@dataclass(frozen=True)
class Layer(ABC):
    path: Path
    name: str
    y: Axis
    x: Axis
    count: int
    attrs: dict[str, Any]
    packing: Packing
    crs: Any  # None for latitude and longitude
    stamps: Stamps | InputError  # the error is raised only if dates turn out to be needed

    @property
    def label(self) -> str:
        return f"{self.path}" if self.name == BANDS else f"`{self.name}` in {self.path}"

    @property
    def units(self) -> str | None:
        stated = [self.attrs[key] for key in ("units", "Units", "unit") if key in self.attrs]
        return str(stated[0]) if stated else None

    @abstractmethod
    def read_box(self, steps: slice, rows: slice, columns: slice) -> FloatArray:
        """Real values as (step, row, column), NaN where missing."""

    @abstractmethod
    def read_pixels(self, steps: Sequence[int], window: Window) -> Iterator[FloatArray]:
        """For each step in turn, the real values of the window's pixels."""


@dataclass(frozen=True)
class ContainerLayer(Layer):
    roles: tuple[str, ...]  # for each dimension: t, y, x, expver or single

    def _stored(self, variable: Variable, steps: slice, rows: slice, columns: slice) -> np.ndarray:
        """As (expver, step, row, column)."""
        picks = {"t": steps, "y": rows, "x": columns, "expver": slice(None), "single": 0}
        values = variable.read(tuple(picks[role] for role in self.roles))
        kept = [role for role in self.roles if role != "single"]
        for role in ("t", "expver"):
            if role not in kept:
                values, kept = values[None], [role, *kept]
        return values.transpose([kept.index(role) for role in ("expver", "t", "y", "x")])

    def _merged(self, versions: np.ndarray) -> FloatArray:
        # ERA5 holds each month under one `expver`, final or preliminary, and blanks the other.
        values = self.packing.unpack(versions[0])
        for other in versions[1:]:
            values = np.where(np.isnan(values), self.packing.unpack(other), values)
        return values

    def read_box(self, steps: slice, rows: slice, columns: slice) -> FloatArray:
        with open_container(self.path) as container:
            return self._merged(self._stored(container.variables[self.name], steps, rows, columns))

    def read_pixels(self, steps: Sequence[int], window: Window) -> Iterator[FloatArray]:
        done = 0
        with ExitStack() as stack:
            if self.roles == ("t", "y", "x") and self.path.is_file():
                pixels = window.rows * len(self.x) + window.columns
                reader = stack.enter_context(chunk_reader(self.path, self.name, pixels))
                while reader and done < len(steps):
                    if (stored := reader.read(steps[done])) is None:
                        break
                    done += 1
                    yield self.packing.unpack(stored)
        if done < len(steps):
            yield from self.read_pixels_by_library(steps[done:], window)

    def read_pixels_by_library(self, steps: Sequence[int], window: Window) -> Iterator[FloatArray]:
        pixels, box = window.within_box, window.slices
        with open_container(self.path) as container:
            variable = container.variables[self.name]
            # Whole chunks along time, where memory allows, so that none is inflated twice.
            size = max(1, BATCH_BYTES // (window.box_size * variable.dtype.itemsize))
            if "t" in self.roles and (variable.chunks or self.roles[0] == "t"):
                size = min(size, variable.chunks[self.roles.index("t")] if variable.chunks else 1)
            for batch in _batches(steps, size):
                for versions in self._stored(variable, batch, *box).swapaxes(0, 1):
                    yield self._merged(versions.reshape(len(versions), -1).take(pixels, axis=1))


@dataclass(frozen=True)
class TiffLayer(Layer):
    def _stored(self, steps: slice, rows: slice, columns: slice) -> np.ndarray:
        import rasterio

        box = (rows.indices(len(self.y))[:2], columns.indices(len(self.x))[:2])
        try:
            with rasterio.open(self.path) as file:
                return file.read(list(range(1, self.count + 1))[steps], window=box)
        except rasterio.errors.RasterioError as error:
            raise damaged(self.path, error.__cause__ or error) from None

    def read_box(self, steps: slice, rows: slice, columns: slice) -> FloatArray:
        return self.packing.unpack(self._stored(steps, rows, columns))

    def read_pixels(self, steps: Sequence[int], window: Window) -> Iterator[FloatArray]:
        pixels = window.within_box
        for batch in _batches(steps, max(1, BATCH_BYTES // (8 * window.box_size))):
            for band in self._stored(batch, *window.slices):
                yield self.packing.unpack(band.take(pixels))


def _undated(path: Path) -> InputError:
    return InputError(f"{path} states no dates. If it holds months in order, set `first_month`.")


def _tiff_layer(path: Path) -> TiffLayer:
    import rasterio

    try:
        file = rasterio.open(path)
    except rasterio.errors.RasterioError as error:
        raise damaged(path, error) from None
    with file:
        shape = file.transform
        if shape.is_identity or shape.b or shape.d:
            raise InputError(f"{path} has no north-up georeference. Export it again with one.")
        if len(set(zip(file.scales, file.offsets, strict=True))) > 1:
            raise InputError(f"{path} scales each band differently. Export it unscaled.")
        attrs = {**file.tags(), **file.tags(1), "_FillValue": file.nodata}
        attrs |= {"scale_factor": file.scales[0], "add_offset": file.offsets[0]}
        attrs |= {"units": file.units[0]} if file.units[0] else {}
        y, x = (
            Axis(np.minimum(edges[:-1], edges[1:]), np.maximum(edges[:-1], edges[1:]))
            for edges in (
                shape.f + shape.e * np.arange(file.height + 1),
                shape.c + shape.a * np.arange(file.width + 1),
            )
        )
        packing = Packing.from_attributes(path.name, attrs, np.dtype(file.dtypes[0]))
        crs = file.crs.to_wkt() if file.crs and not file.crs.is_geographic else None
        return TiffLayer(path, BANDS, y, x, file.count, attrs, packing, crs, _undated(path))


def _projection(container: Container, variable: Variable) -> str:
    import pyproj

    try:
        mapping = container.variables[variable.attribute("grid_mapping")]
        return pyproj.CRS.from_cf(mapping.attrs).to_wkt()
    except (KeyError, pyproj.exceptions.CRSError):
        raise InputError(
            f"{container.path} is on a projected grid but names no usable `grid_mapping`. "
            "Add one, or regrid the file to latitude and longitude."
        ) from None


def _container_layer(container: Container, variable: Variable) -> ContainerLayer:
    path, coordinates = container.path, horizontal_coordinates(container, variable)
    y, x = read_axes(container, coordinates["y"], coordinates["x"])
    roles = {coordinate.dims[0]: way for way, coordinate in coordinates.items()}
    others = [dim for dim in variable.dims if dim not in roles]
    sizes = dict(zip(variable.dims, variable.shape, strict=True))
    time = time_coordinate(container, others)
    long_dims = [dim for dim in others if sizes[dim] != 1 and dim != "expver"]
    time_dims = time.dims if time is not None and time.dims else long_dims[:1]
    for dim in others:
        roles[dim] = "t" if dim in time_dims else "expver" if dim == "expver" else "single"
        if roles[dim] == "single" and sizes[dim] != 1:
            raise InputError(
                f"`{variable.name}` in {path} has {sizes[dim]} entries along `{dim}`, besides "
                "time, latitude and longitude. Select or sum them first."
            )
    count = next((sizes[dim] for dim in others if roles[dim] == "t"), 1)
    if count == 0:
        raise damaged(path, "it has no time step")
    stamps: Stamps | InputError
    try:
        stamps = _undated(path) if time is None else read_stamps(container, time)
    except InputError as error:
        stamps = error
    attrs, projected = variable.attrs, is_projected(container, variable, coordinates["y"])
    crs = _projection(container, variable) if projected else None
    if projected and coordinates["y"].attribute("units") == "km":
        y, x = (Axis(axis.low * 1000, axis.high * 1000) for axis in (y, x))
    packing = Packing.from_attributes(f"{path.name} ({variable.name})", attrs, variable.dtype)
    order = tuple(roles[dim] for dim in variable.dims)
    return ContainerLayer(path, variable.name, y, x, count, attrs, packing, crs, stamps, order)


def gridded_variables(container: Container) -> list[Variable]:
    return [
        variable
        for variable in container.variables.values()
        if len(variable.dims) >= 2
        and variable.dtype.kind in "fiu"
        and horizontal_coordinates(container, variable)
    ]


def is_grid(path: Path) -> bool:
    """Whether the file holds maps, as opposed to series by station."""
    kind = file_kind(path)
    if kind not in ("netcdf", "zarr"):
        return kind in ("tiff", "raster")
    with open_container(path) as container:
        return bool(gridded_variables(container))


def open_layers(path: Path, wanted: Sequence[str], dated: bool = False) -> dict[str, Layer]:
    """Those of the wanted variables that the file has; with none wanted, its only one."""
    if file_kind(path) in ("tiff", "raster"):
        if len(wanted) > 1:
            raise InputError(f"{path} is a GeoTIFF, which has one variable. Remove `variable`.")
        return {wanted[0] if wanted else BANDS: _tiff_layer(path)}
    with open_container(path) as container:
        found = gridded_variables(container)
        if not found:
            raise InputError(
                f"{path} has no variable on one-dimensional latitude and longitude coordinates; it "
                f"holds {some(container.variables)}. Regrid it to a regular grid."
            )
        if wanted:
            chosen = [variable for variable in found if variable.name in wanted]
        else:
            chosen = [v for v in found if len(v.dims) > 2 or not dated] or found
        if not chosen or (not wanted and len(chosen) > 1):
            lacks = f"has no `{'` or `'.join(wanted)}`" if wanted else "holds several variables"
            raise InputError(
                f"{path} {lacks}. Set `variable` to one of {some((v.name for v in found), 12)}, "
                "or to a list of those to sum."
            )
        return {variable.name: _container_layer(container, variable) for variable in chosen}
