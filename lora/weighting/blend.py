"""Fits laid out cell by cell, to be applied to one month of all members at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lora.arrays import FloatArray, IntArray
from lora.weighting.weights import Fit, transformed_weights


def by_cell(table: ArrayLike, fit_of_cell: IntArray) -> FloatArray:
    """Each cell's row of the table, with cells on the last axis. A cell with no fit gets NaN."""
    rows = np.array(table, np.float32)
    rows = np.concatenate([rows, np.full((1, *rows.shape[1:]), np.nan, np.float32)])
    return np.ascontiguousarray(rows.T).take(fit_of_cell, axis=-1)


class WeightTable:
    """The published method's fits as tables."""

    fields: tuple[str, ...] = ("mrro", "mrro_sd")

    def __init__(self, fits: Sequence[Fit]) -> None:
        self.scale = np.array([(1 - fit.bias_ratios) * fit.members for fit in fits])
        self.weights = np.array([fit.weights for fit in fits])
        self.positive = np.zeros(self.weights.shape)
        self.spread_factor = np.zeros(len(fits))
        self.mean_factor = np.array([fit.beta * (not fit.has_spread) for fit in fits])
        for row, fit in enumerate(fits):
            alpha, self.positive[row, fit.members] = transformed_weights(fit.weights[fit.members])
            self.spread_factor[row] = fit.beta * alpha * fit.has_spread

    def blend(self, fit_of_cell: IntArray, member_means: FloatArray) -> "WeightedBlend":
        return WeightedBlend(self, fit_of_cell)


class WeightedBlend:
    def __init__(self, table: WeightTable, fit_of_cell: IntArray) -> None:
        self._scale, self._positive, self._spread_factor, self._mean_factor, weights = (
            by_cell(rows, fit_of_cell)
            for rows in (
                table.scale,
                table.positive,
                table.spread_factor,
                table.mean_factor,
                table.weights,
            )
        )
        self._combined = weights * self._scale

    def runoff(self, values: FloatArray, calendar_month: int) -> FloatArray:
        return np.maximum(np.einsum("kc,kc->c", self._combined, values), 0)

    def fields(self, values: FloatArray, calendar_month: int) -> tuple[FloatArray, ...]:
        mean = np.einsum("kc,kc->c", self._combined, values)
        # y − μ = α (z − Σ w̃ z), so v needs neither y nor the plain mean.
        apart = values * self._scale
        apart -= np.einsum("kc,kc->c", self._positive, apart)
        spread = np.sqrt(np.einsum("kc,kc,kc->c", self._positive, apart, apart))
        return np.maximum(mean, 0), self._spread_factor * spread + self._mean_factor * np.abs(mean)
