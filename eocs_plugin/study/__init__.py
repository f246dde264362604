"""The Python API: a study, and the calculations that can be made on it."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from eocs_plugin import learning_steps
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.export.csv import SETTINGS_FILE, Csv
from eocs_plugin.export.record import RECORD_FILE, input_hashes
from eocs_plugin.export.result import Result, spare_inputs
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.files import check_writable, write_files
from eocs_plugin.grid import Grid
from eocs_plugin.inspection import Inspection, element_counts, note_table
from eocs_plugin.learning_steps import Folder
from eocs_plugin.online.findings import Check
from eocs_plugin.online.in_force import Given
from eocs_plugin.online.judging import Thresholds, check
from eocs_plugin.online.watching import Watch
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import prepare
from eocs_plugin.search.problem import GeneralSearch
from eocs_plugin.settings.names import RelayNames
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.table import check_rules
from eocs_plugin.study.calculation import Calculation
from eocs_plugin.study.fault_tables import fault_table
from eocs_plugin.study.opening import load_with_csv, merged_overrides
from eocs_plugin.sweeping import SWEEP_FILE, Conditions, Sweep


class Study:
    """A grid with its scenario, read and checked. Warnings go to the logger ``eocs``.

    `study` is a scenario file, a shipped scenario's or built-in grid's name, a grid file or folder,
    a scenario as a mapping, or a live grid such as a pandapower net. `k`, `method` (the fault
    method) and `export` replace the scenario's own, and `overrides` replaces any other key, as in
    ``{"search": {"method": "exhaustive"}}``. `plugins` are used beside the installed ones.
    """

    def __init__(
        self,
        study: object,
        *,
        k: int | None = None,
        method: str | None = None,
        export: Sequence[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
        plugins: Iterable[object] = (),
    ) -> None:
        started_s = time.perf_counter()
        self._plugins = Plugins(*plugins)
        scenario = load_with_csv(
            study, self._plugins, merged_overrides(overrides, k, method), export
        )
        self._scenario, self._setup = scenario, prepare(scenario, self._plugins)
        tables = check_rules(scenario.rules, self.grid, scenario.places.problem)
        read = [scenario.file, *scenario.source.paths, *self._setup.report.files, *tables]
        inputs = input_hashes(filter(None, read))
        read_s = time.perf_counter() - started_s
        self._calculation = Calculation(scenario, self._setup, self._plugins, inputs, read_s)

    def __repr__(self) -> str:
        return f"<Study {self.name}>"

    @property
    def name(self) -> str:
        """The scenario's name, or else the grid's."""
        return self._scenario.name

    @property
    def grid(self) -> Grid:
        """The grid in its initial condition, with the scenario applied."""
        return self._setup.grid

    def run(
        self,
        out: str | PathLike[str] | None = None,
        *,
        allow_long: bool = False,
        progress: Progress = no_progress,
    ) -> Result:
        """Search and set every relay, and write the result if `out` names a folder.

        A search that would take more than a day is refused unless `allow_long` is set.
        A scenario with a ``learning`` section labels, trains and tests first.
        A long run saves its progress in `out`, and resumes from there.
        """
        self._check_out(out, SETTINGS_FILE, RECORD_FILE)
        with self._calculation.journal(out) as journal:
            result = self._calculation.result(journal, out, progress, allow_long)
            if out is not None:
                result.write(out)
        return result

    def explain(
        self,
        relay: str,
        out: Folder = None,
        *,
        allow_long: bool = False,
        progress: Progress = no_progress,
    ) -> Sheet:
        """One relay's calculation sheet, as in a run. Only a scenario that learns uses `out`."""
        one, alone = RelayNames(self.grid).one_of(relay, self._setup.relays), self._calculation
        # A search that may miss the extreme must give the next relays the pickups of a run.
        if isinstance(self._scenario.search, GeneralSearch):
            alone = replace(alone, setup=replace(self._setup, relays=(one,)))
        with self._calculation.journal(None) as journal:
            return alone.result(journal, out, progress, allow_long).sheets[one.id]

    def sweep(
        self,
        conditions: Conditions,
        out: Folder = None,
        *,
        allow_long: bool = False,
        progress: Progress = no_progress,
    ) -> pd.DataFrame:
        """The settings in each of many initial conditions, indexed by condition and relay.

        `conditions` lists the further outages of each, or maps names to them. With `out`, the
        table is written there as sweep.csv, and a long sweep resumes as a run does.
        """
        sweep = Sweep(self._scenario, self._setup, conditions)
        self._check_out(out, SWEEP_FILE)
        seconds_each = self._calculation.announce(allow_long, len(sweep))
        with self._calculation.journal(out) as journal:
            sweep.search_ahead(seconds_each, journal, progress)
            table = sweep.table(partial(self._calculation.settings_in, journal=journal), progress)
            if out is not None:
                csv = next(each for each in self._scenario.exports if isinstance(each, Csv))
                write_files(Path(out), {SWEEP_FILE: csv.file(table.reset_index("relay"))})
        return table

    def check(
        self,
        settings: Given,
        *,
        moved_percent: float = Thresholds.moved_percent,
        tolerance_percent: float = Thresholds.tolerance_percent,
        allow_long: bool = False,
        progress: Progress = no_progress,
    ) -> Check:
        """Hold the settings in force, from a file, a table or a mapping, against the grid."""
        thresholds = Thresholds(moved_percent, tolerance_percent)
        self._calculation.announce(allow_long)
        return check(self._scenario, self._setup, settings, thresholds, progress)

    def watch(
        self,
        settings: Given | None = None,
        out: Folder = None,
        *,
        moved_percent: float = Thresholds.moved_percent,
        tolerance_percent: float = Thresholds.tolerance_percent,
    ) -> Watch:
        """Check on every change. `out` takes the log, and the state from which it restarts."""
        thresholds = Thresholds(moved_percent, tolerance_percent)
        self._calculation.announce(allow_long=True)
        return Watch(self._scenario, self._setup, self._plugins, settings, out, thresholds)

    def label(self, out: Folder = None, *, progress: Progress = no_progress) -> pd.DataFrame:
        """The labelled samples. They are kept in `out`, and what it holds is not made again."""
        with learning_steps.workflow(self._scenario, self._setup, out, progress) as steps:
            return steps.label_table()

    def train(self, out: Folder = None, *, progress: Progress = no_progress) -> dict[str, Any]:
        """Train the scenario's network into `out`, and give its metrics."""
        with learning_steps.workflow(self._scenario, self._setup, out, progress) as steps:
            return steps.train()

    def compare(
        self, out: Folder = None, *, samples: int | None = None, progress: Progress = no_progress
    ) -> pd.DataFrame:
        """The accuracy and speed of each method, on at most `samples` samples of each test."""
        with learning_steps.workflow(self._scenario, self._setup, out, progress) as steps:
            return learning_steps.compare(steps, samples)

    def faults(
        self,
        bus: str | int | None = None,
        *,
        fault_type: FaultType = "3ph",
        case: Case = "max",
        resistance_ohm: float = 0.0,
        progress: Progress = no_progress,
    ) -> pd.DataFrame:
        """Each bus's fault current, or each branch's current for a fault on `bus` (id or name)."""
        return fault_table(self._calculation, bus, fault_type, case, resistance_ohm, progress)

    def inspect(self) -> Inspection:
        """What was read, assumed and left out, and the size of the search."""
        _, report = self._calculation.network()
        bounds = self._setup.bounds
        return Inspection(
            source=str(self._scenario.source),
            format=self._setup.format_name,
            elements=element_counts(self.grid),
            notes=note_table(report.notes),
            relays=len(self._setup.relays),
            k=bounds.k,
            candidates=len(bounds.candidates),
            outage_sets=bounds.size,
        )

    def _check_out(self, out: Folder, *names: str) -> None:
        """Find out before the work whether its result can be written."""
        if out is not None:
            spare_inputs(Path(out), names, self._calculation.inputs)
            check_writable(Path(out), names)
