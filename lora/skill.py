"""The scores that screening and fitting need. Time is the last axis; gaps are left out in pairs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lora.arrays import FloatArray, present_mean, ratio


@dataclass(frozen=True)
class Pair:
    """Simulated and observed series, NaN wherever either is, with their moments."""

    simulated: FloatArray
    observed: FloatArray
    simulated_mean: FloatArray
    observed_mean: FloatArray
    simulated_sd: FloatArray
    observed_sd: FloatArray
    correlation: FloatArray

    @classmethod
    def of(cls, simulated: ArrayLike, observed: ArrayLike) -> "Pair":
        both = np.isfinite(simulated) & np.isfinite(observed)
        series = [np.where(both, np.asarray(x, float), np.nan) for x in (simulated, observed)]
        means = [present_mean(x, -1) for x in series]
        anomalies = [x - mean[..., None] for x, mean in zip(series, means, strict=True)]
        sds = [np.sqrt(present_mean(x**2, -1)) for x in anomalies]
        # Rounding leaves a constant series a tiny deviation, which would pass for a signal.
        sds = [np.where(sd <= 1e-12 * np.abs(m), 0, sd) for sd, m in zip(sds, means, strict=True)]
        correlation = ratio(present_mean(anomalies[0] * anomalies[1], -1), sds[0] * sds[1])
        return cls(series[0], series[1], means[0], means[1], sds[0], sds[1], correlation)

    @property
    def variability_ratio(self) -> FloatArray:
        return ratio(self.simulated_sd, self.observed_sd)

    @property
    def mean_ratio(self) -> FloatArray:
        return ratio(self.simulated_mean, self.observed_mean)

    @cached_property
    def mse(self) -> FloatArray:
        return present_mean((self.simulated - self.observed) ** 2, -1)

    @property
    def nse(self) -> FloatArray:
        return 1 - ratio(self.mse, self.observed_sd**2)

    @property
    def kge_without_bias(self) -> FloatArray:
        # A constant simulation has no correlation; by convention it counts as zero.
        correlation = np.where(self.simulated_sd == 0, 0, self.correlation)
        return 1 - np.hypot(correlation - 1, self.variability_ratio - 1)

    @property
    def kge(self) -> FloatArray:
        """Gupta et al. 2009: 1 − √((r − 1)² + (σs/σo − 1)² + (μs/μo − 1)²)."""
        return 1 - np.hypot(1 - self.kge_without_bias, self.mean_ratio - 1)


def kge(simulated: ArrayLike, observed: ArrayLike) -> FloatArray:
    return Pair.of(simulated, observed).kge
