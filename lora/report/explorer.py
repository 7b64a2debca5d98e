"""Series packed for the page's script."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lora.arrays import FloatArray
from lora.report.page import Explorer, Table
from lora.validation.scoring import Results

_MISSING = 65535


def _packed(values: FloatArray) -> list[Any]:
    """Lowest value, step, and 16-bit levels: finer than any screen, at a third of the text."""
    present = np.isfinite(values)
    low, high = (float(f(values[present])) if present.any() else 0.0 for f in (np.min, np.max))
    step = (high - low) / (_MISSING - 1) or 1.0
    levels = np.where(present, np.round((values - low) / step), _MISSING).astype("<u2")
    return [low, step, base64.b64encode(levels.tobytes()).decode()]


def make_explorer(
    results: Results,
    table: Table,
    products: Sequence[str],
    units: str,
    details: Sequence[Mapping[str, Any]],
) -> Explorer:
    """`details` gives each site's title and any `facts`, `weights` and `donors`."""

    def series(site: int, product: str) -> list[list[Any]]:
        band = results.bands.get(product)
        bounds = [band.lower90, band.upper90] if band else []
        return [_packed(values[site]) for values in (results.series[product], *bounds)]

    sites = [
        {**own, "series": [series(site, p) for p in products]} for site, own in enumerate(details)
    ]
    data = {
        "start": str(results.times[0]),
        "products": list(products),
        "units": units,
        "sites": sites,
    }
    return Explorer(table, data, [_packed(record) for record in results.observed])
