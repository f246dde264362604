"""The conditions that are known for each pair: its two currents, as the relays see them."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Grid, Impedance, Line, Relay, Transformer
from eocs_plugin.grid.time_current import TimeCurrent, Times
from eocs_plugin.search import CurrentQuery
from eocs_plugin.search.two_currents import Reading, State
from eocs_plugin.settings.coordination.envelope import margin_s
from eocs_plugin.settings.steps import Condition

_USUAL_ANGLE_DEG = 75.0
"""Of the directional element of a relay on a coupler, which has no impedance."""


class Origin(NamedTuple):
    """The condition of a point."""

    query: CurrentQuery
    case: Case
    state: State
    is_real: bool = True
    """False for a corner of an envelope, which stands for outage sets that were not solved."""

    @property
    def condition(self) -> Condition:
        outages, closed, earthed = self.state.without(self.query.protected)
        return Condition(self.query.fault, self.case, outages, None, closed, earthed=earthed)


class Margin(NamedTuple):
    """Where a backup comes closest to its primary. It has no `origin` if it never picks up."""

    margin_s: float
    primary_ka: float = 0.0
    backup_ka: float = 0.0
    origin: Origin | None = None


@dataclass(frozen=True, eq=False)
class Points:
    """Those that no other beats in both currents, and so can decide with some curves."""

    primary_ka: Times = field(default_factory=lambda: np.empty(0))
    backup_ka: Times = field(default_factory=lambda: np.empty(0))
    origins: Sequence[Origin] = ()

    def with_rows(
        self, primary_ka: Times, backup_ka: Times, origin: Callable[[int], Origin]
    ) -> Self:
        """Itself, if none of these can decide. Of equal points, the one that came first stays."""
        x_ka, y_ka = np.append(self.primary_ka, primary_ka), np.append(self.backup_ka, backup_ka)
        kept, known = _upper_left(x_ka, y_ka), len(self.origins)
        if max(kept, default=-1) < known:
            return self
        origins = [self.origins[row] if row < known else origin(row - known) for row in kept]
        return type(self)(x_ka[kept], y_ka[kept], origins)

    def least(self, backup: TimeCurrent, primary: TimeCurrent) -> Margin:
        margins_s = margin_s(backup.time_s(self.backup_ka), primary.time_s(self.primary_ka))
        if (least_s := float(margins_s.min(initial=math.inf))) == math.inf:
            return Margin(math.inf)
        # Of equal margins, that with the fewest changes is the easiest to follow.
        equal = np.flatnonzero(margins_s <= least_s + 1e-12).tolist()
        row = min(equal, key=lambda each: sum(map(len, self.origins[each].state)))
        return Margin(
            least_s, self.primary_ka.item(row), self.backup_ka.item(row), self.origins[row]
        )


def forward_turn(grid: Grid, relay: Relay) -> complex:
    """Times this, a current that flows forward has a positive real part."""
    element = grid.element[relay.line]
    z_ohm = element.z_ohm[0] if isinstance(element, Transformer) else 0j
    z_ohm = element.z_ohm if isinstance(element, Line | Impedance) else z_ohm
    angle = cmath.phase(z_ohm) if z_ohm else math.radians(_USUAL_ANGLE_DEG)
    return cmath.rect(-1 if relay.is_incomer else 1, angle)


def forward_ka(reading: Reading, turns: Sequence[complex]) -> Times:
    """A current that flows backwards counts as none, and one of unknown direction in full."""
    return np.where((reading.phasor * np.array(turns)).real < 0, 0.0, reading.size_ka)


def _upper_left(x_ka: Times, y_ka: Times) -> list[int]:
    """The points that no other beats with both a lower x and a higher y. Of equals, the first."""
    x_ka, y_ka = x_ka.round(8), y_ka.round(8)
    order = np.lexsort((-y_ka, x_ka))
    highest = np.maximum.accumulate(np.append(0.0, y_ka[order]))
    return list(order[highest[1:] > highest[:-1]].tolist())
