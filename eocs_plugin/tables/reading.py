"""Finds the header of a table that a person has made, and reads the numbers under it."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.tables.cells import MAX_ROWS, Cell, Formula, Lines, Reading, readings

_HEADER_ROWS = 50
_FULL_WIDTH = {0xFF00 + code - 0x20: code for code in range(0x21, 0x7F)}
"""What a Chinese or Japanese keyboard types for digits and marks."""
_GROUPS = "[ '\u2019]"


@dataclass(frozen=True)
class Layout:
    """What the user says of a table, where it cannot be told."""

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading in the file, by our name of the column."""
    sheet_hint: str = "the option sheet"
    columns_hint: str = "the option columns"
    """How the user can give these two, for messages."""


@dataclass(frozen=True)
class Row:
    line: int
    cells: Mapping[str, Cell]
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
    sheet: str = ""
    """Its name, in a workbook that has several."""
    warnings: list[str] = field(default_factory=list)
    """What the user should know of how it was read. Reading numbers may add to them."""

    def problem(self, row: Row, key: str, cause: str) -> Problem:
        sheet = self.sheet and f"sheet '{self.sheet}'"
        place = ", ".join(filter(None, [sheet, self.headings.get(key)]))
        return Problem(cause, self.path, row.line, place or None)

    def text(self, row: Row, key: str) -> str:
        """As `Row.text`, but a formula without a value is an `InputError`."""
        if isinstance(cell := row.cells.get(key), Formula):
            cause = f"the formula {cell[:60]} has no stored value"
            advice = "open the workbook in a spreadsheet program and save it"
            raise InputError(self.problem(row, key, f"{cause}; {advice}"))
        return row.text(key)

    def number(
        self, row: Row, key: str, text: str | None = None, *, is_large: bool = False
    ) -> float | None:
        """A cell's number, or that of `text` taken from it. `None` if it is empty.

        Raises an `InputError` for anything else, and for 1,200 if nothing tells what it means.
        `is_large` says that the quantity often runs into thousands, and is never near 1.
        """
        cell = (self.text(row, key) and row.cells[key]) if text is None else text
        if not isinstance(cell, str) or not cell:
            return None if isinstance(cell, str) else cell
        plain = cell.translate(_FULL_WIDTH).replace("\u2212", "-")
        digits = re.sub(rf"(?<=\d){_GROUPS}(?=\d{{3}}\b)", "", plain)
        mark = _decimal_mark(digits) or self._mark
        if mark is None and self.separator == "," and "," not in digits:
            mark = "."
        # Semicolons part the cells where the decimal mark is a comma.
        usual = {";": ",", ",": "."}.get(self.separator)
        if mark is None and is_large and usual and usual not in digits and _is_ambiguous(digits):
            mark = usual
            note = f"in {self.headings[key]}, '{digits[-4]}' is taken to part the thousands"
            self.warnings.extend([] if note in self.warnings else [note])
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
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Collection[str]],
    layout: Layout | None = None,
) -> Table:
    """The rows under the first header that has a column from each group of keys in `required`.

    `columns` gives the headings that each key may have, our own first. Only their letters and
    digits count, in any case, so ``pickup_ka`` also finds "Pickup (kA)". Other columns, rows above
    the header, empty rows and rows that start with # are skipped.
    """
    layout = layout or Layout()
    keys, found = _keys(path, columns, layout), readings(path)
    named = {_folded(heading) for heading in layout.columns.values()}
    fitting, seen = [], []
    for reading in _chosen(path, found, layout):
        lines = iter(reading.lines)
        for number, cells in islice(lines, _HEADER_ROWS):
            folded = [_folded(str(cell)) for cell in cells]
            ranked = [keys.get(each) for each in folded]
            present = {each[0] for each in ranked if each}
            if named <= {*folded} and all(present.intersection(group) for group in required):
                fitting.append((reading, lines, cells, _best(path, number, ranked, cells)))
                break
            seen.append([cell for cell in cells if isinstance(cell, str) and cell])
        if fitting and not reading.sheet:
            break
    if not fitting:
        raise InputError(Problem(_no_header(columns, required, seen, layout), path))
    (reading, lines, header, order), *others = fitting
    return Table(
        path,
        {key: str(cell) for key, cell in zip(order, header, strict=True) if key},
        _rows(path, order, header, lines, reading.separator),
        reading.separator,
        sheet=reading.sheet if len(found) > 1 else "",
        warnings=_other_sheets(reading, [each for each, *_ in others], layout),
    )


def _keys(
    path: Path, columns: Mapping[str, Sequence[str]], layout: Layout
) -> dict[str, tuple[str, int]]:
    """For each heading, its key and its rank: the user's come first, then our own."""
    keys = {
        _folded(heading): (key, 1 if heading == headings[0] else 2)
        for key, headings in columns.items()
        for heading in reversed(headings)
    }
    named = {}
    for name, heading in layout.columns.items():
        if _folded(name) not in keys:
            known = ", ".join(headings[0] for headings in columns.values())
            cause = f"{layout.columns_hint} names '{name}', but the columns are {known}"
            raise InputError(Problem(cause, path))
        named[_folded(heading)] = keys[_folded(name)][0], 0
    return keys | named


def _chosen(path: Path, found: list[Reading], layout: Layout) -> list[Reading]:
    if layout.sheet is None:
        return found
    if named := [each for each in found if wording.fold(each.sheet) == wording.fold(layout.sheet)]:
        return named
    sheets = [each.sheet for each in found if each.sheet]
    hint = did_you_mean(layout.sheet, sheets) or f"; the sheets are {wording.some(sheets)}"
    cause = f"there is no sheet '{layout.sheet}'{hint if sheets else ': this is no workbook'}"
    raise InputError(Problem(cause, path))


def _best(
    path: Path, line: int, ranked: Sequence[tuple[str, int] | None], cells: Sequence[Cell]
) -> list[str | None]:
    """Each column's key. Of several that could be meant, only the best ranked has it."""
    chosen: dict[str, tuple[int, int]] = {}
    for (key, rank), at in sorted((each, at) for at, each in enumerate(ranked) if each):
        best_rank, first = chosen.setdefault(key, (rank, at))
        if first != at and best_rank == rank:
            cause = f"the columns '{cells[first]}' and '{cells[at]}' mean the same; keep one"
            raise InputError(Problem(cause, path, line))
    by_position = {at: key for key, (_, at) in chosen.items()}
    return [by_position.get(at) for at in range(len(cells))]


def _no_header(
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Collection[str]],
    seen: list[list[str]],
    layout: Layout,
) -> str:
    wanted = "; and ".join(" or ".join(columns[key][0] for key in group) for group in required)
    given = "".join(f"; and '{heading}'" for heading in layout.columns.values())
    cause = f"no header was found with the columns {wanted}{given}"
    # A header has the most words, and the separator that gives the most is the right one.
    words = ([cell for cell in cells if re.search(r"[^\W\d]", cell)] for cells in seen)
    if headings := max(words, key=len, default=[]):
        cause += (
            f". The headings here are {wording.some([repr(each[:60]) for each in headings], 20)}"
        )
    return f"{cause}. Rename them, or say which is which with {layout.columns_hint}"


def _other_sheets(used: Reading, others: Sequence[Reading], layout: Layout) -> list[str]:
    if not (names := [f"'{each.sheet}'" for each in others if each.is_hidden <= used.is_hidden]):
        return []
    text = f"the sheet '{used.sheet}' is read, and not {wording.some(names)}"
    return [f"{text} with the same columns; choose with {layout.sheet_hint}"]


def _rows(
    path: Path, keys: Sequence[str | None], header: Sequence[Cell], lines: Lines, separator: str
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
