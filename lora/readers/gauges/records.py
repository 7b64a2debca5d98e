"""A station and its record as a file gives them, and the record as monthly or daily means."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray, TimeArray, ratio
from lora.errors import InputError
from lora.grid import days_in


@dataclass(frozen=True)
class Station:
    id: str
    name: str = ""
    lat: float = np.nan
    lon: float = np.nan
    area_km2: float = np.nan

    def filled_from(self, other: "Station") -> "Station":
        """This station, with whatever it lacks taken from the other."""
        lacking = [f.name for f in fields(self) if str(getattr(self, f.name)) in ("", "nan")]
        return replace(self, **{name: getattr(other, name) for name in lacking})


def station_from_header(
    id: str, names: list[str], lat: float, lon: float, area_km2: float
) -> Station:
    """A station from a provider's metadata, where −999 stands for unknown."""
    placed = abs(lat) <= 90 and abs(lon) <= 360
    return Station(
        id,
        " at ".join(name for name in names if name.strip("- ")),
        lat if placed else np.nan,
        lon if placed else np.nan,
        area_km2 if area_km2 > 0 else np.nan,
    )


@dataclass(frozen=True)
class Record:
    station: Station
    path: Path
    format: str
    times: TimeArray  # months for monthly means, else days or minutes
    values: FloatArray
    units: str | None
    # For monthly means, the share of days behind each, where the provider gives it.
    days_fraction: FloatArray | None = None

    @property
    def is_monthly(self) -> bool:
        return self.times.dtype == np.dtype("M8[M]")


def as_months_if_monthly(times: TimeArray, path: Path) -> TimeArray:
    """Stamps that are a month or more apart are monthly means."""
    days = np.unique(times.astype("M8[D]"))
    gaps = np.diff(days).astype(int)
    if len(gaps) > 1 and gaps.min() > 360:
        raise InputError(f"{path} holds one value a year. Give daily or monthly values.")
    return times.astype("M8[M]") if not len(gaps) or gaps.min() >= 28 else times


def without_repeats(record: Record, least_days: float) -> tuple[TimeArray, FloatArray]:
    """The usable values in time order. A date may repeat only with the same value."""
    usable = ~np.isnan(record.values)
    if record.days_fraction is not None:
        usable &= ~(record.days_fraction < least_days - 1e-9)
    order = np.argsort(record.times[usable], kind="stable")
    times, values = record.times[usable][order], record.values[usable][order]
    repeated = times[1:] == times[:-1]
    if len(clash := np.flatnonzero(repeated & (values[1:] != values[:-1]))):
        raise InputError(
            f"{record.path}: gauge {record.station.id} has two different values for "
            f"{times[clash[0]]}. Remove one of them."
        )
    keep = np.append(True, ~repeated)[: len(times)]
    return times[keep], values[keep]


def means_by(
    unit: str, times: TimeArray, values: FloatArray
) -> tuple[TimeArray, FloatArray, FloatArray]:
    """The days or months that have values, their means, and how many values each has."""
    periods, which, counts = np.unique(
        times.astype(f"M8[{unit}]"), return_inverse=True, return_counts=True
    )
    return periods, ratio(np.bincount(which, values), counts), counts.astype(float)


def monthly_means(
    days: TimeArray, values: FloatArray, least: float
) -> tuple[TimeArray, FloatArray, int]:
    """Means of the months with enough days, and the number of months with too few."""
    months, means, counts = means_by("M", days, values)
    complete = counts >= least * days_in(months) - 1e-9
    return months[complete], means[complete], int((~complete).sum())
