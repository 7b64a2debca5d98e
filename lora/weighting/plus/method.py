"""lora-plus: non-negative weights, a season and a delay at gauges, kriged to other basins."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from lora.arrays import BoolArray, FloatArray, IntArray, has_any, present_mean
from lora.errors import note
from lora.weighting.forecasts import Forecast, ShiftedLognormal
from lora.weighting.method import BasinPart, FirstPass, Method
from lora.weighting.plus.closure import LEAST_CLOSURE, volume_factors
from lora.weighting.plus.delay import delayed
from lora.weighting.plus.fit import SHIFT, Ablation, PlusFit, PlusTable
from lora.weighting.plus.gauged import fit_gauge
from lora.weighting.plus.transfer import Kernel, Regression
from lora.weighting.registry import RIVER
from lora.weighting.sample import Place, Sample
from lora.weighting.settings import FitSettings
from lora.weighting.weights import Fit

MOST_DONORS = 1500
# Up to this many gauges, each is left out by itself. Beyond, a tenth are left out together.
_LEAVE_ONE_OUT_GAUGES = 150
_ALL_PARTS = Ablation()


def _level(fit: Fit, drafted_mean: float) -> float:
    """What brings an ungauged basin to its predicted volume, after season and clipping."""
    carried_over = bool(fit.donors) and drafted_mean > 0
    return cast(PlusFit, fit).volume / drafted_mean if carried_over else 1.0


class Plus(Method):
    def __init__(self, sample: Sample, rules: FitSettings, parts: Ablation = _ALL_PARTS) -> None:
        super().__init__(sample, rules)
        self._parts, self._kernel = parts, Kernel(sample.places, parts)
        self._own: dict[int, PlusFit | None] = {}
        self._regressions: dict[int | None, Regression] = {}

    def _own_fit(self, gauge: int) -> PlusFit | None:
        if gauge not in self._own:
            self._own[gauge] = self._fit(self.sample.ragg[gauge], self.sample.observed[gauge])
        return self._own[gauge]

    def _fit(self, ragg: FloatArray, observed: FloatArray) -> PlusFit | None:
        calendar, least = self.sample.calendar_month, self.rules.min_months
        return fit_gauge(ragg.astype(float), observed, calendar, least, self._parts)

    def at_gauge(self, gauge: int, available: BoolArray, observed: FloatArray) -> Fit | None:
        if available.all() and np.array_equal(
            observed, self.sample.observed[gauge], equal_nan=True
        ):
            return self._own_fit(gauge)
        return self._fit(np.where(available, self.sample.ragg[gauge], np.nan), observed)

    @cached_property
    def _nested(self) -> list[IntArray]:
        return [
            np.flatnonzero(self.sample.nested_with(g)) for g in range(len(self.sample.observed))
        ]

    @cached_property
    def _folds(self) -> tuple[IntArray, list[set[int]]]:
        """Each gauge's fold, and what each fold hides: its gauges and all nested with them."""
        count = len(self._nested)
        room = count // 10 if count > _LEAVE_ONE_OUT_GAUGES else 0
        fold_of, hidden = np.empty(count, int), list[set[int]]()
        for gauge in sorted(range(count), key=lambda gauge: -len(self._nested[gauge])):
            own = set(self._nested[gauge].tolist())
            joined = [len(fold | own) for fold in hidden]
            fitting = [
                n for n, size in enumerate(joined) if size <= max(room, 2 * len(own) * bool(room))
            ]
            if not fitting:
                fitting = [len(hidden)]
                hidden.append(set())
            fold_of[gauge] = min(fitting, key=lambda n: len(own - hidden[n]))
            hidden[fold_of[gauge]] |= own
        return fold_of, hidden

    def _regression(self, hidden: int | None) -> Regression:
        fold = None if hidden is None else int(self._folds[0][hidden])
        if fold not in self._regressions:
            excluded = set() if fold is None else self._folds[1][fold]
            # A heterogeneous basin is like no other, but still informs its neighbours.
            teachers = np.flatnonzero(self.sample.is_donor | self.sample.is_mixed).tolist()
            donors = [gauge for gauge in teachers if gauge not in excluded]
            if len(donors) > MOST_DONORS:
                note(f"lora-plus learns from the {MOST_DONORS} donors with the longest records.")
                months = (~np.isnan(self.sample.observed)).sum(axis=1)
                donors = sorted(sorted(donors, key=lambda gauge: -months[gauge])[:MOST_DONORS])
            fits = {gauge: fit for gauge in donors if (fit := self._own_fit(gauge))}
            self._regressions[fold] = Regression(
                self.sample,
                self._kernel,
                np.array(list(fits), int),
                list(fits.values()),
                self._nested,
                self._parts,
            )
        return self._regressions[fold]

    def at_place(self, place: Place, available: BoolArray, hidden: int | None = None) -> Fit:
        return self._regression(hidden).fit(place, available)

    def coefficients(self, fits: Sequence[Fit]) -> PlusTable:
        return PlusTable(cast(Sequence[PlusFit], fits))

    def finish(self, draft: FirstPass) -> Callable[[int, Fit], Fit]:
        factors, nested = volume_factors(
            draft, self.sample, lambda region, mean: _level(draft.main[region], mean)
        )

        def finished(region: int, fit: Fit) -> Fit:
            factor = float(factors[region])
            if not nested[region]:
                return replace(fit, bias_ratios=(1 - factor * (1 - fit.bias_ratios)) * fit.members)
            losing = "the gauges upstream already carry the observed flow, so runoff is held at 5 %"
            remarks = (*fit.remarks, losing) if factor == LEAST_CLOSURE else fit.remarks
            return replace(cast(PlusFit, fit), closure=factor, remarks=remarks)

        return finished

    def forecasts(self, parts: Sequence[BasinPart], whole: Fit) -> dict[str, Forecast]:
        fit, runoff = cast(PlusFit, whole), np.zeros(len(parts[0].runoff))
        for part in parts:
            # As `finish` does for a receptor. A gauge's own fit has no donors, and stays.
            available = has_any(part.ragg, 0)
            level = (
                _level(part.fit_for(available), float(present_mean(part.runoff)))
                if fit.donors
                else 1
            )
            runoff += part.share * level * part.runoff
        flows = {"": runoff, RIVER: np.maximum(delayed(runoff, fit.delay_months), 0)}
        shift = SHIFT * float(present_mean(runoff))
        return {form: ShiftedLognormal(flow, shift, fit.log_sd) for form, flow in flows.items()}
