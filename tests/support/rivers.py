"""Synthetic river networks and the files that hold them, made without LORA's own code."""

import heapq

import numpy as np
import pytest
import rasterio

from lora.basins.domain import read_domain
from lora.config.maps import NetworkSettings

# Each convention's codes as they lie around a cell, north up, with its outlet in the middle.
KEYPADS = {
    "ldd": [[7, 8, 9], [4, 5, 6], [1, 2, 3]],
    "d8": [[32, 64, 128], [16, 0, 1], [8, 4, 2]],
    "ddm30": [[6, 7, 8], [5, 0, 1], [4, 3, 2]],
    "trip": [[8, 1, 2], [7, 9, 3], [6, 5, 4]],
    "taudem": [[4, 3, 2], [5, 0, 1], [6, 7, 8]],
    "grass": [[3, 2, 1], [4, -6, 8], [5, 6, 7]],
    "whitebox": [[64, 128, 1], [32, 0, 2], [16, 8, 4]],
}


class Rivers:
    """A random terrain flooded from its mouths. Cell `n`, row by row, drains to `receiver[n]`."""

    def __init__(self, rows, columns, seed=0, mouths=(0,)):
        height = np.random.default_rng(seed).random(rows * columns)
        self.shape, self.receiver = (rows, columns), np.full(rows * columns, -2)
        self.receiver[list(mouths)] = -1
        self.order, waiting = [], [(0.0, mouth) for mouth in mouths]
        while waiting:
            level, cell = heapq.heappop(waiting)
            self.order.append(cell)
            row, column = divmod(cell, columns)
            for y in range(max(row - 1, 0), min(row + 2, rows)):
                for x in range(max(column - 1, 0), min(column + 2, columns)):
                    if self.receiver[other := y * columns + x] == -2:
                        self.receiver[other] = cell
                        heapq.heappush(waiting, (level + height[other] ** 3, other))

    def codes(self, convention):
        cells = np.arange(self.receiver.size)
        start, end = (
            np.array(np.divmod(n, self.shape[1]))
            for n in (cells, np.where(self.receiver < 0, cells, self.receiver))
        )
        return np.array(KEYPADS[convention])[tuple(end - start + 1)].reshape(self.shape)

    def accumulated(self, values):
        """(cell, ...) sums over each cell and all above it."""
        total = np.array(values, float)
        for cell in reversed(self.order):
            if self.receiver[cell] >= 0:
                total[self.receiver[cell]] += total[cell]
        return total


def write_raster(path, values, west, north, step, dtype="int16", driver="GTiff", **options):
    values = np.asarray(values)
    options = {"crs": "EPSG:4326"} | options
    layout = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": dtype}
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", driver, transform=transform, **layout, **options) as file:
        file.write(values.astype(dtype), 1)
    return path


def domain_of(path, convention, grid, **settings):
    source = {"path": path, "convention": convention}
    return read_domain(grid, NetworkSettings(flow_direction=source, **settings), None)


@pytest.fixture
def uncompiled(monkeypatch):
    """pyflwdir's own code, run as plain Python, which spares a minute of compiling."""
    from pyflwdir import core, upscale

    for module in (core, upscale):
        for name, function in vars(module).copy().items():
            if hasattr(function, "py_func"):
                monkeypatch.setattr(module, name, function.py_func)
