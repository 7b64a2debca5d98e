"""The report of a run, in reading order."""

from collections.abc import Sequence

from lora.report import comparing, map_figures, run_tables, skill_figures
from lora.report.page import Page, Section
from lora.report.run_view import RunView
from lora.report.verdict import run_verdict

_TESTS = (
    "Each method is tested three ways. /in is the delivered grid at the gauges that it was fitted "
    "to; lora-plus adds each basin's delay to it. /split predicts each half of a record from "
    "the other half. /out treats the gauge as "
    "ungauged, and shows what to expect on receptor land. “The paper” is Hobeichi et al. (2019)."
)


def run_page(view: RunView, total_km3: float, notes: Sequence[str]) -> Page:
    results, rivers = view.results, run_tables.major_rivers(view)
    sections = [
        Section(
            "Skill", [_TESTS, comparing.medians_table(results), *skill_figures.skill_plots(view)]
        ),
        Section(
            "Against the plain mean",
            [
                comparing.heat_map_plot(results, "mean"),
                comparing.comparison_maps_plot(results, view.sites, view.test("out"), "mean"),
            ],
        ),
        Section(
            "Uncertainty", [run_tables.interval_table(view), skill_figures.uncertainty_plot(view)]
        ),
        Section(
            "The product",
            [
                map_figures.role_plot(view),
                *map_figures.field_plots(view),
                map_figures.weight_plot(view),
            ],
        ),
        Section(
            "Rivers",
            [
                run_tables.annual_table(view, rivers),
                run_tables.weights_table(view, rivers),
                map_figures.correlation_plot(view),
                *skill_figures.river_plots(view, list(rivers)),
            ],
        ),
    ]
    subtitle = (
        f"Method {view.method} · {len(view.members)} members · {len(results.ids):,} of "
        f"{len(view.stations):,} gauges · {results.times[0]} to {results.times[-1]} · "
        f"{view.land.grid.resolution:g}° · {total_km3:,.0f} km³/yr over the cells with data"
    )
    return Page(
        f"Merged runoff: {view.name}",
        subtitle,
        run_verdict(view),
        sections,
        run_tables.gauge_explorer(view),
        run_tables.dropped_table(view.stations),
        notes,
    )
