"""Time axes: which month or day each stored step belongs to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cftime
import numpy as np

from lora.arrays import FloatArray, IntArray
from lora.errors import InputError
from lora.grid import days_in
from lora.readers.grids.containers import Container, Variable

_TIME_NAMES = ("time", "time_counter", "valid_time", "t", "date", "times", "month", "datetime")


@dataclass(frozen=True)
class Stamps:
    """Moments in the file's own calendar."""

    month: IntArray  # months since 1970-01
    day: FloatArray  # days since that month began
    month_length: FloatArray
    span: FloatArray  # days that each step covers; NaN where the file does not say

    @classmethod
    def of_months(cls, months: IntArray) -> "Stamps":
        return cls(months, *(np.full(len(months), days) for days in (15.0, 30.0, 30.0)))


def time_coordinate(container: Container, dims: Sequence[str]) -> Variable | None:
    """The variable that dates one of these dimensions, or else a single time in the file."""
    dated = [
        v
        for v in container.variables.values()
        if (" since " in v.attribute("units") or v.name.lower() in _TIME_NAMES)
        and (len(v.dims) == 1 or v.shape == ())
    ]
    dated.sort(key=lambda v: (v.name != "valid_time", v.dims != (v.name,)))
    along = [v for v in dated if v.dims and v.dims[0] in dims]
    return next(iter(along + [v for v in dated if v.shape in ((), (1,))]), None)


def _counted_in_months(values: FloatArray, units: str) -> IntArray | None:
    if match := re.match(r"(?i)(month|year)s?\s+since\s+(\d{1,4})(?:-(\d\d?))?", units):
        origin = (int(match[2]) - 1970) * 12 + int(match[3] or 1) - 1
        months = values * (12 if match[1].lower() == "year" else 1)
        return origin + np.floor(months + 0.02).astype(int)
    whole = values.astype(int)
    if " since " not in units and ((whole // 100_000 > 0) & (whole // 100 < 2300)).all():
        year, month = np.divmod(whole, 100)
        if ((month >= 1) & (month <= 12)).all():
            return (year - 1970) * 12 + month - 1
    return None


def read_stamps(container: Container, time: Variable) -> Stamps:
    units = time.attribute("units")
    calendar = time.attribute("calendar").lower() or "standard"
    try:
        values = np.atleast_1d(time.read()).astype(float)
        if not np.isfinite(values).all():
            raise ValueError("some stamps are missing")
        span = np.full(len(values), np.nan)
        bounds = container.variables.get(time.attribute("bounds"))
        bounds = bounds or container.variables.get(f"{time.name}_bnds")
        bounds = bounds or container.variables.get(f"{time.name}_bounds")
        edges = None
        if bounds is not None and bounds.shape == (len(values), 2):
            edges = bounds.read().astype(float)
            units = bounds.attribute("units") if " since " in bounds.attribute("units") else units
            values = edges.mean(axis=1)
        if (months := _counted_in_months(values, units)) is not None:
            return Stamps.of_months(months)
        if "%Y%m%d" in units:
            parts = [(int(v) // 10000, int(v) // 100 % 100, int(v) % 100) for v in values]
            dates = [cftime.datetime(*part, calendar=calendar) for part in parts]
        else:
            dates = cftime.num2date(values, units, calendar)
        if edges is not None and (edges[:, 1] > edges[:, 0]).all():
            zero, one = cftime.num2date([0, 1], units, calendar)
            span = (edges[:, 1] - edges[:, 0]) * (one - zero).total_seconds() / 86400
    except (ValueError, OverflowError, TypeError) as error:
        found = f"has units {units!r} that give no dates ({error})" if units else "has no units"
        raise InputError(
            f"{container.path}: the time axis `{time.name}` {found}. If the steps are consecutive "
            "months, set `first_month`; otherwise add units such as 'days since 1900-01-01'."
        ) from None
    return Stamps(
        np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates], int),
        np.array([date.day - 1 + date.hour / 24 + date.minute / 1440 for date in dates]),
        np.array([date.daysinmonth for date in dates], float),
        span,
    )


@dataclass(frozen=True)
class Steps:
    """Where each step of a source falls. `day` is None for monthly steps."""

    month: IntArray
    day: FloatArray | None
    share_of_month: FloatArray
    days: float


def _step_days(stamps: Stamps, path: Path, stated: str | None) -> float:
    if stated:
        return 1.0 if stated == "day" else 30.0
    if np.isfinite(stamps.span).any():
        return float(np.nanmedian(stamps.span))
    gaps = np.diff(np.unique(stamps.month * 30.5 + stamps.day))
    if not len(gaps):
        raise InputError(
            f"{path} holds a single time step with no bounds, which could be a day or a month. "
            "Set `time_step: day` or `time_step: month`, or list the other files with a glob."
        )
    return float(np.quantile(gaps, 0.25, method="nearest"))


def place_steps(
    parts: Sequence[Stamps], path: Path, time_stamp: str | None, time_step: str | None
) -> Steps:
    """Settle the length of the steps of all of a source's files, and the period each covers."""
    stamps = Stamps(*(np.concatenate(column) for column in zip(*map(_fields, parts), strict=True)))
    days = _step_days(stamps, path, time_step)
    unbounded = np.isnan(stamps.span)
    month, day, length = stamps.month, stamps.day, stamps.month_length
    if 27 <= days <= 33:
        on_first = unbounded & (day == 0)
        looks_shifted = len(month) % 12 == 0 and (month.min() % 12, month.max() % 12) == (1, 0)
        if time_stamp is None and on_first.all() and looks_shifted:
            raise InputError(
                f"{path}: the stamps run from 1 February to 1 January with no bounds, so each may "
                "mark the end of the month before. Set `time_stamp: end` or `time_stamp: start`."
            )
        return Steps(month - (on_first & (time_stamp == "end")), None, np.ones(len(month)), 30)
    if days > 1.01:
        raise InputError(
            f"{path} has steps of about {days:.0f} days. Give daily, shorter or monthly values."
        )
    if time_stamp == "end":
        day = np.where(unbounded, day - days / 2, day)
        month = month - (day < 0)
        length = np.where(day < 0, _length_of_month(month, length), length)
        day = day % length
    return Steps(month, day, np.where(unbounded, days, stamps.span) / length, days)


def _fields(stamps: Stamps) -> tuple[np.ndarray, ...]:
    return stamps.month, stamps.day, stamps.month_length, stamps.span


def _length_of_month(month: IntArray, known: FloatArray) -> FloatArray:
    """Lengths of other months in the calendar that gave the `known` lengths."""
    return np.full(len(month), 30.0) if (known == 30).all() else days_in(month.astype("M8[M]"))
