"""A lora-plus fit, and its application to cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lora.arrays import FloatArray, IntArray
from lora.weighting.blend import by_cell
from lora.weighting.forecasts import Z90
from lora.weighting.weights import Fit

# Errors are lognormal in runoff plus this share of its long-term mean.
SHIFT = 0.5
LOG_SD_RANGE = (0.01, 1.5)


@dataclass(frozen=True)
class Ablation:
    """The method's parts, which benchmarks/ablation.py switches off one at a time."""

    delay: bool = True
    season: bool = True
    weights: bool = True
    volume: bool = True
    taming: bool = True
    gain: bool = True
    local_interval: bool = True
    distance: bool = True
    similarity: bool = True


@dataclass(frozen=True)
class PlusFit(Fit):
    """μ = closure · max(m + gain · (season · Σ w (1 − ρ) x − m), 0), m being the sum's mean."""

    season: FloatArray = field(default_factory=lambda: np.ones(12))
    gain: float = 1.0
    closure: float = 1.0
    delay_months: float = 0.0
    log_sd: float = LOG_SD_RANGE[0]
    volume: float = np.nan  # the long-term mean of the basin

    def extra_columns(self) -> dict[str, float]:
        own = {
            name: float(getattr(self, name))
            for name in ("gain", "closure", "delay_months", "log_sd")
        }
        return own | {
            f"season_{month:02}": value for month, value in enumerate(self.season.tolist(), 1)
        }


def stretched(runoff: FloatArray, mean: FloatArray, gain: FloatArray | float) -> FloatArray:
    return np.maximum(mean + gain * (runoff - mean), 0)


def log_errors(centre: FloatArray, observed: FloatArray, mean: FloatArray | float) -> FloatArray:
    """The errors that `log_sd` describes, over the months that have both series."""
    shift = np.maximum(SHIFT * mean, 1e-30)
    errors = np.log((observed + shift) / (np.maximum(centre, 0) + shift))
    return errors[~np.isnan(errors)]


def log_sd_covering(errors: FloatArray, inflation: float = 1.0) -> float:
    """The deviation whose 90 % interval holds 90 % of the errors, whatever their shape."""
    position = min(int(0.9 * (len(errors) + 1)), len(errors) - 1)
    return float(
        np.clip(np.partition(np.abs(errors), position)[position] / Z90 * inflation, *LOG_SD_RANGE)
    )


class PlusTable:
    fields: tuple[str, ...] = ("mrro", "mrro_sd", "mrro_lower90", "mrro_upper90")

    def __init__(self, fits: Sequence[PlusFit]) -> None:
        self.combined = np.array([fit.weights * (1 - fit.bias_ratios) for fit in fits])
        self.season = np.array([fit.season for fit in fits])
        self.scalars = np.array([(f.gain, f.closure, f.beta, np.exp(Z90 * f.log_sd)) for f in fits])

    def blend(self, fit_of_cell: IntArray, member_means: FloatArray) -> "PlusBlend":
        return PlusBlend(self, fit_of_cell, member_means)


class PlusBlend:
    def __init__(self, table: PlusTable, fit_of_cell: IntArray, member_means: FloatArray) -> None:
        self._combined, self._season = (
            by_cell(table.combined, fit_of_cell),
            by_cell(table.season, fit_of_cell),
        )
        self._gain, self._closure, self._beta, self._reach = by_cell(table.scalars, fit_of_cell)
        means = np.nan_to_num(member_means).astype(np.float32)
        self._mean = np.maximum(np.einsum("kc,ck->c", self._combined, means), 0)

    def _unclosed(self, values: FloatArray, calendar_month: int) -> FloatArray:
        merged = np.einsum("kc,kc->c", self._combined, values) * self._season[calendar_month]
        return stretched(merged, self._mean, self._gain)

    def runoff(self, values: FloatArray, calendar_month: int) -> FloatArray:
        return self._closure * self._unclosed(values, calendar_month)

    def fields(self, values: FloatArray, calendar_month: int) -> tuple[FloatArray, ...]:
        unclosed, shift = self._unclosed(values, calendar_month), SHIFT * self._mean
        # A reach scaled to match its gauge is no surer for it, so the interval spans both.
        low, high = np.minimum(self._closure, 1), np.maximum(self._closure, 1)
        median = unclosed + shift
        return (
            self._closure * unclosed,
            high * self._beta * median,
            low * np.maximum(median / self._reach - shift, 0),
            high * (median * self._reach - shift),
        )
