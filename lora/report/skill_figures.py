"""Figures of how well a run did at its gauges."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lora.arrays import BoolArray, FloatArray, present_mean, ratio
from lora.grid import calendar_month
from lora.readers.maps.climate import GROUP_NAMES
from lora.report.comparing import score_boxes
from lora.report.drawing import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    VERMILION,
    Plot,
    box_rows,
    panels,
    product_colour,
    shortened,
)
from lora.report.run_view import RunView
from lora.validation.metrics import METRICS

_SIZE_CLASSES = {
    "under 25,000 km²": 0,
    "25,000 to 100,000 km²": 25e3,
    "100,000 to 1 million km²": 1e5,
    "over 1 million km²": 1e6,
}
CORRELATION_EDGES = (-1, 0, 0.5, 0.75, 0.9, 1)
_HIGH_LATITUDE = 60


def _improvement(view: RunView) -> Figure:
    scores = view.results.scores
    ours, others = scores[view.test("out")], [view.test("in"), *view.members, *view.references]
    figure, axes = panels(2, 2, 1.6 + 0.42 * len(others), sharey=True)
    for own, metric in zip(axes, ("mse", "sd_difference", "correlation", "mae"), strict=True):
        samples = {}
        for name in others:
            new, old = ours[metric], scores[name][metric]
            gain = new - old if metric == "correlation" else np.abs(old) - np.abs(new)
            samples[name] = 100 * ratio(gain, np.abs(old))
        box_rows(own, samples, 0, f"{METRICS[metric].label}: improvement, %")
        own.set_xlim(left=max(own.get_xlim()[0], -250))
    return figure


def _uncertainty(view: RunView) -> Figure:
    results = view.results
    figure, (left, right) = panels(1, 2, 4.0)
    ratios = {"lora/out (donors' s²)": results.scores["lora/out"]["error_ratio"]}
    held_out = [name for name in results.bands if not name.endswith("/in")]
    ratios |= {name: results.scores[name]["variance_ratio"] for name in held_out}
    with np.errstate(divide="ignore"):
        logs = {name: np.log10(x) for name, x in ratios.items()}
    box_rows(left, logs, 0, "Actual over expected squared error")
    left.xaxis.set_major_formatter(
        lambda power, _: f"{10**power:.2g}" if power < 2 else f"{10**power:.0f}"
    )
    levels = np.linspace(0.05, 0.95, 19)
    right.plot([0, 100], [0, 100], color=GREY, linewidth=0.8)
    for name in held_out:
        style: dict[str, Any] = {
            "linestyle": "-" if name.endswith("out") else "--",
            "marker": "o" if "plus" in name else "s",
        }
        colour = ORANGE if product_colour(name) == ORANGE else BLUE
        right.plot(
            100 * levels,
            100 * results.reliability(name, levels),
            color=colour,
            label=name,
            markersize=3,
            **style,
        )
    right.set(title="Reliability", xlabel="Central interval, %", ylabel="Observations inside, %")
    right.legend()
    return figure


def _by_class(view: RunView) -> Figure:
    size = np.searchsorted(list(_SIZE_CLASSES.values()), view.area_km2, "right") - 1
    figure, axes = panels(1, 2, 4.2, sharex=True)
    products = ("mean", "lora/out", "lora-plus/out")
    for own, title, labels, names in (
        (axes[0], "KGE by climate group", view.group, GROUP_NAMES),
        (axes[1], "KGE by basin size", size, list(_SIZE_CLASSES)),
    ):
        present = np.unique(labels)
        for offset, (product, colour, marker) in enumerate(
            zip(products, (GREY, BLUE, ORANGE), "^so", strict=True)
        ):
            kge = view.results.scores[product]["kge"]
            samples = [kge[(labels == label) & ~np.isnan(kge)] for label in present]
            low, middle, high = np.array(
                [np.quantile(s, [0.25, 0.5, 0.75]) if len(s) else [np.nan] * 3 for s in samples]
            ).T
            rows = np.arange(len(present)) + (offset - 1) * 0.22
            own.hlines(rows, low, high, color=colour)
            own.plot(
                np.maximum(middle, -1), rows, marker, color=colour, label=product, clip_on=False
            )
        own.set_yticks(
            range(len(present)), [f"{names[x]} ({(labels == x).sum()})" for x in present]
        )
        own.set(
            title=title, xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1], ylim=(len(present) - 0.5, -0.5)
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _draw_series(axes: Axes, x: np.ndarray, series: list[FloatArray], product: str) -> None:
    observed, ours, lower, upper = series[:4]
    axes.fill_between(
        x, np.maximum(lower, 0), upper, color=SKY, alpha=0.4, linewidth=0, label="90 % interval"
    )
    axes.plot(x, ours, color=BLUE, linewidth=1.2, label=product)
    axes.plot(x, observed, "k.-", linewidth=0.7, markersize=3, label="observed")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")


def _series_of(view: RunView, gauge: int) -> list[FloatArray]:
    ours: Any = view.results.bands[view.test("in")]
    return [
        values[gauge]
        for values in (view.results.observed, ours.discharge, ours.lower90, ours.upper90)
    ]


def _seasonal_cycles(view: RunView, gauges: list[int], reference: str) -> Figure:
    columns, results = min(4, len(gauges)), view.results
    rows = -(-len(gauges) // columns)
    figure, axes = panels(rows, columns, 2.0 * rows + 0.7)
    in_month: BoolArray = calendar_month(results.times) == np.arange(12)[:, None]
    for own, gauge in zip(axes, gauges, strict=False):
        used = np.where(in_month & results.scored[gauge], 0, np.nan)
        cycles = [
            present_mean(used + x, 1)
            for x in (*_series_of(view, gauge), results.series[reference][gauge])
        ]
        _draw_series(own, np.arange(12), cycles, view.test("in"))
        own.plot(cycles[4], color=VERMILION, linestyle="--", linewidth=1, label=reference)
        own.set_xticks(range(12), "JFMAMJJASOND", size=7)
        own.set_ylim(top=1.05 * np.nan_to_num(cycles).max() or 1)
        own.set_title(shortened(view.label(gauge), 26), size=8.5)
    for spare in axes[len(gauges) :]:
        spare.remove()
    for first in axes[::columns]:
        first.set_ylabel("m³/s")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def correlation_classes(view: RunView) -> np.ndarray:
    correlation = view.results.scores[view.test("in")]["correlation"]
    return np.where(
        np.isnan(correlation), -1, np.searchsorted(CORRELATION_EDGES[1:-1], correlation, "right")
    )


def _hydrographs(view: RunView) -> Figure:
    classes, results = correlation_classes(view), view.results
    gauges = [int(np.argmax(view.area_km2 * (classes == own))) for own in np.unique(classes)[::-1]]
    figure, axes = panels(len(gauges), 1, 1.7 * len(gauges) + 0.6)
    for own, gauge in zip(axes, gauges, strict=True):
        recorded = np.flatnonzero(~np.isnan(results.observed[gauge]))
        span = slice(recorded[0], recorded[-1] + 1)
        _draw_series(
            own,
            results.times[span].astype("M8[D]"),
            [x[span] for x in _series_of(view, gauge)],
            view.test("in"),
        )
        correlation = results.scores[view.test("in")]["correlation"][gauge]
        own.set(title=f"{shortened(view.label(gauge), 70)}: r = {correlation:.2f}", ylabel="m³/s")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def skill_plots(view: RunView) -> list[Plot | str]:
    results, northern = view.results, view.sites.lat > _HIGH_LATITUDE
    boxes = "Boxes span the quartiles over gauges, and the dashed line is the best value."
    high_latitudes: Plot | str = (
        f"No kept gauge lies north of {_HIGH_LATITUDE}° N, so the paper's figure 7 has "
        "no counterpart."
    )
    if northern.any():
        high_latitudes = Plot(
            "scores_high_latitudes",
            f"Scores north of {_HIGH_LATITUDE}° N",
            f"{northern.sum()} gauges, where the timing of snowmelt matters most (the "
            "paper's figure 7).",
            partial(score_boxes, results, ("correlation", "pbias_mean"), northern),
        )
    return [
        Plot(
            "improvement",
            f"How much {view.test('out')} improves on each alternative",
            "Right of the dashed line it is the better one; axes are cut at −250 % (the "
            "paper's figure 4).",
            partial(_improvement, view),
        ),
        Plot(
            "scores",
            "Scores at all gauges",
            f"{boxes} Errors are relative, so that large rivers do not dominate (the "
            "paper's figure 6).",
            partial(
                score_boxes,
                results,
                ("kge", "nse", "nrmse", "pbias_sd", "correlation", "pbias_mean"),
            ),
        ),
        high_latitudes,
        Plot(
            "skill_by_class",
            "Skill by climate and size",
            "Median and quartiles, cut at −1, with the number of gauges in brackets.",
            partial(_by_class, view),
        ),
    ]


def uncertainty_plot(view: RunView) -> Plot:
    caption = (
        "Left: the squared error at each gauge over what was expected; the first row "
        "divides by the "
        "donors' in-sample error (the paper's figure 5), the others by the predicted variance. "
        "Right: a curve under the diagonal means intervals that are too narrow."
    )
    return Plot(
        "uncertainty", "Is the uncertainty the right size?", caption, partial(_uncertainty, view)
    )


def river_plots(view: RunView, major: list[int]) -> list[Plot]:
    return [
        Plot(
            "seasonal_cycles",
            "Seasonal cycles of major rivers",
            "Means over the scored months, in sample; the band is cut at zero (the "
            "paper's figure 9).",
            partial(_seasonal_cycles, view, major[:12], view.subset or "mean"),
            shows_observed=True,
        ),
        Plot(
            "hydrographs",
            "From the best fits to the worst",
            "The largest basin in each range of correlation, in sample (the paper's "
            "figures S3 to S7).",
            partial(_hydrographs, view),
            shows_observed=True,
        ),
    ]
