"""Maps of a run."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lora.arrays import FloatArray
from lora.grid import days_in
from lora.report.drawing import BLUE, GREY, ORANGE, SKY, VERMILION, YELLOW, Plot, shortened
from lora.report.run_view import SEASONS, RunView
from lora.report.skill_figures import CORRELATION_EDGES, correlation_classes

_ROLE_COLOURS = {"donor": SKY, "non-donor": ORANGE, "receptor": "#e2e2e2"}
_RUNOFF_LEVELS = np.array([0, 10, 25, 50, 100, 200, 400, 700, 1000, 1500, 2500])
_MOST_WEIGHT_MAPS = 24


def _by_region(view: RunView, values: FloatArray) -> FloatArray:
    on_cells = np.append(values, np.nan)[view.product.regions.of_cell]
    return np.where(np.isnan(view.runoff.annual), np.nan, on_cells)


def _classes(colours: list[Any]) -> dict[str, Any]:
    return {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}


def _legend(figure: Figure, colours: dict[str, Any], extra: tuple[Any, ...] = ()) -> None:
    patches = [
        Patch(facecolor=colour, edgecolor="#444444", linewidth=0.4, label=label)
        for label, colour in colours.items()
    ]
    figure.legend(handles=[*patches, *extra], loc="outside upper center", ncols=5)


def _roles(view: RunView) -> Figure:
    basemap, roles = view.sites.basemap, view.product.regions.roles
    figure, (axes,) = basemap.panels(1, 1, 0.5)
    codes = np.array([list(_ROLE_COLOURS).index(role) for role in roles], float)
    basemap.field(
        axes, view.land, _by_region(view, codes), **_classes(list(_ROLE_COLOURS.values()))
    )
    dropped = np.array(
        [
            [float(row[key] or "nan") for key in ("lat", "lon")]
            for row in view.stations
            if row["status"] == "dropped"
        ]
    ).reshape(-1, 2)
    size = 6 if len(view.stations) > 400 else 16
    marks = (
        basemap.points(
            axes,
            *dropped.T,
            c=VERMILION,
            marker="X",
            s=size * 1.6,
            linewidths=0,
            label=f"dropped gauge ({len(dropped):,})",
        ),
        basemap.points(
            axes,
            view.sites.lat,
            view.sites.lon,
            c="black",
            s=size * 0.6,
            label=f"kept gauge ({len(view.names):,})",
        ),
    )
    _legend(
        figure,
        {f"{role} ({roles.count(role):,})": colour for role, colour in _ROLE_COLOURS.items()},
        marks[::-1],
    )
    return figure


def _depth_maps(
    view: RunView, layers: dict[str, FloatArray], levels: FloatArray, units: str
) -> Figure:
    basemap = view.sites.basemap
    figure, axes = basemap.panels(len(layers), 2)
    style = {"cmap": "YlGnBu", "norm": BoundaryNorm(levels, 256, extend="max")}
    for own, (title, values) in zip(axes, layers.items(), strict=True):
        image = basemap.field(own, view.land, values, **style)
        own.set_title(title)
    figure.colorbar(
        image,
        ax=axes,
        location="bottom",
        shrink=0.6,
        aspect=45,
        pad=0.02,
        label=units,
        ticks=levels.tolist(),
    )
    return figure


def _one_month(view: RunView) -> Figure:
    month = view.runoff.example_month
    share = days_in(np.array([month]))[0] / 365.25
    layers = {
        f"Runoff, {month}": view.runoff.example * share,
        "Its standard deviation": view.sd.example * share,
    }
    return _depth_maps(view, layers, _RUNOFF_LEVELS / 10, "mm")


def _reliability(view: RunView) -> Figure:
    colours = {
        "high: deviation below runoff": BLUE,
        "low: deviation at or above runoff": YELLOW,
        "undetermined: no runoff": GREY,
    }
    figure, axes = view.sites.basemap.panels(4, 2, 0.5)
    for own, season, runoff, sd in zip(
        axes, SEASONS, view.runoff.seasons, view.sd.seasons, strict=True
    ):
        codes = np.select([np.isnan(runoff), runoff == 0, sd < runoff], [np.nan, 2, 0], 1)
        view.sites.basemap.field(own, view.land, codes, **_classes(list(colours.values())))
        own.set_title(season)
    _legend(figure, colours)
    return figure


def _correlations(view: RunView) -> Figure:
    figure, (axes,) = view.sites.basemap.panels(1, 1, 0.5)
    classes, regions = correlation_classes(view), len(view.product.regions.names)
    colours = list(colormaps["viridis"](np.linspace(0, 1, len(CORRELATION_EDGES) - 1)))
    codes = np.append(
        np.where(classes < 0, np.nan, classes), np.full(regions - len(classes), np.nan)
    )
    view.sites.basemap.field(axes, view.land, _by_region(view, codes), **_classes(colours))
    spans = itertools.pairwise(CORRELATION_EDGES)
    _legend(
        figure,
        {
            f"r {low:g} to {high:g} ({(classes == n).sum()})": colours[n]
            for n, (low, high) in enumerate(spans)
        },
    )
    return figure


def _weights(view: RunView) -> Figure:
    weights = np.array([np.where(fit.members, fit.weights, np.nan) for fit in view.product.main])
    shown = np.sort(np.argsort(-np.nan_to_num(np.abs(weights)).sum(axis=0))[:_MOST_WEIGHT_MAPS])
    basemap = view.sites.basemap
    figure, axes = basemap.panels(len(shown), 2 if len(shown) <= 6 else 3)
    colours = colormaps["RdBu"].with_extremes(bad=(0, 0, 0, 0))
    for own, member in zip(axes, shown, strict=True):
        image = basemap.field(
            own, view.land, _by_region(view, weights[:, member]), cmap=colours, vmin=-1, vmax=1
        )
        own.set(title=shortened(view.members[member]), facecolor="#dcdcdc")
    figure.colorbar(
        image,
        ax=axes,
        location="bottom",
        shrink=0.5,
        aspect=40,
        pad=0.02,
        label="weight",
        extend="both",
    )
    return figure


def role_plot(view: RunView) -> Plot:
    caption = (
        "Donors and non-donors keep the fit of their own gauge; receptors borrow from donors. "
        "Blank land has no data (the paper's figures 1 and 3)."
    )
    return Plot("gauges_and_roles", "Gauges and regions", caption, partial(_roles, view))


def correlation_plot(view: RunView) -> Plot:
    caption = "In sample, with the number of basins in brackets (the paper's figure S2)."
    return Plot(
        "correlation_map", "Correlation with observed flow", caption, partial(_correlations, view)
    )


def weight_plot(view: RunView) -> Plot:
    caption = "Grey is where the member takes no part."
    if len(view.members) > _MOST_WEIGHT_MAPS:
        caption += f" Only the {_MOST_WEIGHT_MAPS} members with the most weight are drawn."
    return Plot("member_weights", "Weight of each member", caption, partial(_weights, view))


def field_plots(view: RunView) -> list[Plot]:
    seasons = dict(zip(SEASONS, view.runoff.seasons, strict=True))
    return [
        Plot(
            "seasonal_runoff",
            "Mean runoff by season",
            "As a yearly rate (the paper's figure 10).",
            partial(_depth_maps, view, seasons, _RUNOFF_LEVELS, "mm/yr"),
        ),
        Plot(
            "seasonal_reliability",
            "Reliability by season",
            "The season's mean standard deviation against its mean runoff (the paper's figure 8).",
            partial(_reliability, view),
        ),
        Plot(
            "one_month",
            "One month",
            "Runoff and its uncertainty (the paper's figure S8).",
            partial(_one_month, view),
        ),
    ]
