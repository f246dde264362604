"""`Study`, the entry to the Python API. Learning and online checks are imported only on use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError, in_file
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.files import check_writable, write_files
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.plugins import Plugins
from eocs_plugin.result import RECORD_FILE, SETTINGS_FILE, Result, spare_inputs
from eocs_plugin.scenario import Scenario, load, prepare
from eocs_plugin.scenario.scenario import LearningSection
from eocs_plugin.scenario.sections import DEFAULT_EXPORT
from eocs_plugin.scenario.validation import Checker
from eocs_plugin.search import FaultStudy, Search
from eocs_plugin.search.checkpoint import Checkpoint, CheckpointKey, checkpoint_in
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.table import check_rules
from eocs_plugin.study.fault_tables import fault_table
from eocs_plugin.study.inspection import Inspection
from eocs_plugin.study.run import Stopwatch, announce, calculate, provenance, record
from eocs_plugin.study.sweep import SWEEP_FILE, Conditions, Sweep
from eocs_plugin.tables import CsvFormat

if TYPE_CHECKING:
    from eocs_plugin.learning.workflow import Workflow
    from eocs_plugin.online.findings import Check
    from eocs_plugin.online.in_force import Given
    from eocs_plugin.online.watch import Watch


Folder = str | PathLike[str] | None


class Study:
    """A grid with its scenario, read and checked. Warnings go to the logger ``eocs``.

    Methods with `progress` call it with a title, the steps done and the steps in all. Those with
    `allow_long` refuse a search of more than a day without it.

    Args:
        study: A scenario file, a scenario as a mapping, the name of a shipped scenario or of a
            built-in grid, a grid file or folder, or a live grid such as a pandapower net.
        k, method, export: Replace ``search.k``, ``solver.method`` and ``export``.
        overrides: Replaces any other keys, as in ``{"search": {"method": "exhaustive"}}``.
        plugins: Modules or objects with hooks, used beside the installed plugins.

    Raises:
        InputError: The input cannot be used. It lists every problem that was found.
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
        timer, self._plugins = Stopwatch(), Plugins(*plugins)
        scenario = load_scenario(
            study, self._plugins, merged_overrides(overrides, k, method), export
        )
        self._scenario, self._condition = scenario, prepare(scenario, self._plugins)
        check_rules(scenario.rules, self.grid, scenario.locations.problem)
        self._provenance = provenance(scenario, self._condition, self._plugins)
        self._faults = self._condition.fault_study(scenario, scenario.rules_search)
        self._faults.logged = set()
        timer.lap("read")
        self._timings_s = timer.timings_s

    def __repr__(self) -> str:
        return f"<Study {self.name}>"

    @property
    def name(self) -> str:
        """The scenario's name, or else the grid's."""
        return self._scenario.name

    @property
    def grid(self) -> Grid:
        """The grid in its initial condition, with the scenario applied."""
        return self._condition.grid

    @property
    def fault_method(self) -> str:
        """The fault method in words."""
        return self._scenario.solver.description

    def fault_study(self, *, progress: Progress = no_progress) -> FaultStudy:
        """A new `FaultStudy` of the initial condition, for queries of your own."""
        faults = replace(self._faults, report=self._condition.report.copy(), progress=progress)
        with in_file(str(self._scenario.source)):
            faults.network()
        return faults

    def run(
        self, out: Folder = None, *, allow_long: bool = False, progress: Progress = no_progress
    ) -> Result:
        """Search, and set every relay. A scenario with a ``learning`` section trains first.

        Args:
            out: A folder to write the result to. A long run saves its progress there, and resumes.
        """
        self._check_out(out, SETTINGS_FILE, RECORD_FILE)
        with self._checkpoint(out) as checkpoint:
            result = self._result(self._condition.relays, checkpoint, out, allow_long, progress)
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
        """The calculation sheet that a run would give one relay.

        Args:
            relay: ``LINE@BUS``, by ids or names.
            out: Where a scenario that learns keeps its labels and models.
        """
        scenario, relays = self._scenario, self._condition.relays
        one = RelayNames(self.grid).one_of(relay, relays)
        # A search that may miss the extreme must give the next relays the pickups of a run.
        needed = (one,) if scenario.search is scenario.rules_search else relays
        return self._result(needed, None, out, allow_long, progress).sheets[one.id]

    def sweep(
        self,
        conditions: Conditions,
        out: Folder = None,
        *,
        allow_long: bool = False,
        progress: Progress = no_progress,
    ) -> pd.DataFrame:
        """Set every relay in each of many initial conditions.

        Args:
            conditions: The further outages of each condition, as a list or by its name.
            out: A folder to write sweep.csv to. A long sweep resumes from it as a run does.

        Returns:
            The columns of settings.csv, indexed by condition and relay.
        """
        scenario, sweep = self._scenario, Sweep(self._scenario, self._condition, conditions)
        self._check_out(out, SWEEP_FILE)
        faults = self.fault_study()
        each_s = announce(scenario, faults, self._condition.relays, allow_long, len(sweep))
        with self._checkpoint(out) as checkpoint:
            sweep.search_ahead(each_s, faults.fault_types, checkpoint, progress)
            table = sweep.table(checkpoint, self._faults.logged, progress)
            if out is not None:
                csv = next(each for each in scenario.exports if isinstance(each, CsvFormat))
                write_files(Path(out), {SWEEP_FILE: csv.file(table.reset_index("relay"))})
        return table

    def check(
        self,
        settings: Given,
        *,
        moved_percent: float = 15.0,
        tolerance_percent: float = 1.0,
        allow_long: bool = False,
        progress: Progress = no_progress,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Check:
        """Check the settings in force against the grid.

        Args:
            settings: A file, a settings table, or each relay's pickup in kA.
            moved_percent: A largest current that has moved by this much is a finding.
            tolerance_percent: A pickup this close to the one needed today has kept its margin.
            sheet: The sheet to read, of a workbook.
            columns: The file's headings where they are not ours, like ``{"relay": "Relais"}``.
        """
        from eocs_plugin.online.check import Thresholds, check
        from eocs_plugin.online.in_force import with_layout

        scenario, thresholds = self._scenario, Thresholds(moved_percent, tolerance_percent)
        faults = replace(self.fault_study(progress=progress), search=scenario.default_search)
        announce(scenario, faults, self._condition.relays, allow_long)
        settings = with_layout(settings, sheet, columns)
        outcome = check(scenario, self._condition, faults, settings, thresholds)
        faults.log_warnings()
        return outcome

    def watch(
        self,
        settings: Given | None = None,
        out: Folder = None,
        *,
        moved_percent: float = 15.0,
        tolerance_percent: float = 1.0,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Watch:
        """Start to check on every change of the grid.

        Args:
            settings, moved_percent, tolerance_percent, sheet, columns: As for `check`. By default
                the settings in force are those of a run.
            out: A folder for the log, and for the state from which the watch restarts.
        """
        from eocs_plugin.online.check import Thresholds
        from eocs_plugin.online.in_force import with_layout
        from eocs_plugin.online.watch import Watch

        settings = None if settings is None else with_layout(settings, sheet, columns)
        thresholds = Thresholds(moved_percent, tolerance_percent)
        announce(self._scenario, self.fault_study(), self._condition.relays, allow_long=True)
        return Watch(self._scenario, self._condition, self._plugins, settings, out, thresholds)

    def label(self, out: Folder = None, *, progress: Progress = no_progress) -> pd.DataFrame:
        """The labelled samples. They are kept in `out`, and what it holds is not made again."""
        with self._workflow(out, progress) as workflow:
            return workflow.label_table()

    def train(self, out: Folder = None, *, progress: Progress = no_progress) -> dict[str, Any]:
        """Train the scenario's network into the folder `out`. Returns its metrics."""
        with self._workflow(out, progress) as workflow:
            return workflow.train()

    def compare(
        self, out: Folder = None, *, samples: int | None = None, progress: Progress = no_progress
    ) -> pd.DataFrame:
        """The accuracy and speed of each method, on at most `samples` samples of each test."""
        with self._workflow(out, progress) as workflow:
            return workflow.compare(samples)

    def faults(
        self,
        bus: str | int | None = None,
        *,
        fault_type: FaultType = "3ph",
        case: Case = "max",
        resistance_ohm: float = 0.0,
        progress: Progress = no_progress,
    ) -> pd.DataFrame:
        """Calculate fault currents in the initial condition.

        Args:
            bus: The id or name of the faulted bus. By default each bus is faulted in turn.
            case: Whether the sources are at their maximum or their minimum.

        Returns:
            The current in each branch for a fault on `bus`, or else in the fault on each bus.
        """
        faults = replace(self._faults, report=self._condition.report.copy(), progress=progress)
        return fault_table(
            faults, str(self._scenario.source), bus, fault_type, case, resistance_ohm
        )

    def inspect(self) -> Inspection:
        """What was read, assumed and left out, and the size of the search."""
        return Inspection.of(str(self._scenario.source), self._condition, self.fault_study())

    def _result(
        self,
        relays: Sequence[Relay],
        checkpoint: Checkpoint | None,
        out: Folder,
        allow_long: bool,
        progress: Progress,
    ) -> Result:
        scenario, timer = self._scenario, Stopwatch(**self._timings_s)
        faults = self.fault_study(progress=progress)
        faults.checkpoint = checkpoint
        announce(scenario, faults, relays, allow_long)
        timer.lap("network")
        with self._workflow(out, progress) if scenario.learning else nullcontext() as workflow:
            search = scenario.search
            if workflow:
                metrics, search = workflow.train(), workflow.ready(search)
                timer.lap("learning")
            result = calculate(scenario, faults, relays, search, timer)
        result = replace(result, record=record(scenario, result, faults, timer, self._provenance))
        return workflow.with_metrics(result, metrics) if workflow else result

    def _workflow(self, out: Folder, progress: Progress) -> AbstractContextManager[Workflow]:
        from eocs_plugin.learning.workflow import open_workflow

        return open_workflow(self._scenario, self._condition, self._plugins, out, progress)

    def _checkpoint(self, out: Folder) -> AbstractContextManager[Checkpoint]:
        scenario, contingencies = self._scenario, self._condition.contingencies
        key = CheckpointKey(self.grid, scenario.solver, scenario.search, contingencies)
        return checkpoint_in(None if out is None else Path(out), key, self._plugins.versions)

    def _check_out(self, out: Folder, *names: str) -> None:
        """Find out before the work whether its result can be written."""
        if out is not None:
            spare_inputs(Path(out), names, self._provenance["inputs"])
            check_writable(Path(out), names)


def load_scenario(
    study: object, plugins: Plugins, overrides: dict[str, Any], export: Sequence[str] | None
) -> Scenario:
    """The scenario with csv among its exports. A format that `export` names keeps its options."""
    declared = {}
    if export is not None:
        with suppress(InputError):  # What is still wrong once `export` is replaced shows below.
            declared = {each.name: each for each in load(study, plugins, overrides).exports}
        overrides = overrides | {"export": export}
    scenario = load(study, plugins, overrides, _read_learning)
    always = plugins.component(Exporter, DEFAULT_EXPORT)()  # type: ignore[type-abstract]
    chosen = {each.name: each for each in (always, *scenario.exports)}
    return replace(scenario, exports=tuple(declared.get(n, each) for n, each in chosen.items()))


def _read_learning(
    checker: Checker, value: object, search: Search | None
) -> LearningSection | None:
    from eocs_plugin.learning.section import read_section

    return read_section(checker, value, search)


def merged_overrides(
    given: Mapping[str, Any] | None, k: int | None, method: str | None
) -> dict[str, Any]:
    overrides = dict(given or {})
    for section, key, value in ("search", "k", k), ("solver", "method", method):
        if value is not None:
            rest = overrides.get(section) or {}
            overrides[section] = {
                **({"method": rest} if isinstance(rest, str) else rest),
                key: value,
            }
    return overrides
