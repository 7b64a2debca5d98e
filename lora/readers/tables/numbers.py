"""Numbers in tables, with the decimal mark settled once for the whole table."""

import math
import re
from collections.abc import Sequence

import numpy as np

from lora.arrays import FloatArray
from lora.errors import InputError
from lora.readers.tables.table import Table

MISSING = frozenset(
    ("", "na", "nan", "n/a", "#n/a", "n.a.", "null", "none", "-", "--", "–", "—", ".", "?", "\\n")
)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")


def _tidy(cell: str) -> str:
    return _SPACES.sub("", cell).replace("−", "-")


def _proves_decimal(cell: str, mark: str) -> bool:
    """Whether the cell makes sense only with `mark` as the decimal mark."""
    other = "," if mark == "." else "."
    if other in cell:
        return bool(_GROUPED[other].fullmatch(cell)) and (mark in cell or cell.count(other) > 1)
    return cell.count(mark) == 1 and cell[-1].isdigit() and not _GROUPED[mark].fullmatch(cell)


def _decimal_mark(table: Table, cells: set[str]) -> str:
    if table.options.decimal:
        return table.options.decimal
    proven = [mark for mark in ".," if any(_proves_decimal(cell, mark) for cell in cells)]
    if len(proven) == 1:
        return proven[0]
    doubtful = sorted(c for c in cells if "," in c or ("." in c and table.separator == ";"))
    if not doubtful:
        return "."
    cause = "both decimal points and commas" if proven else f"numbers such as {doubtful[0]!r}"
    raise InputError(
        f"{table.path} has {cause}, so its decimal mark is ambiguous. "
        "Set `decimal: '.'` or `decimal: ','`, or write the numbers with a point only."
    )


def _number(cell: str, mark: str) -> float:
    other = "," if mark == "." else "."
    if other in cell and not _GROUPED[other].fullmatch(cell):
        raise ValueError(cell)
    value = float(cell.replace(other, "").replace(mark, "."))
    if "_" in cell or not math.isfinite(value):
        raise ValueError(cell)
    return value


def _plain_numbers(table: Table, cells: list[str]) -> FloatArray | None:
    """The quick way, for a table in which every cell is blank or a number as Python writes them."""
    if table.separator == ";" or table.options.decimal == "," or "_" in "".join(cells):
        return None
    try:
        values = np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def read_numbers(table: Table, columns: Sequence[int]) -> FloatArray:
    """(row, column) values, NaN where a cell is blank or says that it is missing."""
    cells = [row[column] for row in table.rows for column in columns]
    shape = len(table.rows), len(columns)
    if (plain := _plain_numbers(table, cells)) is not None:
        return plain.reshape(shape)
    tidy = {cell: _tidy(cell) for cell in set(cells) if cell.lower() not in MISSING}
    mark = _decimal_mark(table, set(tidy.values()))
    values, faulty = {}, set()
    for cell, text in tidy.items():
        try:
            values[cell] = _number(text, mark)
        except ValueError:
            faulty.add(cell)
    if faulty:
        row, column = divmod(next(n for n, c in enumerate(cells) if c in faulty), len(columns))
        raise table.fault(
            row,
            f"{table.rows[row][columns[column]]!r} under `{table.header[columns[column]]}` is not "
            f"a number with {mark!r} as decimal mark. Correct it, or leave it blank if "
            "it is missing.",
        )
    return np.array([values.get(cell, np.nan) for cell in cells]).reshape(shape)
