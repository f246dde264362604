"""The steps of learning, on one folder. Each makes only what the folder lacks."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from eocs_plugin import wording
from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.executor import Executor
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.files import check_writable, write_files
from eocs_plugin.grid import ImportReport
from eocs_plugin.learning import backend, evaluation, storage
from eocs_plugin.learning.evaluation import Outcome, accuracies
from eocs_plugin.learning.frequent import Frequent
from eocs_plugin.learning.labelling import label
from eocs_plugin.learning.labels import LABELS_FILE, Labels, unpadded
from eocs_plugin.learning.learned import Learned
from eocs_plugin.learning.options import FREQUENT, INTACT, Architecture
from eocs_plugin.learning.sampling import SPLITS, TESTS
from eocs_plugin.learning.section import ComparedMethod, Learning, name_of, read_section
from eocs_plugin.learning.task import Task
from eocs_plugin.plugins import Plugins
from eocs_plugin.result import Result
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.scenario.condition import reapply
from eocs_plugin.scenario.sections import dump
from eocs_plugin.scenario.validation import Checker
from eocs_plugin.search import Search
from eocs_plugin.tables import CsvFormat

if TYPE_CHECKING:
    from eocs_plugin.learning.model import Model

METRICS_FILE = "metrics.json"
COMPARISON_FILE = "comparison.csv"
MOST_BUSES = 1_000
"""The inputs grow with the square of this."""

_TIMED = 50
_SLOW_S = 40
"""A search gets no more samples than it expects to answer in this time, but at least three."""


@dataclass(frozen=True, eq=False)
class Workflow:
    task: Task
    learning: Learning
    reliability_factor: float
    folder: Path
    progress: Progress
    executor: Executor

    def __post_init__(self) -> None:
        backend.require()
        if (buses := self.task.network().bus_nodes) > MOST_BUSES:
            cause = f"the grid has {buses:,} buses, and these networks take at most {MOST_BUSES:,}"
            raise InputError(Problem(f"{cause}; use the search exact", place="learning"))
        check_writable(self.folder, [LABELS_FILE, METRICS_FILE, COMPARISON_FILE])

    @cached_property
    def labels(self) -> Labels:
        labeller, sampling = self.learning.labeller, self.learning.sampling
        path = self.folder / LABELS_FILE
        return label(self.task, labeller, sampling, path, self.progress, self.executor)

    def label_table(self) -> pd.DataFrame:
        """The samples under the grid's own ids."""
        labels, relays, candidates = self.labels, self.task.relays, self.task.bounds.candidates

        def as_ids(sets: Sequence[Sequence[int]]) -> list[str]:
            return [
                wording.joined(id_ for n in unpadded(row) for id_ in candidates[n]) for row in sets
            ]

        columns = {
            "split": [SPLITS[number] for number in labels.split],
            "initial_outages": as_ids(labels.condition.tolist()),
            "relay": [relays[number].id for number in labels.relay],
            "outages": as_ids(labels.outages.tolist()),
            "i_max_ka": labels.i_max_ka,
        }
        return pd.DataFrame(columns).rename_axis("sample")

    def model(self, network: Architecture) -> Model:
        from eocs_plugin.learning.training import train

        folder, options = self.folder / "models" / network.name, self.learning.training
        return train(self.task, self.labels, network, options, folder, self.progress)

    def ready(self, search: Search) -> Search:
        """The search, with the trained model if it is waiting for one."""
        if isinstance(search, Learned) and search.model is None:
            return search.using(self.model(self.learning.network).folder)
        return search

    def train(self) -> dict[str, Any]:
        """Train the scenario's network, and test it beside the baseline."""
        name, model = self.learning.network.name, self.model(self.learning.network)
        checked = self.learning.checked.using(model.folder)
        methods = {
            name: evaluation.by_model(model),
            checked.name: evaluation.by_search(checked),
            INTACT: self._method(INTACT),
        }
        scores: dict[str, dict[str, dict[str, float]]] = {method: {} for method in methods}
        for split in TESTS:
            for method, outcomes in self._judge(methods, self._rows(split)).items():
                if outcomes:
                    scores[method][split] = accuracies(outcomes, self.reliability_factor)
        metrics = {
            "network": name,
            **scores[name]["test"],
            "methods": scores,
            "labels": model.card["labels"],
            "epochs": len(model.card["history"]),
            "history": model.card["history"],
            "kept_epoch": model.card["kept_epoch"],
            "fingerprint": self.task.identity["fingerprint"],
        }
        write_files(model.folder, {METRICS_FILE: storage.document("metrics", metrics)})
        return metrics

    def compare(self, samples: int | None) -> pd.DataFrame:
        """A row for each method and split, on at most `samples` of each. It is written too."""
        if samples is not None and samples < 1:
            raise InputError(f"the number of samples must be at least 1, not {samples}")
        table = [row for entry in self.learning.compared for row in self._compared(entry, samples)]
        comparison = pd.DataFrame(table).set_index("method")
        write_files(self.folder, {COMPARISON_FILE: CsvFormat().file(comparison)})
        return comparison

    def with_metrics(self, result: Result, metrics: Mapping[str, Any]) -> Result:
        """A run's result, with these in its record and among its files."""
        record = {**result.record, "learning": metrics}
        return replace(result, record=record, exporters=(*result.exporters, _Metrics()))

    def _compared(self, entry: ComparedMethod, samples: int | None) -> list[dict[str, object]]:
        name, method = name_of(entry), self._method(entry)
        rows = {split: self._rows(split)[:samples] for split in TESTS}
        if isinstance(entry, Search) and (most := self._affordable(entry)) < len(rows["test"]):
            rows = {"test": rows["test"][:most]}
        singly, seconds = rows["test"][:_TIMED], list[float]()
        outcomes: dict[str, list[Outcome]] = {"test": []}
        for row in singly:
            self.progress(f"Timing {name}", len(seconds), len(singly))
            outcome, query_s = evaluation.timed(self.task, self.labels, method, row)
            outcomes["test"].append(outcome)
            seconds.append(query_s)
        outcomes["test"] += self._judge({name: method}, rows["test"][_TIMED:])[name]
        for split in (each for each in rows if each != "test"):
            outcomes[split] = self._judge({name: method}, rows[split])[name]
        # The median skips the first query, which loads libraries and kernels.
        query_ms = {"test": 1000 * statistics.median(seconds)}
        return [
            {"method": name, "split": split}
            | accuracies(found, self.reliability_factor)
            | {"query_ms": query_ms.get(split, math.nan)}
            for split, found in outcomes.items()
            if found
        ]

    def _affordable(self, search: Search) -> int:
        task = self.task
        query_s = search.seconds(task.network(), task.relays[:1], task.bounds)
        return max(int(_SLOW_S / max(query_s, 1e-9)), 3)

    def _method(self, entry: ComparedMethod) -> evaluation.Method:
        if isinstance(entry, Architecture):
            return evaluation.by_model(self.model(entry))
        if isinstance(entry, Search):
            return evaluation.by_search(self.ready(entry))
        if entry == FREQUENT:
            proposals = self.learning.checked.proposals
            return evaluation.by_search(Frequent.of(self.task, self.labels, proposals))
        return evaluation.by_intact_grid(self.task, self.learning.labeller)

    def _judge(
        self, methods: Mapping[str, evaluation.Method], rows: Sequence[int]
    ) -> dict[str, list[Outcome]]:
        return evaluation.judge(self.task, self.labels, methods, rows, self.progress)

    def _rows(self, split: str) -> list[int]:
        return [int(row) for row in self.labels.rows(split)]


class _Metrics(Exporter):
    name = "metrics"

    def files(self, result: Result) -> Mapping[str, bytes]:
        return {METRICS_FILE: storage.document("metrics", result.record["learning"])}


@contextmanager
def open_workflow(
    scenario: Scenario,
    condition: OperatingCondition,
    plugins: Plugins,
    out: str | PathLike[str] | None,
    progress: Progress,
) -> Iterator[Workflow]:
    """The steps for a scenario on the folder `out`, or else on a temporary one."""
    checker = Checker(scenario.locations, plugins, version=scenario.version)
    learning = cast(Learning, scenario.learning or read_section(checker, None, scenario.search))
    checker.raise_any()
    # A model is for the intact grid, so that it serves under any initial outages.
    intact = reapply(replace(scenario, initial_outages=()), condition.base_grid, ImportReport())
    # A network names outages alone. With ties closed, a run uses the exact search.
    bounds = replace(intact.contingencies, may_close=())
    fault_types = intact.fault_study(scenario, scenario.default_search).fault_types
    task = Task(intact.grid, scenario.solver, intact.relays, bounds, fault_types)
    factor = dump(scenario.first_rule)["reliability_factor"]
    with TemporaryDirectory(prefix="eocs-") as temporary:
        try:
            yield Workflow(
                task, learning, factor, Path(out or temporary), progress, scenario.executor
            )
        except InputError as error:
            raise InputError(*(_located(each, scenario) for each in error.problems)) from None


def _located(problem: Problem, scenario: Scenario) -> Problem:
    """The problem with the scenario's file and line, if it is about a key of the section."""
    key = tuple((problem.place or "").split("."))
    return scenario.locations.problem(key, problem.cause) if key[0] == "learning" else problem
