"""One study over many initial conditions, for `Study`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, replace

import pandas as pd

from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.method import FaultMethod
from eocs_plugin.grid import Grid, ImportReport
from eocs_plugin.scenario import Scenario, Setup
from eocs_plugin.scenario.applying import reapply
from eocs_plugin.search.journal import Journal, Subject
from eocs_plugin.search.problem import (
    Answer,
    GeneralSearch,
    OutageBounds,
    Question,
    largest_current,
)
from eocs_plugin.search.running import find_answers

Outages = str | int | Iterable[str | int]
Conditions = Mapping[str, Outages] | Iterable[Outages]

SWEEP_FILE = "sweep.csv"

_INTACT = "base"
_QUICK_S = 1.0
"""A condition that is searched in less time is one job. Otherwise its relays are shared out."""

_Job = tuple[frozenset[str], list[Question], OutageBounds]


class Sweep:
    """Initial conditions, checked against the grid. Their outages add to the scenario's."""

    def __init__(self, scenario: Scenario, base: Setup, conditions: Conditions) -> None:
        self._scenario, self._base = scenario, base
        self._outages = _named(conditions)
        problems: list[Problem] = []
        for name in self._outages:
            try:
                self._setup(name)  # and drop it: thousands of a large grid would fill the memory
            except InputError as error:
                problems += [Problem(p.cause, place=f"condition '{name}'") for p in error.problems]
        if problems:
            raise InputError(*problems)

    def __len__(self) -> int:
        return len(self._outages)

    def search_ahead(self, seconds_each: float, journal: Journal, progress: Progress) -> None:
        """Put the largest currents in the journal, where whole conditions make good jobs."""
        scenario, search = self._scenario, self._scenario.search
        if not isinstance(search, GeneralSearch) or seconds_each > _QUICK_S:
            return
        chapters, jobs = [], []
        for setup in map(self._setup, self._outages):
            chapter = journal.on(Subject(setup.grid, scenario.solver, search, setup.bounds))
            questions = [largest_current(relay) for relay in setup.relays]
            if len(chapter.known(questions)) < len(questions):
                out = frozenset(each.id for each in setup.grid.elements if not each.in_service)
                chapters.append(chapter)
                jobs.append((out, questions, setup.bounds))
        if not jobs:
            return
        task = _Searching(self._base.filled, scenario.solver, search)
        with closing(scenario.executor.map(task, jobs)) as results:
            for done, (number, answers) in enumerate(results, len(self) - len(jobs) + 1):
                chapters[number].keep(list(zip(jobs[number][1], answers, strict=True)))
                progress("Conditions", done, len(self))

    def table(self, settle: Callable[[Setup], pd.DataFrame], progress: Progress) -> pd.DataFrame:
        """The tables that `settle` makes of each condition, one below the other."""
        tables: dict[str, pd.DataFrame] = {}
        for name in self._outages:
            progress("Settings", len(tables), len(self))
            tables[name] = settle(self._setup(name))
        filled = {name: table for name, table in tables.items() if len(table)}
        return pd.concat(filled or tables, names=["condition"])

    def _setup(self, name: str) -> Setup:
        outages = (*self._scenario.initial_outages, *self._outages[name])
        scenario = replace(self._scenario, initial_outages=outages)
        return reapply(scenario, self._base.filled, deepcopy(self._base.report))


@dataclass(frozen=True)
class _Searching:
    grid: Grid
    solver: FaultMethod
    search: GeneralSearch

    def __call__(self, job: _Job) -> list[Answer]:
        out, questions, bounds = job
        network = self.solver.network(self.grid.without(out), ImportReport())
        return find_answers(self.search, network, questions, bounds)


def _named(conditions: Conditions) -> dict[str, Sequence[str]]:
    if isinstance(conditions, Mapping):
        named = {str(name): _ids(outages) for name, outages in conditions.items()}
    elif isinstance(conditions, str) or not isinstance(conditions, Iterable):
        raise InputError("the conditions must be a list of outages, or a mapping of names to them")
    else:
        named = {"|".join(ids) or _INTACT: ids for ids in map(_ids, conditions)}
    if not named:
        raise InputError("there are no conditions; give [] as one to run the scenario as it is")
    return named


def _ids(outages: Outages) -> Sequence[str]:
    if isinstance(outages, str) or not isinstance(outages, Iterable):
        return [str(outages)]
    return [str(each) for each in outages]
