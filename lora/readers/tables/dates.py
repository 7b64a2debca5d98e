"""Dates in tables, in the spellings that people and spreadsheets use."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from lora.arrays import TimeArray
from lora.errors import InputError, note
from lora.readers.tables.table import Table

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_CLOCK = re.compile(
    r"(?i)[T\s,]+(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:Z|UTC|[-+]\d\d:?\d*)?$"
)
Ablation = tuple[int, int, int]


def month_number(word: str) -> int | None:
    """1 to 12 for an English month name or its abbreviation."""
    names = _MONTH_NAMES.split()
    found = [
        n for n, name in enumerate(names, 1) if len(word) > 2 and name.startswith(word.lower())
    ]
    return found[0] if found else None


def _parts(text: str) -> tuple[Ablation, bool]:
    """(year, month, day), and whether month and day could be the other way round."""
    if re.fullmatch(r"\d{6}|\d{8}", text):
        return (int(text[:4]), int(text[4:6]), int(text[6:] or 1)), False
    words = re.findall(
        r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d)[Mm](?=\d)", " ", text)
    )
    named = [month for word in words if (month := month_number(word))]
    digits = [word for word in words if word.isdigit()]
    years = [word for word in digits if len(word) == 4]
    rest = [int(word) for word in digits if len(word) < 3]
    if len(years) != 1 or len(words) != 1 + len(named) + len(rest):
        raise ValueError(text)
    # 1990.5 is a decimal year, and 1990.1 could be January or a shortened October.
    if not 1 <= len(named) + len(rest) <= 2 or named[1:] or re.fullmatch(r"\d{4}[.,]\d", text):
        raise ValueError(text)
    month, day = [*named, *rest, 1][:2]
    if named or len(rest) == 1 or words[0] == years[0]:
        return (int(years[0]), month, day or 1), False
    return (int(years[0]), day, month), True


def _minutes(clock: re.Match[str] | None) -> int:
    if clock is None:
        return 0
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
    return hour * 60 + int(clock[2])


def _is_month_first(table: Table, doubtful: dict[str, Ablation]) -> bool:
    """`doubtful` holds the dates as read day first."""
    if table.options.date_order:
        return table.options.date_order == "month-first"
    years, second, first = (set(values) for values in zip(*doubtful.values(), strict=True))
    if max(first) > 12 or max(second) > 12:
        return max(first) <= 12
    if all("." in text for text in doubtful) or all(m == d for _, m, d in doubtful.values()):
        return False
    if len(years) > 1 and (first == {1} or second == {1}) and len(first | second) == 12:
        # The other reading would be the first twelve days of every January and nothing else.
        order = "day-first" if first == {1} else "month-first"
        note(f"{table.path.name}: dates were read {order}, as the first of each month.")
        return order == "month-first"
    example = next(text for text, (_, month, day) in doubtful.items() if month != day)
    raise InputError(
        f"{table.path}: the date {example!r} is ambiguous. Set `date_order: day-first` or "
        "`date_order: month-first`, or write dates as 1990-09-30."
    )


def read_dates(table: Table, cells: Sequence[str]) -> TimeArray:
    """One moment, to the minute, for each of the table's rows. Time zones are ignored."""

    def fault(cell: str) -> InputError:
        return table.fault(
            cells.index(cell),
            f"{cell!r} is not a date with a month and a four-digit year. "
            "Write it as 1990-09 or 1990-09-30.",
        )

    parts, minutes, doubtful = {}, {}, {}
    for cell in dict.fromkeys(cells):
        clock = _CLOCK.search(cell)
        try:
            parts[cell], in_doubt = _parts(cell[: clock.start()] if clock else cell)
        except ValueError:
            raise fault(cell) from None
        minutes[cell] = _minutes(clock)
        if in_doubt:
            doubtful[cell] = parts[cell]
    if doubtful and _is_month_first(table, doubtful):
        parts |= {cell: (year, day, month) for cell, (year, month, day) in doubtful.items()}
    moments, epoch = {}, datetime.date(1970, 1, 1)
    for cell, date in parts.items():
        try:
            moments[cell] = (datetime.date(*date) - epoch).days * 1440 + minutes[cell]
        except ValueError:
            raise fault(cell) from None
    return np.array([moments[cell] for cell in cells]).astype("M8[m]")
