"""Scoring several products on the same months, and writing the series and the scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lora.arrays import BoolArray, FloatArray, TimeArray, present_mean, present_median, ratio
from lora.errors import note, some
from lora.files import atomic, write_csv
from lora.mosaic.netcdf import TIME_UNITS, stamp
from lora.validation.cross_validation import Prediction
from lora.validation.metrics import METRICS, score
from lora.weighting.weights import sharing_enough

INTERVAL_COLUMNS = ("coverage90", "width90", "crps", "ncrps", "variance_ratio", "error_ratio")
Scores = dict[str, dict[str, FloatArray]]  # by product, then metric; one value per site


@dataclass(frozen=True)
class Results:
    ids: list[str]
    times: TimeArray
    observed: FloatArray
    series: dict[str, FloatArray]  # by product, as (site, time)
    scored: BoolArray  # (site, time): the steps on which all products are compared
    scores: Scores
    predictions: Mapping[str, Prediction] = field(default_factory=dict)

    def median(self, product: str, metric: str) -> float:
        return present_median(self.scores[product][metric])

    def steps(self, product: str) -> BoolArray:
        return self.scored & (self.scores[product]["months"] > 0)[:, None]

    def reliability(self, product: str, levels: FloatArray) -> FloatArray:
        """The share of all observations inside the central interval of each level."""
        below = self.predictions[product].probability_below[self.steps(product)]
        return ratio((np.abs(below[:, None] - 0.5) <= levels / 2).sum(axis=0), len(below))


def shared_steps(
    observed: FloatArray, series: Mapping[str, FloatArray], least: int
) -> tuple[BoolArray, BoolArray]:
    """The (site, time) steps to score, and the (site, product) pairs that take part."""
    steps, takes_part = np.zeros(observed.shape, bool), np.zeros((len(observed), len(series)), bool)
    for site, record in enumerate(observed):
        present = np.stack([~np.isnan(values[site] + record) for values in series.values()], axis=1)
        takes_part[site] = sharing_enough(present, least)
        steps[site] = present[:, takes_part[site]].all(axis=1) & takes_part[site].any()
    return steps, takes_part


def _interval_scores(
    prediction: Prediction, observed: FloatArray, mse: FloatArray
) -> dict[str, FloatArray]:
    def mean(values: np.ndarray) -> FloatArray:
        return present_mean(values + 0 * (observed + prediction.sd), 1)

    inside = (prediction.lower90 <= observed) & (observed <= prediction.upper90)
    crps = mean(prediction.crps)
    return {
        "coverage90": mean(inside),
        "width90": mean(prediction.upper90 - prediction.lower90),
        "crps": crps,
        "ncrps": ratio(crps, mean(observed)),
        "variance_ratio": ratio(mse, mean(prediction.sd**2)),
        "error_ratio": ratio(mse, prediction.fitted_variance),
    }


def score_products(
    ids: list[str],
    times: TimeArray,
    observed: FloatArray,
    series: dict[str, FloatArray],
    least_steps: int,
    predictions: Mapping[str, Prediction] | None = None,
) -> Results:
    steps, takes_part = shared_steps(observed, series, least_steps)
    scores: Scores = {}
    for (name, values), sites in zip(series.items(), takes_part.T, strict=True):
        used = steps & sites[:, None]
        record = np.where(used, observed, np.nan)
        scores[name] = {"months": used.sum(axis=1).astype(float), **score(values, record)}
        if predictions and name in predictions:
            scores[name] |= _interval_scores(predictions[name], record, scores[name]["mse"])
        if len(lacking := np.flatnonzero(~sites)):
            note(
                f"{name} has too few values to be scored at {len(lacking)} site(s): "
                f"{some((ids[n] for n in lacking), 3)}."
            )
    return Results(ids, times, observed, series, steps, scores, predictions or {})


def write_scores(path: Path, results: Results, count_column: str = "months") -> None:
    extra = INTERVAL_COLUMNS if results.predictions else ()
    rows = (
        {"gauge": id, "product": product, count_column: int(scores["months"][site])}
        | {name: float(values[site]) for name, values in scores.items() if name != "months"}
        for site, id in enumerate(results.ids)
        for product, scores in results.scores.items()
    )
    write_csv(path, ("gauge", "product", count_column, *METRICS, *extra), rows)


def write_series(
    path: Path, results: Results, title: str, variable: str = "discharge", units: str = "m3 s-1"
) -> None:
    import xarray

    blank = np.full(results.observed.shape, np.nan, np.float32)

    def by_product(name: str) -> FloatArray:
        return np.stack(
            [getattr(results.predictions.get(p), name, blank) for p in results.series],
            dtype=np.float32,
        )

    cube = ("product", "gauge", "time")
    variables = {
        "observed": (cube[1:], results.observed, {"units": units}),
        "scored": (
            cube[1:],
            results.scored.astype(np.int8),
            {"long_name": "1 where products are compared"},
        ),
        variable: (
            cube,
            np.stack(list(results.series.values()), dtype=np.float32),
            {"units": units},
        ),
    }
    for name in ("lower90", "upper90", "sd") if results.predictions else ():
        variables[name] = (cube, by_product(name), {"units": units})
    labels = {"product": list(results.series), "gauge": results.ids}
    coordinates = {name: np.array(values, object) for name, values in labels.items()}
    dataset = xarray.Dataset(
        variables, coordinates | {"time": results.times.astype("M8[s]")}, stamp() | {"title": title}
    )
    encoding: dict[str, dict[str, object]] = {
        name: {"zlib": True, "complevel": 1, "chunksizes": (1, *blank.shape)[-len(dims) :]}
        for name, (dims, _, _) in variables.items()
    }
    with atomic(path) as partial:
        dataset.to_netcdf(partial, encoding=encoding | {"time": {"units": TIME_UNITS}})
