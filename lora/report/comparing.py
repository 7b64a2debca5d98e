"""Figures and tables that compare any products, for a run and for a benchmark alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from lora.arrays import BoolArray, FloatArray, present_median
from lora.report.basemap import Basemap
from lora.report.drawing import Plot, box_rows, panels, shortened
from lora.report.page import Table, number
from lora.validation.comparison import (
    FEWEST_SITES_FOR_QUANTILES,
    Estimate,
    comparison_indices,
    median_estimate,
)
from lora.validation.metrics import METRICS
from lora.validation.scoring import Results

_SUMMARY_METRICS = (
    *("pbias_mean", "pbias_max", "pbias_min", "pbias_amplitude", "pbias_sd", "nrmse"),
    *("correlation", "nse", "kge", "nse_mean_removed", "kge_mean_removed"),
)
INDEX_TITLES = {
    "delta": "Delta index",
    "improvement": "Improvement index",
    "quantile": "Quantile index",
}


@dataclass(frozen=True)
class Sites:
    lat: FloatArray
    lon: FloatArray
    basemap: Basemap


def with_interval(estimate: Estimate, signed: bool = False) -> str:
    style = "+.2f" if signed else ".2f"
    value, low, high = (number(x, style) for x in (estimate.value, estimate.low, estimate.high))
    return value if np.isnan(estimate.low) else f"{value} ({low} to {high})"


def medians_table(results: Results, site: str = "gauge") -> Table:
    header = [
        "Product",
        f"{site.capitalize()}s",
        "KGE",
        "NSE",
        "10th-percentile NSE",
        "Correlation",
        "|Bias of mean|, %",
    ]
    rows = []
    for product, scores in results.scores.items():
        nse = scores["nse"][~np.isnan(scores["nse"])]
        rows.append(
            [
                product,
                str(int((scores["months"] > 0).sum())),
                *(with_interval(median_estimate(scores[metric])) for metric in ("kge", "nse")),
                number(float(np.quantile(nse, 0.1)) if len(nse) else np.nan),
                number(results.median(product, "correlation")),
                number(present_median(np.abs(scores["pbias_mean"])), ".0f"),
            ]
        )
    caption = (
        f"Medians over {site}s, with 95 % bootstrap intervals where there are five or more. "
        f"At each {site}, all products are scored on the same time steps."
    )
    return Table("Skill of every product", caption, header, rows)


def score_boxes(results: Results, metrics: Sequence[str], sites: BoolArray | None = None) -> Figure:
    rows = -(-len(metrics) // 2)
    figure, axes = panels(rows, 2, rows * (0.7 + 0.2 * len(results.scores)) + 0.2, sharey=True)
    chosen = slice(None) if sites is None else sites
    for own, name in zip(axes, metrics, strict=True):
        samples = {product: scores[name][chosen] for product, scores in results.scores.items()}
        box_rows(own, samples, METRICS[name].best, METRICS[name].label)
        if name in ("kge", "nse") and own.get_xlim()[0] < -2:
            own.set(xlim=(-2, 1.05), title=f"{METRICS[name].label} (cut at −2)")
    return figure


def indices_against(
    results: Results, product: str, baseline: str, metric: str
) -> dict[str, FloatArray]:
    new, old = (results.scores[name][metric] for name in (product, baseline))
    return comparison_indices(new, old, METRICS[metric].best)


def _heat_map(results: Results, baseline: str) -> Figure:
    products = list(results.scores)
    figure, axes = panels(4, 1, 4 * (0.42 + 0.19 * len(products)) + 0.9, sharex=True)
    values = np.array(
        [[results.median(p, metric) for metric in _SUMMARY_METRICS] for p in products]
    )
    indices = [
        [indices_against(results, p, baseline, metric) for metric in _SUMMARY_METRICS]
        for p in products
    ]
    layers = [("Median of the metric", values, np.zeros(values.shape))]
    for index, title in INDEX_TITLES.items():
        medians = np.array([[present_median(cell[index]) for cell in row] for row in indices])
        shade = medians * (2 if index == "quantile" else 1)
        if index == "delta":  # each metric has its own scale, and its own sign for a gain
            gains = medians * [1 if METRICS[metric].best else -1 for metric in _SUMMARY_METRICS]
            shade = gains / np.maximum(np.abs(np.nan_to_num(gains)).max(axis=0), 1e-12)
        layers.append((f"{title} against {shortened(baseline)}, median", medians, shade))
    for own, (title, numbers, shade) in zip(axes, layers, strict=True):
        own.imshow(
            np.nan_to_num(shade),
            cmap="RdBu",
            vmin=-1.6,
            vmax=1.6,
            aspect="auto",
            interpolation="nearest",
        )
        for (row, column), value in np.ndenumerate(numbers):
            dark = abs(shade[row, column]) > 1.05
            label = number(value, ".0f" if abs(value) >= 10 else ".2f")
            own.text(
                column,
                row,
                label,
                ha="center",
                va="center",
                size=7.5,
                color="white" if dark else "black",
                in_layout=False,
            )
        own.set_yticks(range(len(products)), [shortened(name, 24) for name in products], size=8)
        own.set_title(title)
    labels = [
        METRICS[metric]
        .label.replace("of ", "of\n")
        .replace(", mean ", ", mean\n")
        .replace("d R", "d\nR")
        for metric in _SUMMARY_METRICS
    ]
    axes[-1].set_xticks(range(len(labels)), labels, size=7.5)
    return figure


def heat_map_plot(results: Results, baseline: str) -> Plot:
    caption = (
        f"Every metric, and its change from {baseline}, after Zhou et al. Blue is a gain and red a "
        "loss. For the first six metrics zero is best, so a negative delta is a gain."
    )
    if len(results.ids) < FEWEST_SITES_FOR_QUANTILES:
        caption += (
            f" Caution: the quantile index needs {FEWEST_SITES_FOR_QUANTILES} sites to be "
            f"dependable, and there are {len(results.ids)}."
        )
    return Plot(
        "summary_heat_map",
        "All metrics against the baseline",
        caption,
        partial(_heat_map, results, baseline),
    )


def _comparison_maps(results: Results, sites: Sites, product: str, baseline: str) -> Figure:
    figure, axes = sites.basemap.panels(4, 2, 1.3)
    indices = indices_against(results, product, baseline, "kge")
    layers = [
        (f"KGE of {shortened(product)}", results.scores[product]["kge"], "viridis", -0.4, 1.0)
    ]
    layers += [
        (INDEX_TITLES[name], values, "RdBu", -limit, limit)
        for (name, values), limit in zip(indices.items(), (0.6, 1.0, 0.5), strict=True)
    ]
    for own, (title, values, colours, low, high) in zip(axes, layers, strict=True):
        dots = sites.basemap.points(
            own, sites.lat, sites.lon, c=values, cmap=colours, vmin=low, vmax=high
        )
        figure.colorbar(
            dots, ax=own, location="bottom", shrink=0.6, aspect=35, pad=0.02, extend="both"
        )
        own.set_title(title)
    return figure


def comparison_maps_plot(
    results: Results, sites: Sites, product: str, baseline: str, name: str = "comparison_maps"
) -> Plot:
    caption = (
        f"KGE of {product} at each site, and its three comparisons with {baseline}. Blue is a gain."
    )
    return Plot(
        name,
        f"Where {product} gains on {baseline}",
        caption,
        partial(_comparison_maps, results, sites, product, baseline),
    )
