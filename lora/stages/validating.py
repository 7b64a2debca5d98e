"""Stages that test the methods and score every product."""

import numpy as np

from lora import files
from lora.arrays import present_mean
from lora.config.model import Subset
from lora.parallel import Workers
from lora.stages import paths
from lora.stages.fitting import load_scene
from lora.stages.jobs import Input
from lora.stages.product import flows_at_gauges
from lora.validation import cross_validation, scoring
from lora.weighting.registry import METHODS
from lora.weighting.settings import FitSettings


def cross_validate(
    method: str, stores: dict[str, str], rules: FitSettings, workers: Workers
) -> None:
    scene = load_scene(stores, rules)
    files.save(
        paths.predictions(method),
        cross_validation.cross_validate(scene, scene.method(method), workers),
    )


def score_products(
    name: str,
    rivals: list[Input],
    subset: Subset | None,
    min_months: int,
    coverage: float,
    least_days: float,
    workers: Workers,
) -> None:
    gauges, basins = files.load(paths.LOCATED)
    kept = files.load(paths.ROLES).kept
    flows = files.load(paths.FLOWS).of(kept)
    series = dict(zip(flows.members, np.moveaxis(flows.ragg, 2, 0), strict=True))
    series["mean"] = flows.ensemble_mean
    if subset:
        series[subset.name] = present_mean(
            np.array([series[member] for member in subset.members], float), 0
        )
    for (rival, _), values in flows_at_gauges(
        rivals, gauges, basins, coverage, least_days, workers
    ).items():
        series[rival] = values[kept]
    predictions = {
        f"{method}/{test}": prediction
        for method in METHODS
        for test, prediction in files.load(paths.predictions(method)).items()
    }
    series |= {product: prediction.discharge for product, prediction in predictions.items()}
    ids = gauges.column("id")[kept].tolist()
    results = scoring.score_products(
        ids, gauges.times, gauges.observed[kept], series, min_months, predictions
    )
    scoring.write_series(paths.SERIES, results, f"{name}: observed and simulated discharge")
    scoring.write_scores(paths.SCORES, results)
    files.save(paths.RESULTS, results)
