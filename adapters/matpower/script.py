"""Following a case file's statements to the tables that it would return.

A statement that may change those tables is either applied or refused, never skipped.
"""

import re
from collections.abc import Mapping

import numpy as np

from eocs_plugin.errors import InputError, Problem

from .expressions import NAME, Calculator, Statement, count_lines, split
from .tables import FIELDS
from .values import Matrix, NotUnderstoodError, Value, cells, scalar, with_cells


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's index functions return, in their order, which is not the columns'.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}

_HEADER = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?")
_END = re.compile(r"(return|end|endfunction)$|function\b")
_ONLY_PRINTS = re.compile(r"(disp|fprintf|warning)\s*\(|clc$")
_INDICES = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_bus|idx_brch|idx_gen)(?:\(\))?$")
_ASSIGNMENT = re.compile(rf"({NAME})\s*(\([^=]*\))?\s*=(?!=)")
_EMPTY_STRUCT = re.compile(r"\s*(struct|struct\(\)|\[\])$")


def run(source: str) -> Mapping[str, Value]:
    """The fields that a case file defines. Of those not in `FIELDS`, only the name counts."""
    statements = list(split(source))
    header = _HEADER.match(statements[0].text) if statements else None
    if header:
        # Version 2 returns one struct, version 1 a variable for each table.
        script = _Script(struct=header[1])
        del statements[0]
    else:
        script = _Script("mpc" if any(s.text.startswith("mpc.") for s in statements) else None)
    problems = []
    for statement in statements:
        if _END.match(statement.text):
            break
        try:
            with np.errstate(all="ignore"):
                script.apply(statement)
        except NotUnderstoodError as error:
            cause = f"cannot apply `{statement}`: {error}"
            problems.append(Problem(cause, line=error.line or statement.line))
    if problems:
        raise InputError(*problems)
    return script.other_fields() | script.fields()


class _Script:
    def __init__(self, struct: str | None) -> None:
        self._struct = struct
        self._fields = {f"{struct}.{field}" if struct else field: field for field in FIELDS}
        self._variables: dict[str, Value | NotUnderstoodError] = {}

    def fields(self) -> dict[str, Value]:
        return {
            self._fields[name]: value
            for name, value in self._variables.items()
            if name in self._fields and not isinstance(value, NotUnderstoodError)
        }

    def other_fields(self) -> dict[str, Value]:
        """In version 1, which has no struct, these are the variables with several rows."""
        prefix = f"{self._struct}." if self._struct else ""
        return {
            name.removeprefix(prefix): value if isinstance(value, Matrix) else ()
            for name, value in self._variables.items()
            if name.startswith(prefix) and name not in self._fields
            if prefix or (isinstance(value, Matrix) and min(value.values.shape) > 1)
            if not (isinstance(value, tuple) and len(value) == 1)
        }

    def apply(self, statement: Statement) -> None:
        if assignment := _ASSIGNMENT.match(statement.text):
            self._assign(statement, assignment)
        elif indices := _INDICES.match(statement.text):
            names = indices[1].replace(",", " ").split()
            self._define(dict(zip(names, _INDEX_FUNCTIONS[indices[2]].values(), strict=False)))
        elif statement.text == "define_constants":
            for constants in _INDEX_FUNCTIONS.values():
                self._define(constants)
        elif not _ONLY_PRINTS.match(statement.text):
            raise NotUnderstoodError(
                "only assignments are supported; write the finished case with MATPOWER's savecase"
            )

    def _define(self, constants: Mapping[str, int]) -> None:
        self._variables |= {name: scalar(number) for name, number in constants.items()}

    def _assign(self, statement: Statement, assignment: re.Match[str]) -> None:
        name = assignment[1]
        if name == self._struct or name.rpartition(".")[0] in self._fields:
            if self.fields() or not _EMPTY_STRUCT.match(statement.text, assignment.end()):
                raise NotUnderstoodError("the case must be written out table by table")
            return
        try:
            self._variables[name] = self._new_value(statement, assignment)
        except NotUnderstoodError as error:
            error.line = error.line or statement.line
            self._variables[name] = error
            if name in self._fields:
                raise

    def _new_value(self, statement: Statement, assignment: re.Match[str]) -> Value:
        line = statement.line + count_lines(assignment[0])
        value = Calculator(statement.text[assignment.end() :], line, self._variables).value()
        name, subscripts = assignment.groups()
        if subscripts is None:
            return value
        if not isinstance(old := Calculator(name, line, self._variables).value(), Matrix):
            raise NotUnderstoodError("texts cannot be changed in part")
        selected = Calculator(subscripts, statement.line, self._variables).subscripts()
        return with_cells(old, cells(old.values, selected), value)
