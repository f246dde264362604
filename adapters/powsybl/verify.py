"""Compares what pypowsybl has read with the file, since it skips what it does not know."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree import ElementTree

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from .tables import Row, Tables

_TABLES = {
    "line": "lines",
    "twoWindingsTransformer": "2_windings_transformers",
    "threeWindingsTransformer": "3_windings_transformers",
    "danglingLine": "boundary_lines",
    "boundaryLine": "boundary_lines",
    "generator": "generators",
    "battery": "batteries",
    "switch": "switches",
}
"""pypowsybl's table for each element of the file."""
_REACTANCES = "generatorShortCircuit"
_FAULT_DATA = re.compile(r"(?!identifiable).*(Fortescue|ShortCircuit|Couplings)")

_Entry = tuple[str, Mapping[str, Any]]
"""The name of an element or an extension, and its attributes. An extension has its owner's id."""


def verify(content: bytes, is_json: bool, tables: Tables, report: ImportReport) -> None:
    """Refuse a network that lacks an element of its file, or has one in another state."""
    rows = {table: {row.id: row for row in tables.rows(table)} for table in _TABLES.values()}
    reactances, problems = tables.extension(_REACTANCES), []
    for name, values in _from_json("", json.loads(content)) if is_json else _from_xml(content):
        id_ = str(values["id"])
        if name in _TABLES and (cause := _difference(rows[_TABLES[name]].get(id_), values)):
            problems.append(Problem(cause, place=f"{name} {id_}"))
        elif _FAULT_DATA.fullmatch(name) and not (name == _REACTANCES and id_ in reactances):
            report.warn(f"the extension {name} is left out, though it holds fault data", id_)
    if problems:
        raise InputError(*problems)


def _difference(row: Row | None, values: Mapping[str, Any]) -> str | None:
    if row is None:
        return "it is in the file, but pypowsybl did not read it"
    states = {"open": str(values["open"]).lower() in ("true", "1")} if "open" in values else {}
    for side in "", "1", "2", "3":
        if f"connectableBus{side}" in values:
            states[f"connected{side}"] = f"bus{side}" in values
    if any(getattr(row, column, state) != state for column, state in states.items()):
        return "pypowsybl read it in another switching state than the file gives"
    return None


def _from_xml(content: bytes) -> Iterator[_Entry]:
    for _, node in ElementTree.iterparse(io.BytesIO(content)):
        name = node.tag.rpartition("}")[2]
        if name == "extension":
            yield from ((each.tag.rpartition("}")[2], {"id": node.get("id")}) for each in node)
        elif name in _TABLES and "id" in node.attrib:
            yield name, node.attrib
        if "id" in node.attrib:
            node.clear()


def _from_json(key: str, value: object) -> Iterator[_Entry]:
    """`key` is that of the list which holds the value: the element's name in the plural."""
    if isinstance(value, list):
        for each in value:
            yield from _from_json(key, each)
    elif isinstance(value, dict) and key == "extensions":
        yield from ((name, {"id": value.get("id")}) for name in value if name != "id")
    elif isinstance(value, dict):
        name = re.sub(r"(?<=ch)es$|s$", "", re.sub("ies$", "y", key))
        if name in _TABLES and "id" in value:
            yield name, value
        for inner, each in value.items():
            yield from _from_json(inner, each)
