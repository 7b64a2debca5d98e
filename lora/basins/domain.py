"""The land cells of a run, and the river basin that each belongs to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy import sparse

from lora.arrays import Axes, IntArray
from lora.basins.network import Network, read_network
from lora.config.maps import BasinPolygons, NetworkSettings, Polygons
from lora.errors import InputError, about
from lora.grid import Grid, Land


@dataclass(frozen=True)
class Domain:
    land: Land
    river: Annotated[IntArray, Axes("cell")]  # a label that the cells of a river basin share
    network: Network | None = None
    on_network: Annotated[IntArray | None, Axes("cell")] = None  # position in the network
    polygon_names: tuple[str, ...] = ()

    @cached_property
    def drained_km2(self) -> sparse.csr_array:
        """(network cell, land cell): the area whose runoff enters the network at each cell."""
        assert self.network is not None and self.on_network is not None
        places = self.on_network, np.arange(self.land.size)
        shape = self.network.land.size, self.land.size
        return sparse.csr_array((self.land.area_km2, places), shape=shape)

    @property
    def description(self) -> str:
        """What the network or the receptors were read as, in a line."""
        if self.network is None:
            return f"{len(self.polygon_names):,} receptor polygons"
        return f"{self.land.size:,} land cells in {len(np.unique(self.river)):,} river basins"

    def river_names(self, rivers: IntArray) -> list[str]:
        if self.network:
            return place_names("outlet", self.network.land, rivers)
        count = len(self.polygon_names)
        cells = place_names("cell", self.land, np.maximum(rivers - count, 0))
        return [
            f"basin_{self.polygon_names[river]}" if river < count else cell
            for river, cell in zip(rivers, cells, strict=True)
        ]


def place_names(kind: str, land: Land, positions: IntArray) -> list[str]:
    lat, lon = land.grid.centres(land.cells[positions])
    return [
        f"{kind}_{abs(y):g}{'NS'[y < 0]}_{abs(x):g}{'EW'[x < 0]}"
        for y, x in zip(lat.tolist(), ((lon + 180) % 360 - 180).tolist(), strict=True)
    ]


def network_domain(network: Network, grid: Grid) -> Domain:
    cells = grid.cell_at(*network.land.centres)
    inside = np.flatnonzero(cells >= 0)
    if not len(inside):
        raise InputError("the map has no land inside the grid. Check `grid.bounds`.")
    inside = inside[np.argsort(cells[inside])]
    return Domain(Land(grid, cells[inside]), network.outlet[inside], network, inside)


def polygon_domain(receptors: Polygons | None, grid: Grid) -> Domain:
    """Polygons do not say where land is, so every cell takes part."""
    land = Land(grid, np.arange(grid.size))
    if receptors is None:
        return Domain(land, land.cells)
    from lora.readers.maps.polygons import ID_COLUMNS, cell_fractions, read_polygons

    shapes = read_polygons(receptors, ID_COLUMNS)
    shares = cell_fractions(shapes.geometry, grid).tocoo()
    if not shares.nnz:
        raise InputError(f"{receptors.path} has no polygon on the grid. Check its CRS.")
    # A cell goes to the polygon that covers most of it; among equals, to the smallest.
    order = np.lexsort((shapes.area_km2[shares.row], -shares.data.round(6), shares.col))
    cells, first = np.unique(shares.col[order], return_index=True)
    river = land.cells + len(shapes.labels)
    river[cells] = shares.row[order][first]
    return Domain(land, river, polygon_names=tuple(shapes.labels))


def read_domain(
    grid: Grid, network: NetworkSettings | None, basins: BasinPolygons | None
) -> Domain:
    if network:
        with about("network.flow_direction"):
            return network_domain(read_network(network.flow_direction, grid), grid)
    with about("basins.receptors"):
        return polygon_domain(basins.receptors if basins else None, grid)
