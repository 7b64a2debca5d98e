"""Tables of a run: the paper's tables 2 and S1, the intervals, and the gauges."""

import re
from typing import Any

import numpy as np

from lora.arrays import present_mean, present_median, ratio
from lora.basins.aggregation import basin_means
from lora.basins.roles import HETEROGENEOUS
from lora.files import bundled, read_csv
from lora.grid import SECONDS_PER_YEAR, distance_km, unit_vectors
from lora.readers.maps.climate import GROUP_NAMES
from lora.report.explorer import make_explorer
from lora.report.page import Explorer, Table, number
from lora.report.run_view import RunView

_MAJOR_RIVERS = 16
_MATCH_KM = 1500
Rivers = dict[int, dict[str, str]]


def _published_area_km2(river: dict[str, str]) -> float:
    return float(river["lora_km3_yr"]) / float(river["lora_mm_yr"]) * 1e6


def major_rivers(view: RunView) -> Rivers:
    """Gauges with their row of the published table 2, then the largest others with none."""
    places, found = unit_vectors(view.sites.lat, view.sites.lon), {}
    for river in read_csv(bundled("basins/reference_rivers.csv")):
        spelling = re.compile(
            rf"(?i)\b({river['river']}|{river['also_spelled'] or river['river']})\b"
        )
        named = np.array([bool(spelling.search(name)) for name in view.names])
        near = (
            distance_km(unit_vectors(float(river["lat"]), float(river["lon"])), places) < _MATCH_KM
        )
        matches = named & near & (view.area_km2 > _published_area_km2(river) / 2)
        if matches.any():
            found[int(np.argmax(view.area_km2 * matches))] = river
    others = [gauge for gauge in np.argsort(-view.area_km2).tolist() if gauge not in found]
    return found | {gauge: {} for gauge in others[: max(_MAJOR_RIVERS - len(found), 0)]}


def annual_table(view: RunView, rivers: Rivers) -> Table:
    runoff, sd = (basin_means(view.areas, field.annual) for field in (view.runoff, view.sd))
    observed = present_mean(view.results.observed, 1) * SECONDS_PER_YEAR / 1e9
    header = [
        "Gauge",
        "Climate",
        "Area, 1000 km²",
        "Runoff, mm/yr",
        "Flow, km³/yr",
        "Observed, km³/yr",
    ]
    compared = any(rivers.values())
    if compared:
        header += [
            "Published area, 1000 km²",
            "Published LORA, mm/yr",
            "Published LORA, km³/yr",
            "Published VIC (adjusted), mm/yr",
        ]
    rows = []
    for gauge, river in rivers.items():
        volume = view.area_km2[gauge] / 1e6
        style = ",.0f" if runoff[gauge] * volume > 20 else ".2f"
        row = [
            f"{river['river']} ({view.results.ids[gauge]})" if river else view.label(gauge),
            GROUP_NAMES[view.group[gauge]],
            number(view.area_km2[gauge] / 1000, ",.0f"),
            f"{runoff[gauge]:,.0f} ± {sd[gauge]:,.0f}",
            f"{runoff[gauge] * volume:{style}} ± {sd[gauge] * volume:{style}}",
            number(observed[gauge], style),
        ]
        if river:
            row += [
                number(_published_area_km2(river) / 1000, ",.0f"),
                f"{river['lora_mm_yr']} ± {river['lora_sd_mm_yr']}",
                f"{river['lora_km3_yr']} ± {river['lora_sd_km3_yr']}",
                f"{river['vic_mm_yr']} ({river['vic_adjusted_mm_yr']})",
            ]
        rows.append(row + ["–"] * (len(header) - len(row)))
    caption = (
        "The grid's runoff and deviation, averaged over basin and period (the paper's table 2)."
    )
    if compared:
        caption += (
            " The published columns are from Hobeichi et al. (2019), for 1984–2010, "
            "other members and "
            "a basin that may end elsewhere; its area is inferred from their flow and depth."
        )
    return Table("Annual runoff of major rivers", caption, header, rows, (0, 1), observed_column=5)


def weights_table(view: RunView, rivers: Rivers) -> Table:
    rows = []
    for gauge in rivers:
        fit = view.product.main[gauge]
        entries = zip(fit.members, fit.weights, fit.bias_ratios, strict=True)
        rows.append(
            [
                view.label(gauge),
                *(f"{number(w)} ({number(b)})" if used else "–" for used, w, b in entries),
            ]
        )
    caption = "Each member's weight, with its bias ratio in brackets (the paper's table S1)."
    return Table("Weights at major rivers", caption, ["Gauge", *view.members], rows)


def interval_table(view: RunView) -> Table:
    results, rows = view.results, []
    for name in results.bands:
        scores = results.scores[name]
        relative_width = scores["width90"] * ratio(scores["ncrps"], scores["crps"])
        rows.append(
            [
                name,
                number(100 * float(results.reliability(name, np.array([0.9]))[0]), ".0f"),
                number(100 * results.median(name, "coverage90"), ".0f"),
                number(present_median(relative_width)),
                number(results.median(name, "ncrps"), ".3f"),
            ]
        )
    header = [
        "Product",
        "Inside, all months, %",
        "Inside, median gauge, %",
        "Width over mean flow",
        "CRPS over mean flow",
    ]
    return Table(
        "The 90 % interval",
        "Width and CRPS are medians over gauges; lower is better.",
        header,
        rows,
    )


def dropped_table(stations: list[dict[str, str]]) -> Table:
    rows = [
        [row["id"], row["name"], row["reason"]] for row in stations if row["status"] == "dropped"
    ]
    return Table(f"Dropped gauges ({len(rows):,})", "", ["Id", "Name", "Reason"], rows, (0, 1, 2))


def gauge_explorer(view: RunView) -> Explorer:
    results = view.results
    out: Any = results.bands[view.test("out")]
    kept = [row for row in view.stations if row["status"] != "dropped"]
    tests = [view.test(name) for name in ("out", "split", "in")]
    rows, details = [], list[dict[str, Any]]()
    for gauge, station in enumerate(kept):
        skill = [number(results.scores[name]["kge"][gauge]) for name in (*tests, "mean")]
        area, nse = (
            number(view.area_km2[gauge], ",.0f"),
            number(results.scores[tests[0]]["nse"][gauge]),
        )
        rows.append(
            [
                station["id"],
                station["name"],
                station["status"],
                area,
                station["months"],
                *skill,
                nse,
            ]
        )
        fits = view.product.main[gauge], out.fits[gauge]
        weights = [
            [
                member,
                *(
                    number(x[k]) if fit.members[k] else "–"
                    for fit in fits
                    for x in (fit.weights, fit.bias_ratios)
                ),
            ]
            for k, member in enumerate(view.members)
        ]
        facts = [station["status"], station["reason"], GROUP_NAMES[view.group[gauge]]]
        if station["reason"] == HETEROGENEOUS:
            facts.append(
                "if ungauged it is split by climate, and its largest part's weights are shown"
            )
        details.append(
            {
                "title": f"{station['id']} {station['name']}",
                "facts": "; ".join(filter(None, facts)),
                "weights": [
                    [
                        "Member",
                        "Weight",
                        "Bias ratio",
                        "Weight if ungauged",
                        "Bias ratio if ungauged",
                    ],
                    *weights,
                ],
                "donors": list(out.donors[gauge]),
            }
        )
    header = [
        "Id",
        "Name",
        "Role",
        "Area, km²",
        "Months",
        "KGE out",
        "KGE split",
        "KGE in",
        "KGE of mean",
        "NSE out",
    ]
    table = Table("Kept gauges", f"Scores are those of {view.method}.", header, rows, (0, 1, 2))
    return make_explorer(results, table, [*tests, "mean"], "m³/s", details)
