"""CSV files and workbooks as people save them, reduced to a header and rows of text."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from lora.config.gauges import TableOptions
from lora.errors import InputError, note, some
from lora.readers.grids.containers import damaged, file_kind
from lora.text import read_text

MAX_COLUMNS = 200_000
_HEADER_SEARCH_ROWS = 200
_SEPARATORS = (",", ";", "\t", "|", " ")
_NEEDS_NO_CLEANING = re.compile(r"[\w.+-]*", re.ASCII)
Row = tuple[int, list[str]]
HeaderTest = Callable[[list[str]], bool]


def key_of(heading: str) -> str:
    """A heading without its case, punctuation or bracketed unit: `Area (km²)` is `area`."""
    bare = re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", heading))
    return re.sub(r"[\W_]+", "_", bare.lower()).strip("_")


def bracketed(heading: str) -> str | None:
    match = re.search(r"[(\[](.+?)[)\]]", heading)
    return match[1].strip() if match else None


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str | None  # None for a workbook
    options: TableOptions

    def find(self, *keys: str) -> int | None:
        """The position of the first of these keys that heads a column."""
        present = [key_of(heading) for heading in self.header]
        for key in keys:
            if present.count(key) > 1:
                raise InputError(
                    f"{self.path} has {present.count(key)} columns headed `{key}`. Keep one."
                )
            if key in present:
                return present.index(key)
        return None

    def column(self, position: int | None) -> list[str]:
        return ["" if position is None else row[position] for row in self.rows]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float) and not value.is_integer():
        # With an exponent, so that a true number is never taken for grouped thousands.
        return (
            f"{value!r}e0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(value)) else repr(value)
        )
    return "" if value is None else str(int(value) if isinstance(value, float) else value)


def _workbook_rows(path: Path, sheet: str | None, is_header: HeaderTest) -> list[Row]:
    import openpyxl

    def text(cell: object) -> str:
        value, style = getattr(cell, "value", None), getattr(cell, "number_format", "") or ""
        padded = isinstance(value, int) and re.fullmatch("0+", style)
        return str(value).zfill(len(style)) if padded else _cell_text(value)

    try:
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()
            sheets = {
                page.title: list(enumerate(([text(cell) for cell in row] for row in page.rows), 1))
                for page in book.worksheets
                if sheet in (None, page.title)
            }
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise damaged(path, f"not a whole xlsx workbook: {error}") from None
    if not sheets:
        raise InputError(
            f"{path} has no sheet {sheet!r}. Set `sheet` to one of {some(book.sheetnames)}."
        )
    usable = [
        name for name, rows in sheets.items() if _header_position(rows, is_header) is not None
    ]
    if len(usable) > 1:
        raise InputError(f"{path} has tables on sheets {some(usable)}. Set `sheet` to one of them.")
    return sheets[usable[0] if usable else next(iter(sheets))]


def _split(text: str, separator: str) -> Iterable[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _header_position(rows: Iterable[Row], is_header: HeaderTest) -> int | None:
    for position, (_, cells) in enumerate(itertools.islice(rows, _HEADER_SEARCH_ROWS)):
        filled = [cell for cell in cells if cell.strip()]
        if len(filled) > 1 and is_header([key_of(cell) for cell in cells]):
            return position
    return None


def _text_rows(path: Path, text: str, is_header: HeaderTest) -> tuple[list[Row], str]:
    try:
        for separator in _SEPARATORS:
            if _header_position(_split(text[:4_000_000], separator), is_header) is not None:
                return list(_split(text, separator)), separator
    except csv.Error as error:
        raise InputError(f"{path} is no valid CSV ({error}). Look for an unclosed quote.") from None
    return [], ","


def _clean(cell: str) -> str:
    cell = cell.replace("\u00a0", " ").strip().strip("\u200b\ufeff")
    # How spreadsheets are told to keep leading zeros.
    if cell.startswith(('="', "'")):
        return cell[2:-1] if cell[0] == "=" else cell[1:] if cell[1:].isdigit() else cell
    return cell


def _clean_row(cells: list[str]) -> list[str]:
    return cells if _NEEDS_NO_CLEANING.fullmatch("".join(cells)) else list(map(_clean, cells))


def read_table(
    path: Path,
    options: TableOptions,
    is_header: HeaderTest,
    expected: str,
    may_be_empty: bool = False,
) -> Table:
    """The table under the first row that `is_header` accepts, given that row's keys."""
    kind = file_kind(path)
    separator = None
    if kind == "zip":
        rows = _workbook_rows(path, options.sheet, is_header)
    elif kind == "text":
        rows, separator = _text_rows(path, read_text(path, options.encoding), is_header)
    else:
        raise InputError(f"{path} is a {kind} file. Save the table as CSV or xlsx.")
    start = _header_position(rows, is_header)
    if start is None:
        raise InputError(f"{path} has no header row that LORA knows. It needs {expected}.")
    header = [_clean(cell) for cell in rows[start][1]]
    if len(header) > MAX_COLUMNS:
        raise InputError(
            f"{path} has {len(header):,} columns; the limit is {MAX_COLUMNS:,}. Split it."
        )
    body = _body(path, header, rows[start + 1 :], ragged=separator is None)
    if not body and not may_be_empty:
        raise InputError(f"{path} has a header and no rows. Export it again.")
    return Table(path, header, [c for _, c in body], [n for n, _ in body], separator, options)


def _is_footer(cells: list[str]) -> bool:
    """A row of totals, or a line of prose. `Jan 1990` by itself is a month with no values."""
    first = next(cell for cell in cells if cell)
    if key_of(first) in ("total", "totals", "sum", "mean", "average"):
        return True
    is_prose = re.match(r"\D.*[^\W\d]{3}", first) and not re.fullmatch(r"\w{3,9}[ -]\d+", first)
    return bool(is_prose) and not any(cells[1:])


def _body(path: Path, header: list[str], rows: Sequence[Row], ragged: bool) -> list[Row]:
    width = max(position for position, heading in enumerate(header) if heading) + 1
    body = [(line, _clean_row(cells)) for line, cells in rows]
    body = [(line, cells) for line, cells in body if any(cells) and cells != header]
    skipped = [line for line, cells in body if cells[0].startswith("#")]
    body = [(line, cells) for line, cells in body if not cells[0].startswith("#")]
    while body and _is_footer(body[-1][1]):
        skipped.append(body.pop()[0])
    if skipped:
        note(f"{path.name}: comments or a footer were skipped, on line {some(sorted(skipped))}.")
    short = [(line, cells) for line, cells in body if len(cells) < width]
    # Some programs leave out trailing blanks. One short row alone, at the end, is a cut file.
    if not ragged and short and short[0][0] == body[-1][0]:
        raise InputError(
            f"{path}, line {short[0][0]}: the last row has {len(short[0][1])} of {width} columns, "
            "so the file looks truncated. Export it again, or complete the row."
        )
    if not ragged and short:
        note(
            f"{path.name}: {len(short)} short row(s), from line {short[0][0]}, were "
            "padded with blanks."
        )
    for line, cells in body:
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values stand under {width} headings. "
                "Quote values that hold the separator, or head every column."
            )
        cells.extend([""] * (len(header) - len(cells)))
    return body
