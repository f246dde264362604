"""What a check can find, and how much each finding matters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

Level = Literal["violation", "warning", "note"]

LEVELS: dict[str, Level] = {
    "overreach": "violation",
    "lost_margin": "warning",
    "lost_sensitivity": "warning",
    "moved": "warning",
    "no_pickup": "warning",
    "missing": "warning",
    "unknown": "warning",
    "listed_twice": "warning",
    "insensitive": "note",
    "weak_infeed": "note",
    "no_infeed": "note",
    "line_out": "note",
    "not_studied": "note",
}
"""The gravest first."""

_CURRENTS = ["pickup_ka", "i_max_ka", "earlier_ka", "proposed_ka"]


@dataclass(frozen=True)
class Finding:
    code: str
    detail: str
    outages: tuple[str, ...] = ()
    proof: str = ""

    @property
    def level(self) -> Level:
        return LEVELS[self.code]


@dataclass(frozen=True)
class Verdict:
    """All that was found of one relay, or of an entry that names none."""

    relay: str
    findings: tuple[Finding, ...]
    pickup_ka: float | None = None
    i_max_ka: float | None = None
    earlier_ka: float | None = None
    proposed_ka: float | None = None
    """Today's pickup, where the relay needs it."""
    sensitivity: float | None = None

    @property
    def concerns(self) -> list[Finding]:
        """The findings that call for action."""
        return [finding for finding in self.findings if finding.level != "note"]


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome of holding settings against a grid."""

    findings: pd.DataFrame
    """One row for each finding, the gravest first, indexed by relay."""
    checked: int
    """How many relays had a pickup to check."""

    def __repr__(self) -> str:
        return f"<Check of {self.checked} relays, {len(self.violations)} in violation>"

    @property
    def violations(self) -> list[str]:
        """The relays that can overreach."""
        return list(self.findings.index[self.findings["level"] == "violation"])


def summed_up(verdicts: Sequence[Verdict]) -> Check:
    ranks = {code: rank for rank, code in enumerate(LEVELS)}
    pairs = [(verdict, finding) for verdict in verdicts for finding in verdict.findings]
    rows = [
        (
            *(verdict.relay, found.level, found.code),
            *(getattr(verdict, current) for current in _CURRENTS),
            *("|".join(found.outages), found.proof, found.detail),
        )
        for verdict, found in sorted(pairs, key=lambda pair: ranks[pair[1].code])
    ]
    columns = ["relay", "level", "finding", *_CURRENTS, "outages", "proof", "detail"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(_CURRENTS, float))
    checked = sum(None not in (each.pickup_ka, each.i_max_ka) for each in verdicts)
    return Check(table.set_index("relay"), checked)
