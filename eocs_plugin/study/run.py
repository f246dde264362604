"""The steps of a run: announcing it, the search, the setting rules, and the record."""

import logging
import math
import platform
import time
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import sha256
from eocs_plugin.grid import Relay
from eocs_plugin.plugins import Plugins
from eocs_plugin.result import Result
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.search import FaultStudy, Search
from eocs_plugin.search.feeding import Feeding
from eocs_plugin.settings.notes import not_checked, warn_of_currents
from eocs_plugin.settings.table import set_relays

_LONG_S = 60
_HOPELESS_S = 86_400
_LIBRARIES = ("eocs", "numba", "numpy", "pandapower", "pandas", "pypowsybl", "scipy")

_log = logging.getLogger("eocs")


def announce(
    scenario: Scenario, faults: FaultStudy, relays: Sequence[Relay], allow_long: bool, runs: int = 1
) -> float:
    """Warn of a long search, and refuse one of days. Returns the seconds that one run may take."""
    own_k = [getattr(rule, "own_k", None) or 0 for rule in scenario.rules]
    faults = faults.with_k(max(faults.contingencies.k, *own_k))
    contingencies = faults.contingencies
    try:
        seconds = runs * faults.seconds(relays, scenario.search)
    except OverflowError:  # There are more outage sets than a float can count.
        seconds = math.inf
    if seconds >= _LONG_S:
        sets = wording.count(contingencies.size, "outage set")
        rough_time = wording.duration(seconds)
        size = (
            f"at k = {contingencies.k} the search covers {sets} for "
            f"{wording.count(runs * len(relays), 'relay')} and will take {rough_time}"
        )
        if seconds > _HOPELESS_S and not allow_long:
            advice = "lower k, choose fewer relays, or insist with --allow-long"
            raise InputError(Problem(f"{size}; {advice}", scenario.file))
        _log.warning("%s", size)
    return seconds / runs


class Stopwatch:
    """Times the steps of a run, one after the other."""

    def __init__(self, **earlier_s: float) -> None:
        self.timings_s, self._started_s = earlier_s, time.perf_counter()

    def lap(self, step: str) -> None:
        now_s = time.perf_counter()
        self.timings_s[step], self._started_s = now_s - self._started_s, now_s


def calculate(
    scenario: Scenario,
    faults: FaultStudy,
    relays: Sequence[Relay],
    search: Search,
    timer: Stopwatch,
) -> Result:
    """Search for the relays' largest currents, and apply the rules. The record is left empty."""
    faults.progress("Searching", 0, len(relays))  # A search may be slow to its first report.
    extremes = faults.worst_cases(relays, search)
    warn_of_currents(extremes, faults.grid, faults.report)
    faults.log_warnings()
    timer.lap("search")
    settings, sheets = set_relays(faults, extremes, scenario.rules)
    faults.log_warnings()
    if len(scenario.rules) > 1:
        timer.lap("settings")
    closings = {worst.closed for worst in extremes}
    return Result(
        name=scenario.name,
        settings=settings,
        sheets=sheets,
        feeding=Feeding({ties: faults.with_closed(ties).network() for ties in closings}, extremes),
        rules=tuple(rule.name for rule in scenario.rules),
        protection=faults.protection,
        grid=faults.grid,
        extremes=tuple(extremes),
        notes=tuple(faults.report.notes),
        record={},
        exporters=scenario.exports,
    )


def provenance(
    scenario: Scenario, condition: OperatingCondition, plugins: Plugins
) -> dict[str, Any]:
    """The part of run.json that says what a study was read from, and with which software."""
    tables = (path for rule in scenario.rules for path in rule.inputs())
    paths = filter(None, [scenario.file, *scenario.source.paths, *condition.report.files, *tables])
    files = (file for path in paths for file in sorted([path, *path.rglob("*")]) if file.is_file())
    return {
        "inputs": {str(file.resolve()): sha256(file) for file in files},
        "grid": {"source": str(scenario.source), "format": condition.format_name},
        "scenario": scenario.resolved(),
        "versions": _library_versions() | plugins.versions,
    }


def record(
    scenario: Scenario, result: Result, faults: FaultStudy, timer: Stopwatch, given: dict[str, Any]
) -> dict[str, Any]:
    """What run.json says of a run. `given` is the study's `provenance`."""
    contingencies = faults.contingencies
    return {
        "study": result.name,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **deepcopy(given),
        "grid": given["grid"] | {"sha256": result.grid.fingerprint},
        "assumptions": [asdict(note) for note in result.notes],
        "fault_method": faults.method.description,
        "not_checked": list(not_checked(scenario.rules, faults.protection.at_breakers)),
        "search": {
            "fault_types": list(faults.fault_types),
            "may_close": list(contingencies.may_close),
            "relays": len(result.extremes),
            "k": contingencies.k,
            "candidates": len(contingencies.candidates),
            "sets_solved": sum(int(worst.sets_solved) for worst in result.extremes),
        },
        "timings_s": {step: round(seconds, 4) for step, seconds in timer.timings_s.items()},
    }


@cache
def _library_versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found
