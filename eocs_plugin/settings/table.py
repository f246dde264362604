"""The settings table: what the search found, and what the rules make of it."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Grid
from eocs_plugin.search.inquiry import Inquiry
from eocs_plugin.search.problem import Extreme
from eocs_plugin.settings.book import Book
from eocs_plugin.settings.bounded import is_unbounded, late_note
from eocs_plugin.settings.rule import Basis, Columns, SettingRule
from eocs_plugin.settings.sheet import verdict
from eocs_plugin.settings.sheets import Sheets
from eocs_plugin.settings.stage1 import INFEED_NOTES, UNSETTLED_NOTE


def check_rules(
    rules: Sequence[SettingRule], grid: Grid, placed: Callable[[tuple[str, ...], str], Problem]
) -> list[Path]:
    """The files that the rules read, once all of them fit the grid.

    `placed` puts a problem at a key of the scenario.
    """
    problems = []
    for rule in rules:
        try:
            rule.check(grid)
        except InputError as error:
            for each in error.problems:
                key = tuple((each.place or f"settings.{rule.name}").split("."))
                problems.append(each if each.file else placed(key, each.cause))
    if problems:
        raise InputError(*problems)
    return [path for rule in rules for path in rule.inputs()]


def set_relays(
    inquiry: Inquiry, extremes: Sequence[Extreme], rules: Sequence[SettingRule]
) -> tuple[pd.DataFrame, Sheets]:
    """One row for each relay, indexed by its id, and the sheets behind the rows."""
    grid, book, by_name = inquiry.grid, Book(), {rule.name: rule for rule in rules}
    found, remarks = _found(grid, extremes), _remarks(grid, extremes)
    ruled: Columns = {}
    for rule in rules:
        columns = rule.apply(Basis(grid, extremes, ruled, inquiry, book, by_name))
        reserved = {"relay", "severity", "verdict", *found, *ruled, *remarks}
        if taken := sorted(columns.keys() & reserved):
            raise InputError(
                f"the setting rule '{rule.name}' would overwrite the columns {', '.join(taken)}"
            )
        ruled = {**ruled, **columns}
    index = pd.Index([extreme.relay.id for extreme in extremes], name="relay")
    table = pd.DataFrame({**found, **ruled, **remarks, **_verdicts(book, extremes)}, index=index)
    # A column with no value at all is still one of numbers.
    for name in (name for name in ruled if table[name].isna().all()):
        table[name] = table[name].astype(float)
    return table, Sheets(grid, extremes, rules, book)


def _verdicts(book: Book, extremes: Sequence[Extreme]) -> Columns:
    findings = [book.findings(extreme.relay) for extreme in extremes]
    return {
        "severity": [max((int(f.severity) for f in each), default=0) for each in findings],
        "verdict": [verdict(each) for each in findings],
    }


def _found(grid: Grid, extremes: Sequence[Extreme]) -> Columns:
    late = any(e.i_found_ka is not None for e in extremes)
    found_ka = [e.i_max_ka if e.i_found_ka is None else e.i_found_ka for e in extremes]
    return {
        "line": [e.relay.line for e in extremes],
        "name": [grid.element[e.relay.line].name for e in extremes],
        "bus": [e.relay.bus for e in extremes],
        "remote_bus": [e.relay.remote_bus for e in extremes],
        "status": [e.infeed for e in extremes],
        "i_initial_ka": [e.i_initial_ka for e in extremes],
        **({"i_found_ka": found_ka} if late else {}),
        "i_max_ka": [math.nan if is_unbounded(e) else e.i_max_ka for e in extremes],
        "outages": ["|".join(e.outages) for e in extremes],
    }


def _remarks(grid: Grid, extremes: Sequence[Extreme]) -> Columns:
    return {
        "proof": [e.proof for e in extremes],
        "note": [_note(e) for e in extremes],
        "bus_name": [grid.bus[e.relay.bus].name for e in extremes],
        "remote_bus_name": [grid.bus[e.relay.remote_bus].name for e in extremes],
        "outage_names": [_names(grid, e.outages) for e in extremes],
    }


def _note(extreme: Extreme) -> str:
    notes = [INFEED_NOTES.get(extreme.infeed), None if extreme.settled else UNSETTLED_NOTE]
    return "; ".join(filter(None, [*notes, late_note(extreme)]))


def _names(grid: Grid, ids: Iterable[str]) -> str:
    return "|".join(grid.element[id_].name or id_ for id_ in ids)
