"""The stage that scores every product at the kept gauges."""

from pathlib import Path

import numpy as np

from lora import records
from lora.arrays import present_mean
from lora.basins.flows import Flows
from lora.basins.roles import Roles
from lora.config.model import Subset
from lora.readers.gauges.catalogue import Gauges
from lora.stages.flows import NamedFlow
from lora.validation import scoring


def score_products(
    gauges: Gauges,
    flows: Flows,
    roles: Roles,
    rivals: list[NamedFlow],
    predictions: list[Path],
    name: str,
    subset: Subset | None,
    min_months: int,
    series: Path,
    scores: Path,
    results: Path,
) -> None:
    """Score members, their mean, the rivals and each method's tests on the same months."""
    kept, own = roles.kept, flows.of(roles.kept)
    products = dict(zip(own.members, np.moveaxis(own.ragg, 2, 0), strict=True))
    products["mean"] = own.ensemble_mean
    if subset:
        chosen = np.array([products[member] for member in subset.members], float)
        products[subset.name] = present_mean(chosen, 0)
    products |= {rival.name: rival.discharge[kept] for rival in rivals}
    tests = {key: test for path in predictions for key, test in records.load(path, dict).items()}
    products |= {product: prediction.discharge for product, prediction in tests.items()}
    ids = gauges.column("id")[kept].tolist()
    scored = scoring.score_products(
        ids, gauges.times, gauges.observed[kept], products, min_months, tests
    )
    scoring.write_series(series, scored, f"{name}: observed and simulated discharge")
    scoring.write_scores(scores, scored)
    records.save(results, scored)
