"""Reads tables as people type and save them, CSV of any kind and xlsx, and writes them as CSV."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import model_validator

from eocs_plugin import wording
from eocs_plugin.component import Options
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import decode, read_bytes

MAX_BYTES = 2**26
MAX_ROWS = 500_000
_MAX_UNPACKED_BYTES = 2**29
_MAX_COLUMNS = 256
_HEADER_ROWS = 50
_SEPARATORS = ",;\t|"
_GROUPS = "[ '\u2019]"

_Cell = str | float
_Lines = Iterable[tuple[int, Sequence[_Cell]]]
# Apostrophes count too, so that a reader can undo the guard by dropping exactly one.
_FORMULA = re.compile(r"['\s]*[=+\-@]")


@dataclass(frozen=True)
class Row:
    line: int
    cells: Mapping[str, _Cell]
    """By the columns' keys. Only a workbook has numbers; `Table.number` reads both kinds."""

    def text(self, key: str) -> str:
        """Empty where the cell is, or where the table has no such column."""
        cell = self.cells.get(key, "")
        return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Table:
    path: Path
    headings: Mapping[str, str]
    """As they are written, by the keys of the columns that were found."""
    rows: Sequence[Row]
    separator: str = ""

    def problem(self, row: Row, key: str, cause: str) -> Problem:
        return Problem(cause, self.path, row.line, self.headings.get(key))

    def number(self, row: Row, key: str, text: str | None = None) -> float | None:
        """A cell's number, or that of `text` taken from it. `None` if it is empty.

        Raises an `InputError` for anything else, and for 1,200 if nothing tells what it means.
        """
        cell = row.cells.get(key, "") if text is None else text
        if not isinstance(cell, str) or not cell:
            return None if isinstance(cell, str) else cell
        digits = re.sub(rf"(?<=\d){_GROUPS}(?=\d{{3}}\b)", "", cell.replace("\u2212", "-"))
        mark = _decimal_mark(digits) or self._mark
        if mark is None and self.separator == "," and "," not in digits:
            mark = "."
        if mark is None and _is_ambiguous(digits):
            whole = re.sub("[.,]", "", digits)
            cause = f"'{cell}' may be a fraction or thousands; write {digits}0 or {whole}"
            raise InputError(self.problem(row, key, cause))
        point, group = (",", r"\.") if mark == "," else (r"\.", ",")
        whole = rf"(\d*|\d{{1,3}}({group}\d{{3}})+)"
        if re.fullmatch(rf"[+-]?(?={point}?\d){whole}({point}\d*)?([eE][+-]?\d+)?", digits):
            value = float(re.sub(group, "", digits).replace(",", "."))
            if math.isfinite(value):
                return value
        raise InputError(self.problem(row, key, f"'{cell}' is not a number"))

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark, if the cells that leave no doubt agree on one."""
        cells = (cell for row in self.rows for cell in row.cells.values() if isinstance(cell, str))
        marks = set(filter(None, map(_decimal_mark, cells)))
        return marks.pop() if len(marks) == 1 else None


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[Collection[str]]
) -> Table:
    """The rows under the first header that has a column from each group of keys in `required`.

    `columns` gives the headings that each key may have. Only their letters and digits count, in
    any case, so ``pickup_ka`` also finds "Pickup (kA)". Other columns, rows above the header,
    empty rows and rows that start with # are skipped.
    """
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old or encrypted workbook; save it as xlsx or CSV"
        raise InputError(Problem(cause, path))
    keys = {_folded(heading): key for key, headings in columns.items() for heading in headings}
    readings = _sheets(path, content) if content.startswith(b"PK\3\4") else _texts(path, content)
    for separator, reading in readings:
        lines = iter(reading)
        for number, cells in islice(lines, _HEADER_ROWS):
            found = [keys.get(_folded(str(cell))) for cell in cells]
            if all(set(group).intersection(found) for group in required):
                headings = _headings(path, number, found, cells)
                return Table(path, headings, _rows(path, found, cells, lines, separator), separator)
    wanted = "; and ".join(" or ".join(columns[key][0] for key in group) for group in required)
    raise InputError(Problem(f"no header was found with the columns {wanted}", path))


def _headings(
    path: Path, line: int, keys: Sequence[str | None], cells: Sequence[_Cell]
) -> dict[str, str]:
    headings: dict[str, str] = {}
    for key, cell in zip(keys, cells, strict=True):
        if key in headings:
            cause = f"the columns '{headings[key]}' and '{cell}' mean the same; keep one"
            raise InputError(Problem(cause, path, line))
        if key:
            headings[key] = str(cell)
    return headings


def _rows(
    path: Path, keys: Sequence[str | None], header: Sequence[_Cell], lines: _Lines, separator: str
) -> list[Row]:
    rows, problems = [], []
    for number, cells in lines:
        if number > MAX_ROWS:
            raise InputError(Problem(f"the table has more than {MAX_ROWS:,} rows", path))
        known = {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell != ""}
        if not known or cells == header or re.match(r"#(?![A-Z/0]+[!?]?$)", str(cells[0])):
            continue
        if separator and any(cells[len(header) :]):
            cause = f"there are more cells than headings; put quotes round any '{separator}'"
            problems.append(Problem(cause, path, number))
        rows.append(Row(number, known))
    if problems or not rows:
        raise InputError(*problems or [Problem("there are no rows under the header", path)])
    return rows


def _texts(path: Path, content: bytes) -> Iterator[tuple[str, _Lines]]:
    text = decode(content)
    for separator in _SEPARATORS:
        yield separator, _split(path, text, separator)


def _split(path: Path, text: str, separator: str) -> _Lines:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if not all(re.fullmatch(r"\s*(:?-{3,}:?)?\s*", cell) for cell in cells):
                yield reader.line_num, [_tidy(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(Problem(f"this is not a table: {error}", path, reader.line_num)) from None


def _sheets(path: Path, content: bytes) -> Iterator[tuple[str, _Lines]]:
    try:
        sheets = _workbook(path, content)
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - a damaged workbook raises errors of every kind
        cause = f"this is not an xlsx workbook that can be read ({error}); save it as xlsx or CSV"
        raise InputError(Problem(cause, path)) from None
    for rows in sheets:
        yield "", enumerate(rows, 1)


def _workbook(path: Path, content: bytes) -> list[list[list[_Cell]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            cause = f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MiB"
            raise InputError(Problem(cause, path))
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = []
        for sheet in sorted(book.worksheets, key=lambda each: each.sheet_state != "visible"):
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = islice(sheet.iter_rows(values_only=True), MAX_ROWS + 1)
            sheets.append([[_cell(value) for value in row[:_MAX_COLUMNS]] for row in rows])
    return sheets


def _cell(value: object) -> _Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, timedelta):  # what a spreadsheet makes of 600:5
        hours, minutes = divmod(round(value.total_seconds() / 60), 60)
        return f"{hours}:{minutes}"
    return "" if value is None else _tidy(str(value))


def _tidy(cell: str) -> str:
    """A cell's text, less padding and the guards against being taken for a formula."""
    text = " ".join(re.sub("[\u200b\ufeff\x1a]", "", cell).split())
    text = re.sub(r'^="(.*)"$', r"\1", text)
    return re.sub(r"^'(?=['\s]*[=+\-@])", "", text)


def _folded(heading: str) -> str:
    return "".join(filter(str.isalnum, wording.fold(heading)))


def _is_ambiguous(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text))


def _decimal_mark(text: str) -> str | None:
    """That of a number whose own form tells it."""
    if _is_ambiguous(text) or not re.fullmatch(r"[+-]?[\d.,]*\d[.,]?([eE][+-]?\d+)?", text):
        return None
    if not (marks := re.findall("[.,]", text)):
        return None
    last: str = marks[-1]
    return last if marks.count(last) == 1 else ",."[last == ","]


class CsvFormat(Options):
    """How a table is written."""

    separator: Literal[",", ";", "\t"] = ","
    """What stands between two fields."""
    decimal: Literal[".", ","] = "."
    """The decimal mark. A comma needs another separator."""

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.separator == self.decimal:
            raise ValueError("a decimal comma needs another separator, such as separator: ';'")
        return self

    def file(self, table: pd.DataFrame) -> bytes:
        # Excel takes a file without the byte-order mark to be in the local code page.
        return self.text(table).encode("utf-8-sig", "backslashreplace")

    def text(self, table: pd.DataFrame, line_end: str = "\r\n") -> str:
        """A table with its index as the first column, and numbers to six decimals."""
        out = io.StringIO()
        writer = csv.writer(out, delimiter=self.separator, lineterminator=line_end)
        writer.writerow(map(self._field, [table.index.name, *table.columns]))
        writer.writerows(map(self._field, row) for row in table.itertuples(name=None))
        return out.getvalue()

    def _field(self, value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.6f}".replace(".", self.decimal)
        if isinstance(value, str):
            text = value.replace("\r\n", "\n").replace("\r", "\n")
            return f"'{text}" if _FORMULA.match(text) else text
        return value
