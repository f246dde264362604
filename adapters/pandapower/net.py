"""Checked access to a net's rows, under the column names of today's pandapower."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from .storage import Cells, Stored

MAX_PARALLEL = 100

_LARGEST = 1e12
_STAND_IN = 1.0
"""Returned for a faulty cell, so that reading goes on and finds the other problems."""

_RENAMED = {"imax_ka": "max_i_ka", "xdss": "xdss_pu", "rdss": "rdss_pu", "tp_pos": "tap_pos"}
_RENAMED |= {"tp_mid": "tap_neutral", "qmax_mvar": "max_q_mvar"}
_KILO_TO_MEGA = {"kw": "mw", "kvar": "mvar", "kva": "mva"}
_GENERATING = ("gen", "sgen", "ext_grid")
_SIGN_TURNED = {"p_kw": "p_mw", "min_p_kw": "max_p_mw", "min_q_kvar": "max_q_mvar"}


class Net:
    """A net being read. Its rows add what is wrong with them to `problems`."""

    def __init__(self, stored: Stored, report: ImportReport) -> None:
        self.stored = stored
        self.report = report
        self.problems: list[Problem] = []
        self._rows: dict[str, dict[int, Row]] = {}

    def table(self, name: str) -> dict[int, "Row"]:
        if name not in self._rows:
            self._rows[name] = {}
            try:
                for index, cells in self.stored.table(name).items():
                    self._rows[name][index] = Row(self, name, index, _modernised(name, cells))
            except InputError as error:
                self.problems.extend(error.problems)
        return self._rows[name]

    def rows(self, name: str) -> Iterator["Row"]:
        return iter(self.table(name).values())

    @cached_property
    def frequency_hz(self) -> float | None:
        return Row(self, "net", None, {"f_hz": self.stored.scalar("f_hz")}).size("f_hz")

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


@dataclass(frozen=True)
class Row:
    net: Net
    table: str
    index: int | None
    cells: Cells

    @property
    def id(self) -> str:
        return str(self.index) if self.table == "bus" else f"{self.table}{self.index}"

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def in_service(self) -> bool:
        return self.state("in_service")

    def refuse(self, cause: str) -> float:
        place = self.table if self.index is None else f"{self.table} {self.index}"
        self.net.problems.append(Problem(cause, place=place))
        return _STAND_IN

    def has(self, column: str) -> bool:
        value = self.cells.get(column)
        return value is not None and not (isinstance(value, float) and math.isnan(value))

    def text(self, column: str) -> str:
        return str(self.cells[column]) if self.has(column) else ""

    def flag(self, column: str, default: bool = False) -> bool:
        if not self.has(column):
            return default
        if self.cells[column] not in (True, False):
            self.refuse(f"{column} is {self.text(column)[:30]!r}, and must be true or false")
        return bool(self.cells[column])

    def state(self, column: str) -> bool:
        """A flag that decides the topology, and so must be given."""
        if not self.has(column):
            self.refuse(f"{column} is missing")
        return self.flag(column)

    def optional(self, column: str) -> float | None:
        if not self.has(column):
            return None
        number = _to_float(self.cells[column])
        if not abs(number) < _LARGEST:
            return self.refuse(f"{column} is {self.text(column)[:30]!r}, and must be a number")
        return number

    def number(self, column: str) -> float:
        number = self.optional(column)
        return self.refuse(f"{column} is missing") if number is None else number

    def size(self, column: str) -> float | None:
        """A quantity above 0, where 0 stands for one that is not known."""
        number = self.optional(column)
        return self.positive(column) if number else None

    def positive(self, column: str) -> float:
        if (number := self.number(column)) < 1 / _LARGEST:
            return self.refuse(f"{column} is {number:g}, and must be above 0")
        return number

    def limit(self, column: str) -> float | None:
        """An operating limit. pandapower writes 1e9 or infinity for none."""
        return None if abs(_to_float(self.cells.get(column))) >= 1e9 else self.optional(column)

    def is_infinite(self, column: str) -> bool:
        """Whether it is infinite, or a number such as 1e30 that stands for that."""
        return _to_float(self.cells.get(column)) >= _LARGEST

    def pair(self, real: str, imaginary: str) -> complex | None:
        """An impedance, where both of its parts are given."""
        r, x = self.optional(real), self.optional(imaginary)
        return None if r is None or x is None else complex(r, x)

    def refer(self, column: str, table: str = "bus") -> "Row":
        """The row that a column points to."""
        known = len(self.net.problems)
        index = self.number(column)
        row = self.net.table(table).get(int(index)) if index.is_integer() else None
        if row is None and len(self.net.problems) == known:
            self.refuse(f"{column} is {index:.15g}, but there is no such {table}")
        return row or Row(self.net, table, None, {"vn_kv": _STAND_IN, "in_service": True})

    def circuit_ids(self) -> list[str]:
        """One id for each of the `parallel` circuits."""
        count = self.number("parallel") if self.has("parallel") else 1.0
        if not (count.is_integer() and 1 <= count <= MAX_PARALLEL):
            count = self.refuse(f"parallel is {count:g}, and must be from 1 to {MAX_PARALLEL}")
        return [self.id, *(f"{self.id}_{n}" for n in range(2, int(count) + 1))]


def _to_float(value: object) -> float:
    """The number in a cell, or NaN."""
    try:
        return float(value) if isinstance(value, Real | str) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _modernised(table: str, cells: Cells) -> Cells:
    """Version 1 counted in kW, took generation as negative, and wrote vsc for vk."""
    modern = dict(cells)
    for column, value in cells.items():
        stem, _, unit = column.rpartition("_")
        if column in _RENAMED or column.startswith("vsc"):
            modern.setdefault(_RENAMED.get(column, column.replace("vsc", "vk")), value)
        elif unit in _KILO_TO_MEGA and value is not None:
            mega = _to_float(value) / 1000
            if table not in _GENERATING or unit == "kva":
                modern.setdefault(f"{stem}_{_KILO_TO_MEGA[unit]}", mega)
            elif column in _SIGN_TURNED:
                modern.setdefault(_SIGN_TURNED[column], -mega)
    return modern
