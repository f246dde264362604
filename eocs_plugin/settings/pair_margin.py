"""How close a backup comes to its primary, as sheets, checks and coordination.csv show it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from eocs_plugin import wording
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.search.queries import Proof
from eocs_plugin.settings.steps import Condition, Quantity, Step, formula_step, quantity

SLACK_S = 1e-5
"""A margin that lacks no more than this is held."""

_NUMBERS = (
    "margin_s",
    "required_s",
    "initial_margin_s",
    "primary_ka",
    "primary_s",
    "backup_ka",
    "backup_s",
)
_COLUMNS = (
    *("primary", "backup", "margin_s", "fault", "outages", "proof", "finding", "function"),
    *_NUMBERS[1:],
    *("case", "closed", "earthed"),
)


@dataclass(frozen=True)
class Device:
    """One of a pair, in the condition with the least margin."""

    id: str
    name: str
    """As a sentence names it."""
    curve: TimeCurrent
    current_ka: float

    @property
    def time_s(self) -> float:
        return float(self.curve.time_s(self.current_ka))


@dataclass(frozen=True)
class PairMargin:
    """The least margin of one pair over all faults and outage sets."""

    function: str
    """``phase`` or ``earth``."""
    primary: Device
    backup: Device
    required_s: float
    initial_s: float
    """The least margin with no outage. Infinite if the backup does not pick up there."""
    condition: Condition | None
    """`None` if the backup never picks up."""
    proof: Proof

    @property
    def margin_s(self) -> float:
        """Minus infinite if the backup trips and the primary does not."""
        return self.backup.time_s - self.primary.time_s if self.condition else math.inf

    @property
    def is_held(self) -> bool:
        return self.margin_s >= self.required_s - SLACK_S

    @property
    def finding(self) -> str:
        """Empty if the pair is held."""
        if self.is_held:
            return ""
        primary, backup = self.primary, self.backup
        if primary.time_s == math.inf:
            return f"{backup.name} trips after {backup.time_s:.3g} s, and {primary.name} does not"
        if self.margin_s < 0:
            return f"{backup.name} trips {-self.margin_s:.3g} s before {primary.name}"
        lag = f"{self.margin_s:.3g} s after {primary.name}"
        return f"{backup.name} trips {lag}, and needs {self.required_s:g} s"

    def current(self, device: Device) -> Quantity:
        meaning = f"current in {device.name}"
        return Quantity(meaning, device.current_ka, "kA", self.condition, self.proof)

    def step(self, title: str) -> Step:
        """Of a pair whose backup picks up."""
        primary, backup = self.primary, self.backup
        at = f"at {quantity(primary.current_ka, 'kA')}"
        figures = {
            "Ib": self.current(backup),
            "tb": Quantity(f"time of {backup.name} at Ib", backup.time_s, "s"),
            "tp": Quantity(f"time of {primary.name} {at}", primary.time_s, "s"),
        }
        title = f"{title}, at least {self.required_s:g} s"
        return formula_step(title, "tb - tp", self.margin_s, "s", **figures)


def coordination_table(margins: Iterable[PairMargin]) -> pd.DataFrame:
    """One row for each pair, indexed by its primary. The least margins come first."""
    rows = [_row(each) for each in sorted(margins, key=lambda each: round(each.margin_s, 4))]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_NUMBERS, float))
    return table.fillna({name: "" for name in _COLUMNS if name not in _NUMBERS}).set_index(
        "primary"
    )


def _row(pair: PairMargin) -> dict[str, object]:
    row: dict[str, object] = {
        "primary": pair.primary.id,
        "backup": pair.backup.id,
        "proof": pair.proof,
        "finding": pair.finding,
        "function": pair.function,
        "required_s": pair.required_s,
        "initial_margin_s": pair.initial_s if pair.initial_s < math.inf else None,
    }
    if found := pair.condition:
        row |= {"margin_s": pair.margin_s, "fault": found.fault_text, "case": found.case}
        row |= {
            key: wording.joined(getattr(found, key)) for key in ("outages", "closed", "earthed")
        }
        for role, device in ("primary", pair.primary), ("backup", pair.backup):
            row |= {f"{role}_ka": device.current_ka, f"{role}_s": device.time_s}
    return row
