"""A report as data, and as one self-contained HTML file."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lora import files
from lora.report.drawing import Plot, render_all
from lora.version import FORMAT_VERSION, __version__

_ASSETS = Path(__file__).parent / "assets"


def number(value: float, style: str = ".2f") -> str:
    if math.isnan(value):
        return "–"
    text = format(value, style)
    return text.lstrip("+-") if float(text.replace(",", "")) == 0 else text.replace("-", "−")


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: Sequence[int] = (0,)
    observed_column: int | None = None


@dataclass(frozen=True)
class Verdict:
    headline: str
    lines: list[str]
    table: Table


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Plot | Table | str]


@dataclass(frozen=True)
class Explorer:
    """The table of sites, and what choosing one shows. `observed` is kept apart to be removable."""

    table: Table
    data: dict[str, Any]
    observed: list[Any]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    verdict: Verdict
    sections: Sequence[Section]
    explorer: Explorer | None = None
    dropped: Table | None = None
    notes: Sequence[str] = ()


def write_page(page: Page, path: Path, credit: str, formats: Sequence[str], cores: int) -> None:
    """Write the page, and each of its figures into `figures` beside it."""
    import jinja2

    plots = [item for section in page.sections for item in section.items if isinstance(item, Plot)]
    images = render_all(plots, credit, path.parent / "figures", formats, cores)
    loader = jinja2.FileSystemLoader(_ASSETS)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(
        "report.html"
    )
    html = template.render(
        page=page,
        images={
            p.name: base64.b64encode(png).decode() for p, png in zip(plots, images, strict=True)
        },
        version=__version__,
        format_version=FORMAT_VERSION,
    )
    files.write_text(path, html)
