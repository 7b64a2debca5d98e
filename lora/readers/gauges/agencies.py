"""The text formats of GRDC, GSIM, USGS, CAMELS, the Australian Bureau and HYDAT."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray, TimeArray
from lora.errors import InputError, note
from lora.readers.gauges.records import (
    Record,
    Station,
    as_months_if_monthly,
    station_from_header,
)
from lora.readers.grids.containers import damaged
from lora.readers.tables.numbers import MISSING

_HYDAT_HEADER = r"^ *ID, *PARAM, *Date,"
_NOT_RECOMMENDED = 99  # GRDC's flag on old daily files


@dataclass(frozen=True)
class _Columns:
    """The data block of a provider's file."""

    path: Path
    names: list[str]
    rows: Sequence[list[str]]

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row) < len(self.names):
                raise damaged(self.path, f"the row {' '.join(row)!r} is cut short")

    def text(self, name: str) -> list[str]:
        if name not in self.names:
            raise damaged(self.path, f"it has no `{name}` column")
        position = self.names.index(name)
        return [row[position].strip() for row in self.rows]

    def numbers(self, name: str, words_are_missing: bool = False) -> FloatArray:
        def number(cell: str) -> float:
            try:
                return float(cell)
            except ValueError:
                if cell.lower() in MISSING or (words_are_missing and not re.search(r"\d", cell)):
                    return np.nan
                raise damaged(self.path, f"{cell!r} under `{name}` is not a number") from None

        values = np.array([number(cell) for cell in self.text(name)])
        return np.where(values == -999, np.nan, values)

    def dates(self, cells: list[str], unit: str = "D") -> TimeArray:
        spelled = [re.sub(r"-00$", "-01", cell.replace("/", "-")) for cell in cells]
        try:
            if not all(re.match(r"\d{4}-", cell) for cell in spelled):
                raise ValueError("a date does not start with its year")
            return np.array(spelled, "M8[m]").astype(f"M8[{unit}]")
        except ValueError as error:
            raise damaged(self.path, error) from None


def _data_lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip(" \t,;") and not re.match('"?#', line)]


def _block(path: Path, text: str, separator: str) -> _Columns:
    rows = list(csv.reader(_data_lines(text), delimiter=separator))
    if not rows:
        raise damaged(path, "it ends before its data")
    names = [name.strip(' \t"').lower() for name in rows[0]]
    return _Columns(path, [name for name in names if name], rows[1:])


def _header(text: str, pattern: str) -> str:
    match = re.search(rf"(?im)^#\s*{pattern}[^:\n]*:([^\n]*)", text[:20_000])
    return match[1].split(" : ")[0].strip() if match else ""


def _first_number(text: str) -> float:
    match = re.match(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text)
    return float(match[0]) if match else np.nan


def _station(path: Path, text: str, id_key: str, area_key: str) -> Station:
    if not (id := _header(text, id_key)):
        raise damaged(path, "its header has no station number")
    place = (_first_number(_header(text, key)) for key in ("latitude", "longitude", area_key))
    return station_from_header(id, [_header(text, "river"), _header(text, "station")], *place)


def _grdc(path: Path, text: str) -> Iterator[Record]:
    content = _header(text, "data set content").upper()
    if "LONG" in content or not re.search("MEAN (DAILY|MONTHLY) DISCHARGE", content):
        raise InputError(
            f"{path} holds GRDC's {content!r}. Use its daily or monthly discharge file."
        )
    data, monthly = _block(path, text, ";"), "MONTHLY" in content
    if len(data.rows) < (promised := _first_number(_header(text, "data lines"))):
        raise damaged(path, f"it has {len(data.rows)} of the {promised:.0f} rows that it promises")
    present = [name for name in ("value", "original", "calculated") if name in data.names]
    # Monthly `Calculated` is GRDC's stand-in for the provider's mean; daily, it is a correction.
    first, *others = [
        data.numbers(name) for name in (present or ["value"])[:: 1 if monthly else -1]
    ]
    values = np.where(np.isnan(first), others[0], first) if others else first
    flags = data.numbers("flag") if "flag" in data.names else np.full(len(values), np.nan)
    days_fraction = None
    if monthly and "calculated" in present:
        calculated = np.isnan(first) | ("original" not in present)
        percent = "percentage" in text[:5000]
        days_fraction = np.where(calculated & percent, flags / 100, np.nan)
    elif not monthly and (unfit := (flags == _NOT_RECOMMENDED) & ~np.isnan(values)).any():
        note(f"{path.name}: {unfit.sum()} days that the provider advises against were left out.")
        values = np.where(unfit, np.nan, values)
    yield Record(
        _station(path, text, "GRDC-No", "catchment area"),
        path,
        f"GRDC {'monthly' if monthly else 'daily'}",
        data.dates(data.text(data.names[0]), "M" if monthly else "D"),
        values,
        re.sub(r"^m\D{1,2}/s$", "m3/s", _header(text, "unit")) or "m3/s",
        days_fraction,
    )


def _gsim(path: Path, text: str) -> Iterator[Record]:
    if "MONTHLY GSIM" not in text[:2000].upper():
        raise InputError(f"{path} holds GSIM's yearly or seasonal indices. Use the .mon file.")
    data = _block(path, text, ",")
    available, missing = data.numbers("n.available"), data.numbers("n.missing")
    station, months = _station(path, text, r"gsim\.no", "area"), data.dates(data.text("date"), "M")
    share = available / np.maximum(available + missing, 1)
    yield Record(station, path, "GSIM", months, data.numbers("mean"), "m3/s", share)


def _rdb_blocks(path: Path, text: str) -> Iterator[_Columns]:
    """The tables of a USGS RDB file: one per site, each with a row of column widths."""
    for part in re.split(r"(?m)^(?=agency_cd\t)", text)[1:]:
        header, *rows = (line.split("\t") for line in _data_lines(part))
        rows = [row for row in rows if not re.fullmatch(r"\d+[sdn]", row[0])]
        # Editors strip the tabs before a row's blank last cells.
        yield _Columns(
            path, header, [row + [""] * (len(header) - len(row)) * (len(row) > 2) for row in rows]
        )


def _usgs_series(data: _Columns) -> tuple[TimeArray, FloatArray] | None:
    if "mean_va" in data.names and "year_nu" in data.names and "day_nu" not in data.names:
        stamps = zip(data.text("year_nu"), data.text("month_nu"), strict=True)
        flow = np.array(data.text("parameter_cd")) == "00060"
        months = data.dates([f"{year}-{month:0>2}" for year, month in stamps], "M")
        return months, np.where(flow, data.numbers("mean_va"), np.nan)
    names = [name for name in data.names if re.search(r"(^|_)00060(_00003)?$", name)]
    if len(names) > 1:
        raise InputError(f"{data.path} has discharge from {len(names)} sensors. Keep one column.")
    if not names:
        return None
    # USGS writes a reason, such as Ice or Eqp, in place of a missing value.
    return data.dates(data.text("datetime"), "m"), data.numbers(names[0], words_are_missing=True)


def _usgs(path: Path, text: str) -> Iterator[Record]:
    names = dict(re.findall(r"(?m)^#\s+USGS (\d+) (.+)$", text))
    found = False
    for data in _rdb_blocks(path, text):
        sites = np.array(data.text("site_no"))
        if (series := _usgs_series(data)) is None:
            if len(sites):
                note(f"{path.name}: site {sites[0]} has no mean discharge and was skipped.")
            continue
        for site in dict.fromkeys(sites.tolist()):
            station, rows, found = Station(site, names.get(site, "").strip()), sites == site, True
            yield Record(station, path, "USGS RDB", series[0][rows], series[1][rows], "ft3/s")
    if not found:
        raise InputError(
            f"{path} is a USGS file with no mean discharge (parameter 00060). "
            "If it lists sites, give it as `stations`."
        )


def _camels(path: Path, text: str) -> Iterator[Record]:
    rows = [line.split() for line in _data_lines(text)]
    data = _Columns(path, ["id", "year", "month", "day", "flow"], rows)
    days = data.dates([f"{row[1]}-{row[2]:0>2}-{row[3]:0>2}" for row in rows])
    ids, flow = np.array(data.text("id")), data.numbers("flow")
    for id in dict.fromkeys(ids.tolist()):
        yield Record(Station(id), path, "CAMELS", days[ids == id], flow[ids == id], "ft3/s")


def _bureau(path: Path, text: str) -> Iterator[Record]:
    head = "\n".join(line for line in text[:20_000].split("\n") if re.match('"?#', line))
    head = head.replace('"', "")
    if not re.search(r"(?i)daily streamflow \(ML/day\)", head):
        raise InputError(f"{path} is not the Bureau's daily streamflow in ML/day. Use that file.")
    title = re.search(r"(?m)^#,(.+) \(([A-Z]{0,2}\d[\w.]+)\)[,\s]*$", head)
    if title is None:
        raise damaged(path, "its header has no station number")

    def degrees(positive: str, negative: str) -> float:
        match = re.search(rf"(-?[\d.]+)\s*,\s*degrees ([{positive}{negative}])", head)
        if match is None:
            return np.nan
        return -abs(float(match[1])) if match[2] == negative else float(match[1])

    area = re.search(r"Catchment area:\s*,\s*([\d.]+)", head)
    place = degrees("N", "S"), degrees("E", "W"), float(area[1]) if area else np.nan
    data = _block(path, text, ",")
    if len(data.names) > 2 and (filled := data.text(data.names[2]).count("G")):
        note(f"{path.name}: {filled} days were filled by the Bureau's model, and are kept.")
    station = station_from_header(title[2], [title[1]], *place)
    days = data.dates(data.text("date"))
    yield Record(station, path, "Australian HRS", days, data.numbers("flow (ml)"), "ML/day")


def _hydat(path: Path, text: str) -> Iterator[Record]:
    table = re.split(f"(?im)(?={_HYDAT_HEADER})", text, maxsplit=1)[1]  # a title may come first
    data = _block(path, re.split(r'(?m)^"?DISCLAIMER', table)[0], ",")
    ids, parameter = np.array(data.text("id")), data.numbers("param")
    times, values = data.dates(data.text("date")), data.numbers(data.names[3])
    for id in dict.fromkeys(ids.tolist()):
        for code, kind, units in ((1, "HYDAT", "m3/s"), (2, "HYDAT level", "m")):
            if (rows := (ids == id) & (parameter == code)).any():
                stamps = as_months_if_monthly(times[rows], path)
                yield Record(Station(id), path, kind, stamps, values[rows], units)


Parser = Callable[[Path, str], Iterator[Record]]
_FORMATS: tuple[tuple[str, Parser], ...] = (
    (r"(?m)^#.*GRDC(-No| STATION DATA)", _grdc),
    (r"(?m)^#\s*gsim\.no", _gsim),
    (r"(?m)^agency_cd\tsite_no", _usgs),
    (r"(?m)^\"?#.*Hydrologic Reference Stations", _bureau),
    (f"(?im){_HYDAT_HEADER}", _hydat),
    (r"\A\s*\d{7,15}[ \t]+\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+-?[\d.]+", _camels),
)


def agency_records(path: Path, text: str) -> list[Record] | None:
    """The file's records, or None if it is in none of the providers' formats."""
    for signature, parser in _FORMATS:
        if re.search(signature, text[:200_000]):
            return list(parser(path, text))
    return None
