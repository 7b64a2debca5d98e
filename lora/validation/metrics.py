"""Scores of simulated against observed series.

Time is the last axis; gaps are left out in pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lora.arrays import FloatArray, present_mean, ratio
from lora.errors import InputError
from lora.skill import Pair


@dataclass(frozen=True)
class Metric:
    label: str
    best: float
    compute: Callable[[Pair], FloatArray]


def _bias(pair: Pair) -> FloatArray:
    return pair.simulated_mean - pair.observed_mean


def _mse_without_bias(pair: Pair) -> FloatArray:
    return present_mean((pair.simulated - pair.observed - _bias(pair)[..., None]) ** 2, -1)


def _highest(series: FloatArray) -> FloatArray:
    return np.fmax.reduce(series, -1)


def _lowest(series: FloatArray) -> FloatArray:
    return np.fmin.reduce(series, -1)


def _percent_bias(statistic: Callable[[FloatArray], FloatArray]) -> Callable[[Pair], FloatArray]:
    def compute(pair: Pair) -> FloatArray:
        observed = statistic(pair.observed)
        return 100 * ratio(statistic(pair.simulated) - observed, np.abs(observed))

    return compute


METRICS = {
    "kge": Metric("KGE", 1, lambda p: p.kge),
    "nse": Metric("NSE", 1, lambda p: p.nse),
    "correlation": Metric("Correlation", 1, lambda p: p.correlation),
    "variability_ratio": Metric("Variability ratio", 1, lambda p: p.variability_ratio),
    "mean_ratio": Metric("Mean ratio", 1, lambda p: p.mean_ratio),
    "mse": Metric("MSE", 0, lambda p: p.mse),
    "rmse": Metric("RMSE", 0, lambda p: np.sqrt(p.mse)),
    "nrmse": Metric("Normalised RMSE", 0, lambda p: ratio(np.sqrt(p.mse), np.abs(p.observed_mean))),
    "mae": Metric(
        "Mean absolute error", 0, lambda p: present_mean(np.abs(p.simulated - p.observed), -1)
    ),
    "mean_bias": Metric("Mean bias", 0, _bias),
    "sd_difference": Metric("SD difference", 0, lambda p: p.simulated_sd - p.observed_sd),
    "pbias_mean": Metric("Bias of mean, %", 0, _percent_bias(lambda x: present_mean(x, -1))),
    "pbias_max": Metric("Bias of maximum, %", 0, _percent_bias(_highest)),
    "pbias_min": Metric("Bias of minimum, %", 0, _percent_bias(_lowest)),
    "pbias_amplitude": Metric(
        "Bias of amplitude, %", 0, _percent_bias(lambda x: _highest(x) - _lowest(x))
    ),
    "pbias_sd": Metric("Bias of SD, %", 0, lambda p: 100 * (p.variability_ratio - 1)),
    "rmse_mean_removed": Metric("RMSE, mean removed", 0, lambda p: np.sqrt(_mse_without_bias(p))),
    "nse_mean_removed": Metric(
        "NSE, mean removed", 1, lambda p: 1 - ratio(_mse_without_bias(p), p.observed_sd**2)
    ),
    "kge_mean_removed": Metric("KGE, mean removed", 1, lambda p: p.kge_without_bias),
}


def score(simulated: ArrayLike, observed: ArrayLike) -> dict[str, FloatArray]:
    """Every metric of scores.csv, by column name, for series whose last axis is time.

    A step that is NaN in either series is left out of both. A metric that is undefined, such as
    NSE against a constant record, is NaN.
    """
    if np.shape(simulated) != np.shape(observed) or not np.size(observed) or not np.ndim(observed):
        raise InputError(
            f"simulated has shape {np.shape(simulated)} and observed {np.shape(observed)}. "
            "Give series of the same shape."
        )
    pair = Pair.of(simulated, observed)
    return {name: np.asarray(metric.compute(pair))[()] for name, metric in METRICS.items()}


def extent_scores(
    simulated: FloatArray, observed: FloatArray, threshold: float
) -> dict[str, FloatArray]:
    """Agreement on what is wet along the last axis, as in Hoch et al. 2017."""
    known = ~np.isnan(simulated + observed)
    wet, seen = known & (simulated >= threshold), known & (observed >= threshold)
    hits = (wet & seen).sum(-1)
    return {
        "hit_rate": ratio(hits, seen.sum(-1)),
        "false_alarm_ratio": ratio(wet.sum(-1) - hits, wet.sum(-1)),
        "critical_success_index": ratio(hits, (wet | seen).sum(-1)),
    }
