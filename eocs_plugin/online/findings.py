"""What a check can find, and the decisions that a watch logs when its findings change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from eocs_plugin import wording
from eocs_plugin.search.queries import Proof
from eocs_plugin.settings.sheet import Finding, Severity
from eocs_plugin.settings.stages import STAGE_1

_LEVELS = {Severity.UNSELECTIVE: "violation", Severity.WARNING: "warning", Severity.NOTE: "note"}
_VIOLATIONS = "overreach", "load", "not_graded"
_WARNINGS = "lost_margin", "lost_sensitivity", "thermal", "moved", "no_pickup", "missing", "unknown"
_NOTES = "as_in_a_run", "insensitive", "weak_infeed", "no_infeed", "line_out", "not_studied"
_SEVERITIES = {
    **dict.fromkeys(_VIOLATIONS, Severity.UNSELECTIVE),
    **dict.fromkeys(["implausible", *_WARNINGS, "listed_twice", "not_checked"], Severity.WARNING),
    **dict.fromkeys(_NOTES, Severity.NOTE),
}
"""The gravest first. What was accepted when the relay was set is only a note here."""

_CURRENTS = ["pickup_ka", "i_max_ka", "earlier_ka", "proposed_ka"]
FORMAT = "eocs-decision"
FORMAT_VERSION = 1

Decision = dict[str, Any]
"""One line of the log."""


def finding(
    code: str,
    text: str,
    outages: tuple[str, ...] = (),
    proof: Proof | None = None,
    closed: tuple[str, ...] = (),
) -> Finding:
    """A finding of a check, whose code decides its severity."""
    return Finding(code, _SEVERITIES[code], text, outages=outages, proof=proof, closed=closed)


@dataclass(frozen=True)
class RelayCheck:
    """All that was found of one relay, or of an entry that names none."""

    relay: str
    findings: tuple[Finding, ...]
    pickup_ka: float | None = None
    i_max_ka: float | None = None
    earlier_ka: float | None = None
    proposed_ka: float | None = None
    """Today's pickup, where the relay needs it."""
    sensitivity: float | None = None
    stages_ka: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """By the name of each further stage: its pickup in force, and that of a run today."""

    @property
    def concerns(self) -> list[Finding]:
        """The findings that call for action."""
        concerns = (each for each in self.findings if each.severity > Severity.NOTE)
        return sorted(concerns, key=lambda each: -each.severity)

    def currents_ka(self, found: Finding) -> tuple[float | None, ...]:
        """The cells of a finding's row. They are those of its own stage."""
        if found.stage in self.stages_ka:
            in_force_ka, today_ka = self.stages_ka[found.stage]
            return in_force_ka, None, None, today_ka if found.severity > Severity.NOTE else None
        return self.pickup_ka, self.i_max_ka, self.earlier_ka, self.proposed_ka


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome of checking the settings in force against a grid."""

    findings: pd.DataFrame
    """One row for each finding, the gravest first, indexed by relay."""
    checked: int
    """How many relays had a pickup to check."""

    def __repr__(self) -> str:
        return f"<Check of {self.checked} relays, {len(self.violations)} in violation>"

    @property
    def violations(self) -> list[str]:
        """The relays that can trip for load, or for a fault that is another's to clear."""
        return list(self.findings.index[self.findings["level"] == "violation"].unique())


def summarise(checks: Sequence[RelayCheck]) -> Check:
    ranks = {code: rank for rank, code in enumerate(_SEVERITIES)}
    pairs = [(one, found) for one in checks for found in one.findings]
    rows = [
        (
            *(one.relay, _LEVELS[found.severity], found.code),
            *one.currents_ka(found),
            *(
                wording.joined(found.outages),
                found.proof or "",
                found.text,
                wording.joined(found.closed),
                found.stage or STAGE_1.name,
            ),
        )
        for one, found in sorted(pairs, key=lambda pair: ranks[pair[1].code])
    ]
    columns = ["relay", "level", "finding", *_CURRENTS, "outages", "proof", "detail", "closed"]
    columns.append("stage")
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(_CURRENTS, float))
    checked = sum(
        None not in (each.pickup_ka, each.i_max_ka) or bool(each.stages_ka) for each in checks
    )
    return Check(table.set_index("relay"), checked)


@dataclass(frozen=True)
class LoggedStatus:
    """What the log has said of one relay."""

    pickup_ka: float | None = None
    proposed_ka: float | None = None
    findings: tuple[str, ...] = ()
    stages: tuple[str, ...] = ()
    """The names of the stages beyond stage I that those findings are about."""


def logged_statuses(checks: Sequence[RelayCheck]) -> dict[str, LoggedStatus]:
    return {
        each.relay: LoggedStatus(
            each.pickup_ka,
            each.proposed_ka,
            tuple(dict.fromkeys(f.code for f in each.concerns)),
            tuple(dict.fromkeys(f.stage for f in each.concerns if f.stage in each.stages_ka)),
        )
        for each in checks
    }


def decide(logged: Mapping[str, LoggedStatus], checks: Sequence[RelayCheck]) -> list[Decision]:
    """The decisions that bring the log up to date, and last a summing up."""
    now, by_relay = logged_statuses(checks), {checked.relay: checked for checked in checks}
    decisions = [
        decision
        for relay in now | dict(logged)
        for decision in _of_relay(
            logged.get(relay, LoggedStatus()),
            now.get(relay, LoggedStatus()),
            by_relay.get(relay, RelayCheck(relay, ())),
        )
    ]
    summary = {
        "decision": "checked",
        "violations": sum(not {*_VIOLATIONS}.isdisjoint(each.findings) for each in now.values()),
        "proposals": sum(each.proposed_ka is not None for each in now.values()),
    }
    return [*decisions, summary]


def _of_relay(old: LoggedStatus, new: LoggedStatus, checked: RelayCheck) -> Iterator[Decision]:
    if new.pickup_ka != old.pickup_ka:
        yield _head("in_force", checked, old.pickup_ka, new.pickup_ka)
    if replace(old, pickup_ka=new.pickup_ka) == new:
        return
    kind = "propose" if new.proposed_ka is not None else "flag" if new.findings else "clear"
    gravest = next(iter(checked.concerns), None)
    yield _head(kind, checked, new.pickup_ka, new.proposed_ka) | {
        "findings": list(new.findings),
        "i_max_ka": checked.i_max_ka and round(checked.i_max_ka, 6),
        "outages": list(gravest.outages) if gravest else [],
        "closed": list(gravest.closed) if gravest else [],
        "proof": (gravest and gravest.proof) or None,
        "detail": "; ".join(each.text for each in checked.concerns or checked.findings),
    }


def _head(kind: str, checked: RelayCheck, old_ka: float | None, new_ka: float | None) -> Decision:
    return {"decision": kind, "relay": checked.relay, "old_ka": old_ka, "new_ka": new_ka}
