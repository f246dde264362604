"""From the JSON of a RAWX file to its records."""

import json

from eocs_plugin.errors import InputError, Problem

from .records import TABLES, Tables


def parse(text: str) -> Tables:
    """All records, or an `InputError` with all that is wrong with them."""
    network = _network(text)
    tables = Tables()
    for name in TABLES:
        if name in network:
            _add(name, network[name], tables)
    if not tables["caseid"]:
        tables.problems.append(Problem("the table is missing or empty", place="caseid"))
    if not tables["general"]:
        tables.add("general", {})
    tables.check()
    return tables


def _network(text: str) -> dict[str, object]:
    try:
        network = json.loads(text, strict=False).get("network")
    except json.JSONDecodeError as error:
        raise InputError(Problem(f"not valid JSON: {error.msg}", line=error.lineno)) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has an endless number") from None
    if not isinstance(network, dict):
        raise InputError("there is no 'network'; is this a PSS/E RAWX file?")
    return network


def _add(name: str, table: object, tables: Tables) -> None:
    match table:
        case {"fields": list(fields), "data": list(data)}:
            # A table of parameters has its one row without the outer brackets.
            rows = [data] if data and not isinstance(data[0], list) else data
        case _:
            tables.problems.append(Problem("must have the lists 'fields' and 'data'", place=name))
            return
    names = [str(field).lower() for field in fields]
    for number, row in enumerate(rows, 1):
        if isinstance(row, list) and len(row) <= len(names):
            tables.add(name, dict(zip(names, row, strict=False)))
        else:
            cause = f"must be a list of at most {len(names)} values"
            tables.problems.append(Problem(cause, place=f"{name} record {number}"))
