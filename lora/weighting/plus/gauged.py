"""The lora-plus fit at a gauge: what is fitted is what the grid applies."""

import numpy as np
from scipy.optimize import nnls

from lora.arrays import FloatArray, IntArray, present_mean, ratio
from lora.weighting.forecasts import lognormal_variation
from lora.weighting.plus.delay import DELAYS_MONTHS, delayed
from lora.weighting.plus.fit import Ablation, PlusFit, log_errors, log_sd_covering
from lora.weighting.weights import sharing_enough

_LEAST_SHRINKAGE = 0.1
# Seasonal factors are pulled towards one with the weight of this many years of record.
_SEASON_PRIOR_YEARS = 2
_FITTED_PARAMETERS = 12
# A member far drier than the rest is mostly noise, which scaling it up would magnify.
_DRIEST_USABLE = 0.01


def non_negative_weights(covariances: FloatArray, shrinkage: float) -> FloatArray:
    """For each A, shrunk towards its diagonal, the w ≥ 0 with Σ w = 1 that minimises wᵀAw."""
    count = covariances.shape[-1]
    identity = np.eye(count)
    scaled = ratio(covariances, np.einsum("nkk->n", covariances)[:, None, None], 0)
    roots = np.linalg.cholesky(scaled * (1 - shrinkage * (1 - identity)) + 1e-12 * identity)
    targets = np.linalg.solve(roots, np.ones((len(roots), count, 1)))[..., 0]
    pairs = zip(roots, targets, strict=True)
    weights = np.array([nnls(root.T, target, maxiter=30 * count)[0] for root, target in pairs])
    return weights / weights.sum(axis=1, keepdims=True)


def _credible_share(before: float, after: float, parameters: int, months: int) -> float:
    """James–Stein: how much of a fit to keep, given the squared errors before and after it."""
    by_chance = parameters * after / months
    return max(1 - by_chance / (before - after), 0) if before > after else 0.0


def _best_mix(
    flows: FloatArray, q: FloatArray, months: IntArray, delays: FloatArray
) -> tuple[int, FloatArray, FloatArray]:
    """The best of the delays, with its weights and scales. `flows` is (member, month)."""
    routed = delayed(flows, delays[:, None])[..., months]
    scales = ratio(q.mean(), routed.mean(axis=-1), 0)
    errors = routed * scales[..., None] - q
    covariances = errors @ errors.transpose(0, 2, 1)
    weights = non_negative_weights(covariances, min(1, max(_LEAST_SHRINKAGE, len(flows) / len(q))))
    best = int(np.einsum("nk,nkl,nl->n", weights, covariances, weights).argmin())
    covariance, fitted, equal = (
        covariances[best],
        weights[best],
        np.full(len(flows), 1 / len(flows)),
    )
    errors_of = [float(w @ covariance @ w) for w in (equal, fitted)]
    share = _credible_share(errors_of[0], errors_of[1], max(int((fitted > 0).sum()) - 1, 1), len(q))
    return best, equal + share * (fitted - equal), scales[best]


def _season(
    merged: FloatArray, q: FloatArray, months: IntArray, calendar: IntArray, delay: float
) -> FloatArray:
    by_month = delayed(merged * (calendar == np.arange(12)[:, None]), delay)[:, months].T
    prior = np.sqrt(_SEASON_PRIOR_YEARS * (by_month**2).sum() / len(q))
    if not prior > 0:
        return np.ones(12)
    design, target = np.vstack([by_month / prior, np.eye(12)]), np.append(q / prior, np.ones(12))
    fitted = nnls(design, target, maxiter=400)[0]
    before, after = (
        float(((by_month @ factors - q) ** 2).sum()) for factors in (np.ones(12), fitted)
    )
    return np.asarray(1 + _credible_share(before, after, 11, len(q)) * (fitted - 1))


def fit_gauge(
    ragg: FloatArray, observed: FloatArray, calendar: IntArray, least_months: int, parts: Ablation
) -> PlusFit | None:
    """`ragg` is (month, member). None if no member with any flow meets the record."""
    means = present_mean(ragg + 0 * observed[:, None], 0)
    wet = means > max(_DRIEST_USABLE * float(present_mean(means)), 0)
    present = ~np.isnan(ragg + observed[:, None]) & wet
    members = sharing_enough(present, least_months)
    if not members.any():
        return None
    months = np.flatnonzero(present[:, members].all(axis=1))
    flows, q = ragg[:, members].T + 0 * ragg[:, members].sum(axis=1), observed[months]
    delays = DELAYS_MONTHS if parts.delay else DELAYS_MONTHS[:1]
    season: FloatArray = np.ones(12)
    # Weights and delay, then season; then both once more, near the delay already found.
    for _ in range(2 if parts.season else 1):
        best, weights, scales = _best_mix(flows * season[calendar], q, months, delays)
        delay, delays = float(delays[best]), delays[max(best - 1, 0) : best + 2]
        merged = (weights * scales) @ flows
        if parts.season:
            season = _season(merged, q, months, calendar, delay)
    series = delayed(np.maximum(merged * season[calendar], 0), delay)
    level = float(ratio(q.mean(), series[months].mean(), 1))
    # Errors in sample understate those outside it, the more so the shorter the record.
    spent = min(_FITTED_PARAMETERS, len(q) / 3)
    errors = log_errors(level * series, observed, level * float(present_mean(series)))
    log_sd = log_sd_covering(errors, np.sqrt((len(q) + spent) / (len(q) - spent)))
    # The factors keep the merged mean, so that ρ says what happens to each member's volume.
    neutral = float(ratio(present_mean(merged * season[calendar]), present_mean(merged), 1)) or 1.0
    all_weights, bias_ratios = np.zeros((2, len(members)))
    all_weights[members], bias_ratios[members] = weights, 1 - scales * level * neutral
    left_out = (~np.isnan(means) & ~members).any()
    return PlusFit(
        members,
        all_weights,
        bias_ratios,
        beta=lognormal_variation(log_sd),
        remarks=("a member with almost no flow, or few shared months, was left out",)
        * bool(left_out),
        season=season / neutral,
        delay_months=delay,
        log_sd=log_sd,
        volume=level * float(present_mean(series)),
    )
