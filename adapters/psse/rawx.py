"""From the JSON of a RAWX file to its records."""

import json

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from .records import TABLES, Tables

_WITHOUT_EFFECT = {
    *("gauss", "newton", "adjust", "tysl", "solver", "rating", "swdratset"),
    *("area", "zone", "owner", "iatrans", "iatransfer", "droop", "loadtype", "interface"),
    *("itfelmt", "ntermdcconv", "ntermdcbus", "ntermdclink"),
}
"""Tables that change no fault current, or belong to one that gets a warning of its own."""


def parse(text: str, report: ImportReport) -> Tables:
    """All records, or an `InputError` with all that is wrong with them."""
    content = _content(text)
    tables = Tables()
    for name, table in content.items():
        if name in TABLES:
            _add(name, table, tables, report)
        elif name not in _WITHOUT_EFFECT and isinstance(table, dict) and table.get("data", table):
            report.warn(f"the table {name} is left out, though it may change fault currents")
    if not tables["caseid"]:
        tables.problems.append(Problem("the table is missing or empty", place="caseid"))
    if not tables["general"]:
        tables.add("general", {})
    tables.check_references()
    tables.check()
    return tables


def _content(text: str) -> dict[str, object]:
    """The network's tables, and whatever stands beside the network."""
    try:
        content = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(Problem(f"not valid JSON: {error.msg}", line=error.lineno)) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has an endless number") from None
    if not isinstance(network := content.pop("network", None), dict):
        raise InputError("there is no 'network'; is this a PSS/E RAWX file?")
    beside = {f"{name} (outside the network)": part for name, part in content.items()}
    return {name.lower(): table for name, table in network.items()} | beside


def _add(name: str, table: object, tables: Tables, report: ImportReport) -> None:
    match table:
        case {"fields": list(fields), "data": list(data)}:
            # A table of parameters has its one row without the outer brackets.
            rows = [data] if data and not isinstance(data[0], list) else data
        case _:
            tables.problems.append(Problem("must have the lists 'fields' and 'data'", place=name))
            return
    names = [str(field).lower() for field in fields]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list):
            tables.problems.append(Problem("must be a list", place=f"{name} record {number}"))
            continue
        tables.add(name, dict(zip(names, row, strict=False)))
        if len(row) > len(names):  # PSS/E itself writes such rows
            note = report.warn if any(row[len(names) :]) else report.leave_out
            note("values at the end of a row that have no name in 'fields' are not read", name)
