"""The report of a run, put together from its contents."""

import pkgutil
from collections.abc import Sequence

from lora.report.contents import CONTENTS, FOLDED
from lora.report.page import Page, Section
from lora.report.run_explorer import run_explorer
from lora.report.run_tables import dropped_table
from lora.report.run_verdict import run_verdict
from lora.report.run_view import RunView


def run_page(view: RunView, notes: Sequence[str]) -> Page:
    """The page, with `notes` on what the run dropped or assumed."""
    results = view.results
    subtitle = (
        f"Method {view.subject} · {len(view.members)} members · {len(results.ids):,} of "
        f"{len(view.stations):,} gauges · {results.times[0]} to {results.times[-1]} · "
        f"{view.land.grid.resolution:g}° · {view.total_km3:,.0f} km³/yr over the cells with data"
    )
    sections = [
        Section(
            title,
            [pkgutil.resolve_name(f"lora.report.{entry}")(view) for entry in entries],
            folded=title == FOLDED,
        )
        for title, entries in CONTENTS.items()
    ]
    return Page(
        f"Merged runoff: {view.name}",
        subtitle,
        run_verdict(view),
        sections,
        run_explorer(view),
        dropped_table(view.stations),
        notes,
    )
