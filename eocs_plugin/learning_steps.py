"""Joins a scenario to the steps of learning, for `Study`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.export.csv import Csv
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.export.result import Result
from eocs_plugin.files import write_files
from eocs_plugin.grid import ImportReport
from eocs_plugin.learning import storage
from eocs_plugin.learning.task import Task
from eocs_plugin.learning.workflow import COMPARISON_FILE, METRICS_FILE, Workflow
from eocs_plugin.scenario import Scenario, Setup
from eocs_plugin.scenario.applying import reapply
from eocs_plugin.search.problem import Search
from eocs_plugin.settings.stage1 import Stage1

Folder = str | PathLike[str] | None


class Metrics(Exporter):
    """The accuracy of the network that a run trained."""

    name = "metrics"

    def files(self, result: Result) -> Mapping[str, bytes]:
        return {METRICS_FILE: storage.document("metrics", result.record["learning"])}


@contextmanager
def workflow(
    scenario: Scenario, setup: Setup, out: Folder, progress: Progress
) -> Iterator[Workflow]:
    """The steps on the folder `out`, or else on a temporary one."""
    # A model is for the intact grid, so that it serves under any initial outages.
    intact = reapply(replace(scenario, initial_outages=()), setup.filled, ImportReport())
    task = Task(intact.grid, scenario.solver, intact.relays, intact.bounds)
    first = scenario.rules[0]
    factor = (first if isinstance(first, Stage1) else Stage1.model_validate({})).reliability_factor
    with TemporaryDirectory(prefix="eocs-") as spare:
        try:
            folder = Path(out or spare)
            yield Workflow(task, scenario.learning, factor, folder, progress, scenario.executor)
        except InputError as error:
            raise InputError(*(_placed(each, scenario) for each in error.problems)) from None


@contextmanager
def learnt(
    scenario: Scenario, setup: Setup, out: Folder, progress: Progress
) -> Iterator[tuple[Search, dict[str, Any] | None]]:
    """A run's search, after any learning that the scenario declares, and the metrics of that."""
    if not scenario.learning.declared:
        yield scenario.search, None
        return
    with workflow(scenario, setup, out, progress) as steps:
        metrics = steps.train()
        yield steps.ready(scenario.search), metrics


def with_metrics(result: Result, metrics: Mapping[str, Any]) -> Result:
    """The result, with these in its record and among its files."""
    record = {**result.record, "learning": metrics}
    return replace(result, record=record, exporters=(*result.exporters, Metrics()))


def compare(steps: Workflow, samples: int | None) -> pd.DataFrame:
    """The comparison, which is written to the folder too."""
    table = steps.compare(samples)
    write_files(steps.folder, {COMPARISON_FILE: Csv().file(table)})
    return table


def _placed(problem: Problem, scenario: Scenario) -> Problem:
    """With the scenario's file and line, if it is about a key of the section."""
    key = tuple((problem.place or "").split("."))
    return scenario.places.problem(key, problem.cause) if key[0] == "learning" else problem
