"""Judges each pickup in force by today's currents."""

import logging
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

from eocs_plugin import wording
from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Line
from eocs_plugin.online.findings import Check, Finding, Verdict, summed_up
from eocs_plugin.online.in_force import Given, Setting, read_settings
from eocs_plugin.online.matching import Matched, match
from eocs_plugin.online.present import Present
from eocs_plugin.scenario import Scenario, Setup
from eocs_plugin.search.problem import Extreme, Relay
from eocs_plugin.settings.bounded import is_unbounded
from eocs_plugin.settings.sheet import Figure, quantity
from eocs_plugin.settings.stage1 import INFEED_NOTES

ROUNDING = 1e-6
"""The last decimal of our files."""

_CURED_BY_SETTING = {
    "overreach",
    "lost_margin",
    "lost_sensitivity",
    "moved",
    "no_pickup",
    "missing",
}

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class Thresholds:
    moved_percent: float = 15.0
    """A largest current that has moved by this much or more is a finding."""
    tolerance_percent: float = 1.0
    """A pickup this close to today's has kept its margin."""

    def __post_init__(self) -> None:
        if not 0 <= self.moved_percent < math.inf:
            raise InputError(f"the move must be 0 % or more, not {self.moved_percent}")
        if not 0 <= self.tolerance_percent < 100:
            raise InputError(f"the tolerance must be 0 to 100 %, not {self.tolerance_percent}")

    def is_below(self, one_ka: float, other_ka: float) -> bool:
        return one_ka < other_ka * (1 - self.tolerance_percent / 100) - ROUNDING


def check(
    scenario: Scenario, setup: Setup, given: Given, thresholds: Thresholds, progress: Progress
) -> Check:
    """Hold settings against a grid once."""
    matched = match(read_settings(given), setup.grid)
    refuse_strangers(matched, setup, given)
    present = Present(scenario, setup, progress)
    refuse_amperes(matched, present, given)
    told = set(present.report.notes)  # the study has shown those of the maximum case
    verdicts = judge(matched, present, thresholds)
    for note in present.report.notes:
        if note.topic == "warning" and note not in told:
            _log.warning("%s", note)
    return summed_up(verdicts)


def refuse_strangers(matched: Matched, setup: Setup, given: Given) -> None:
    """A check of nothing must not pass."""
    if all(setting.pickup_ka is None for setting in matched.settings.values()):
        examples = wording.some([relay.id for relay in setup.relays], 2)
        cause = f"no entry gives a pickup for a relay of this grid, which has {examples}"
        details = (Problem(each.findings[0].detail) for each in matched.unknown[:3])
        raise _in(InputError(cause, *details), given)


def refuse_amperes(matched: Matched, present: Present, given: Given) -> None:
    """Amperes that are taken for kA would hide every overreach."""
    ratios = [
        setting.pickup_ka / present.pickups_ka[relay]
        for relay, setting in matched.settings.items()
        if setting.pickup_ka and setting.i_max_ka is None and present.pickups_ka.get(relay)
    ]
    if ratios and (ratio := statistics.median_low(ratios)) > 100:
        cause = f"the pickups are about {ratio:,.0f} times what the grid needs"
        raise _in(InputError(f"{cause}; if they are amperes, name the column pickup_a"), given)


def _in(error: InputError, given: Given) -> InputError:
    return error.in_file(given) if isinstance(given, str | PathLike) else error


def judge(
    matched: Matched, present: Present, thresholds: Thresholds, brief: bool = False
) -> list[Verdict]:
    """With `brief`, a relay that had no sensitivity to lose is spared the costly search for it."""
    required = present.least_sensitivity
    smallest = present.smallest(
        relay
        for relay, setting in matched.settings.items()
        if setting.pickup_ka and relay in present.pickups_ka and required
        if not (brief and _was_sensitive(setting, required) is False)
    )
    verdicts = []
    for extreme in present.extremes:
        relay = extreme.relay
        setting = matched.settings.get(relay)
        case = _Case(extreme, setting, present.pickups_ka.get(relay), smallest.get(relay))
        twice = [matched.twice[relay]] if relay in matched.twice else []
        verdicts.append(case.verdict(thresholds, required, twice))
    return [*verdicts, *_idle(matched.settings, present.setup), *matched.unknown]


def _was_sensitive(setting: Setting, required: float) -> bool | None:
    return None if setting.sensitivity is None else setting.sensitivity >= required - ROUNDING


def _idle(settings: Mapping[Relay, Setting], setup: Setup) -> Iterator[Verdict]:
    studied, working = set(setup.relays), {line.id for line in setup.grid.working(Line)}
    for relay, setting in settings.items():
        if relay not in studied:
            finding = Finding("not_studied", "the scenario has no such relay, so it is not checked")
            if relay.line not in working:
                finding = Finding("line_out", "its line is out of service")
            yield Verdict(relay.id, (finding,), setting.pickup_ka, earlier_ka=setting.i_max_ka)


@dataclass(frozen=True)
class _Case:
    """One relay that is in service."""

    extreme: Extreme
    setting: Setting | None
    today_ka: float | None
    """The pickup that a run would give it."""
    smallest: Figure | None

    @property
    def pickup_ka(self) -> float | None:
        return self.setting.pickup_ka if self.setting else None

    @property
    def earlier_ka(self) -> float | None:
        return self.setting.i_max_ka if self.setting else None

    @property
    def sensitivity(self) -> float | None:
        return self.smallest.value / self.pickup_ka if self.smallest and self.pickup_ka else None

    def verdict(self, thresholds: Thresholds, required: float, more: Sequence[Finding]) -> Verdict:
        found = [
            self._reach(thresholds),
            self._sensitivity(thresholds, required),
            self._move(thresholds),
            *more,
            self._infeed(),
        ]
        findings = tuple(filter(None, found))
        return Verdict(
            self.extreme.relay.id,
            findings,
            self.pickup_ka,
            None if is_unbounded(self.extreme) else self.extreme.i_max_ka,
            self.earlier_ka,
            self._proposal_ka(findings, thresholds),
            self.sensitivity,
        )

    def _proposal_ka(self, findings: Sequence[Finding], thresholds: Thresholds) -> float | None:
        codes = {finding.code for finding in findings}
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
        if self.today_ka is None:
            return None
        if pickup_ka is None:
            return self._found("no_pickup", "a source feeds it, but it has no pickup")
        if pickup_ka < i_max_ka - ROUNDING:
            gives = "may give up to" if self.extreme.proof == "bounded" else "gives"
            fault = f"a fault on bus {self.extreme.relay.remote_bus}"
            return self._found("overreach", f"{fault} {gives} {quantity(i_max_ka, 'kA')}")
        if thresholds.is_below(pickup_ka, self.today_ka):
            margins = f"{pickup_ka / i_max_ka:.3f}, needs {self.today_ka / i_max_ka:g}"
            return self._found("lost_margin", f"pickup over largest current is {margins}")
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
        outages = least.condition.outages if least.condition else ()
        code = "lost_sensitivity" if lost else "insensitive"
        return Finding(code, detail, outages, least.proof or "proved")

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
            return Finding(infeed, INFEED_NOTES[infeed])
        if infeed == "no_infeed" and self.pickup_ka is not None:
            return Finding(infeed, "no source behind the relay, so its pickup is idle")
        return None

    def _found(self, code: str, detail: str) -> Finding:
        return Finding(code, detail, self.extreme.outages, self.extreme.proof)
