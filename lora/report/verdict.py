"""The plain answer at the top of a report, computed from the scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lora.basins.reasons import selection_caveat
from lora.report.comparing import with_interval
from lora.report.page import Table, Verdict, number
from lora.report.run_view import RunView
from lora.validation.comparison import FEWEST_SITES_FOR_INTERVALS, Estimate, median_estimate
from lora.validation.scoring import Results

_METRICS = ("kge", "nse")
# Medians that agree to the two decimals shown are level.
_LEVEL = 0.005


@dataclass(frozen=True)
class Contest:
    opponent: str
    gains: list[Estimate]

    @classmethod
    def between(cls, results: Results, product: str, opponent: str, label: str = "") -> "Contest":
        ours, theirs = results.scores[product], results.scores[opponent]
        return cls(label or opponent, [median_estimate(ours[m], theirs[m]) for m in _METRICS])

    @property
    def outcome(self) -> str:
        """Ahead means on both scores; better means that one interval also excludes zero."""
        if any(np.isnan(gain.value) for gain in self.gains):
            return "not scored"
        if all(gain.value > _LEVEL for gain in self.gains):
            return "better" if any(gain.low > 0 for gain in self.gains) else "ahead"
        if all(gain.value < -_LEVEL for gain in self.gains):
            return "worse" if any(gain.high < 0 for gain in self.gains) else "behind"
        return "level"

    @property
    def margins(self) -> str:
        return ", ".join(
            f"{m.upper()} {number(gain.value, '+.2f')}"
            for m, gain in zip(_METRICS, self.gains, strict=True)
        )

    @property
    def row(self) -> list[str]:
        return [
            self.opponent,
            str(self.gains[0].sites),
            *(with_interval(g, True) for g in self.gains),
            self.outcome,
        ]


def _listed(names: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _headline(subject: str, contests: Sequence[Contest]) -> str:
    kinds = {
        "beats {}": ("better",),
        "is ahead of {}, within sampling noise": ("ahead",),
        "does not beat {}": ("level", "behind", "worse"),
        "could not be compared with {}": ("not scored",),
    }
    groups = {
        text: [c.opponent for c in contests if c.outcome in outcomes]
        for text, outcomes in kinds.items()
    }
    return (
        f"{subject} "
        + "; it ".join(
            text.format(_listed(names, "or" if " not " in text else "and"))
            for text, names in groups.items()
            if names
        )
        + "."
    )


def _table(title: str, caption: str, first: str, contests: Sequence[Contest]) -> Table:
    header = [first, "Sites", "Gain in median KGE", "Gain in median NSE", "Outcome"]
    rule = (
        " Brackets are 95 % bootstrap intervals over the sites that both have. Ahead: on both "
        "scores. Better: ahead, and one interval excludes zero. Level: ahead on one at most."
    )
    return Table(title, caption + rule, header, [contest.row for contest in contests])


def _few_sites(results: Results) -> list[str]:
    if len(results.ids) >= FEWEST_SITES_FOR_INTERVALS:
        return []
    return [f"With only {len(results.ids)} site(s), none of this is more than an anecdote."]


def _which_method(results: Results, delivered: str) -> str:
    tests = {"out": "where there is no gauge", "split": "at gauges"}
    contests = {
        test: Contest.between(results, f"lora-plus/{test}", f"lora/{test}") for test in tests
    }
    outcome = contests["out"].outcome
    winner = {"better": "lora-plus", "ahead": "lora-plus", "worse": "lora", "behind": "lora"}.get(
        outcome
    )
    details = "; ".join(
        f"{where}, {contests[test].margins} ({contests[test].outcome})"
        for test, where in tests.items()
    )
    if winner is None:
        return f"Neither method is clearly better for this run. lora-plus against lora: {details}."
    advice = "" if winner == delivered else f" To deliver it, run with --method {winner}."
    return f"{winner} is the better method for this run. lora-plus against lora: {details}.{advice}"


def run_verdict(view: RunView) -> Verdict:
    results, method, members = view.results, view.method, view.members
    others = [name for name in view.references if name != "mean"]
    product = f"{method}/out"
    best = {
        m: max(members, key=lambda name: np.nan_to_num(results.median(name, m), nan=-np.inf))
        for m in _METRICS
    }
    labels = (
        {best["nse"]: f"the best member by NSE ({best['nse']})"}
        if best["nse"] != best["kge"]
        else {}
    )
    labels = {best["kge"]: f"the best member ({best['kge']})", **labels, "mean": "the plain mean"}
    labels |= {name: name for name in others}
    contests = [Contest.between(results, product, name, label) for name, label in labels.items()]
    coverage = float(results.reliability(product, np.array([0.9]))[0])
    judged = "too narrow" if coverage < 0.86 else "too wide" if coverage > 0.94 else "about right"
    nse = results.scores[product]["nse"]
    lines = [
        f"Treating each of {len(results.ids)} gauges as ungauged, {method} has a median KGE of "
        f"{with_interval(median_estimate(results.scores[product]['kge']))} and NSE of "
        f"{with_interval(median_estimate(nse))}. NSE is below zero at "
        f"{int((nse < 0).sum())} of them.",
        f"Its 90 % interval holds {100 * coverage:.0f} % of those observations, which is {judged}.",
        _which_method(results, method),
        selection_caveat(view.stations),
        *_few_sites(results),
    ]
    caption = (
        "A rival that was trained on these gauges is not out of sample here, which favours it."
    )
    table = _table(f"{product} against the alternatives", caption, "Against", contests)
    return Verdict(_headline(f"Where there is no gauge, {method}", contests), lines, table)


def benchmark_verdict(results: Results, baseline: str) -> Verdict:
    others = [name for name in results.scores if name != baseline]
    contests = [Contest.between(results, name, baseline, name) for name in others]
    winners = [f"{c.opponent} ({c.margins})" for c in contests if c.outcome == "better"]
    headline = f"No simulation clearly beats the baseline, {baseline}."
    if winners:
        headline = f"The baseline, {baseline}, is beaten by {_listed(winners)}."
    return Verdict(
        headline,
        _few_sites(results),
        _table(f"Each simulation against {baseline}", "", "Simulation", contests),
    )
