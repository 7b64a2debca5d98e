"""A release's README."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import jinja2

from lora.arrays import present_median
from lora.basins.reasons import selection_caveat
from lora.files import read_csv
from lora.release.description import PAPER, Description
from lora.validation.products import MEAN, MEAN_RIVER, Trial

Rows = list[dict[str, str]]


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_<>\[\]|&])", r"\\\1", " ".join(text.split()))


def _skill_rows(scores: dict[str, Rows], method: str, river: bool) -> list[list[str]]:
    """The method and the plain mean, both with travel to the gauge or both without."""
    products = {
        "Gauge treated as ungauged": str(Trial(method, "out", river)),
        "Half of the record held back": str(Trial(method, "split", river)),
        "Plain mean of the members": MEAN_RIVER if river else MEAN,
    }
    if not all(product in scores for product in products.values()):
        return []
    table = []
    for label, product in products.items():
        rows = [row for row in scores[product] if row["kge"]]
        medians = (present_median([float(r[key] or "nan") for r in rows]) for key in ("kge", "nse"))
        table.append([label, f"`{product}`", str(len(rows)), *(f"{x:.2f}" for x in medians)])
    return table


def readme_text(about: Description, folder: Path, variables: Sequence[str]) -> str:
    """The README for the files already in `folder`. `variables` are those of the grid."""
    method, scores = about.config.method, defaultdict[str, Rows](list)
    for row in read_csv(folder / "scores.csv"):
        scores[row["product"]].append(row)
    skill = {
        "This grid, summed over each basin": _skill_rows(scores, method, river=False),
        "With travel time to the gauge added": _skill_rows(scores, method, river=True),
    }
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["text"] = _markdown
    template = environment.from_string(Path(__file__).with_name("readme.md").read_text("utf-8"))
    return template.render(
        about=about,
        variables=variables,
        skill={title: rows for title, rows in skill.items() if rows},
        # Runs of lora-runoff 0.1.0 have no `mean-river`, and gave this one method a delay.
        scored_with_delay=method == "lora-plus" and MEAN_RIVER not in scores,
        screening=selection_caveat(read_csv(folder / "gauges.csv")),
        has_zarr=(folder / f"{about.stem}.zarr").exists(),
        has_observed=(folder / "validation/series.nc").exists(),
        paper=PAPER,
    )
