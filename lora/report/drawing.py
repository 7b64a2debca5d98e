"""The look that all figures share, and turning figures into files."""

import io
import multiprocessing
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lora import files
from lora.arrays import FloatArray
from lora.parallel import die_with_parent

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, VERMILION = "#0072B2", "#E69F00", "#D55E00"
SKY, YELLOW, GREY = "#56B4E9", "#F0E442", "#999999"
WIDTH_INCHES = 10
_DPI = 170
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a station's name is text
    "svg.hashsalt": "lora",
}


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    shows_observed: bool = False


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def product_colour(name: str) -> str:
    return (
        ORANGE if name.startswith("lora-plus/") else SKY if name.startswith("lora/") else "#dddddd"
    )


def shortened(text: str, length: int = 34) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"


def box_rows(axes: Axes, samples: dict[str, FloatArray], best: float, title: str) -> None:
    """One box per name. Whiskers reach one interquartile range out, as in the paper."""
    finite = [values[np.isfinite(values)] for values in samples.values()]
    boxes = axes.boxplot(
        finite, orientation="horizontal", whis=1.0, showfliers=False, patch_artist=True,
        widths=0.65, medianprops={"color": "black"}, manage_ticks=False,
    )  # fmt: skip
    for box, name in zip(boxes["boxes"], samples, strict=True):
        box.set_facecolor(product_colour(name))
    for row, values in enumerate(finite, 1):
        if len(values) < 8:  # too few for a box to mean much
            axes.plot(values, [row] * len(values), "k.", markersize=4, zorder=3)
    axes.axvline(best, color=VERMILION, linewidth=0.8, linestyle="--")
    axes.set_yticks(range(1, len(samples) + 1), [shortened(name, 24) for name in samples])
    axes.set(ylim=(len(samples) + 0.6, 0.4), title=title)


def _render(plot: Plot, credit: str, folder: Path, formats: Sequence[str]) -> bytes:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = plot.draw()
        engine: Any = figure.get_layout_engine()
        engine.set(rect=(0, 0.16 / figure.get_figheight(), 1, 1 - 0.16 / figure.get_figheight()))
        figure.text(0.995, 0.004, credit, ha="right", va="bottom", size=7, color="#555555")
        engine.execute(figure)
        figure.set_layout_engine(None)  # or saving would draw it twice
        for kind in (*formats, "png"):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=_DPI)
            with files.atomic(folder / f"{plot.name}.{kind}") as partial:
                partial.write_bytes(buffer.getvalue())
    return buffer.getvalue()


_QUEUE: list[tuple[Plot, str, Path, Sequence[str]]] = []


def _render_queued(position: int) -> bytes:
    return _render(*_QUEUE[position])


def render_all(
    plots: Sequence[Plot], credit: str, folder: Path, formats: Sequence[str], cores: int
) -> list[bytes]:
    """Save each plot in `folder`, and return the PNG images."""
    files.remove_listed(folder)
    names = [f"{plot.name}.{kind}" for plot in plots for kind in (*formats, "png")]
    files.write_text(folder / files.LISTING, "\n".join(names))
    # Forked workers inherit the queue, so that no array has to be pickled.
    _QUEUE[:] = [(plot, credit, folder, formats) for plot in plots]
    if cores == 1 or multiprocessing.get_all_start_methods()[0] == "spawn":
        return list(map(_render_queued, range(len(plots))))
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(cores, context, initializer=die_with_parent) as pool:
        return list(pool.map(_render_queued, range(len(plots))))
