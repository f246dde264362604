"""The Python API: a study, and the calculations that can be made on it."""

import logging
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from copy import copy, deepcopy
from dataclasses import asdict, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from eocs_plugin import learning_steps, wording
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.export.csv import SETTINGS_FILE, Csv
from eocs_plugin.export.record import RECORD_FILE, grid_hash, input_hashes, versions
from eocs_plugin.export.result import Result, spare_inputs
from eocs_plugin.faults import currents
from eocs_plugin.faults.kinds import SEQUENCES, FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.faults.network import Network
from eocs_plugin.files import check_writable, write_files
from eocs_plugin.grid import Grid, ImportReport
from eocs_plugin.grid.report import Note
from eocs_plugin.inspection import Inspection, element_counts, note_table
from eocs_plugin.learning_steps import Folder
from eocs_plugin.online.findings import Check
from eocs_plugin.online.in_force import Given
from eocs_plugin.online.judging import Thresholds, check
from eocs_plugin.online.watching import Watch
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import Scenario, Setup, load, prepare
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.feeding import Feeding
from eocs_plugin.search.inquiry import Inquiry
from eocs_plugin.search.journal import Journal, Subject, journal_in
from eocs_plugin.search.problem import Extreme, GeneralSearch, Search
from eocs_plugin.search.running import find_extremes
from eocs_plugin.settings.bounded import warn_of_bounds
from eocs_plugin.settings.names import RelayNames
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.table import check_rules, set_relays
from eocs_plugin.sweeping import SWEEP_FILE, Conditions, Sweep

_LONG_S = 60
_HOPELESS_S = 86_400

_log = logging.getLogger("eocs")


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
        self._scenario = _load(study, self._plugins, _overrides(overrides, k, method), export)
        self._setup = prepare(self._scenario, self._plugins)
        file = self._scenario.file
        tables = check_rules(self._scenario.rules, self.grid, self._scenario.places.problem)
        paths = [*([file] if file else []), *self._scenario.source.paths, *tables]
        self._inputs = input_hashes(paths)
        self._read_s = time.perf_counter() - started_s
        self._warned: set[Note] = set()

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
        if out is not None:
            spare_inputs(Path(out), [SETTINGS_FILE, RECORD_FILE], self._inputs)
            check_writable(Path(out), [SETTINGS_FILE, RECORD_FILE])
        with self._journal(out) as journal:
            result = self._result(out, allow_long, progress, journal)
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
        one, alone = RelayNames(self.grid).one_of(relay, self._setup.relays), copy(self)
        # A search that may miss the extreme must give the next relays the pickups of a run.
        if isinstance(self._scenario.search, GeneralSearch):
            alone._setup = replace(self._setup, relays=(one,))
        with self._journal(None) as journal:
            return alone._result(out, allow_long, progress, journal).sheets[one.id]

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
        if out is not None:
            spare_inputs(Path(out), [SWEEP_FILE], self._inputs)
            check_writable(Path(out), [SWEEP_FILE])
        seconds_each = self._announce(self._network()[0], allow_long, len(sweep))
        with self._journal(out) as journal:
            sweep.search_ahead(seconds_each, journal, progress)
            table = sweep.table(lambda setup: self._settings_in(setup, journal), progress)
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
        self._announce(self._network()[0], allow_long)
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
        self._announce(self._network()[0], allow_long=True)
        return Watch(self._scenario, self._setup, self._plugins, settings, out, thresholds)

    def _result(
        self, out: Folder, allow_long: bool | None, progress: Progress, journal: Journal
    ) -> Result:
        """With `allow_long` at `None`, the search has been announced."""
        started_s = time.perf_counter()
        network, report = self._network()
        if allow_long is not None:
            self._announce(network, allow_long)
        built_s = time.perf_counter()
        with learning_steps.learnt(self._scenario, self._setup, out, progress) as (search, metrics):
            learnt_s = time.perf_counter()
            extremes = self._search(search, network, report, progress, journal)
        timings_s = {"network": built_s - started_s, "search": time.perf_counter() - learnt_s}
        timings_s |= {"learning": learnt_s - built_s} if metrics else {}
        searched_s = time.perf_counter()
        settings, sheets = set_relays(
            self._inquiry(report, progress, journal), extremes, self._scenario.rules
        )
        self._warn(report)
        if len(self._scenario.rules) > 1:
            timings_s["settings"] = time.perf_counter() - searched_s
        result = Result(
            name=self.name,
            settings=settings,
            sheets=sheets,
            feeding=Feeding(network, extremes),
            rules=tuple(rule.name for rule in self._scenario.rules),
            grid=self.grid,
            extremes=tuple(extremes),
            notes=tuple(report.notes),
            record=self._record(extremes, report, {"read": self._read_s, **timings_s}),
            exporters=self._scenario.exports,
        )
        return learning_steps.with_metrics(result, metrics) if metrics else result

    def _settings_in(self, setup: Setup, journal: Journal) -> pd.DataFrame:
        study = copy(self)
        study._setup = setup
        learning = replace(self._scenario.learning, declared=False)
        study._scenario = replace(self._scenario, learning=learning)
        return study._result(None, None, no_progress, journal).settings

    def _journal(self, out: Folder) -> AbstractContextManager[Journal]:
        scenario = self._scenario
        subject = Subject(self.grid, scenario.solver, scenario.search, self._setup.bounds)
        return journal_in(None if out is None else Path(out), subject, self._plugins.versions)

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
        if fault_type not in SEQUENCES:
            raise InputError(f"the fault type must be one of {', '.join(SEQUENCES)}")
        if not 0 <= resistance_ohm < math.inf:
            raise InputError(f"the fault resistance must be 0 or more, not {resistance_ohm}")
        if case not in ("max", "min"):
            raise InputError(f"the case must be max or min, not '{case}'")
        bus_id = None if bus is None else self._bus_id(str(bus))
        network, report = self._network(case, SEQUENCES[fault_type])
        if bus_id is None:
            table = self._bus_table(
                currents.bus_currents(network, progress, fault_type, resistance_ohm)
            )
        else:
            table = self._branch_table(
                currents.branch_currents(network, bus_id, fault_type, resistance_ohm)
            )
        if unsettled := list(table.index[~table.pop("settled").astype(bool)]):
            report.warn("the renewables did not settle, so these are safe upper bounds", *unsettled)
            self._warn(report)
        return table

    def inspect(self) -> Inspection:
        """What was read, assumed and left out, and the size of the search."""
        _, report = self._network()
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

    def _network(self, case: Case = "max", sequences: int = 1) -> tuple[Network, ImportReport]:
        report = deepcopy(self._setup.report)  # so that one calculation's notes stay its own
        try:
            network = self._scenario.solver.network(self.grid, report, case, sequences)
        except InputError as error:
            raise error.in_file(str(self._scenario.source)) from None
        self._warn(report)
        return network, report

    def _warn(self, report: ImportReport) -> None:
        for note in report.notes:
            if note.topic == "warning" and note not in self._warned:
                self._warned.add(note)
                _log.warning("%s", ": ".join(filter(None, [note.text, wording.some(note.ids)])))

    def _announce(self, network: Network, allow_long: bool, conditions: int = 1) -> float:
        """Gives the seconds that the search of one initial condition may take."""
        relays, bounds = self._setup.relays, self._setup.bounds
        try:
            seconds = conditions * self._scenario.search.seconds(network, relays, bounds)
        except OverflowError:  # more outage sets than a float can count
            seconds = float("inf")
        if seconds < _LONG_S:
            return seconds / conditions
        size = (
            f"at k = {bounds.k} the search covers {wording.count(bounds.size, 'outage set')} for "
            f"{wording.count(conditions * len(relays), 'relay')} and will take "
            f"{wording.duration(seconds)}"
        )
        if seconds > _HOPELESS_S and not allow_long:
            advice = "lower k, choose fewer relays, or insist with --allow-long"
            raise InputError(Problem(f"{size}; {advice}", self._scenario.file))
        _log.warning("%s", size)
        return seconds / conditions

    def _search(
        self,
        search: Search,
        network: Network,
        report: ImportReport,
        progress: Progress,
        journal: Journal,
    ) -> list[Extreme]:
        setup = self._setup
        progress("Searching", 0, len(setup.relays))  # a search may be slow to its first report
        saved = journal.on(Subject(self.grid, self._scenario.solver, search, setup.bounds))
        extremes = find_extremes(
            search, network, setup.relays, setup.bounds, progress, self._scenario.executor, saved
        )
        warn_of_bounds(extremes, report)
        self._warn(report)
        return extremes

    def _inquiry(self, report: ImportReport, progress: Progress, journal: Journal) -> Inquiry:
        """For the setting rules, whose questions only a general search can answer."""
        scenario = self._scenario
        search = scenario.search if isinstance(scenario.search, GeneralSearch) else Exact()
        subject = self.grid, scenario.solver, search, self._setup.bounds
        return Inquiry(*subject, report, progress, scenario.executor, journal=journal)

    def _record(
        self, extremes: Sequence[Extreme], report: ImportReport, timings_s: Mapping[str, float]
    ) -> dict[str, object]:
        return {
            "study": self.name,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "inputs": dict(self._inputs),
            "grid": {
                "source": str(self._scenario.source),
                "format": self._setup.format_name,
                "sha256": grid_hash(self.grid),
            },
            "scenario": self._scenario.resolved(),
            "versions": versions(self._plugins.versions),
            "assumptions": [asdict(note) for note in report.notes],
            "search": {
                "relays": len(extremes),
                "k": self._setup.bounds.k,
                "candidates": len(self._setup.bounds.candidates),
                "sets_solved": sum(int(extreme.sets_solved) for extreme in extremes),
            },
            "timings_s": {step: round(seconds, 4) for step, seconds in timings_s.items()},
        }

    def _bus_id(self, word: str) -> str:
        if word in self.grid.bus:
            return word
        named = [bus.id for bus in self.grid.buses if word and bus.name == word]
        if len(named) == 1:
            return named[0]
        if named:
            cause = f"several buses are named '{word}'; give one of the ids {wording.some(named)}"
        else:
            known = [*self.grid.bus, *(bus.name for bus in self.grid.buses)]
            cause = f"there is no bus '{word}'{did_you_mean(word, filter(None, known))}"
        raise InputError(Problem(cause, str(self._scenario.source)))

    def _bus_table(self, rows: list[currents.BusCurrent]) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=currents.BusCurrent._fields).set_index("bus")
        buses = [self.grid.bus[row.bus] for row in rows]
        table.insert(0, "name", [bus.name for bus in buses])
        table.insert(1, "vn_kv", [bus.vn_kv for bus in buses])
        return table.astype({"vn_kv": float})

    def _branch_table(self, rows: list[currents.BranchCurrent]) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=currents.BranchCurrent._fields).set_index("branch")
        table.insert(0, "name", [_branch_name(self.grid, row.branch) for row in rows])
        return table


def _branch_name(grid: Grid, branch: str) -> str:
    """A winding is ``ID@BUS``, and either id may hold an @ of its own."""
    while branch and branch not in grid.element:
        branch = branch.rpartition("@")[0]
    return grid.element[branch].name if branch else ""


def _overrides(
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


def _load(
    study: object, plugins: Plugins, overrides: dict[str, Any], export: Sequence[str] | None
) -> Scenario:
    """The scenario with csv among its exports. A format that `export` names keeps its options."""
    declared = {}
    if export is not None:
        with suppress(InputError):  # what is still wrong once `export` is replaced shows below
            declared = {each.name: each for each in load(study, plugins, overrides).exports}
        overrides = overrides | {"export": export}
    scenario = load(study, plugins, overrides)
    chosen = {each.name: each for each in (Csv(), *scenario.exports)}
    return replace(scenario, exports=tuple(declared.get(n, each) for n, each in chosen.items()))
