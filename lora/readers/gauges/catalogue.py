"""All gauge sources as one list of stations with series in SI units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray, IntArray, TimeArray
from lora.config.gauges import GaugeSource
from lora.config.sources import matching_files
from lora.errors import InputError, about, note, some
from lora.grid import FLOW_PER_RUNOFF_KM2, days_in, distance_km, unit_vectors
from lora.readers.gauges.agencies import agency_records
from lora.readers.gauges.netcdf import netcdf_records
from lora.readers.gauges.plain import plain_records
from lora.readers.gauges.records import Record, Station, means_by, monthly_means, without_repeats
from lora.readers.gauges.stations import read_stations
from lora.readers.grids.containers import file_kind
from lora.readers.grids.packing import SENTINELS
from lora.readers.units import measures, to_si
from lora.text import read_text

DIFFERENT_PLACE_KM = 100


@dataclass(frozen=True)
class Series:
    """A station's usable months or days, in order."""

    station: Station
    times: TimeArray
    values: FloatArray
    read_as: str

    def on(self, times: TimeArray) -> FloatArray:
        """The values at consecutive `times`, NaN where there is none."""
        values = np.full(len(times), np.nan)
        position = self.times.astype(int) - times[0].astype(int)
        inside = (position >= 0) & (position < len(times))
        values[position[inside]] = self.values[inside]
        return values


@dataclass(frozen=True)
class Gauges:
    """Every station given, with its record over the period as (gauge, time)."""

    stations: list[Station]
    source: IntArray
    has_record: list[bool]
    times: TimeArray
    observed: FloatArray

    @property
    def steps_observed(self) -> IntArray:
        return (~np.isnan(self.observed)).sum(axis=1)

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(station, name) for station in self.stations])


def _file_records(path: Path, source: GaugeSource, quantity: str) -> list[Record]:
    kind = file_kind(path)
    if kind in ("netcdf", "zarr"):
        return netcdf_records(path, source, quantity)
    found = agency_records(path, read_text(path, source.encoding)) if kind == "text" else None
    if found is None:
        return plain_records(path, source, quantity)
    wanted = [r for r in found if r.format.endswith(" level") == (quantity == "level")]
    if not wanted:
        raise InputError(
            f"{path} holds no {quantity}. Download that series, or leave the file out."
        )
    if len(wanted) < len(found):
        note(f"{path.name}: rows that are not {quantity} were skipped.")
    return wanted


def _in_si(record: Record, units: str | None, quantity: str) -> FloatArray:
    depth = measures(units, "runoff") if units and quantity == "discharge" else None
    convert = depth or to_si(units, quantity, str(record.path))
    values = record.values * convert.factor
    if convert.per_month:
        values = values / days_in(record.times.astype("M8[M]"))
    if depth and not record.station.area_km2 > 0:
        raise InputError(
            f"{record.path} gives {record.station.id} as a depth ({units}), which "
            "needs the basin's "
            "area to become a flow. Give a `stations` table that lists it with `area_km2`."
        )
    return values * record.station.area_km2 * FLOW_PER_RUNOFF_KM2 if depth else values


def _series(
    record: Record, source: GaugeSource, quantity: str, unit: str, least: float, tally: Counter[str]
) -> Series:
    units = source.units or record.units
    unusable = np.isin(record.values, SENTINELS)
    tally["value(s) such as -999 were taken as missing"] += int(unusable.sum())
    if quantity == "discharge":
        tally["other negative flow(s) were taken as missing"] += int(
            (record.values[~unusable] < 0).sum()
        )
        unusable |= record.values < 0
    record = replace(record, values=np.where(unusable, np.nan, _in_si(record, units, quantity)))
    times, values = without_repeats(record, least)
    if record.is_monthly and unit == "D":
        raise InputError(f"{record.path} is monthly, so it cannot give daily values.")
    thin = (
        0
        if record.days_fraction is None
        else int(((record.days_fraction < least - 1e-9) & ~np.isnan(record.values)).sum())
    )
    if not record.is_monthly:
        times, values, _ = means_by("D", times, values)
        if unit == "M":
            times, values, thin = monthly_means(times, values, least)
    tally[f"month(s) with values on under {least:.0%} of days were left out"] += thin
    step = "monthly" if record.is_monthly else "daily"
    return Series(record.station, times, values, f"{record.format}, {step}, {units}")


def _far_apart(first: Station, second: Station) -> bool:
    here, there = (unit_vectors(station.lat, station.lon) for station in (first, second))
    return bool(distance_km(here, there) > DIFFERENT_PLACE_KM)


def _merged(first: Series, second: Series, tally: Counter[str]) -> Series:
    """One station from two files of one source: the second only fills gaps in the first."""
    times, position = np.unique(np.concatenate([first.times, second.times]), return_index=True)
    tally[
        "station(s) came in several files; monthly files, then earlier ones, took precedence"
    ] += 1
    values = np.concatenate([first.values, second.values])[position]
    return Series(first.station.filled_from(second.station), times, values, first.read_as)


def read_source(
    source: GaugeSource,
    least_days: float,
    unit: str = "M",
    quantity: str = "discharge",
    paths: Sequence[Path] = (),
) -> list[Series]:
    """One series per station of a source, by month (`M`) or day (`D`). `paths` replace its glob."""
    table: dict[str, Station] = {}
    for path in matching_files(source.stations) if source.stations else []:
        table |= read_stations(path, source)
    paths = paths or matching_files(source.series)
    records = [record for path in paths for record in _file_records(path, source, quantity)]
    found: dict[str, Series | None] = dict.fromkeys([*table, *(r.station.id for r in records)])
    tally: Counter[str] = Counter()
    for record in sorted(records, key=lambda record: not record.is_monthly):
        id = record.station.id
        record = replace(record, station=table.get(id, record.station).filled_from(record.station))
        series, earlier = _series(record, source, quantity, unit, least_days, tally), found[id]
        if earlier and _far_apart(earlier.station, series.station):
            raise InputError(
                f"{record.path} has a station {id}, and that id is also used for another place. "
                "List the files as separate gauge sources, and give one an `id_prefix`."
            )
        found[id] = series if earlier is None else _merged(earlier, series, tally)
    for remark, count in (+tally).items():
        note(f"{source.series.name}: {count} {remark}.")
    _require_matching_ids(source, set(table), {record.station.id for record in records})
    nothing = np.empty(0, f"M8[{unit}]"), np.empty(0), ""
    listed = [series or Series(table[id], *nothing) for id, series in found.items()]
    return [
        replace(s, station=replace(s.station, id=source.id_prefix + s.station.id)) for s in listed
    ]


def _require_matching_ids(source: GaugeSource, listed: set[str], recorded: set[str]) -> None:
    bare = {id.lstrip("0"): id for id in listed - recorded}
    for id in sorted(recorded - listed):
        if id.lstrip("0") in bare:
            raise InputError(
                f"{source.series} has gauge {id}, but {source.stations} has "
                f"{bare[id.lstrip('0')]}. "
                "A spreadsheet may have cut leading zeros. Make the ids the same."
            )
    if listed and not listed & recorded:
        raise InputError(
            f"no id in {source.stations} ({some(sorted(listed), 3)}) occurs in {source.series} "
            f"({some(sorted(recorded), 3)}). Make the ids the same."
        )


def gather(sources: Sequence[Sequence[Series]], times: TimeArray) -> Gauges:
    every = [series for source in sources for series in source]
    return Gauges(
        [series.station for series in every],
        np.repeat(np.arange(len(sources)), [len(source) for source in sources]),
        [bool(series.read_as) for series in every],
        times,
        np.array([series.on(times) for series in every]),
    )


def read_gauges(
    sources: Sequence[GaugeSource], times: TimeArray, least_days: float, quantity: str = "discharge"
) -> Gauges:
    read = []
    for number, source in enumerate(sources):
        with about(f"gauges.{number}"):
            read.append(read_source(source, least_days, np.datetime_data(times.dtype)[0], quantity))
    return gather(read, times)
