import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

from lora.report.run_tables import medians_table
from lora.report.run_verdict import run_verdict
from lora.report.run_view import RunView
from lora.report.verdict import Contest
from lora.validation.comparison import Estimate
from lora.validation.scoring import score_products

OBSERVED = np.tile([1.0, 3.0], (6, 6))
STATIONS = [{"status": "donor", "reason": ""}] * 6 + [
    {"status": "dropped", "reason": "flow mismatch: far"},
    {"status": "dropped", "reason": "excluded by override: flow mismatch"},
]


def view(method, errors, routed=()):
    """A product that is e too high has NSE 1 − e² and KGE 1 − e/2 at every gauge."""
    series = {name: OBSERVED + error for name, error in errors.items()}
    ones = np.ones(OBSERVED.shape)
    band = SimpleNamespace(
        lower90=ones, upper90=ones, sd=ones, crps=ones, fitted_variance=ones[:, 0],
        probability_below=np.where(OBSERVED > 2, 0.5, 0.01),
    )  # fmt: skip
    predictions = {name: band for name in series if "/" in name}
    results = score_products(list("abcdef"), np.arange(12), OBSERVED, series, 2, predictions)
    unused = dict.fromkeys(field.name for field in dataclasses.fields(RunView))
    given = {"method": method, "members": ["a"], "routed_rivals": list(routed)}
    return RunView(**unused | given | {"results": results, "stations": STATIONS})


def trials(method, grid, river=None):
    forms = {"": grid} if river is None else {"": grid, "-river": river}
    return {f"{method}/{test}{form}": e for test in ("out", "split") for form, e in forms.items()}


PLUS = {"a": 1, "mean": 0.6, "mean-river": 0.1, "model": 0.4, **trials("lora-plus", 0.8, 0.2)}


def test_the_grid_comes_first_and_travel_only_meets_travel():
    verdict = run_verdict(view("lora-plus", PLUS | trials("lora", 0.4), ["model"]))
    assert verdict.headline.endswith("beats the best member (a); it does not beat the plain mean.")
    assert "median KGE of 0.60" in verdict.lines[0] and "mean has 0.70 and 0.64" in verdict.lines[0]
    assert "holds 50 %" in verdict.lines[1] and "too narrow" in verdict.lines[1]
    assert "are 0.90 and 0.96, and the plain mean's 0.95 and 0.99" in verdict.lines[2]
    assert {row[0]: row[2][:5] for row in verdict.table.rows} == {
        "the best member (a)": "+0.10",
        "the plain mean": "−0.10",
        "model (routed)": "+0.10",
        "the plain mean with travel time": "−0.05",
    }
    assert verdict.lines[3].startswith("lora makes a better grid")
    assert verdict.lines[3].endswith("--method lora.")
    assert "dropped 1 gauge by its own recorded flows" in verdict.caveats[0]


def test_travel_adds_columns_and_no_rows():
    table = medians_table(view("lora-plus", PLUS, ["model"]))
    assert {row[0]: [row[3][:4], row[-2]] for row in table.rows} == {
        "lora-plus/out": ["0.60", "0.90"],
        "lora-plus/split": ["0.60", "0.90"],
        "mean": ["0.70", "0.95"],
        "a": ["0.50", "–"],
        "model": ["–", "0.80"],
    }


def test_a_method_without_travel_can_be_validated_alone():
    errors = {"a": 1, "mean": 0.6, "mean-river": 0.1, "model": 0.4, **trials("lora", 0.2)}
    verdict = run_verdict(view("lora", errors, ["model"]))
    assert verdict.headline.endswith("the best member (a), the plain mean and model (routed).")
    assert len(verdict.lines) == 2 and "travel time, which lora lacks" in verdict.table.caption


def test_an_assimilated_grid_is_judged_by_its_own_scores_and_warns_of_trends():
    verdict = run_verdict(view("lora-plus", PLUS | trials("assimilated", 0.3, 0.0)))
    assert "lora-plus with assimilation beats the best member (a), the plain" in verdict.headline
    assert "median KGE of 0.85" in verdict.lines[0] and "are 1.00 and 1.00" in verdict.lines[2]
    assert "from assimilation: with no gauge, KGE +0.25, NSE +0.55" in verdict.lines[3]
    assert "can create trends" in verdict.caveats[-1]


@pytest.mark.parametrize(
    ("kge", "nse", "outcome"),
    [
        (0.2, 0.05, "better"),
        (0.05, 0.05, "ahead"),
        (0.2, -0.05, "level"),
        (-0.05, -0.05, "behind"),
        (-0.2, -0.05, "worse"),
    ],
)
def test_a_win_needs_both_scores_and_one_interval(kge, nse, outcome):
    gains = [Estimate(gain, gain - 0.1, gain + 0.1, 50) for gain in (kge, nse)]
    assert Contest("x", gains).outcome == outcome
