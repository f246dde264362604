"""Runs the rules, and makes the settings table and the calculation sheets of their work."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Element, Grid
from eocs_plugin.search import FaultStudy, WorstCase
from eocs_plugin.settings.notes import findings, is_unbounded, not_checked, not_checked_note
from eocs_plugin.settings.rule import Columns, RuleContext, SettingRule
from eocs_plugin.settings.sheet import Section, Sheet, verdict
from eocs_plugin.settings.stages import Stage
from eocs_plugin.settings.steps import Step
from eocs_plugin.settings.worksheet import Worksheets

_STEP_COLUMNS = "column", "step", "value", "unit", "formula", "numbers"
_CONDITION_COLUMNS = "fault", "case", "outages", "sourceless", "proof", "closed", "earthed"
_NEWER_COLUMNS = {"fault_type", "closed", "earthed", "directional", "fault_bus", "zone", "off"}
"""Release 0.1 did not have these, so a plugin's rule may be using their names."""


def check_rules(
    rules: Sequence[SettingRule], grid: Grid, placed: Callable[[tuple[str, ...], str], Problem]
) -> None:
    """Refuse rules whose options do not fit the grid. `placed` puts a problem at a scenario key."""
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


def rule_context(
    faults: FaultStudy, extremes: Sequence[WorstCase], rules: Iterable[SettingRule]
) -> RuleContext:
    """With empty worksheets."""
    by_name = {rule.name: rule for rule in rules}
    return RuleContext(faults.grid, extremes, {}, faults, Worksheets(), by_name)


def apply_rules(
    faults: FaultStudy, extremes: Sequence[WorstCase], rules: Sequence[SettingRule]
) -> tuple[Worksheets, Columns]:
    """The work of the rules, and the columns that they add to the table."""
    grid, context = faults.grid, rule_context(faults, extremes, rules)
    own = {"relay", "severity", "verdict", "i_found_ka", *_found(grid, ()), *_remarks(grid, ())}
    added: Columns = {}
    for rule in rules:
        columns = rule.apply(replace(context, columns=added))
        if taken := sorted(columns.keys() & {*own, *added} - _NEWER_COLUMNS):
            raise InputError(
                f"the setting rule '{rule.name}' would overwrite the columns {', '.join(taken)}"
            )
        added = {**added, **columns}
    for rule in rules:
        rule.check_stages(replace(context, columns=added))
    return context.worksheets, added


def set_relays(
    faults: FaultStudy, extremes: Sequence[WorstCase], rules: Sequence[SettingRule]
) -> tuple[pd.DataFrame, "Sheets"]:
    """One row for each relay, indexed by its id, and the sheets behind the rows."""
    grid, (worksheets, added) = faults.grid, apply_rules(faults, extremes, rules)
    remarks = {**_remarks(grid, extremes), **_verdicts(worksheets, extremes)}
    at_breakers = faults.protection.at_breakers
    index = pd.Index([worst.relay.id for worst in extremes], name="relay")
    method, unmade = faults.method, not_checked(rules, at_breakers)
    of_run = {"not_checked": "|".join(unmade), "fault_method": method.name}
    further = _zones(faults, extremes) if at_breakers else {}
    columns = {**_found(grid, extremes), **further, **added, **remarks}
    columns |= {name: [text] * len(index) for name, text in of_run.items() if name not in added}
    if (at_breakers or rules[1:]) and "off" not in added:
        columns |= _off(worksheets, extremes)
    table = pd.DataFrame(columns, index=index)
    # A column with no value at all is still one of numbers.
    for name in (name for name in added if table[name].isna().all()):
        table[name] = table[name].astype(float)
    scope = f"Fault method: {method.description}", not_checked_note(unmade)
    return table, Sheets(grid, extremes, rules, worksheets, scope)


def _verdicts(worksheets: Worksheets, extremes: Sequence[WorstCase]) -> Columns:
    found = [worksheets.findings(worst.relay) for worst in extremes]
    return {
        "severity": [max((int(f.severity) for f in each), default=0) for each in found],
        "verdict": [verdict(each) for each in found],
    }


def _zones(faults: FaultStudy, extremes: Sequence[WorstCase]) -> Columns:
    return {
        "fault_bus": [e.fault_bus if e.i_max_ka else "" for e in extremes],
        "zone": [wording.joined(faults.zones.zone(e.relay).elements) for e in extremes],
    }


def _off(worksheets: Worksheets, extremes: Sequence[WorstCase]) -> Columns:
    found = (worksheets.findings(worst.relay) for worst in extremes)
    return {"off": ["; ".join(f.text for f in each if f.code == "off") for each in found]}


def _found(grid: Grid, extremes: Sequence[WorstCase]) -> Columns:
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
        "outages": [wording.joined(e.outages) for e in extremes],
        "closed": [wording.joined(e.closed) for e in extremes],
        **({"earthed": [wording.joined(e.earthed) for e in extremes]} if grid.couplings else {}),
        "fault_type": [e.fault_type if e.i_max_ka else "" for e in extremes],
    }


def _remarks(grid: Grid, extremes: Sequence[WorstCase]) -> Columns:
    return {
        "proof": [e.proof for e in extremes],
        "note": ["; ".join(each.text for each in findings(e, grid)) for e in extremes],
        "bus_name": [grid.bus[e.relay.bus].name for e in extremes],
        "remote_bus_name": [grid.bus[e.relay.remote_bus].name for e in extremes],
        "outage_names": [_names(grid, e.outages) for e in extremes],
    }


def _names(grid: Grid, ids: Iterable[str]) -> str:
    return wording.joined(grid.element[id_].name or id_ for id_ in ids)


@dataclass(frozen=True, eq=False, repr=False)
class Sheets(Mapping[str, Sheet]):
    """Each relay's sheet by its id, put together when it is asked for."""

    _grid: Grid
    _extremes: Sequence[WorstCase]
    _rules: Sequence[SettingRule]
    _worksheets: Worksheets
    _scope: tuple[str, ...]

    def __getitem__(self, relay: str) -> Sheet:
        worst, sections = self._by_id[relay], []
        for rule in self._rules:
            worksheet = self._worksheets.of(rule.name, worst.relay)
            steps, found = (*rule.steps(worst), *worksheet.steps), tuple(worksheet.findings)
            if steps or found:
                k = getattr(rule, "own_k", None)
                title = (rule.title or rule.name) + ("" if k is None else f", at N-{k}")
                sections.append(Section(rule.name, title, steps, found))
        rest = self.stages(relay), self._scope, tuple(self._worksheets.margins(worst.relay))
        return Sheet(relay, self._title(worst), tuple(sections), *rest)

    def stages(self, relay: str) -> tuple[Stage, ...]:
        worst = self._by_id.get(relay)
        return tuple(self._worksheets.stages(worst.relay)) if worst else ()

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._extremes)

    def __repr__(self) -> str:
        return f"<Sheets of {len(self)} relays>"

    @cached_property
    def _by_id(self) -> dict[str, WorstCase]:
        return {worst.relay.id: worst for worst in self._extremes}

    def _title(self, worst: WorstCase) -> str:
        relay, grid = worst.relay, self._grid
        element = grid.element[relay.line]
        towards = "that bus" if relay.is_incomer else f"bus {_named(grid.bus[relay.remote_bus])}"
        return (
            f"Relay {relay.id}: on {element.kind} {_named(element)} at bus "
            f"{_named(grid.bus[relay.bus])}, towards {towards}"
        )


def stages_in(sheets: Mapping[str, Sheet], relay: str) -> Sequence[Stage]:
    """The stages on a relay's sheet, without writing out its steps."""
    if isinstance(sheets, Sheets):
        return sheets.stages(relay)
    return sheets[relay].stages if relay in sheets else ()


def calculation_table(sheets: Iterable[Sheet]) -> pd.DataFrame:
    """One row for each step, indexed by relay."""
    rows = [
        (sheet.relay, section.rule, *_cells(step))
        for sheet in sheets
        for section in sheet.sections
        for step in section.steps
    ]
    columns = ["relay", "rule", *_STEP_COLUMNS, *_CONDITION_COLUMNS]
    return pd.DataFrame(rows, columns=columns).set_index("relay")


def _cells(step: Step) -> tuple[str | float, ...]:
    sums = (
        step.column or "",
        step.title,
        step.value,
        step.unit,
        step.formula,
        step.numbers,
    )
    deciding = "", "", "", ""
    if found := step.condition:
        sourceless = wording.joined(found.sourceless or ())
        deciding = found.fault_text, found.case, wording.joined(found.outages), sourceless
    states = (found.closed, found.earthed) if found else ((), ())
    return *sums, *deciding, step.proof or "", *map(wording.joined, states)


def _named(element: Element) -> str:
    return element.id if element.name in ("", element.id) else f"{element.id} ({element.name})"
