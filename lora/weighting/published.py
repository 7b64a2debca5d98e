"""The published method: a fit at each gauge, and one pooled over three donors elsewhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lora.arrays import BoolArray, FloatArray, distinct_rows, has_any
from lora.basins.roles import participating_flow
from lora.weighting.blend import WeightTable
from lora.weighting.forecasts import Forecast, Normal
from lora.weighting.method import NO_DONOR, BasinPart, FirstPass, Method
from lora.weighting.sample import Place, Sample
from lora.weighting.settings import FitSettings
from lora.weighting.weights import Fit, apply_weights, plain_mean, solve


class Published(Method):
    def __init__(self, sample: Sample, rules: FitSettings) -> None:
        super().__init__(sample, rules)
        self._has_discharge = np.isin(np.arange(sample.ragg.shape[2]), list(sample.discharge))
        self._takes_part = np.array(
            [has_any(x + q[:, None], 0) for x, q in zip(sample.ragg, sample.observed, strict=True)]
        )
        self._pooled: dict[tuple[tuple[int, ...], bytes], Fit] = {}

    def _solve(self, flows: FloatArray, observed: FloatArray) -> Fit | None:
        per_member = self.rules.weighting.min_months_per_member
        return solve(flows, observed, per_member, self.rules.min_months)

    def at_gauge(self, gauge: int, available: BoolArray, observed: FloatArray) -> Fit | None:
        ragg = np.where(available, self.sample.ragg[gauge].astype(float), np.nan)
        is_large = self.sample.places.area_km2[gauge] >= self.rules.weighting.large_basin_km2
        recorded = ragg + 0 * observed[:, None]
        fit = self._solve(
            participating_flow(recorded, self.sample.discharge, gauge, is_large), observed
        )
        return fit and fit.calibrated(ragg, observed)

    def _choose_donors(
        self, place: Place, members: BoolArray, hidden: int | None
    ) -> tuple[list[int], BoolArray]:
        """The most similar donors, and the members that take part at all of them."""
        eligible = self.sample.is_donor
        if hidden is not None:
            eligible = eligible & ~self.sample.nested_with(hidden)
        distance = np.where(eligible, self.sample.places.dissimilarity(place), np.inf)
        donors: list[int] = []
        while len(donors) < self.rules.transfer.donors and np.isfinite(
            distance[nearest := int(distance.argmin())]
        ):
            distance[nearest] = np.inf
            if (shared := members & self._takes_part[nearest]).any():
                donors.append(nearest)
                members = shared
        return donors, members

    def _pool(self, donors: tuple[int, ...], members: BoolArray) -> Fit:
        rows, sample = list(donors), self.sample
        by_volume = self.rules.transfer.pooling == "discharge"
        size = sample.places.area_km2[rows, None] if by_volume else np.ones((len(rows), 1))
        depth = np.where(members, sample.ragg[rows].astype(float), np.nan)
        flows, observed = (
            (depth * size[..., None]).reshape(-1, len(members)),
            (sample.observed[rows] * size).ravel(),
        )
        fit = self._solve(flows, observed)
        assert fit is not None
        fit = fit.calibrated(flows, observed)
        if by_volume:  # s² is reported as a depth
            at_depth = fit.calibrated(depth.reshape(flows.shape), sample.observed[rows].ravel())
            fit = replace(fit, error_variance=at_depth.error_variance)
        if len(donors) < self.rules.transfer.donors:
            fewer = f"only {len(donors)} of {self.rules.transfer.donors} donors could be found"
            fit = replace(fit, remarks=(*fit.remarks, fewer))
        return fit

    def at_place(self, place: Place, available: BoolArray, hidden: int | None = None) -> Fit:
        routed = available & self._has_discharge
        is_large = place.area_km2 >= self.rules.weighting.large_basin_km2
        wanted = routed if is_large and routed.sum() >= 2 else available
        donors, members = self._choose_donors(place, wanted, hidden)
        if not donors:
            return plain_mean(wanted, NO_DONOR)
        key = tuple(sorted(donors)), members.tobytes()
        if key not in self._pooled:
            self._pooled[key] = self._pool(key[0], members)
        return replace(self._pooled[key], donors=tuple(donors))

    def coefficients(self, fits: Sequence[Fit]) -> WeightTable:
        return WeightTable(fits)

    def finish(self, draft: FirstPass) -> Callable[[int, Fit], Fit]:
        """s² is the error of the delivered field, so a gauge's β has to wait for the mosaic."""
        sample, delivered = self.sample, draft.means(draft.gauge_areas)
        final = [
            fit.calibrated(ragg.astype(float), observed, series)
            for fit, ragg, observed, series in zip(
                draft.main, sample.ragg, sample.observed, delivered, strict=False
            )
        ]
        return lambda region, fit: (
            final[region] if region < len(final) and fit is draft.main[region] else fit
        )

    def forecasts(self, parts: Sequence[BasinPart], whole: Fit) -> dict[str, Forecast]:
        """The errors of a basin's parts are taken to move together, so their deviations add."""
        centre, sd = np.zeros((2, len(parts[0].runoff)))
        for part in parts:
            own = np.full(len(sd), np.nan)
            sets, which = distinct_rows(~np.isnan(part.ragg))
            for number, members in enumerate(sets):
                if members.any():
                    own[which == number] = apply_weights(
                        part.fit_for(members), part.ragg[which == number]
                    )[1]
            centre, sd = centre + part.share * part.runoff, sd + part.share * own
        return {"": Normal(centre, sd)}
