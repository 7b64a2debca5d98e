"""A drainage network as a vector of downstream cells."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lora.arrays import Axes, FloatArray, IntArray
from lora.config.maps import FlowDirection
from lora.errors import InputError, about
from lora.grid import Grid, Land
from lora.readers.maps.flow_direction import read_flow_direction


@dataclass(frozen=True)
class Network:
    """pyflwdir would do, but it does not drain across 180° and compiles at start-up."""

    land: Land
    downstream: Annotated[IntArray, Axes("network_cell")]  # position in `land`, or −1 at an outlet
    levels: list[IntArray]  # headwaters first; a cell comes after all that drain to it

    @classmethod
    def from_receivers(cls, land: Land, downstream: IntArray) -> "Network":
        waiting = np.bincount(downstream[downstream >= 0], minlength=land.size)
        levels: list[IntArray] = []
        ready = np.flatnonzero(waiting == 0)
        while len(ready):
            levels.append(ready)
            below = downstream[ready]
            below, arrived = np.unique(below[below >= 0], return_counts=True)
            waiting[below] -= arrived
            ready = below[waiting[below] == 0]
        if waiting.any():
            lat, lon = land.grid.centres(land.cells[waiting > 0])
            raise InputError(
                f"the flow directions form a loop: {len(lat)} cells never reach an outlet, the "
                f"first at latitude {lat[0]:g}, longitude {lon[0]:g}. Check `convention`, or make "
                "one cell of each loop an outlet."
            )
        return cls(land, downstream, levels)

    def accumulate(self, values: FloatArray) -> FloatArray:
        """Each cell's value plus that of every cell upstream."""
        total = np.append(values, 0.0)  # outlets drain to the spare last entry
        for cells in self.levels:
            np.add.at(total, self.downstream[cells], total[cells])
        return total[:-1]

    @property
    def upstream_area_km2(self) -> FloatArray:
        return self.accumulate(self.land.area_km2)

    def spread_upstream(self, labels: IntArray) -> IntArray:
        """For each cell, the first label (≥ 0) at or below it, or −1."""
        spread = np.append(labels, -1)
        for cells in reversed(self.levels):
            spread[cells] = np.where(
                labels[cells] >= 0, labels[cells], spread[self.downstream[cells]]
            )
        return spread[:-1]

    def first_site_below(self, sites: IntArray) -> IntArray:
        """For each cell, the position in `sites` of the first one at or below it, or −1."""
        labels = np.full(self.land.size, -1)
        labels[sites] = np.arange(len(sites))
        return self.spread_upstream(labels)

    @property
    def outlet(self) -> IntArray:
        return self.spread_upstream(np.where(self.downstream < 0, np.arange(self.land.size), -1))


def read_network(source: FlowDirection, grid: Grid) -> Network:
    land, downstream = read_flow_direction(source, grid)
    with about(str(source.path)):
        return Network.from_receivers(land, downstream)
