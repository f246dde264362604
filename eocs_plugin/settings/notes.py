"""What is said of a relay whose largest current is not a plain, proved one."""

import math
from collections.abc import Collection, Iterator, Sequence

from eocs_plugin.faults.switchgear import IMPLAUSIBLE, is_implausible
from eocs_plugin.grid import Grid, ImportReport
from eocs_plugin.search import WorstCase
from eocs_plugin.settings.rule import SettingRule
from eocs_plugin.settings.sheet import Finding, Severity

MOST_LIKELY_FACTOR = 10.0
"""A coefficient above this was more likely typed in per cent."""

_INFEEDS = {
    "no_infeed": "no source behind the relay, so it has no pickup",
    "weak_infeed": "only inverters feed it, so overcurrent cannot tell a fault from load",
}
_EARTH_ONLY = "only an earthed star point feeds it, so it sees earth faults alone"
_SELF_EXCITED = (
    "a crowbarred unit is too large for the grid at its bus and excites itself in this model; "
    "keep it as a machine with xdss_pu near 0.2"
)
_STOPPED = (
    "the search stopped short of a proof, at its tolerance or its limit of effort or time "
    "(see search.tolerance and search.time_limit_s)"
)
_UNBOUNDED = "the search ran out of time with no upper bound"


def findings(worst: WorstCase, grid: Grid) -> Iterator[Finding]:
    """Why a relay's row needs a look."""
    if worst.infeed != "ok":
        severity = Severity.NOTE if worst.infeed == "no_infeed" else Severity.WARNING
        yield Finding(worst.infeed, severity, infeed_note(worst))
    if is_unbounded(worst):
        text = f"{_UNBOUNDED}, so it has no pickup; raise search.time_limit_s or lower k"
        yield Finding("unbounded", Severity.WARNING, text)
    elif cause := _cause_of_bound(worst):
        found = "" if worst.i_found_ka is None else "; the outages give i_found_ka"
        yield Finding(
            "bounded", Severity.NOTE, f"{cause}, so i_max_ka is a safe upper bound{found}"
        )
    if worst.solutions == "several":
        text = "the converters' currents have several solutions, and i_max_ka is the highest"
        yield Finding("several_solutions", Severity.NOTE, text)
    elif worst.solutions == "self_excited":
        yield Finding("self_excited", Severity.WARNING, _SELF_EXCITED)
    if _is_implausible(worst, grid):
        yield Finding("implausible", Severity.WARNING, IMPLAUSIBLE)


def infeed_note(worst: WorstCase) -> str:
    return _EARTH_ONLY if worst.earth_only else _INFEEDS[worst.infeed]


def is_unbounded(worst: WorstCase) -> bool:
    return worst.i_max_ka == math.inf


def warn_of_currents(extremes: Sequence[WorstCase], grid: Grid, report: ImportReport) -> None:
    """Warn of the relays whose largest current is no real one."""
    for worst in extremes:
        relay = worst.relay.id
        if is_unbounded(worst):
            report.warn(f"{_UNBOUNDED}, so these relays have no pickup", relay)
        elif cause := _cause_of_bound(worst):
            report.warn(f"{cause}, so these relays are set on a safe upper bound", relay)
        if worst.solutions == "self_excited":
            report.warn(f"{_SELF_EXCITED}. These pickups are too high", relay)
        if _is_implausible(worst, grid):
            report.warn(IMPLAUSIBLE, relay)


def checks_load(rules: Collection[SettingRule], at_breakers: bool) -> bool:
    """Whether these rules keep stage I above load, and switch off the stages that do no good."""
    is_wanted = any(rule.name == "stage1" and getattr(rule, "load_factor", None) for rule in rules)
    return is_wanted and (at_breakers or any(rule.name == "load" for rule in rules))


def not_checked(rules: Collection[SettingRule], at_breakers: bool) -> tuple[str, ...]:
    """The checks of stage I that a run with these rules does not make."""
    has_checks = any(rule.name == "stage1_checks" for rule in rules)
    unmade = () if has_checks else ("sensitivity", "reach", "open far ends")
    return unmade if checks_load(rules, at_breakers) else (*unmade, "load")


def not_checked_note(checks: Collection[str]) -> str:
    if not checks:
        return "Stage I is checked for sensitivity, reach, open far ends and load"
    added = ", ".join(each for each in checks if each != "load")
    cure = f". settings.stage1_checks checks {added}" if added else ""
    return f"Stage I is not checked for: {', '.join(checks)}{cure}"


def _cause_of_bound(worst: WorstCase) -> str | None:
    if worst.i_found_ka is not None:
        return _STOPPED
    if worst.solutions == "too_many":
        return "the converters' currents have too many solutions to try"
    return None if worst.settled else "the converters' currents did not converge"


def _is_implausible(worst: WorstCase, grid: Grid) -> bool:
    real_ka = worst.i_max_ka if worst.i_found_ka is None else worst.i_found_ka
    return is_implausible(real_ka, grid.bus[worst.relay.bus].vn_kv)
