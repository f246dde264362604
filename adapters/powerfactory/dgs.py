"""Reads DGS ASCII, versions 5 to 7: a table for each class, with a row for each object."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from eocs_plugin.errors import InputError, Problem

from .objects import Object, Project

MAX_BYTES = 2**29
HEADER = re.compile(r'^[ \t]*"?\$\$[A-Za-z]\w*"?[ \t]*;[ \t]*"?F?ID\b', re.MULTILINE)

_VERSION = re.compile(r"[567]([.,]\d+)*")
_GRID_CLASSES = ("Elm", "Sta", "Typ", "Rel")
_FOREIGN = "##"
_DROPPED = ("D", "I")
"""The operations "delete" and "ignore"."""
_MOST_ENTRIES, _MOST_CIRCUITS = 1000, 32


@dataclass(frozen=True)
class _Table:
    class_name: str
    columns: Mapping[str, int]
    width: int


class _Row(Object):
    def __init__(self, file: "DgsFile", table: _Table, cells: Sequence[str], line: int) -> None:
        self._file, self._columns, self._cells = file, table.columns, cells
        self.class_name, self.line, self.key = table.class_name, line, cells[0]
        self.is_short = len(cells) < table.width
        self.name = self.text("loc_name") or self.key

    def value(self, attribute: str) -> str | None:
        column = self._columns.get(attribute, len(self._cells))
        return self._cells[column] or None if column < len(self._cells) else None

    def link(self, attribute: str) -> Object | None:
        return self._file.find(self.value(attribute))

    def links(self, attribute: str) -> Sequence[Object | None]:
        return [self.link(f"{attribute}:{row}") for row in self._rows(attribute)]

    def matrix(self, attribute: str) -> Mapping[tuple[int, int], object]:
        if key := self.value(f"{attribute}:MATRIX"):
            return self._file.matrix(key)
        places = product(self._rows(attribute)[:_MOST_CIRCUITS], repeat=2)
        return {(row, column): self.value(f"{attribute}:{row}:{column}") for row, column in places}

    def children(self, class_name: str) -> Sequence[Object]:
        return self._file.children(self, class_name)

    def _rows(self, attribute: str) -> range:
        return range(int(min(self.number(f"{attribute}:SIZEROW") or 0, _MOST_ENTRIES)))


class DgsFile(Project):
    """The objects of a DGS file, or an `InputError` with all that is wrong with its layout."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._problems: list[Problem] = []
        self._tables: dict[str, list[_Row]] = defaultdict(list)
        self._by_key: dict[str, _Row] = {}
        self._by_folder: dict[str, dict[Object | None, list[_Row]]] = {}
        for row in self._read(text):
            if row.text("OP").upper() not in _DROPPED:
                self._add(row)
        self._check_version()
        self._check_updates()
        if self._problems:
            raise InputError(*self._problems)

    def objects(self, class_name: str) -> Sequence[Object]:
        return self._tables.get(class_name, ())

    def symbols(self) -> Sequence[Object]:
        return self.objects("IntGrf")

    def class_names(self) -> Sequence[str]:
        return list(self._tables)

    def find(self, key: str | None) -> Object | None:
        """The object with this id, or with this foreign key after ``##``."""
        return self._by_key.get(key) if key else None

    def children(self, folder: Object, class_name: str) -> Sequence[Object]:
        if class_name not in self._by_folder:
            contents = self._by_folder[class_name] = {}
            for row in self._tables.get(class_name, ()):
                contents.setdefault(row.link("fold_id"), []).append(row)
        return self._by_folder[class_name].get(folder, ())

    def matrix(self, key: str) -> Mapping[tuple[int, int], object]:
        """Version 7 keeps matrices in a table of their own, with a row for each entry."""
        entries = [row for row in self._tables.get("Matrix", ()) if row.key == key]
        places = [[int(row.number(n) or 0) for n in ("MatRow", "MatColumn")] for row in entries]
        first = min(map(min, places), default=0)
        return {
            (row - first, column - first): entry.value("Val")
            for (row, column), entry in zip(places, entries, strict=True)
        }

    def _read(self, text: str) -> Iterator[_Row]:
        table = None
        for number, line in enumerate(text.split("\n"), start=1):
            if line.lstrip(' \t"').startswith("*") or not any(cells := _cells(line, number)):
                continue
            if cells[0].startswith("$$"):
                table = self._table(cells, number)
            elif table is None:
                cause = "this is not DGS ASCII: a table must begin with a line such as $$General;ID"
                raise InputError(Problem(cause, line=number))
            else:
                row = _Row(self, table, cells, number)
                if any(cells[table.width :]) and table.class_name.startswith(_GRID_CLASSES):
                    cause = f"the row has {len(cells)} cells, but its table {table.width} columns"
                    self._refuse(row, f"{cause}; a text with ; in it needs double quotes")
                yield row

    def _table(self, cells: Sequence[str], line: int) -> _Table:
        class_name = cells[0].removeprefix("$$")
        names = [cell.partition("(")[0].strip().removeprefix("e:") for cell in cells[1:]]
        while names and not names[-1]:
            names.pop()
        causes = [
            f"the column {name} stands {count} times"
            for name, count in Counter(names).items()
            if count > 1 and name.isidentifier()
        ]
        if names[:1] not in (["ID"], ["FID"]):
            causes.append("the first column must be ID or FID")
        if class_name.startswith(_GRID_CLASSES):
            self._problems += (Problem(cause, line=line, place=class_name) for cause in causes)
        return _Table(class_name, {name: column for column, name in enumerate(names)}, len(names))

    def _add(self, row: _Row) -> None:
        self._tables[row.class_name].append(row)
        if not row.class_name.startswith((*_GRID_CLASSES, "Int")):
            return  # settings and matrices have keys of their own
        if not row.key:
            self._refuse(row, "it has no ID")
        elif (other := self._by_key.setdefault(row.key, row)) is not row:
            self._refuse(row, f"its ID {row.key} is also that of {other} in line {other.line}")
        if foreign_key := row.value("for_name"):
            self._by_key.setdefault(_FOREIGN + foreign_key, row)

    def _check_version(self) -> None:
        general = {row.text("Descr").casefold(): row for row in self.objects("General")}
        if (row := general.get("version")) is None:
            raise InputError("it states no DGS version in a table $$General; export version 5 to 7")
        if not _VERSION.fullmatch(version := row.text("Val")):
            cause = f"DGS version '{version}' is not supported; export version 5, 6 or 7"
            raise InputError(Problem(cause, line=row.line))

    def _check_updates(self) -> None:
        for key, row in self._by_key.items():
            if key == row.key and key.startswith(_FOREIGN) and row.class_name != "ElmNet":
                cause = (
                    f"this is an update file: it changes objects of an existing project, such as "
                    f"{key}, and does not hold the grid itself; export the whole project"
                )
                raise InputError(Problem(cause, line=row.line))

    def _refuse(self, row: _Row, cause: str) -> None:
        self._problems += row.error(cause).problems


def _cells(line: str, number: int) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(";")]
    try:
        cells = next(csv.reader([line.strip()], delimiter=";", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(Problem(f"the row cannot be read: {error}", line=number)) from None
    return [cell.strip() for cell in cells]
