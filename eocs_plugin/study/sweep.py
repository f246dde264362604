"""One study over many initial conditions, for `Study`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import pandas as pd

from eocs_plugin import wording
from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults import FaultMethod
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.grid.report import Note
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.scenario.condition import reapply
from eocs_plugin.search import (
    ContingencySet,
    CurrentQuery,
    FaultStudy,
    QueryResult,
    QuerySearch,
    Search,
)
from eocs_plugin.search.checkpoint import Checkpoint, CheckpointKey
from eocs_plugin.search.queries import largest_current
from eocs_plugin.study.run import Stopwatch, calculate

Outages = str | int | Iterable[str | int]
Conditions = Mapping[str, Outages] | Iterable[Outages]

SWEEP_FILE = "sweep.csv"

_INTACT = "base"
_QUICK_S = 1.0
"""A condition that is searched in less time is one job. Otherwise its relays are shared out."""

_Job = tuple[frozenset[str], Sequence[Relay], ContingencySet]


class Sweep:
    """Initial conditions, checked against the grid. Their outages add to the scenario's."""

    def __init__(
        self, scenario: Scenario, base: OperatingCondition, conditions: Conditions
    ) -> None:
        self._scenario, self._base = scenario, base
        self._outages = _named(conditions)
        problems: list[Problem] = []
        for name in self._outages:
            try:
                # It is not kept, since thousands of a large grid would fill the memory.
                self._condition(name)
            except InputError as error:
                problems += [Problem(p.cause, place=f"condition '{name}'") for p in error.problems]
        if problems:
            raise InputError(*problems)

    def __len__(self) -> int:
        return len(self._outages)

    def search_ahead(
        self,
        seconds_each: float,
        types: Sequence[FaultType],
        checkpoint: Checkpoint,
        progress: Progress,
    ) -> None:
        """Put the largest currents in the checkpoint, where whole conditions make good jobs."""
        scenario, search = self._scenario, self._scenario.search
        is_quick = seconds_each <= _QUICK_S and not self._base.protection.at_breakers
        if not (isinstance(search, QuerySearch) and is_quick):
            return
        sections, jobs = [], []
        for condition in map(self._condition, self._outages):
            grid, contingencies = condition.grid, replace(condition.contingencies, may_close=())
            saved = checkpoint.section(CheckpointKey(grid, scenario.solver, search, contingencies))
            queries = [largest_current(relay) for relay in condition.relays]
            if len(saved.known(queries)) < len(queries):
                out = frozenset(each.id for each in grid.elements if not each.in_service)
                sections.append(saved)
                jobs.append((out, condition.relays, contingencies))
        if not jobs:
            return
        task = partial(_search, self._base.base_grid, scenario.solver, search, types)
        with closing(scenario.executor.map(task, jobs)) as finished:
            for done, (number, results) in enumerate(finished, len(self) - len(jobs) + 1):
                sections[number].keep(results)
                progress("Conditions", done, len(self))

    def table(
        self, checkpoint: Checkpoint, logged: set[Note] | None, progress: Progress
    ) -> pd.DataFrame:
        """The settings of each condition, one below the other. Nothing is learnt for them."""
        scenario, tables = self._scenario, dict[str, pd.DataFrame]()
        for name in self._outages:
            progress("Settings", len(tables), len(self))
            condition = self._condition(name)
            faults = condition.fault_study(scenario, scenario.rules_search)
            faults.checkpoint, faults.logged = checkpoint, logged
            result = calculate(scenario, faults, condition.relays, scenario.search, Stopwatch())
            tables[name] = result.settings
        filled = {name: table for name, table in tables.items() if len(table)}
        return pd.concat(filled or tables, names=["condition"])

    def _condition(self, name: str) -> OperatingCondition:
        outages = (*self._scenario.initial_outages, *self._outages[name])
        scenario = replace(self._scenario, initial_outages=outages)
        return reapply(scenario, self._base.base_grid, self._base.report.copy())


def _search(
    grid: Grid, method: FaultMethod, search: Search, types: Sequence[FaultType], job: _Job
) -> Mapping[CurrentQuery, QueryResult]:
    out, relays, contingencies = job
    faults = FaultStudy(grid.without(out), method, contingencies, search, wanted_types=types)
    faults.worst_cases(relays)
    return faults.results("max")


def _named(conditions: Conditions) -> dict[str, Sequence[str]]:
    if isinstance(conditions, Mapping):
        named = {str(name): _ids(outages) for name, outages in conditions.items()}
    elif isinstance(conditions, str) or not isinstance(conditions, Iterable):
        raise InputError("the conditions must be a list of outages, or a mapping of names to them")
    else:
        named = {wording.joined(ids) or _INTACT: ids for ids in map(_ids, conditions)}
    if not named:
        raise InputError("there are no conditions; give [] as one to run the scenario as it is")
    return named


def _ids(outages: Outages) -> Sequence[str]:
    if isinstance(outages, str) or not isinstance(outages, Iterable):
        return [str(outages)]
    return [str(each) for each in outages]
