"""Tables that describe stations: positions and areas, and the table of overrides."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lora.config.gauges import TableOptions
from lora.errors import InputError, note
from lora.readers.gauges.records import Station, station_from_header
from lora.readers.grids.packing import SENTINELS
from lora.readers.tables.numbers import read_numbers
from lora.readers.tables.table import Table, bracketed, key_of, read_table
from lora.readers.units import conversion

ID_KEYS = (
    *("id", "gauge_id", "station_id", "grdc_no", "gsim_no", "site_no", "station_number"),
    *("station_no", "gage_id", "staid", "site_id", "awrc_station_number", "code", "gauge"),
    *("station", "site"),
)
_NAME_KEYS = ("name", "gauge_name", "station_name", "station_nm", "staname", "site_name", "station")
_LAT_KEYS = ("lat", "latitude", "gauge_lat", "dec_lat_va", "lat_gage", "station_lat", "y")
_LON_KEYS = (
    "lon",
    "longitude",
    "long",
    "lng",
    "gauge_lon",
    "dec_long_va",
    "lng_gage",
    "station_lon",
    "x",
)
_AREA_KEYS = (
    *("area", "catchment_area", "drainage_area", "basin_area", "upstream_area"),
    *("drainage_area_gross", "gross_drainage_area", "area_gages2", "drain"),
)
_AREA_SUFFIXES = {
    "km2": "km2",
    "km_2": "km2",
    "sqkm": "km2",
    "sq_km": "km2",
    "m2": "m2",
    "ha": "hectare",
}
_AREA_SUFFIXES |= {"mi2": "mile2", "sqmi": "mile2", "sq_mi": "mile2", "area_va": "mile2"}
ROLES = ("donor", "non-donor", "dropped")


def _area_column(table: Table) -> tuple[int | None, float]:
    """The column of basin areas, and its factor to km²."""
    endings = {f"_{suffix}": unit for suffix, unit in _AREA_SUFFIXES.items()} | {"": "km2"}
    units = {key + ending: unit for key in _AREA_KEYS for ending, unit in endings.items()}
    column = table.find(*units)
    if column is None:
        if similar := [heading for heading in table.header if "area" in heading.lower()]:
            raise InputError(
                f"{table.path} has `{similar[0]}`, which may or may not be the basin's area. "
                "Head that column `area_km2`, or remove it."
            )
        return None, 1.0
    heading = table.header[column]
    stated = bracketed(heading)
    unit = _AREA_SUFFIXES.get(key_of(stated), stated) if stated else units[key_of(heading)]
    if (convert := conversion(unit, ("km2", 1.0))) is None:
        raise InputError(f"{table.path}: `{heading}` has no known unit of area. Give it in km2.")
    return column, convert.factor


def _positions(table: Table, extra: int | None = None) -> np.ndarray:
    """Latitude, longitude and one more column, as (3, row)."""
    columns = [table.find(*_LAT_KEYS), table.find(*_LON_KEYS), extra]
    present = [n for n, column in enumerate(columns) if column is not None]
    values = np.full((3, len(table.rows)), np.nan)
    values[present] = read_numbers(table, [c for c in columns if c is not None]).T
    for row, (lat, lon) in enumerate(values[:2].T):
        if (abs(lat) > 90 or abs(lon) > 360) and lat not in SENTINELS:
            raise table.fault(
                row,
                f"latitude {lat:g} and longitude {lon:g} are no place on Earth. "
                "Give decimal degrees, and check that the columns are not swapped.",
            )
    return values


def read_stations(path: Path, options: TableOptions) -> dict[str, Station]:
    def is_header(keys: list[str]) -> bool:
        return all(set(keys) & set(wanted) for wanted in (ID_KEYS, _LAT_KEYS, _LON_KEYS))

    table = read_table(path, options, is_header, "the columns id, lat and lon, and best area_km2")
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in table.rows[0]):  # RDB's column widths
        table = replace(table, rows=table.rows[1:], lines=table.lines[1:])
    area, factor = _area_column(table)
    if area is None:
        note(f"{path.name} has no column of basin areas.")
    names = zip(
        table.column(table.find("river")), table.column(table.find(*_NAME_KEYS)), strict=True
    )
    rows = zip(
        table.column(table.find(*ID_KEYS)), names, *_positions(table, area).tolist(), strict=True
    )
    stations: dict[str, Station] = {}
    for row, (id, name, lat, lon, size) in enumerate(rows):
        station = station_from_header(id, list(name), lat, lon, size * factor)
        if not id:
            raise table.fault(row, "the station has no id. Give it one, or remove the row.")
        if repr(stations.setdefault(id, station)) != repr(station):
            raise table.fault(row, f"station {id} is listed twice, differently. Keep one row.")
    return stations


@dataclass(frozen=True)
class Override:
    lat: float = np.nan
    lon: float = np.nan
    role: str = ""
    reason: str = ""


def read_overrides(path: Path) -> dict[str, Override]:
    expected = "the column id, with any of lat, lon, role and reason"
    table = read_table(path, TableOptions(), lambda keys: "id" in keys, expected, may_be_empty=True)
    known = {"", "id", "name", "role", "reason", *_LAT_KEYS, *_LON_KEYS}
    if unknown := [heading for heading in table.header if key_of(heading) not in known]:
        raise InputError(f"{path} has the unknown column `{unknown[0]}`. It takes {expected}.")
    lat, lon, _ = _positions(table).tolist()
    ids, roles, reasons = (table.column(table.find(key)) for key in ("id", "role", "reason"))
    overrides = {}
    for row, id in enumerate(ids):
        if roles[row].lower() not in ("", *ROLES):
            raise table.fault(row, f"{roles[row]!r} is no role. Use {', '.join(ROLES)} or nothing.")
        if np.isnan(lat[row]) != np.isnan(lon[row]) or id in overrides:
            raise table.fault(row, f"give gauge {id} one row, with both lat and lon or neither.")
        overrides[id] = Override(lat[row], lon[row], roles[row].lower(), reasons[row])
    return overrides
