"""Checks each pickup in force against today's currents."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Element, Relay
from eocs_plugin.online.findings import Check, RelayCheck, finding, summarise
from eocs_plugin.online.in_force import Given, Matched, Setting, match, read_settings
from eocs_plugin.online.required import RequiredSettings
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.search import FaultStudy, WorstCase
from eocs_plugin.settings import OvercurrentStage, Quantity, Stage
from eocs_plugin.settings.notes import infeed_note, is_unbounded
from eocs_plugin.settings.sheet import Finding
from eocs_plugin.settings.stages import STAGE_1
from eocs_plugin.settings.steps import FAULT_NAMES, quantity

ROUNDING = 1e-6
"""The last decimal of our files."""

_MOST_TIMES = 100
_FEWEST_AMPERES = 20
_LEAST_SHARE = 0.1
_MOST_SECONDARY_KA = 0.2
"""Forty times a rated secondary current of 5 A."""

_CURED_BY_SETTING = {
    "overreach",
    "load",
    "not_graded",
    "lost_margin",
    "lost_sensitivity",
    "moved",
    "no_pickup",
    "missing",
}


@dataclass(frozen=True)
class Thresholds:
    moved_percent: float
    """A largest current that has moved by this much or more is a finding."""
    tolerance_percent: float
    """A pickup this close to today's has kept its margin."""

    def __post_init__(self) -> None:
        if not 0 <= self.moved_percent < math.inf:
            raise InputError(f"the move must be 0 % or more, not {self.moved_percent}")
        if not 0 <= self.tolerance_percent < 100:
            raise InputError(f"the tolerance must be 0 to 100 %, not {self.tolerance_percent}")

    def is_below(self, one_ka: float, other_ka: float) -> bool:
        return one_ka < other_ka * (1 - self.tolerance_percent / 100) - ROUNDING


def check(
    scenario: Scenario,
    condition: OperatingCondition,
    faults: FaultStudy,
    given: Given,
    thresholds: Thresholds,
) -> Check:
    """Check settings against a grid once."""
    matched = match(read_settings(given), condition.grid)
    require_matching_relays(matched, condition, given)
    required = RequiredSettings(scenario, condition, faults)
    refuse_amperes(matched, required, given)
    return summarise(judge(matched, required, thresholds))


def require_matching_relays(matched: Matched, condition: OperatingCondition, given: Given) -> None:
    """Refuse settings that name no relay of the grid, since a check of nothing must not pass."""
    if all(
        setting.pickup_ka is None and not setting.further for setting in matched.settings.values()
    ):
        examples = wording.some([relay.id for relay in condition.relays], 2)
        cause = f"no entry gives a pickup for a relay of this grid, which has {examples}"
        details = (Problem(each.findings[0].text) for each in matched.unknown[:3])
        raise _in(InputError(cause, *details), given)


def refuse_amperes(matched: Matched, required: RequiredSettings, given: Given) -> None:
    """Refuse pickups that look like amperes. Taken for kA, they would hide every overreach."""
    ratios = [
        setting.pickup_ka / required.pickups_ka[relay]
        for relay, setting in matched.settings.items()
        if setting.pickup_ka and setting.i_max_ka is None and required.pickups_ka.get(relay)
    ]
    if ratios and (ratio := statistics.median_low(ratios)) > _MOST_TIMES:
        cause = f"the pickups are about {ratio:,.0f} times what the grid needs"
        raise _in(InputError(f"{cause}; if they are amperes, name the column pickup_a"), given)


def _in(error: InputError, given: Given) -> InputError:
    return error.in_file(given) if isinstance(given, str | PathLike) else error


def judge(
    matched: Matched, required: RequiredSettings, thresholds: Thresholds, brief: bool = False
) -> list[RelayCheck]:
    """Check each relay. With `brief`, sensitivity is searched only where it could be lost."""
    needed = required.sensitivity_rule.sensitivity
    smallest = required.smallest(
        relay
        for relay in required.stages  # These know which way they look, and a name does not.
        if (setting := matched.settings.get(relay)) and setting.pickup_ka and needed
        if not (brief and _was_sensitive(setting, needed) is False)
    )
    in_force = {relay: setting.stages for relay, setting in matched.settings.items()}
    further, today = required.further_findings(in_force, thresholds.tolerance_percent / 100)
    checks, factor = [], getattr(required.first_rule, "reliability_factor", 1.0)
    for extreme in required.extremes:
        relay = extreme.relay
        setting = matched.settings.get(relay)
        known = required.stages.get(relay), smallest.get(relay), factor
        more = [*further.get(relay, ()), *filter(None, [matched.twice.get(relay)])]
        checked = _RelayInService(extreme, setting, *known).check(thresholds, needed, more)
        if setting and setting.further:
            checked = replace(checked, stages_ka=_pickups_ka(in_force[relay], today.get(relay, ())))
        checks.append(checked)
    return [*checks, *_idle(matched.settings, required.condition), *matched.unknown]


def _pickups_ka(
    in_force: Sequence[Stage], today: Sequence[Stage]
) -> dict[str, tuple[float | None, float | None]]:
    """Of each stage in force beyond stage I: its own, and that of a run. A zone has neither."""
    own_ka, today_ka = (
        {
            each.type: round(each.pickup_ka, 6)
            for each in stages
            if isinstance(each, OvercurrentStage)
        }
        for stages in (in_force, today)
    )
    kinds = (each.type for each in in_force if each.type != STAGE_1)
    return {kind.name: (own_ka.get(kind), today_ka.get(kind)) for kind in kinds}


def _was_sensitive(setting: Setting, required: float) -> bool | None:
    return None if setting.sensitivity is None else setting.sensitivity >= required - ROUNDING


def _idle(settings: Mapping[Relay, Setting], condition: OperatingCondition) -> Iterator[RelayCheck]:
    studied, working = set(condition.relays), {line.id for line in condition.grid.working(Element)}
    for relay, setting in settings.items():
        if relay not in studied:
            found = finding("not_studied", "the scenario has no such relay, so it is not checked")
            if relay.line not in working:
                found = finding("line_out", "its line is out of service")
            yield RelayCheck(relay.id, (found,), setting.pickup_ka, earlier_ka=setting.i_max_ka)


@dataclass(frozen=True)
class _RelayInService:
    """One relay that is in service."""

    extreme: WorstCase
    setting: Setting | None
    stage: Stage | None
    """The stage I that a run would give it."""
    smallest: Quantity | None
    reliability_factor: float

    @property
    def today_ka(self) -> float | None:
        return self.stage.setting.value if self.stage else None

    @property
    def pickup_ka(self) -> float | None:
        return self.setting.pickup_ka if self.setting else None

    @property
    def earlier_ka(self) -> float | None:
        return self.setting.i_max_ka if self.setting else None

    @property
    def sensitivity(self) -> float | None:
        return self.smallest.value / self.pickup_ka if self.smallest and self.pickup_ka else None

    def check(self, thresholds: Thresholds, required: float, more: Sequence[Finding]) -> RelayCheck:
        found = [
            self._reach(thresholds),
            self._units(),
            self._sensitivity(thresholds, required),
            self._move(thresholds),
            *more,
            self._infeed(),
        ]
        findings = tuple(filter(None, found))
        return RelayCheck(
            self.extreme.relay.id,
            findings,
            self.pickup_ka,
            None if is_unbounded(self.extreme) else self.extreme.i_max_ka,
            self.earlier_ka,
            self._proposal_ka(findings, thresholds),
            self.sensitivity,
        )

    def _proposal_ka(self, findings: Sequence[Finding], thresholds: Thresholds) -> float | None:
        codes = {each.code for each in findings if each.stage in ("", STAGE_1.name)}
        if self.today_ka is None or not codes & _CURED_BY_SETTING:
            return None
        if self.pickup_ka is None or "overreach" in codes:
            return round(self.today_ka, 6)
        differs = thresholds.is_below(*sorted([self.pickup_ka, self.today_ka]))
        return round(self.today_ka, 6) if differs else None

    def _reach(self, thresholds: Thresholds) -> Finding | None:
        pickup_ka, i_max_ka = self.pickup_ka, self.extreme.i_max_ka
        if self.setting is None:
            return self._found("missing", "the settings in force do not list it")
        if pickup_ka is not None and is_unbounded(self.extreme):
            cause = "the search ran out of time with no upper bound, so no pickup is shown safe"
            return self._found("overreach", f"{cause}; raise search.time_limit_s or lower k")
        if pickup_ka is None:
            is_needed = self.today_ka is not None
            text = "a source feeds it, but it has no pickup"
            return self._found("no_pickup", text) if is_needed else None
        if pickup_ka < i_max_ka - ROUNDING:
            gives = "may give up to" if self.extreme.proof == "bounded" else "gives"
            kind = FAULT_NAMES[self.extreme.fault_type]
            fault = f"a {kind} fault on bus {self.extreme.fault_bus}"
            return self._found("overreach", f"{fault} {gives} {quantity(i_max_ka, 'kA')}")
        if thresholds.is_below(pickup_ka, self.reliability_factor * i_max_ka):
            margins = f"{pickup_ka / i_max_ka:.3f}, needs {self.reliability_factor:g}"
            return self._found("lost_margin", f"pickup over largest current is {margins}")
        return None

    def _units(self) -> Finding | None:
        """A pickup that is far from today's is more likely in another unit than a setting."""
        pickup_ka, today_ka = self.pickup_ka, self.today_ka
        if not (pickup_ka and today_ka):
            return None
        if pickup_ka > max(_MOST_TIMES * today_ka, _FEWEST_AMPERES):
            would = "would" if pickup_ka / 1000 < self.extreme.i_max_ka else "would not"
            return self._found(
                "implausible",
                f"{pickup_ka:g} kA is {pickup_ka / today_ka:,.0f} times what the grid needs; "
                f"if it is amperes, it belongs in a column pickup_a, and {would} overreach",
            )
        if pickup_ka <= _MOST_SECONDARY_KA and pickup_ka < _LEAST_SHARE * today_ka:
            return self._found(
                "implausible",
                f"{1000 * pickup_ka:g} A looks like a secondary value; "
                "if it is, name the column pickup_secondary_a, and give ct_ratio",
            )
        return None

    def _sensitivity(self, thresholds: Thresholds, required: float) -> Finding | None:
        least, pickup_ka, today_ka = self.smallest, self.pickup_ka, self.today_ka
        if not (least and self.setting and pickup_ka and today_ka):
            return None
        if least.value >= required * (pickup_ka - ROUNDING) * (1 - ROUNDING):
            return None
        lost = _was_sensitive(self.setting, required)
        detail = f"sensitivity is {self.sensitivity:.3f}, needs {required:g}"
        if lost is False:
            detail += "; it was too low when set"
        elif lost is None:
            lost = least.value >= required * today_ka and thresholds.is_below(today_ka, pickup_ka)
            detail += f"; today's pickup gives {least.value / today_ka:.3f}"
        found = least.condition
        outages, closed = (found.outages, found.closed) if found else ((), ())
        code = "lost_sensitivity" if lost else "insensitive"
        detail += _earthed_text(found.earthed if found else ())
        return finding(code, detail, outages, least.proof or "proved", closed)

    def _move(self, thresholds: Thresholds) -> Finding | None:
        earlier_ka, now_ka = self.earlier_ka, self.extreme.i_max_ka
        if earlier_ka is None or is_unbounded(self.extreme) or abs(now_ka - earlier_ka) <= ROUNDING:
            return None
        if abs(now_ka - earlier_ka) < earlier_ka * thresholds.moved_percent / 100 - ROUNDING:
            return None
        change = f"by {100 * (now_ka / earlier_ka - 1):+.1f} %" if earlier_ka else "up from none"
        return self._found("moved", f"the largest current has moved {change}")

    def _infeed(self) -> Finding | None:
        infeed = self.extreme.infeed
        if infeed == "weak_infeed":
            return finding(infeed, infeed_note(self.extreme))
        if infeed == "no_infeed" and self.pickup_ka is not None:
            return finding(infeed, "no source behind the relay, so its pickup is idle")
        return None

    def _found(self, code: str, detail: str) -> Finding:
        detail += _earthed_text(self.extreme.earthed)
        return finding(code, detail, self.extreme.outages, self.extreme.proof, self.extreme.closed)


def _earthed_text(lines: Sequence[str]) -> str:
    return f"; {', '.join(lines)} out and earthed" if lines else ""
