"""Station series in NetCDF: GRDC's export, Dai and Trenberth, CF time series and Caravan."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lora.arrays import FloatArray, IntArray, TimeArray, group_indices
from lora.config.gauges import GaugeSource
from lora.errors import InputError, note, some
from lora.grid import days_in
from lora.readers.gauges.plain import caravan_station, is_caravan
from lora.readers.gauges.records import Record, Station, station_from_header
from lora.readers.gauges.stations import ID_KEYS
from lora.readers.grids.axes import LATITUDE_NAMES, LONGITUDE_NAMES
from lora.readers.grids.containers import Container, Variable, open_container
from lora.readers.grids.packing import Packing
from lora.readers.grids.times import place_steps, read_stamps, time_coordinate
from lora.readers.units import conversion, measures

_FLOW_NAMES = ("runoff_mean", "flow", "discharge", "streamflow", "dis", "q", "qout", "runoff")
_LEVEL_NAMES = ("level", "water_level", "stage", "wse")
_AREA_NAMES = ("area", "area_stn", "area_km2", "catchment_area", "drainage_area", "upstream_area")


def _named(container: Container, *names: str) -> Variable | None:
    by_name = {name.lower(): variable for name, variable in container.variables.items()}
    by_name = {v.attribute("standard_name"): v for v in container.variables.values()} | by_name
    return next((by_name[name] for name in names if name in by_name), None)


def _real(variable: Variable) -> FloatArray:
    label = f"{variable.path.name} ({variable.name})"
    packing = Packing.from_attributes(label, variable.attrs, variable.dtype)
    return packing.unpack(np.atleast_1d(variable.read()), np.float64)


def _texts(variable: Variable) -> list[str]:
    values = np.atleast_1d(variable.read())
    if values.dtype == "S1":
        values = np.array([b"".join(row) for row in np.atleast_2d(values)])
    if values.dtype.kind == "f" and (values % 1 == 0).all():
        values = values.astype(int)

    def decoded(raw: bytes) -> str:
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("cp1252", "replace")

    return [(decoded(x) if isinstance(x, bytes) else str(x)).strip() for x in values.tolist()]


def _series_variable(container: Container, source: GaugeSource, quantity: str) -> Variable:
    if source.variable:
        found = container.variables.get(source.variable)
    else:
        fitting = [
            variable
            for variable in container.variables.values()
            if measures(variable.attribute("units") or "1", quantity)
            and time_coordinate(container, variable.dims)
        ]
        names = _FLOW_NAMES if quantity == "discharge" else _LEVEL_NAMES
        found = _named(container, *names) or (fitting[0] if len(fitting) == 1 else None)
    if found is None or len(found.dims) > 2:
        raise InputError(
            f"{container.path} has no series of {quantity} by station that LORA can single out. "
            f"Set `variable` to one of {some(container.variables, 15)}."
        )
    return found


def _times(container: Container, time: Variable, first_month: str | None) -> TimeArray:
    if first_month:
        return np.datetime64(first_month) + np.arange(time.shape[0])
    # A ragged file repeats its stamps for each station, which `place_steps` allows.
    steps = place_steps([read_stamps(container, time)], container.path, None, None)
    months = steps.month.astype("M8[M]")
    if steps.day is None:
        return months
    if (steps.day >= days_in(months)).any():
        raise InputError(
            f"{container.path} has daily values on a 360-day calendar. Give monthly means."
        )
    return months.astype("M8[m]") + np.round(steps.day * 1440).astype("m8[m]")


def _stations(container: Container, series: Variable, count: int) -> list[Station]:
    def per_station(variable: Variable | None, read: Callable[[Variable], Any]) -> list[Any] | None:
        values = None if variable is None else list(read(variable))
        return values if values is not None and len(values) == count else None

    def numbers(*names: str) -> FloatArray:
        return np.array(per_station(_named(container, *names), _real) or [np.nan] * count)

    def texts(*names: str) -> list[str]:
        return per_station(_named(container, *names), _texts) or [""] * count

    roles = [v.name.lower() for v in container.variables.values() if "cf_role" in v.attrs]
    ids = texts(*roles, *ID_KEYS, "rivid", "feature_id", "station_name", "stn_name")
    rivers, names = texts("river_name", "riv_name"), texts("station_name", "stn_name", "name")
    area, area_variable = numbers(*_AREA_NAMES), _named(container, *_AREA_NAMES)
    if area_variable is not None and (unit := area_variable.attribute("units")):
        if (convert := conversion(unit, ("km2", 1.0))) is None:
            raise InputError(f"{container.path}: `{area_variable.name}` is in {unit!r}. Give km2.")
        area = area * convert.factor
    listed = str(container.attrs.get("site_name", "")).split(",")
    if not any(ids) and len(listed) == count:
        ids = names = [name.strip() for name in listed]
    if "RiverAreaMou" in series.attrs:
        area = np.ravel(series.attrs["RiverAreaMou"]).astype(float)
        note(f"{container.path.name}: flows and areas are those at the river mouths.")
    if count == 1 and not ids[0]:
        ids = [container.path.stem]
    if not all(ids):
        raise InputError(
            f"{container.path} does not name its stations. "
            "Add a variable `id`, or mark one with cf_role = 'timeseries_id'."
        )
    lat, lon = (
        numbers(*LATITUDE_NAMES, "geo_y").tolist(),
        numbers(*LONGITUDE_NAMES, "geo_x").tolist(),
    )
    rows = zip(ids, rivers, names, lat, lon, area.tolist(), strict=True)
    return [station_from_header(id, [river, name], *place) for id, river, name, *place in rows]


def _ragged_rows(container: Container) -> list[IntArray] | None:
    """Each station's positions along the sample dimension, in CF's two ragged layouts."""
    for variable in container.variables.values():
        if "sample_dimension" in variable.attrs:
            ends = np.cumsum(variable.read())
            return np.split(np.arange(ends[-1]), ends[:-1])
        if dimension := variable.attribute("instance_dimension"):
            count = next(
                v.shape[0] for v in container.variables.values() if v.dims[:1] == (dimension,)
            )
            rows = group_indices(variable.read())
            return [rows.get(station, np.empty(0, int)) for station in range(count)]
    return None


def _days_fraction(container: Container, series: Variable) -> FloatArray | None:
    flag = container.variables.get("flag")
    if flag and flag.dims == series.dims and "percent" in flag.attribute("long_name"):
        return _real(flag) / 100
    return None


def netcdf_records(path: Path, source: GaugeSource, quantity: str) -> list[Record]:
    with open_container(path) as container:
        series = _series_variable(container, source, quantity)
        time = time_coordinate(container, series.dims)
        if time is None or not set(time.dims) & set(series.dims):
            raise InputError(
                f"`{series.name}` in {path} has no one-dimensional time axis. Add one."
            )
        times, units = _times(container, time, source.first_month), series.attribute("units")
        values, fraction = _real(series), _days_fraction(container, series)
        if is_caravan(path, list(container.variables)):
            return [Record(caravan_station(path), path, "Caravan", times, values.ravel(), "mm/day")]
        if len(series.dims) == 1 and (rows := _ragged_rows(container)) is not None:
            columns = [(times[own], values[own], None) for own in rows]
        else:
            axis = series.dims.index(time.dims[0])

            def by_station(table: FloatArray) -> FloatArray:
                return np.moveaxis(table, axis, -1).reshape(-1, len(times))

            table = by_station(values)
            shares = [None] * len(table) if fraction is None else by_station(fraction)
            columns = [(times, *pair) for pair in zip(table, shares, strict=True)]
        stations = _stations(container, series, len(columns))
        return [
            Record(station, path, "NetCDF", stamps, own, units or None, share)
            for station, (stamps, own, share) in zip(stations, columns, strict=True)
        ]
