"""Carrying volume, weights, season and delay from the donors to ungauged basins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lora.arrays import BoolArray, FloatArray, IntArray, present_mean, present_median, ratio
from lora.grid import distance_km
from lora.skill import Pair
from lora.weighting.forecasts import lognormal_variation
from lora.weighting.method import NO_DONOR
from lora.weighting.plus.delay import DELAYS_MONTHS, delayed
from lora.weighting.plus.fit import (
    LOG_SD_RANGE,
    Ablation,
    PlusFit,
    log_errors,
    log_sd_covering,
    stretched,
)
from lora.weighting.plus.kriging import Kriging
from lora.weighting.sample import Place, Places, Sample

_RANGE_KM = 2000
_RANGE_PER_ATTRIBUTE = 5 / 7  # of the dissimilarity S
_LINEAR_VARIANCE = 0.25
_DELAY_OFFSET = 0.3
_MOST_HELD_OUT = 120
_GAINS = (1.0, 1.05, 1.1, 1.2, 1.3)
_UNCALIBRATED_LOG_SD = 0.5
_FEW_HELD_OUT = 5
_DRIEST_SCALED = 0.1  # no member is scaled up as if it had less than this share of the mean
_LISTED_DONORS = 3


@dataclass(frozen=True)
class _Features:
    """What the members say about places; (place, …) arrays."""

    plain: FloatArray  # the plain mean's long-term runoff
    linear: FloatArray  # each member's log volume against the others', and log area
    southern: BoolArray

    @classmethod
    def of(cls, means: FloatArray, area_km2: FloatArray, position: FloatArray) -> "_Features":
        plain = np.maximum(present_mean(means, 1), 0)
        logs = np.log(np.clip(ratio(means, plain[:, None], 1), 0.05, None))
        apart = np.nan_to_num(logs - present_mean(logs, 1)[:, None]) * np.sqrt(6 / means.shape[1])
        size = np.log(np.clip(area_km2, 1e3, None) / 1e5)
        return cls(plain, np.column_stack([apart, size]), position[:, 2] < 0)


def _northern(season: FloatArray, southern: BoolArray) -> FloatArray:
    """Southern rows moved by six months, so that summer meets summer. It is its own inverse."""
    return np.where(southern[:, None], np.roll(season, 6, axis=1), season)


class Kernel:
    """How alike the corrections of two basins are expected to be."""

    def __init__(self, gauges: Places, parts: Ablation) -> None:
        self._gauges, self._parts = gauges, parts
        self.features = _Features.of(gauges.member_means, gauges.area_km2, gauges.position)
        # An unknown attribute is taken as typical, which keeps the kernel positive definite.
        self._typical = np.nan_to_num([present_median(column) for column in gauges.attributes.T])
        self._attributes = self._filled(gauges.attributes).T.astype(np.float32)
        self._rows: dict[int, FloatArray] = {}

    def _filled(self, attributes: FloatArray) -> FloatArray:
        return np.where(np.isnan(attributes), self._typical, attributes)

    def local(self, place: Place) -> FloatArray:
        """From 1 for the same basin to 0 for a distant and unlike one, against every gauge."""
        terms = []
        if self._parts.distance or not len(self._typical):
            terms.append(np.exp(-distance_km(place.position, self._gauges.position) / _RANGE_KM))
        if self._parts.similarity and len(self._typical):
            gaps = np.abs(
                self._attributes - self._filled(place.attributes).astype(np.float32)[:, None]
            )
            terms.append(np.exp(-gaps.sum(axis=0) / (_RANGE_PER_ATTRIBUTE * len(gaps))))
        return sum(terms[1:], terms[0]) / len(terms)

    def whole(self, local: FloatArray, linear: FloatArray, gauges: IntArray) -> FloatArray:
        return 1 + local + _LINEAR_VARIANCE * linear @ self.features.linear[gauges].T

    def among(self, gauges: IntArray) -> FloatArray:
        for gauge in gauges.tolist():
            if gauge not in self._rows:
                self._rows[gauge] = self.local(self._gauges[gauge])
        local = np.array([self._rows[gauge][gauges] for gauge in gauges.tolist()])
        return self.whole(local, self.features.linear[gauges], gauges)


@dataclass(frozen=True)
class _Corrections:
    """What is carried over, as (place, …) arrays."""

    volume: FloatArray
    weights: FloatArray
    scales: FloatArray
    season: FloatArray
    delay: FloatArray


def _bounded_skill(flow: FloatArray, observed: FloatArray) -> float:
    """The mean of KGE and NSE, each mapped onto −1 to 1 so that no failure decides alone."""
    pair = Pair.of(flow, observed)
    skill = np.array([pair.kge, pair.nse])
    return float(np.nansum(skill / (2 - skill)))


def _kriging(
    kernel: Kernel, gauges: IntArray, rows: IntArray, nested: Sequence[IntArray]
) -> Kriging:
    position = np.full(len(nested), -1)
    position[gauges] = np.arange(len(gauges))
    hidden = [position[nested[gauges[row]]] for row in rows]
    return Kriging(
        kernel.among(gauges), [(r, h[h >= 0]) for r, h in zip(rows, hidden, strict=True)]
    )


class Regression:
    """Everything that is learned across gauges, from these donors and no others."""

    def __init__(
        self,
        sample: Sample,
        kernel: Kernel,
        donors: IntArray,
        fits: Sequence[PlusFit],
        nested: Sequence[IntArray],
        parts: Ablation,
    ) -> None:
        """`nested` gives, for each gauge, those that must be hidden to predict it."""
        self._kernel, self._donors, self._parts = kernel, donors, parts
        self._gain, self._log_sd = 1.0, _UNCALIBRATED_LOG_SD
        self._size_alpha = np.zeros(len(donors))
        targets = self._targets(fits, sample.ragg.shape[2])
        self._splits = np.cumsum([part.shape[1] for part in targets])[:-1]
        self._alpha = np.hstack(targets)
        # The regression may not go beyond the corrections that some donor needed.
        self._limits = targets[0].min(initial=0), targets[0].max(initial=0)
        if not len(donors):
            return
        rows = np.unique(np.linspace(0, len(donors) - 1, _MOST_HELD_OUT).round().astype(int))
        kriging = _kriging(kernel, donors, rows, nested)
        if parts.taming:
            targets[0] = kriging.tamed(targets[0])
        alphas, held_out = zip(*map(kriging.fit, targets), strict=True)
        self._alpha = np.hstack(alphas)
        errors = self._calibrate_gain(sample, donors[rows], np.hstack(held_out))
        if len(rows) < len(donors):
            kriging = _kriging(kernel, donors[rows], np.arange(len(rows)), nested)
        self._calibrate_interval(errors, kriging, rows)

    def _targets(self, fits: Sequence[PlusFit], members: int) -> list[FloatArray]:
        """Each is zero for the plain mean with no delay, which is the fallback."""
        features, parts = self._kernel.features, self._parts
        volume = ratio([fit.volume for fit in fits], features.plain[self._donors], 1)
        weights = np.array([(fit.weights - 1 / fit.members.sum()) * fit.members for fit in fits])
        season = np.log(np.clip([fit.season for fit in fits], 0.1, 10)).reshape(-1, 12)
        season = _northern(
            season - season.mean(axis=1, keepdims=True), features.southern[self._donors]
        )
        delay = np.log1p(np.array([fit.delay_months for fit in fits]) / _DELAY_OFFSET)
        return [
            np.log(np.clip(volume, 0.02, 50))[:, None] * parts.volume,
            weights.reshape(-1, members) * parts.weights,
            season,
            delay[:, None],
        ]

    def _corrections(
        self, predicted: FloatArray, means: FloatArray, plain: FloatArray, southern: BoolArray
    ) -> _Corrections:
        """`means` is (place, member), NaN for the members that are not to be used."""
        log_volume, tilt, log_season, log_delay = np.split(predicted, self._splits, axis=1)
        volume, usable = plain * np.exp(np.clip(log_volume[:, 0], *self._limits)), ~np.isnan(means)
        weights = np.maximum(tilt + 1 / usable.sum(axis=1, keepdims=True), 1e-9) * usable
        floor = _DRIEST_SCALED * plain[:, None]
        return _Corrections(
            volume,
            weights / weights.sum(axis=1, keepdims=True),
            ratio(volume[:, None], np.fmax(means, floor) * (floor > 0), 1),
            np.exp(np.clip(_northern(log_season, southern), -1, 1)),
            np.clip(_DELAY_OFFSET * np.expm1(log_delay[:, 0]), 0, DELAYS_MONTHS[-1]),
        )

    def _calibrate_gain(
        self, sample: Sample, gauges: IntArray, predicted: FloatArray
    ) -> list[FloatArray]:
        """Restore as much variability as helps the held-out predictions; return their errors."""
        ragg, observed, features = (
            sample.ragg[gauges],
            sample.observed[gauges],
            self._kernel.features,
        )
        missing = np.isnan(ragg)
        means = np.where(missing.all(axis=1), np.nan, sample.places.member_means[gauges])
        found = self._corrections(
            predicted, means, features.plain[gauges], features.southern[gauges]
        )
        combined = found.weights * found.scales
        present = (~missing @ found.weights[..., None])[..., 0]
        merged = ratio((np.where(missing, 0, ragg) @ combined[..., None])[..., 0], present)
        merged *= found.season[:, sample.calendar_month]
        mean, volume = (
            (combined * np.nan_to_num(means)).sum(axis=1, keepdims=True),
            found.volume[:, None],
        )

        def flow(gain: float) -> FloatArray:
            runoff = stretched(merged, mean, gain)
            return delayed(runoff * ratio(volume, present_mean(runoff, 1)[:, None], 1), found.delay)

        if self._parts.gain:
            best = max(_GAINS, key=lambda gain: _bounded_skill(flow(gain), observed))
            self._gain = 1 + (best - 1) * len(gauges) / (len(gauges) + _FEW_HELD_OUT)
        return list(map(log_errors, flow(self._gain), observed, found.volume))

    def _calibrate_interval(
        self, errors: list[FloatArray], kriging: Kriging, rows: IntArray
    ) -> None:
        """Krige the size of the held-out errors, then scale it so that 90 % of them fit."""
        sizes = np.log([log_sd_covering(own) for own in errors])[:, None]
        sizes = (sizes - sizes.mean()) * self._parts.local_interval
        self._size_alpha[rows], expected = (column[:, 0] for column in kriging.fit(sizes))
        relative = np.concatenate(
            [own / np.exp(size) for own, size in zip(errors, expected, strict=True)]
        )
        # Each gauge is one draw of a basin's bias, so a few of them understate the range.
        self._log_sd = log_sd_covering(relative, np.sqrt(1 + 2 / len(errors)))

    def fit(self, place: Place, available: BoolArray) -> PlusFit:
        means = place.member_means[None]
        features = _Features.of(means, np.array([place.area_km2]), place.position[None])
        local = self._kernel.local(place)[self._donors]
        alike = self._kernel.whole(local, features.linear, self._donors)
        size = np.exp(np.clip(alike[0] @ self._size_alpha, -1, 1))
        log_sd = float(np.clip(self._log_sd * size, *LOG_SD_RANGE))
        usable = np.where(available, np.nan_to_num(means), np.nan)
        found = self._corrections(alike @ self._alpha, usable, features.plain, features.southern)
        listed = np.arange(min(_LISTED_DONORS, len(local)))
        nearest = np.argpartition(-local, listed)[listed] if len(local) else listed
        return PlusFit(
            available,
            found.weights[0],
            (1 - found.scales[0]) * available,
            beta=lognormal_variation(log_sd),
            donors=tuple(self._donors[nearest].tolist()),
            remarks=() if len(local) else (NO_DONOR,),
            season=found.season[0],
            gain=self._gain,
            delay_months=float(found.delay[0]),
            log_sd=log_sd,
            volume=float(found.volume[0]),
        )
