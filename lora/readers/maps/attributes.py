"""Static maps at any resolution or projection, as vectors on land cells."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lora.arrays import FloatArray, ratio
from lora.config.maps import MapSource
from lora.config.sources import matching_files
from lora.errors import InputError
from lora.grid import Land
from lora.parallel import blocks
from lora.readers.grids.axes import require_degrees
from lora.readers.grids.layers import Layer, open_layers
from lora.readers.grids.remapping import axis_weights
from lora.readers.units import conversion

MAX_MAP_PIXELS = 4_000_000_000
MAX_PROJECTED_PIXELS = 200_000_000
_STRIP_PIXELS = 16_000_000
_ALL = slice(None)


def open_map(source: MapSource) -> Layer:
    paths = matching_files(source.path)
    if len(paths) > 1:
        raise InputError(f"{source.path} matches {len(paths)} files. A map must be one file.")
    (layer,) = open_layers(paths[0], [source.variable] if source.variable else []).values()
    if layer.count > 1:
        raise InputError(
            f"{layer.label} has {layer.count} steps or bands, and a map has one. "
            "Select or average them first."
        )
    limit = MAX_PROJECTED_PIXELS if layer.crs else MAX_MAP_PIXELS
    if len(layer.y) * len(layer.x) > limit:
        raise InputError(
            f"{layer.label} has {len(layer.y):,} × {len(layer.x):,} cells; the limit is "
            f"{limit:,}. Coarsen or crop it."
        )
    if not layer.crs:
        require_degrees(layer.path, layer.y, layer.x)
    return replace(layer, attrs=layer.attrs | {"units": source.units}) if source.units else layer


Transform = Callable[[FloatArray], list[FloatArray]]


def _warped(layer: Layer, land: Land, transform: Transform) -> list[FloatArray]:
    from rasterio.transform import from_origin
    from rasterio.warp import Resampling, reproject

    grid, y, x = land.grid, layer.y, layer.x
    values = layer.read_box(_ALL, _ALL, _ALL)[0][np.argsort(-y.low)][:, np.argsort(x.low)]
    results = []
    for field in transform(values):
        warped = np.full(grid.shape, np.nan, np.float32)
        reproject(
            field.astype(np.float32),
            warped,
            src_transform=from_origin(x.low.min(), y.high.max(), x.step, y.step),
            src_crs=layer.crs,
            src_nodata=np.nan,
            dst_transform=from_origin(grid.west, grid.north, grid.resolution, grid.resolution),
            dst_crs="EPSG:4326",
            dst_nodata=np.nan,
            resampling=Resampling.average,
        )
        results.append(warped.ravel()[land.cells].astype(float))
    return results


def _averaged(layer: Layer, land: Land, transform: Transform) -> list[FloatArray]:
    grid = land.grid
    along_y, along_x = axis_weights(layer.y, layer.x, grid, "conservative")
    per_strip = max(1, _STRIP_PIXELS // (len(layer.x) * along_y.index.shape[1]))
    strips = []
    for rows in blocks(grid.rows, per_strip):
        index, weight = along_y.index[rows], along_y.weight[rows]
        first = int(index.min())
        values = layer.read_box(_ALL, slice(first, int(index.max()) + 1), _ALL)[0]
        means = []
        for field in transform(values):
            present = ~np.isnan(field)
            sums = []
            for part in (np.where(present, field, 0), present):
                by_row = np.einsum("rp,rpx->rx", weight, part[index - first])
                sums.append(np.einsum("cp,rcp->rc", along_x.weight, by_row[:, along_x.index]))
            means.append(ratio(*sums))
        strips.append(means)
    return [np.concatenate(parts).ravel()[land.cells] for parts in zip(*strips, strict=True)]


def area_means(layer: Layer, land: Land, transform: Transform) -> list[FloatArray]:
    """The mean over each land cell of each field that `transform` makes of the map's values."""
    means = (_warped if layer.crs else _averaged)(layer, land, transform)
    if np.isnan(means).all():
        raise InputError(
            f"{layer.label} has no value on any land cell of the grid. "
            "Check its coordinates and `grid.bounds`."
        )
    return means


def read_map(source: MapSource, land: Land) -> FloatArray:
    return area_means(open_map(source), land, lambda values: [values])[0]


def read_fraction(source: MapSource, land: Land) -> FloatArray:
    """A map of shares from 0 to 1. Missing cells have none of the thing mapped."""
    layer = open_map(source)
    units = "1" if layer.units in (None, "", "-", "fraction") else str(layer.units)
    convert = conversion(units, ("1", 1.0))
    (values,) = area_means(layer, land, lambda values: [np.nan_to_num(values)])
    values = np.nan_to_num(values) * (convert.factor if convert else 1)
    if convert is None or values.max() > 1.001 or values.min() < 0:
        raise InputError(
            f"{layer.label} runs from {values.min():g} to {values.max():g} in units {units!r}, but "
            "must be a share of each cell. Set `units: percent`, or convert it to a fraction."
        )
    return values
