"""What the columns of MATPOWER's tables mean."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from ..per_unit import Case, CaseBranch, CaseBus, CaseGenerator
from .values import Matrix, Value

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
FIELDS = (*_REQUIRED, "bus_name", "gentype", "genfuel", "gen_name", "dcline", "switch")
"""The parts of a case that are read."""
_WITHOUT_EFFECT = re.compile(
    r"(gen|dcline)cost|areas?|version|name|source_\w+|ne_\w+|\w+_(names?|coords?)|"
    r"(reserves|if|softlims|order|userfcn|raw|var|nle|nli|lin|qdc|mu|om|cost)(\..*)?|"
    r"[AluNHfxz]|fparm|Cw|z[0lu]|et|success|iterations|load(_data)?|shunt|ct|chgtab"
)
"""Costs, limits, names, results and planned lines."""

_ISOLATED = 4
_LARGEST = 1e12
_CONVERTERS = {"pv", "ba", "w3", "w4", "solar", "ess", "rtpv", "storage", "battery"}
_STEAM = {"cp", "st", "csp"}
"""Concentrated solar power drives a steam turbine."""
_WIND = {"wt", "ws", "w1", "w2", "wind"}


class _Rule(NamedTuple):
    wanted: str
    holds: Callable[[float], bool]


_NUMBER = _Rule("a finite number", lambda x: abs(x) < _LARGEST)
_SIZE = _Rule("a finite number, 0 or more", lambda x: x == 0 or 1 / _LARGEST < x < _LARGEST)
_BUS = _Rule("a whole number, 0 or more", lambda x: 0 <= x < _LARGEST and x.is_integer())
_LIMIT = _Rule("any number", lambda x: True)

# Numbered from 1, as in MATPOWER's manual. Versions 1 and 2 agree on these.
_COLUMNS = {
    "bus": {"BUS_I": (1, _BUS), "BUS_TYPE": (2, _NUMBER), "BASE_KV": (10, _SIZE)},
    "gen": {
        "GEN_BUS": (1, _BUS),
        "PG": (2, _NUMBER),
        "QMAX": (4, _LIMIT),
        "MBASE": (7, _LIMIT),
        "GEN_STATUS": (8, _NUMBER),
        "PMAX": (9, _LIMIT),
        "PMIN": (10, _LIMIT),
    },
    "branch": {
        "F_BUS": (1, _BUS),
        "T_BUS": (2, _BUS),
        "BR_R": (3, _NUMBER),
        "BR_X": (4, _NUMBER),
        "RATE_A": (6, _LIMIT),
        "TAP": (9, _NUMBER),
        "SHIFT": (10, _NUMBER),
        "BR_STATUS": (11, _NUMBER),
    },
    # An extension of PowerModels.
    "switch": {
        "F_BUS": (1, _BUS),
        "T_BUS": (2, _BUS),
        "STATE": (5, _NUMBER),
        "STATUS": (7, _NUMBER),
    },
}


class _Row(NamedTuple):
    line: int | None
    cell: Mapping[str, float]


def to_case(name: str, fields: Mapping[str, Value], report: ImportReport) -> Case:
    """The case that these fields describe, or an `InputError` with all that is wrong."""
    matrices = {"switch": Matrix(np.empty((0, 0)))}
    matrices |= {key: value for key, value in fields.items() if isinstance(value, Matrix)}
    if missing := [field for field in _REQUIRED if field not in matrices]:
        raise InputError(f"no {', '.join(missing)} found; is this a whole MATPOWER case?")
    problems: list[Problem] = []
    base = matrices["baseMVA"].values
    if base.size != 1 or not 1 / _LARGEST < base.item() < _LARGEST:
        problems.append(Problem("must be one number above 0", place="baseMVA"))
    if not matrices["bus"].values.size:
        problems.append(Problem("the table is empty", place="bus"))
    buses, units, branches, switches = (list(_rows(t, matrices[t], problems)) for t in _COLUMNS)
    if problems:
        raise InputError(*problems)
    if "dcline" in matrices and matrices["dcline"].values.size:
        report.warn("DC lines are left out, though their converters may feed a fault")
    for field, value in fields.items():
        is_table = not isinstance(value, Matrix) or value.values.size > 1
        if is_table and field not in FIELDS and not _WITHOUT_EFFECT.fullmatch(field):
            report.warn("these tables are left out, though they may change fault currents", field)
    names = _texts("bus_name", fields, len(buses), report)
    return Case(
        name=name,
        base_mva=base.item(),
        buses=list(map(_bus, buses, names)),
        branches=list(map(_branch, branches)),
        generators=list(_generators(units, base.item(), fields, report)),
        switches=list(map(_switch, switches)),
    )


def _rows(table: str, matrix: Matrix, problems: list[Problem]) -> Iterator[_Row]:
    columns = _COLUMNS[table]
    height, width = matrix.values.shape
    lines: list[int | None] = [*matrix.lines] or [None] * height
    if height and width < (needed := max(number for number, _ in columns.values())):
        cause = f"the table has {width} columns, and needs at least {needed}"
        problems.append(Problem(cause, line=lines[0], place=table))
        return
    for index, (line, values) in enumerate(zip(lines, matrix.values.tolist(), strict=True), 1):
        for column, (number, rule) in columns.items():
            if not rule.holds(value := values[number - 1]):
                cause = f"{column} is {value:g}, and must be {rule.wanted}"
                problems.append(Problem(cause, line=line, place=f"{table} row {index}"))
        yield _Row(line, {column: values[number - 1] for column, (number, _) in columns.items()})


def _texts(field: str, fields: Mapping[str, Value], count: int, report: ImportReport) -> list[str]:
    texts = fields.get(field)
    if isinstance(texts, tuple) and len(texts) == count:
        return [text.strip() for text in texts]
    if texts is not None:
        report.warn(f"{field} is ignored: it does not have one text for each of the {count} rows")
    return [""] * count


def _bus(row: _Row, name: str) -> CaseBus:
    return CaseBus(
        number=int(row.cell["BUS_I"]),
        base_kv=row.cell["BASE_KV"] or None,
        name=name,
        in_service=row.cell["BUS_TYPE"] != _ISOLATED,
        line=row.line,
    )


def _branch(row: _Row) -> CaseBranch:
    return CaseBranch(
        from_bus=int(row.cell["F_BUS"]),
        to_bus=int(row.cell["T_BUS"]),
        z_pu=complex(row.cell["BR_R"], row.cell["BR_X"]),
        is_transformer=bool(row.cell["TAP"] or row.cell["SHIFT"]),
        rating_mva=_rating(row.cell["RATE_A"]),
        in_service=row.cell["BR_STATUS"] > 0,
        line=row.line,
    )


def _switch(row: _Row) -> CaseBranch:
    return CaseBranch(
        from_bus=int(row.cell["F_BUS"]),
        to_bus=int(row.cell["T_BUS"]),
        z_pu=0j,
        in_service=row.cell["STATE"] > 0 and row.cell["STATUS"] > 0,
        line=row.line,
    )


def _names_and_marks(
    fields: Mapping[str, Value], count: int, report: ImportReport
) -> Iterator[tuple[str, set[str]]]:
    """Each unit's name, and the words for its type and fuel. `gen_name` may have all three."""
    types, fuels = (_texts(field, fields, count, report) for field in ("gentype", "genfuel"))
    given = fields.get("gen_name")
    width = max(len(given) // max(count, 1), 1) if isinstance(given, tuple) else 1
    cells = _texts("gen_name", fields, count * width, report)
    for row in range(count):
        name, *more = cells[row * width : (row + 1) * width]
        yield name, {mark.lower() for mark in (types[row], fuels[row], *more)} - {""}


def _generators(
    rows: list[_Row], base_mva: float, fields: Mapping[str, Value], report: ImportReport
) -> Iterator[CaseGenerator]:
    rated = any(row.cell["MBASE"] != base_mva for row in rows)
    if rows and not rated:
        report.leave_out("mBase, which equals baseMVA on every unit and so is no rating")
    described = _names_and_marks(fields, len(rows), report)
    for (line, cell), (name, marks) in zip(rows, described, strict=True):
        is_converter = bool(marks & _CONVERTERS) and not marks & _STEAM
        is_load = cell["PMAX"] == 0 and cell["PMIN"] < 0
        yield CaseGenerator(
            bus=int(cell["GEN_BUS"]),
            p_mw=cell["PG"],
            sn_mva=_rating(cell["MBASE"]) if rated else None,
            p_max_mw=_finite(cell["PMAX"]),
            q_max_mvar=_finite(cell["QMAX"]),
            is_converter=is_converter,
            in_service=cell["GEN_STATUS"] > 0 and not is_load,
            warning=_warning(is_load, name, marks) if is_load or not is_converter else "",
            line=line,
        )


def _warning(is_load: bool, name: str, marks: set[str]) -> str:
    if is_load:
        return "generators with Pmax = 0 and Pmin < 0 are dispatchable loads, and feed no fault"
    advice = (
        "are taken as synchronous machines; replace those that are converters under `renewables`"
    )
    if marks & _WIND:
        return f"wind units not marked as type 3 or 4 {advice}"
    if not marks and re.search(r"(?<![a-z])(pv|b?ess)(?![a-z])|solar|wind|batter", name.lower()):
        return f"units that only their name marks as solar, wind or battery {advice}"
    return ""


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def _rating(value: float) -> float | None:
    return value if 0 < value < _LARGEST else None
