"""The three tests of a method, each made with the code that makes the grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from lora.arrays import BoolArray, FloatArray, IntArray, group_indices, has_any, present_mean
from lora.basins.aggregation import Aggregator
from lora.basins.catchments import membership
from lora.basins.regions import climate_parts
from lora.mosaic.fitting import FitInputs, fit_product, gauge_fitter, note_remarks
from lora.mosaic.layout import lay_out
from lora.parallel import Workers
from lora.weighting.forecasts import Z90, Forecast
from lora.weighting.method import NO_DONOR, BasinPart, Method
from lora.weighting.plus.delay import delayed
from lora.weighting.plus.fit import Ablation, PlusFit
from lora.weighting.plus.method import Plus
from lora.weighting.registry import TESTS
from lora.weighting.weights import Fit

FitFor = Callable[[BoolArray], Fit]


@dataclass(frozen=True)
class Prediction:
    """(gauge, month) arrays in m3 s-1, but for the probability."""

    discharge: FloatArray
    sd: FloatArray
    lower90: FloatArray
    upper90: FloatArray
    crps: FloatArray
    probability_below: FloatArray
    # Of each gauge:
    fits: list[Fit]  # of the largest part, where a basin is split
    donors: list[tuple[int, ...]]
    fitted_variance: FloatArray  # s² of the fit that was applied, (m3 s-1)²


def _arrays(scene: FitInputs, forecasts: Sequence[Forecast]) -> FloatArray:
    """The six arrays of a prediction."""
    arrays = np.empty((6, *scene.sample.observed.shape), np.float32)
    for gauge, (f, observed) in enumerate(zip(forecasts, scene.sample.observed, strict=True)):
        arrays[:, gauge] = (
            f.centre,
            f.sd,
            f.bound(-Z90),
            f.bound(Z90),
            f.crps(observed),
            f.probability_below(observed),
        )
    arrays[:5] *= scene.flow_per_runoff
    # As for the members: no value where too little of the basin has data.
    arrays[:, ~has_any(scene.sample.ragg, 2)] = np.nan
    return arrays


def _by_form(scene: FitInputs, forecasts: Sequence[dict[str, Forecast]]) -> dict[str, FloatArray]:
    return {form: _arrays(scene, [own[form] for own in forecasts]) for form in forecasts[0]}


def _predictions(
    scene: FitInputs,
    arrays: dict[str, FloatArray],
    fits: list[Fit],
    parts: Sequence[Sequence[tuple[float, Fit]]],
) -> dict[str, Prediction]:
    donors = [tuple(dict.fromkeys(d for _, fit in own for d in fit.donors)) for own in parts]
    deviation = np.array(
        [sum(share * fit.error_variance**0.5 for share, fit in own) for own in parts]
    )
    variance = (deviation * scene.flow_per_runoff[:, 0]) ** 2
    return {
        form: Prediction(discharge, sd, lower, upper, crps, below, fits, donors, variance)
        for form, (discharge, sd, lower, upper, crps, below) in arrays.items()
    }


def _gauged_forecasts(
    scene: FitInputs, method: Method, records: FloatArray, fits: Sequence[Fit], runoff: FloatArray
) -> dict[str, FloatArray]:
    forecasts = []
    for gauge, (record, fit) in enumerate(zip(records, fits, strict=True)):
        part = BasinPart(
            1.0, scene.sample.ragg[gauge], runoff[gauge], gauge_fitter(method, gauge, record, fit)
        )
        forecasts.append(method.forecasts([part], fit))
    return _by_form(scene, forecasts)


def in_sample(scene: FitInputs, method: Method, workers: Workers) -> dict[str, Prediction]:
    """The delivered field, aggregated over each basin."""
    product = fit_product(scene, scene.regions.touching(scene.areas), method, workers)
    runoff = scene.mosaic(method, product.layout).basin_runoff(scene.areas, workers)
    fits = product.main[: len(scene.ids)]
    arrays = _gauged_forecasts(scene, method, scene.sample.observed, fits, runoff)
    return _predictions(scene, arrays, fits, [[(1.0, fit)] for fit in fits])


def _gauge_of_slot(areas: sparse.csr_array) -> IntArray:
    return np.repeat(np.arange(areas.shape[0]), np.diff(areas.indptr))


def _separate_runoff(
    scene: FitInputs,
    method: Method,
    unit_of_slot: IntArray,
    fitters: Sequence[FitFor],
    workers: Workers,
) -> FloatArray:
    """(unit, month) runoff with every basin laid out by itself, whatever is nested in it."""
    areas = scene.areas
    layout = lay_out(
        scene.ensemble, unit_of_slot, lambda unit, members: fitters[unit](members), areas.indices
    )
    return scene.mosaic(method, layout).basin_runoff(
        membership(unit_of_slot, areas.data, len(fitters)), workers
    )


def first_half(usable: BoolArray) -> BoolArray:
    """The months up to the middle of each gauge's record."""
    return np.cumsum(usable, axis=1) <= usable.sum(axis=1, keepdims=True) // 2


def split_sample(scene: FitInputs, method: Method, workers: Workers) -> dict[str, Prediction]:
    """Each half of a record predicted by a fit to the other half."""
    sample, everyone = scene.sample, np.ones(len(scene.flows.members), bool)
    early = first_half(~np.isnan(sample.observed) & has_any(sample.ragg, 2))
    halves = []
    for fitted in (early, ~early):
        records = np.where(fitted, sample.observed, np.nan)
        fits = [method.for_gauge(gauge, everyone, record) for gauge, record in enumerate(records)]
        fitters = [
            gauge_fitter(method, gauge, records[gauge], fit) for gauge, fit in enumerate(fits)
        ]
        runoff = _separate_runoff(scene, method, _gauge_of_slot(scene.areas), fitters, workers)
        halves.append(_gauged_forecasts(scene, method, records, fits, runoff))
    joined = {form: np.where(early, halves[1][form], halves[0][form]) for form in halves[0]}
    return _predictions(scene, joined, [], [[] for _ in scene.ids])


def _part_raggs(scene: FitInputs, areas: sparse.csr_array) -> FloatArray:
    """(part, month, member) depths."""
    if not areas.shape[0]:
        return np.empty(0)
    return np.array(
        [list(map(Aggregator(areas), store.months())) for store in scene.ensemble.stores]
    ).T


def _remembering(fit_for: FitFor) -> FitFor:
    known: dict[bytes, Fit] = {}

    def remembered(available: BoolArray) -> Fit:
        if available.tobytes() not in known:
            known[available.tobytes()] = fit_for(available)
        return known[available.tobytes()]

    return remembered


def ungauged(scene: FitInputs, method: Method, workers: Workers) -> dict[str, Prediction]:
    """Each basin as a receptor: split if heterogeneous, with donors that are not nested with it."""
    sample, areas, count = scene.sample, scene.areas, len(scene.ids)
    is_mixed = scene.landscape.is_heterogeneous(areas, sample.places.area_km2, scene.rules.transfer)
    part_of_slot, gauge_of, _ = climate_parts(
        _gauge_of_slot(areas), scene.landscape.group[areas.indices], is_mixed
    )
    part_areas = sparse.csr_array(
        (areas.data, (part_of_slot, areas.indices)), shape=(len(gauge_of), areas.shape[1])
    )
    places, split = scene.places(part_areas), np.flatnonzero(is_mixed[gauge_of])
    raggs = dict(zip(split.tolist(), _part_raggs(scene, part_areas[split]), strict=True))
    wholes = [
        _remembering(partial(method.at_place, sample.places[g], hidden=g)) for g in range(count)
    ]
    fitters = [
        _remembering(partial(method.at_place, places[part], hidden=gauge))
        if part in raggs
        else wholes[gauge]
        for part, gauge in enumerate(gauge_of.tolist())
    ]
    runoff = _separate_runoff(scene, method, part_of_slot, fitters, workers)
    size = part_areas @ scene.ensemble.has_data.astype(float)
    forecasts, fits, applied = [], [], []
    for gauge, own in group_indices(gauge_of).items():
        parts = [
            BasinPart(
                size[part] / size[own].sum(),
                raggs.get(part, sample.ragg[gauge]),
                runoff[part],
                fitters[part],
            )
            for part in own[size[own] > 0].tolist()
        ]
        forecasts.append(method.forecasts(parts, wholes[gauge](has_any(sample.ragg[gauge], 0))))
        applied.append([(p.share, p.fit_for(has_any(p.ragg, 0))) for p in parts])
        fits.append(max(applied[-1], key=lambda part: part[0])[1])
    alone = [gauge for gauge, fit in enumerate(fits) if NO_DONOR in fit.remarks]
    note_remarks([fits[gauge] for gauge in alone], np.array(alone), scene.ids, "Out of sample, in")
    return _predictions(scene, _by_form(scene, forecasts), fits, applied)


def cross_validate(scene: FitInputs, method: Method, workers: Workers) -> dict[str, Prediction]:
    """Every test of a method, by the end of its product's name: `out`, `out-river` and so on."""
    tests = zip(TESTS, (in_sample, split_sample, ungauged), strict=True)
    return {
        name + form: prediction
        for name, test in tests
        for form, prediction in test(scene, method, workers).items()
    }


def mean_river(scene: FitInputs) -> FloatArray:
    """The plain mean with travel time, as (gauge, month) in m3 s-1: the rival of `/out-river`.

    Its own delay is fitted at each donor, and carried to a gauge from those not nested with it.
    """
    sample, alone = scene.sample, np.ones(1, bool)
    mean = np.array([present_mean(ragg, 1) for ragg in sample.ragg])
    places = replace(
        sample.places, member_means=present_mean(sample.places.member_means, 1)[:, None]
    )
    only_delay = Ablation(season=False, gain=False)
    method = Plus(replace(sample, ragg=mean[..., None], places=places), scene.rules, only_delay)
    delays = [
        cast(PlusFit, method.at_place(places[gauge], alone, gauge)).delay_months
        for gauge in range(len(mean))
    ]
    return np.maximum(delayed(mean, delays), 0) * scene.flow_per_runoff
