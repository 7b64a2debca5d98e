"""The decoded members together, and which of them have data where and when."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lora.arrays import BoolArray, FloatArray, IntArray, distinct_rows, has_any
from lora.readers.grids.store import Store, open_store


@dataclass(frozen=True)
class Ensemble:
    """An epoch is a set of months in which every member has the same cells."""

    stores: list[Store]

    @cached_property
    def _epochs(self) -> tuple[IntArray, IntArray]:
        patterns = np.stack([store.pattern_of_month for store in self.stores], axis=1)
        distinct, which = np.unique(patterns, axis=0, return_inverse=True)
        return distinct, which.ravel()

    @property
    def epoch_of_month(self) -> IntArray:
        return self._epochs[1]

    @property
    def epochs(self) -> range:
        return range(len(self._epochs[0]))

    def available(self, epoch: int) -> BoolArray:
        """(member, cell)"""
        patterns = zip(self.stores, self._epochs[0][epoch], strict=True)
        return np.stack([store.masks[pattern] for store, pattern in patterns])

    def member_sets(self, epoch: int) -> tuple[BoolArray, IntArray]:
        """The distinct sets of members, as (set, member), and the set of each cell."""
        return distinct_rows(self.available(epoch).T)

    @cached_property
    def means(self) -> FloatArray:
        """(cell, member) long-term runoff."""
        return np.stack([store.mean for store in self.stores], axis=1)

    @property
    def has_data(self) -> BoolArray:
        return has_any(self.means, 1)

    def read(self, month: int) -> FloatArray:
        """(member, cell), with zeros in the gaps."""
        values = np.empty((len(self.stores), len(self.stores[0].mean)), np.float32)
        for store, row in zip(self.stores, values, strict=True):
            store.read(month, row)
            mask = store.masks[store.pattern_of_month[month]]
            if not mask.all():
                row[~mask] = 0
        return values


def open_ensemble(indices: Iterable[Path]) -> Ensemble:
    return Ensemble([open_store(index) for index in indices])
