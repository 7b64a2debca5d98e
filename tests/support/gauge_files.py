"""Synthetic gauge files, and reading them into plain dictionaries."""

import numpy as np

from lora.config.gauges import GaugeSource
from lora.readers.gauges.catalogue import read_source

JANUARY = np.arange("1990-01", "1990-02", dtype="M8[D]")
CFS = 0.3048**3


def daily(header, row):
    """A header over a row for each day of January 1990. The row may use {date}, {day} and {n}."""
    rows = (row.format(date=date, day=n + 1, n=n) for n, date in enumerate(JANUARY))
    return "\n".join([header, *rows] if header else rows) + "\n"


def read_series(path, content=None, quantity="discharge", unit="M", least=0.8, **options):
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_source(GaugeSource(series=path, **options), least, unit, quantity)


def first_values(path, content=None, **options):
    """Each gauge's first value, by id."""
    found = read_series(path, content, **options)
    return {series.station.id: series.values[0] for series in found if len(series.values)}
