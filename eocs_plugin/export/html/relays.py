"""The settings table and the calculation sheets, as data for the page."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from eocs_plugin.export.html.cards import Cards
from eocs_plugin.export.html.diagram import label
from eocs_plugin.export.html.time_current import diagrams
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Grid
from eocs_plugin.result import Result
from eocs_plugin.settings import Quantity, Step
from eocs_plugin.settings.sheet import Finding, Sheet
from eocs_plugin.settings.steps import Condition, quantity

_SHOWN_OTHERWISE = {"line", "name", "bus", "remote_bus", "status", "note", "severity", "verdict"}
_SHOWN_OTHERWISE |= {"bus_name", "remote_bus_name", "outage_names", "fault_method", "not_checked"}
_SHOWN_OTHERWISE |= {"zone", "off"}
_HEADINGS = {
    "i_initial_ka": "Initial current",
    "i_max_ka": "Largest current",
    "outages": "Extreme outages",
    "closed": "Closed ties",
    "earthed": "Earthed circuits",
}
_UNITS = {"ka": "kA", "a": "A", "kv": "kV", "s": "s", "ohm": "Ω", "pu": "pu", "percent": "%"}
_UNITS |= {"deg": "°", "km": "km"}


class _Pool:
    """Numbers the parts of sheets, so that the page holds each once however often it recurs.

    sheet.js reads the tuples in the same order.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.numbers: dict[object, int] = {}

    def add(self, value: object) -> int:
        return self.numbers.setdefault(value, len(self.numbers))

    def finding(self, finding: Finding) -> int:
        return self.add((int(finding.severity), finding.code, finding.text, finding.action))

    def step(self, step: Step) -> int:
        result = quantity(step.value, step.unit)
        numbers = "" if step.numbers in (step.formula, result) else step.numbers
        formula = "" if step.formula in step.figures else step.formula
        figures = tuple(self._figure(*each) for each in step.figures.items())
        return self.add((self.add(step.title), self.add(formula), numbers, result, figures))

    def _figure(self, symbol: str, figure: Quantity) -> int:
        condition = figure.condition and self._condition(figure.condition)
        return self.add((symbol, str(figure), self.add(figure.meaning), figure.proof, condition))

    def _condition(self, condition: Condition) -> int:
        fault, grid = condition.fault, self._grid
        line = fault.line and label(grid.element[fault.line])
        place = replace(fault, bus=label(grid.bus[fault.bus]), line=line)
        states = condition.outages, condition.closed, condition.earthed
        outages, closed, earthed = (_labels(grid, ids) for ids in states)
        text = str(replace(condition, fault=place, outages=outages, closed=closed, earthed=earthed))
        if condition.sourceless:
            text += f"; no current with {', '.join(_labels(grid, condition.sourceless))} out"
        bolted = condition.case == "max" and fault == ShortCircuit(fault.bus, fault.type)
        changes = condition.outages, condition.closed
        return self.add((text, fault.bus, fault.line, fault.position, *changes, bolted))


def relays(result: Result) -> dict[str, Any]:
    """The table's columns, a record for each relay, and the pool that their sheets refer to."""
    grid, table, pool = result.grid, result.settings, _Pool(result.grid)
    outages = [", ".join(_labels(grid, extreme.outages)) for extreme in result.extremes]
    shown = table[[name for name in table if name not in _SHOWN_OTHERWISE]].assign(outages=outages)
    for name in (name for name in ("closed", "earthed") if name in shown):
        cells = [", ".join(_labels(grid, getattr(extreme, name))) for extreme in result.extremes]
        shown = shown.assign(**{name: cells}) if any(cells) else shown.drop(columns=name)
    if "fault_bus" in shown:
        shown = shown.assign(fault_bus=[id_ and label(grid.bus[id_]) for id_ in shown["fault_bus"]])
    numeric = set(shown.select_dtypes("number"))
    records, cards = [], Cards(result)
    for extreme, row in zip(result.extremes, shown.itertuples(index=False), strict=True):
        relay = extreme.relay
        sheet = result.sheets.get(relay.id) or Sheet(relay.id, f"Relay {relay.id}", ())
        record = {
            "id": relay.id,
            "line": relay.line,
            "bus": relay.bus,
            "remote": relay.remote_bus,
            "faultBus": extreme.fault_bus,
            **cards.of(relay, sheet),
            "outages": extreme.outages,
            "closed": extreme.closed,
            "feeding": result.feeding.get(relay.id, ()),
            "cells": [_cell(value) for value in row],
            "findings": [pool.finding(finding) for finding in sheet.findings if finding.severity],
            "sections": [
                (pool.add(section.title), [pool.step(step) for step in section.steps])
                for section in sheet.sections
                if section.steps
            ],
        }
        drawn = diagrams(sheet, pool.add)
        records.append(record | ({"timeCurrent": drawn} if drawn else {}))
    columns = [_column(name, name in numeric) for name in shown.columns]
    return {
        "columns": columns,
        "relays": records,
        "pool": list(pool.numbers),
        "devices": cards.devices(),
    }


def _column(name: str, numeric: bool) -> dict[str, object]:
    stem, _, suffix = name.rpartition("_")
    unit = _UNITS.get(suffix, "") if stem else ""
    words = re.sub(r"_|(?<=[a-z]{2})(?=\d)", " ", stem if unit else name)
    heading = _HEADINGS.get(name) or words.capitalize()
    return {"name": name, "heading": heading, "unit": unit, "numeric": numeric}


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value if isinstance(value, int | str | None) else str(value)
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"  # JSON has no such number
    return None if math.isnan(value) else round(value, 6)


def _labels(grid: Grid, ids: Iterable[str]) -> tuple[str, ...]:
    return tuple(label(grid.element[id_]) for id_ in ids)
