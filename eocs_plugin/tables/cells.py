"""The cells of a CSV file or a workbook, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import decode, read_bytes

MAX_BYTES = 2**26
MAX_ROWS = 500_000
_MAX_UNPACKED_BYTES = 2**29
_MAX_COLUMNS = 256
_SEPARATORS = ",;\t|"

Cell = str | float
Lines = Iterable[tuple[int, Sequence[Cell]]]


class Formula(str):
    """A formula whose value the workbook does not hold."""


class Reading(NamedTuple):
    """A sheet of a workbook, or a text split at one separator."""

    lines: Lines
    separator: str = ""
    sheet: str = ""
    is_hidden: bool = False


def readings(path: Path) -> list[Reading]:
    """Each way in which a file may hold a table, the likelier ones first."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old or encrypted workbook; save it as xlsx or CSV"
        raise InputError(Problem(cause, path))
    if not content.startswith(b"PK\3\4"):
        text = decode(content)
        return [Reading(_split(path, text, separator), separator) for separator in _SEPARATORS]
    try:
        return sorted(_sheets(path, content), key=lambda sheet: sheet.is_hidden)
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - a damaged workbook raises errors of every kind
        cause = f"this is not an xlsx workbook that can be read ({error}); save it as xlsx or CSV"
        raise InputError(Problem(cause, path)) from None


def _split(path: Path, text: str, separator: str) -> Lines:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if not all(re.fullmatch(r"\s*(:?-{3,}:?|```\w*)?\s*", cell) for cell in cells):
                yield reader.line_num, [_tidy(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(Problem(f"this is not a table: {error}", path, reader.line_num)) from None


def _sheets(path: Path, content: bytes) -> list[Reading]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            cause = f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MiB"
            raise InputError(Problem(cause, path))
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
        # openpyxl gives either the stored values or the formulas.
        books = [
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
            for values in ([True, False] if has_formulas else [True])
        ]
        return [
            Reading(
                list(enumerate(_rows(*views), 1)),
                sheet=views[0].title,
                is_hidden=views[0].sheet_state != "visible",
            )
            for views in zip(*(book.worksheets for book in books), strict=True)
        ]


def _rows(*views: Any) -> Iterator[list[Cell]]:
    """`views` are a sheet with its values, and perhaps the same with its formulas."""
    for view in views:
        view.reset_dimensions()  # some programs state them wrongly
    for rows in islice(zip(*(view.iter_rows() for view in views), strict=True), MAX_ROWS + 1):
        pairs = zip(rows[0][:_MAX_COLUMNS], rows[-1], strict=False)
        yield [
            Formula(written.value if isinstance(written.value, str) else "=")
            if written.data_type == "f" and stored.value is None and stored.data_type == "n"
            else _cell(stored.value)
            for stored, written in pairs
        ]


def _cell(value: object) -> Cell:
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
