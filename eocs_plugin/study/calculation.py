"""The steps of a run: network, search, setting rules and record."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import pandas as pd

from eocs_plugin import learning_steps, wording
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.export.record import grid_hash, versions
from eocs_plugin.export.result import Result
from eocs_plugin.faults.method import Case
from eocs_plugin.faults.network import Network
from eocs_plugin.grid import ImportReport
from eocs_plugin.grid.report import Note
from eocs_plugin.learning_steps import Folder
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import Scenario, Setup
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.feeding import Feeding
from eocs_plugin.search.inquiry import Inquiry
from eocs_plugin.search.journal import Journal, Subject, journal_in
from eocs_plugin.search.problem import Extreme, GeneralSearch, Search
from eocs_plugin.search.running import find_extremes
from eocs_plugin.settings.bounded import warn_of_bounds
from eocs_plugin.settings.table import set_relays

_LONG_S = 60
_HOPELESS_S = 86_400

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class Calculation:
    """A scenario in one initial condition."""

    scenario: Scenario
    setup: Setup
    plugins: Plugins
    inputs: Mapping[str, str]
    """The hash of each file that was read."""
    read_s: float
    warned: set[Note] = field(default_factory=set)
    """So that each warning is logged once."""
    _networks: dict[tuple[Case, int], tuple[Network, ImportReport]] = field(
        default_factory=dict, init=False
    )

    def result(
        self,
        journal: Journal,
        out: Folder = None,
        progress: Progress = no_progress,
        allow_long: bool | None = None,
    ) -> Result:
        """With `allow_long` at `None`, the search has been announced."""
        started_s = time.perf_counter()
        network, report = self.network()
        if allow_long is not None:
            self.announce(allow_long)
        built_s = time.perf_counter()
        with learning_steps.learnt(self.scenario, self.setup, out, progress) as (search, metrics):
            learnt_s = time.perf_counter()
            extremes = self._search(search, network, report, progress, journal)
        timings_s = {"network": built_s - started_s, "search": time.perf_counter() - learnt_s}
        timings_s |= {"learning": learnt_s - built_s} if metrics else {}
        searched_s = time.perf_counter()
        settings, sheets = set_relays(
            self._inquiry(report, progress, journal), extremes, self.scenario.rules
        )
        self.warn(report)
        if len(self.scenario.rules) > 1:
            timings_s["settings"] = time.perf_counter() - searched_s
        result = Result(
            name=self.scenario.name,
            settings=settings,
            sheets=sheets,
            feeding=Feeding(network, extremes),
            rules=tuple(rule.name for rule in self.scenario.rules),
            grid=self.setup.grid,
            extremes=tuple(extremes),
            notes=tuple(report.notes),
            record=self._record(extremes, report, {"read": self.read_s, **timings_s}),
            exporters=self.scenario.exports,
        )
        return learning_steps.with_metrics(result, metrics) if metrics else result

    def settings_in(self, setup: Setup, journal: Journal) -> pd.DataFrame:
        """In another initial condition, with no learning."""
        scenario = replace(self.scenario, learning=replace(self.scenario.learning, declared=False))
        return replace(self, scenario=scenario, setup=setup).result(journal).settings

    def journal(self, out: Folder) -> AbstractContextManager[Journal]:
        scenario = self.scenario
        subject = Subject(self.setup.grid, scenario.solver, scenario.search, self.setup.bounds)
        return journal_in(None if out is None else Path(out), subject, self.plugins.versions)

    def network(self, case: Case = "max", sequences: int = 1) -> tuple[Network, ImportReport]:
        """With a copy of the import report, so that one calculation's notes stay its own."""
        if (case, sequences) not in self._networks:
            report = deepcopy(self.setup.report)
            try:
                network = self.scenario.solver.network(self.setup.grid, report, case, sequences)
            except InputError as error:
                raise error.in_file(str(self.scenario.source)) from None
            self.warn(report)
            self._networks[case, sequences] = network, report
        network, report = self._networks[case, sequences]
        return network, deepcopy(report)

    def warn(self, report: ImportReport) -> None:
        for note in report.notes:
            if note.topic == "warning" and note not in self.warned:
                self.warned.add(note)
                _log.warning("%s", note)

    def announce(self, allow_long: bool, conditions: int = 1) -> float:
        """Gives the seconds that the search of one initial condition may take."""
        network, _ = self.network()
        relays, bounds = self.setup.relays, self.setup.bounds
        try:
            seconds = conditions * self.scenario.search.seconds(network, relays, bounds)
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
            raise InputError(Problem(f"{size}; {advice}", self.scenario.file))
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
        setup = self.setup
        progress("Searching", 0, len(setup.relays))  # a search may be slow to its first report
        saved = journal.on(Subject(self.setup.grid, self.scenario.solver, search, setup.bounds))
        extremes = find_extremes(
            search, network, setup.relays, setup.bounds, progress, self.scenario.executor, saved
        )
        warn_of_bounds(extremes, report)
        self.warn(report)
        return extremes

    def _inquiry(self, report: ImportReport, progress: Progress, journal: Journal) -> Inquiry:
        """For the setting rules, whose questions only a general search can answer."""
        scenario = self.scenario
        search = scenario.search if isinstance(scenario.search, GeneralSearch) else Exact()
        subject = self.setup.grid, scenario.solver, search, self.setup.bounds
        return Inquiry(*subject, report, progress, scenario.executor, journal=journal)

    @cached_property
    def _grid_hash(self) -> str:
        return grid_hash(self.setup.grid)

    def _record(
        self, extremes: Sequence[Extreme], report: ImportReport, timings_s: Mapping[str, float]
    ) -> dict[str, object]:
        return {
            "study": self.scenario.name,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "inputs": dict(self.inputs),
            "grid": {
                "source": str(self.scenario.source),
                "format": self.setup.format_name,
                "sha256": self._grid_hash,
            },
            "scenario": self.scenario.resolved(),
            "versions": versions(self.plugins.versions),
            "assumptions": [asdict(note) for note in report.notes],
            "search": {
                "relays": len(extremes),
                "k": self.setup.bounds.k,
                "candidates": len(self.setup.bounds.candidates),
                "sets_solved": sum(int(extreme.sets_solved) for extreme in extremes),
            },
            "timings_s": {step: round(seconds, 4) for step, seconds in timings_s.items()},
        }
