"""Which fit applies to which cell in which month, and the fields that result."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from lora.arrays import BoolArray, FloatArray, IntArray
from lora.basins.aggregation import Aggregator
from lora.mosaic.ensemble import Ensemble
from lora.parallel import Workers, blocks
from lora.weighting.method import Blend, Coefficients
from lora.weighting.weights import Fit

BLOCK_VALUES = 1_600_000
Fitter = Callable[[int, BoolArray], Fit]


@dataclass(frozen=True)
class Layout:
    """Fits assigned to slots. A slot is a land cell; a cell fills several where basins overlap."""

    fits: list[Fit]
    region_of_fit: IntArray
    available: list[BoolArray]  # the members that each fit could choose from
    fit_of_slot: IntArray  # (epoch, slot), −1 where no member has data
    cells: IntArray | None  # of each slot; None if the slots are the land cells

    def usage(self, ensemble: Ensemble) -> FloatArray:
        """The number of cell-months to which each fit applies."""
        months = np.bincount(ensemble.epoch_of_month)
        counts = [np.bincount(row[row >= 0], minlength=len(self.fits)) for row in self.fit_of_slot]
        return months @ np.array(counts, float)


def lay_out(
    ensemble: Ensemble, region_of_slot: IntArray, fitter: Fitter, cells: IntArray | None = None
) -> Layout:
    """One fit for each region and each set of members that occurs in it."""
    fits: list[Fit] = []
    numbers: dict[tuple[int, bytes], int] = {}
    fit_of_slot = np.empty((len(ensemble.epochs), len(region_of_slot)), np.int32)
    for epoch in ensemble.epochs:
        sets, set_of_cell = ensemble.member_sets(epoch)
        set_of_slot = set_of_cell if cells is None else set_of_cell[cells]
        pairs, which = np.unique(region_of_slot * len(sets) + set_of_slot, return_inverse=True)
        found = np.full(len(pairs), -1)
        for position, pair in enumerate(pairs.tolist()):
            region, members = pair // len(sets), sets[pair % len(sets)]
            if region >= 0 and members.any():
                key = region, members.tobytes()
                if key not in numbers:
                    numbers[key] = len(fits)
                    fits.append(fitter(region, members))
                found[position] = numbers[key]
        fit_of_slot[epoch] = found[which]
    regions = np.array([region for region, _ in numbers], int)
    available = [np.frombuffer(members, bool) for _, members in numbers]
    return Layout(fits, regions, available, fit_of_slot, cells)


@dataclass(frozen=True)
class Mosaic:
    """All that a worker needs to compute any month."""

    ensemble: Ensemble
    coefficients: Coefficients
    fit_of_slot: IntArray
    cells: IntArray | None
    calendar_month: IntArray

    def blocks(self) -> list[range]:
        size = int(np.clip(BLOCK_VALUES // self.fit_of_slot.shape[1], 6, 24))
        return blocks(len(self.calendar_month), size)

    def _months(self, months: range) -> Iterator[tuple[Blend, FloatArray, int]]:
        ensemble, cells = self.ensemble, self.cells
        means = ensemble.means if cells is None else ensemble.means[cells]
        for epoch, run in itertools.groupby(
            months, key=lambda month: ensemble.epoch_of_month[month]
        ):
            blend = self.coefficients.blend(self.fit_of_slot[epoch], means)
            for month in run:
                values = ensemble.read(month)
                slots = values if cells is None else values.take(cells, axis=1)
                yield blend, slots, self.calendar_month[month]

    def fields(self, months: range) -> Iterator[tuple[FloatArray, ...]]:
        return (blend.fields(values, month) for blend, values, month in self._months(months))

    def _block_means(self, areas: sparse.csr_array, months: range) -> FloatArray:
        mean = Aggregator(areas)
        return np.stack(
            [mean(blend.runoff(x, month)) for blend, x, month in self._months(months)], 1
        )

    def basin_runoff(self, areas: sparse.csr_array, workers: Workers) -> FloatArray:
        """(basin, month) means of the merged, clipped runoff. `areas` is (basin, slot)."""
        return np.hstack(list(workers.map(partial(self._block_means, areas), self.blocks())))
