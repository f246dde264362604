"""The settings table and the calculation sheets, as data for the page."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from eocs_plugin.export.html.diagram import label
from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.settings.sheet import Condition, Finding, Sheet, Step, quantity

if TYPE_CHECKING:
    from eocs_plugin.export.result import Result

_SHOWN_OTHERWISE = {"line", "name", "bus", "remote_bus", "status", "note", "severity", "verdict"}
_SHOWN_OTHERWISE |= {"bus_name", "remote_bus_name", "outage_names"}
_HEADINGS = {
    "i_initial_ka": "Initial current",
    "i_max_ka": "Largest current",
    "outages": "Extreme outages",
}
_UNITS = {"ka": "kA", "a": "A", "kv": "kV", "s": "s", "ohm": "Ω", "pu": "pu", "percent": "%"}
_UNITS |= {"deg": "°", "km": "km"}


class Pool:
    """Numbers values, so that the page holds each once however many sheets repeat it."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}

    def __call__(self, value: object) -> int:
        return self._numbers.setdefault(value, len(self._numbers))

    @property
    def values(self) -> list[object]:
        return list(self._numbers)


def relays(result: Result) -> dict[str, Any]:
    """The table's columns, a record for each relay, and the pool that their sheets refer to."""
    grid, table, pool = result.grid, result.settings, Pool()
    outages = [", ".join(label(grid.element[id_]) for id_ in e.outages) for e in result.extremes]
    shown = table[[name for name in table if name not in _SHOWN_OTHERWISE]].assign(outages=outages)
    numeric = set(shown.select_dtypes("number"))
    records = []
    for extreme, row in zip(result.extremes, shown.itertuples(index=False), strict=True):
        relay = extreme.relay
        sheet = result.sheets.get(relay.id) or Sheet(relay.id, f"Relay {relay.id}", ())
        record = {
            "id": relay.id,
            "line": relay.line,
            "bus": relay.bus,
            "remote": relay.remote_bus,
            "outages": extreme.outages,
            "feeding": result.feeding.get(relay.id, ()),
            "cells": [_cell(value) for value in row],
            "findings": [_finding(finding, pool) for finding in sheet.findings],
            "sections": [
                (pool(section.title), [_step(step, pool) for step in section.steps])
                for section in sheet.sections
                if section.steps
            ],
        }
        records.append(record)
    columns = [_column(name, name in numeric) for name in shown.columns]
    return {"columns": columns, "relays": records, "pool": pool.values}


def _column(name: str, numeric: bool) -> dict[str, object]:
    stem, _, suffix = name.rpartition("_")
    unit = _UNITS.get(suffix, "") if stem else ""
    heading = _HEADINGS.get(name) or (stem if unit else name).replace("_", " ").capitalize()
    return {"name": name, "heading": heading, "unit": unit, "numeric": numeric}


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value if isinstance(value, int | str | None) else str(value)
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"  # JSON has no such number
    return None if math.isnan(value) else round(value, 6)


def _finding(finding: Finding, pool: Pool) -> int:
    return pool((int(finding.severity), finding.code, finding.text))


def _step(step: Step, pool: Pool) -> int:
    figures = tuple(
        pool((symbol, str(each), pool(each.meaning), each.proof, _condition(each.condition, pool)))
        for symbol, each in step.figures.items()
    )
    result = quantity(step.value, step.unit)
    numbers = "" if step.numbers in (step.formula, result) else step.numbers
    formula = "" if step.formula in step.figures else step.formula
    return pool((pool(step.title), pool(formula), numbers, result, figures))


def _condition(condition: Condition | None, pool: Pool) -> int | None:
    if condition is None:
        return None
    fault, text = condition.fault, str(condition)
    if condition.sourceless:
        text += f"; no current at all with {', '.join(condition.sourceless)} out"
    bolted = condition.case == "max" and fault == ShortCircuit(fault.bus)
    return pool((text, fault.bus, fault.line, fault.position, condition.outages, bolted))
