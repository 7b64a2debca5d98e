"""Series in plain tables: long, wide, one gauge to a file, or Caravan."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import compress
from pathlib import Path

import numpy as np

from lora.arrays import TimeArray, group_indices
from lora.config.gauges import GaugeSource, TableOptions
from lora.errors import InputError, note, some
from lora.fingerprint import caravan_attributes
from lora.readers.gauges.records import Record, Station, as_months_if_monthly
from lora.readers.gauges.stations import ID_KEYS, read_stations
from lora.readers.tables.dates import month_number, read_dates
from lora.readers.tables.numbers import read_numbers
from lora.readers.tables.table import Table, bracketed, key_of, read_table
from lora.readers.units import measures

_DATE_KEYS = (
    *("date", "datetime", "date_time", "time", "timestamp", "yyyy_mm_dd", "yyyy_mm"),
    *("year_month", "datum", "fecha", "month"),
)
_VALUE_WORDS = {
    "discharge": ("discharge", "streamflow", "flow", "q", "qobs", "dis", "runoff", "value"),
    "level": ("level", "water_level", "stage", "wse", "height", "elevation", "value"),
}
_PARAMETER_CODES = {"discharge": ("1", "00060"), "level": ("2", "00065")}  # HYDAT, USGS
_DEFAULT_UNITS = {"discharge": "m3/s", "level": "m"}
_SUFFIX_UNITS = {"m3_s_1": "m3/s", "l_s": "L/s", "ml_day": "ML/day", "ml_d": "ML/day"}
_CARAVAN_ID = re.compile(r"(camels[a-z]*|hysets|lamah[a-z]*|grdc|GRDC)_\w+")


def _dates(table: Table) -> tuple[TimeArray, set[int]]:
    """Each row's moment, and the columns that state it."""
    year, month, day = (table.find(key) for key in ("year", "month", "day"))
    whole = table.find(*_DATE_KEYS[:-1])
    if whole is None and year is not None and month is not None:
        parts = zip(*(table.column(part) for part in (year, month, day)), strict=True)
        cells = [f"{y}-{month_number(m) or m}-{d or 1}" for y, m, d in parts]
    else:
        whole = month if whole is None else whole
        cells = table.column(whole)
    used = {column for column in (whole, year, month, day) if column is not None}
    return read_dates(table, cells), used


def _heading_units(table: Table, column: int, word: str, quantity: str) -> str | None:
    """Units that a heading states, as in `flow (cfs)` or `discharge_m3s`."""
    heading = table.header[column]
    suffix = key_of(heading).removeprefix(word).strip("_")
    stated = bracketed(heading) or _SUFFIX_UNITS.get(suffix, suffix.replace("_", "/"))
    return stated or _DEFAULT_UNITS[quantity]


def _value_column(table: Table, source: GaugeSource, quantity: str) -> tuple[int, str] | None:
    """The column named like the quantity, and the word that it starts with."""
    if source.variable:
        column = table.find(key_of(source.variable))
        if column is None:
            raise InputError(
                f"{table.path} has no column `{source.variable}`. "
                f"Set `variable` to one of {some(table.header, 12)}."
            )
        words = [w for w in _VALUE_WORDS[quantity] if key_of(source.variable).startswith(w + "_")]
        return column, words[0] if words else key_of(source.variable)
    for word in _VALUE_WORDS[quantity]:
        if (column := table.find(word)) is not None:
            return column, word
        found = [n for n, h in enumerate(table.header) if re.match(rf"{word}_\D", key_of(h))]
        if len(found) > 1:
            names = some(table.header[column] for column in found)
            raise InputError(f"{table.path} has {names}. Set `variable` to the one to read.")
        if found:
            return found[0], word
    return None


@cache
def _caravan_stations(path: Path) -> dict[str, Station]:
    return read_stations(path, TableOptions()) if path.exists() else {}


def caravan_station(path: Path) -> Station:
    """From the attributes table of the Caravan tree that the file lies in, if it does."""
    return _caravan_stations(caravan_attributes(path)).get(path.stem, Station(path.stem))


def is_caravan(path: Path, names: list[str]) -> bool:
    forcing = {"total_precipitation_sum", "temperature_2m_mean", "snow_depth_water_equivalent_mean"}
    return "streamflow" in names and bool(forcing & set(names) or _CARAVAN_ID.fullmatch(path.stem))


def _long(
    table: Table, times: TimeArray, id_column: int, column: int, units: str | None
) -> Iterator[Record]:
    cells, values = table.column(id_column), read_numbers(table, [column])[:, 0]
    if "" in cells:
        raise table.fault(cells.index(""), "the row has no gauge id. Fill it in.")
    numbers = {id: number for number, id in enumerate(dict.fromkeys(cells))}
    rows_of = group_indices(np.array([numbers[id] for id in cells]))
    for id, rows in zip(numbers, rows_of.values(), strict=True):
        # A gauge with a value or two cannot show its own step, so it takes the table's.
        stamps = as_months_if_monthly(times[rows] if len(rows) > 2 else times, table.path)
        stamps = times[rows].astype(stamps.dtype)
        yield Record(Station(id), table.path, "long table", stamps, values[rows], units)


def _wide(table: Table, times: TimeArray, columns: list[int], quantity: str) -> Iterator[Record]:
    times, seen = as_months_if_monthly(times, table.path), set()
    for column, values in zip(columns, read_numbers(table, columns).T, strict=True):
        id, units = table.header[column], bracketed(table.header[column])
        if units and any(measures(units, kind) for kind in (quantity, "runoff")):
            id = re.sub(r"\s*[(\[].*", "", id)
        else:
            units = _DEFAULT_UNITS[quantity]
        if id in seen:
            raise InputError(f"{table.path} has two columns headed {id}. Keep one.")
        seen.add(id)
        yield Record(Station(id), table.path, "wide table", times, values, units)


def _rows_of(table: Table, quantity: str) -> Table:
    """Exports that mix flows and levels say in a column which each row is."""
    column = table.find("param", "parameter", "parameter_cd", "variable")
    if column is None:
        return table
    kinds = [key_of(cell) for cell in table.column(column)]
    wanted = [kind in (*_VALUE_WORDS[quantity], *_PARAMETER_CODES[quantity]) for kind in kinds]
    if not any(wanted):
        raise InputError(
            f"{table.path} holds no {quantity}: `{table.header[column]}` is "
            f"{some(dict.fromkeys(kinds))}. "
            f"Export the right series, or remove that column if these are {quantity}."
        )
    if not all(wanted):
        note(f"{table.path.name}: rows that are not {quantity} were skipped.")
    return replace(
        table, rows=list(compress(table.rows, wanted)), lines=list(compress(table.lines, wanted))
    )


def plain_records(path: Path, source: GaugeSource, quantity: str) -> list[Record]:
    expected = "a `date` column, and either a column per gauge or `id` and `discharge` columns"
    table = read_table(path, source, lambda keys: bool(set(keys) & set(_DATE_KEYS)), expected)
    table = _rows_of(table, quantity)
    times, dating = _dates(table)
    id_column, named = table.find(*ID_KEYS), _value_column(table, source, quantity)
    others = [n for n, h in enumerate(table.header) if h and n not in dating and n != id_column]
    if any(not heading and any(table.column(n)) for n, heading in enumerate(table.header)):
        note(f"{path.name}: a column with no heading was skipped.")
    if named is None and id_column is None and others:
        return list(_wide(table, times, others, quantity))
    if named is None:
        raise InputError(
            f"{path} has no column named like `{_VALUE_WORDS[quantity][0]}`. "
            f"Set `variable` to one of {some(table.header, 12)}."
        )
    column, units = named[0], _heading_units(table, *named, quantity)
    if id_column is not None:
        return list(_long(table, times, id_column, column, units))
    station, kind = Station(path.stem), "single-gauge table"
    if is_caravan(path, table.header):
        station, kind, units = caravan_station(path), "Caravan", "mm/day"
    values = read_numbers(table, [column])[:, 0]
    return [Record(station, path, kind, as_months_if_monthly(times, path), values, units)]
