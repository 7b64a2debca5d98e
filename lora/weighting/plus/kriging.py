"""Gaussian-process regression of several quantities over the same basins."""

from collections.abc import Sequence

import numpy as np

from lora.arrays import FloatArray, IntArray

# Noise variance over the kernel's local variance. The last means that nothing carries over.
NOISE_LEVELS = (0.3, 1.0, 3.0, 10.0, 100.0, np.inf)
_CAUTIOUS = 1
_FEWEST_TO_CHOOSE = 8
_HUBER_LIMIT = 1.345 * 1.4826  # Huber's constant, in median absolute deviations


class Kriging:
    """`held_out` pairs some rows with all rows that must be hidden to predict them honestly."""

    def __init__(self, kernel: FloatArray, held_out: Sequence[tuple[int, IntArray]]) -> None:
        variances, self._directions = np.linalg.eigh(kernel)
        self._rows = np.array([row for row, _ in held_out], int)
        self._precisions = 1 / (np.maximum(variances, 0) + np.array(NOISE_LEVELS[:-1])[:, None])
        # A held-out residual is a linear function of α = K⁻¹y: the row of (K⁻¹)_BB⁻¹ α_B.
        self._residual_maps = np.zeros((len(self._precisions), len(held_out), len(kernel)))
        self._diagonals = self._precisions @ (self._directions**2).T
        self._residual_maps[:, np.arange(len(held_out)), self._rows] = (
            1 / self._diagonals[:, self._rows]
        )
        for position, (row, hidden) in enumerate(held_out):
            if len(hidden) > 1:
                part = self._directions[hidden]
                blocks = (part * self._precisions[:, None]) @ part.T
                own = np.broadcast_to((hidden == row)[:, None] * 1.0, (len(blocks), len(hidden), 1))
                self._residual_maps[:, position, hidden] = np.linalg.solve(blocks, own)[..., 0]

    def fit(self, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
        """α for (row, column) targets, such that kᵀα predicts; and the held-out predictions."""
        alphas = self._directions @ (self._precisions[..., None] * (self._directions.T @ targets))
        residuals = np.concatenate([self._residual_maps @ alphas, targets[None, self._rows]])
        errors, level = np.abs(residuals).sum(axis=(1, 2)), _CAUTIOUS
        if len(self._rows) >= _FEWEST_TO_CHOOSE:
            level = int(errors.argmin())
        alpha = alphas[level] if level < len(alphas) else np.zeros_like(targets)
        return alpha, targets[self._rows] - residuals[level]

    def tamed(self, targets: FloatArray) -> FloatArray:
        """Targets with the outliers drawn in, such as a river that irrigation empties."""
        if len(targets) < _FEWEST_TO_CHOOSE:
            return targets
        alpha = self._directions @ (self._precisions[0][:, None] * (self._directions.T @ targets))
        residuals = alpha / self._diagonals[0][:, None]
        limit = _HUBER_LIMIT * np.median(np.abs(residuals), axis=0)
        return targets - residuals + np.clip(residuals, -limit, limit)
