"""Predictive distributions of a series."""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from lora.arrays import FloatArray

Z90 = 1.6448536269514722  # the central 90 % of a normal distribution lies within ±Z90
_TINY = 1e-300


def _phi(z: FloatArray) -> FloatArray:
    from scipy.special import ndtr

    return ndtr(z)


@cache
def _quadrature() -> tuple[FloatArray, FloatArray]:
    return np.polynomial.legendre.leggauss(12)


class Forecast(Protocol):
    @property
    def centre(self) -> FloatArray: ...

    @property
    def sd(self) -> FloatArray: ...

    def bound(self, z: float) -> FloatArray:
        """The quantile that lies `z` normal deviations from the centre."""

    def probability_below(self, observed: FloatArray) -> FloatArray: ...

    def crps(self, observed: FloatArray) -> FloatArray:
        """∫ (F(x) − 1[x ≥ observed])² dx"""


@dataclass(frozen=True)
class Normal:
    centre: FloatArray
    sd: FloatArray

    def _z(self, observed: FloatArray) -> FloatArray:
        return np.clip((observed - self.centre) / np.maximum(self.sd, 1e-100), -30, 30)

    def bound(self, z: float) -> FloatArray:
        return self.centre + z * self.sd

    def probability_below(self, observed: FloatArray) -> FloatArray:
        return _phi(self._z(observed))

    def crps(self, observed: FloatArray) -> FloatArray:
        z = self._z(observed)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return (observed - self.centre) * (2 * _phi(z) - 1) + self.sd * (2 * density - np.pi**-0.5)


def lognormal_variation(log_sd: float) -> float:
    """The standard deviation of a lognormal variable whose median is one."""
    return float(np.sqrt(np.exp(log_sd**2) * np.expm1(log_sd**2)))


@dataclass(frozen=True)
class ShiftedLognormal:
    """log(Q + shift) is normal about log(centre + shift). What falls below zero is zero."""

    centre: FloatArray
    shift: float
    log_sd: float

    @property
    def _median(self) -> FloatArray:
        return np.maximum(self.centre + self.shift, _TINY)

    @property
    def sd(self) -> FloatArray:
        """Before the cut at zero, so a little too large where flow is low."""
        return self._median * lognormal_variation(self.log_sd)

    def _z(self, flow: FloatArray) -> FloatArray:
        return (np.log(np.maximum(flow + self.shift, _TINY)) - np.log(self._median)) / self.log_sd

    def bound(self, z: float) -> FloatArray:
        return np.maximum(self._median * np.exp(z * self.log_sd) - self.shift, 0)

    def probability_below(self, observed: FloatArray) -> FloatArray:
        # A zero lies in every central interval that reaches down to zero, as F(0) ≤ ½ does.
        return _phi(self._z(observed))

    def crps(self, observed: FloatArray) -> FloatArray:
        z, s = self._z(observed), self.log_sd
        tail = _phi(z - s) + _phi(np.asarray(s / np.sqrt(2))) - 1
        uncut = (observed + self.shift) * (2 * _phi(z) - 1) - 2 * self._median * np.exp(
            s**2 / 2
        ) * tail
        # The cut removes ∫ F² over the negative flows.
        nodes, weights = _quadrature()
        below = _phi(self._z(self.shift * (nodes[:, None] - 1) / 2)) ** 2
        return uncut - self.shift / 2 * (weights @ below)
