"""The conditions that are known for each pair: its two currents, as the relays see them."""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eocs_plugin.grid import Grid, Impedance, Line, Relay, Transformer
from eocs_plugin.grid.time_current import TimeCurrent, Times
from eocs_plugin.search.two_currents import Reading
from eocs_plugin.settings.coordination.envelope import margin_s
from eocs_plugin.settings.steps import Condition

_USUAL_ANGLE_DEG = 75.0
"""Of the directional element of a relay on a coupler, which has no impedance."""


class Point(NamedTuple):
    """The forward currents of a pair in one condition."""

    primary_ka: float
    backup_ka: float
    condition: Condition
    is_real: bool = True
    """False for a corner of an envelope, which stands for outage sets that were not solved."""


class Margin(NamedTuple):
    """Where a backup comes closest to its primary. `point` is `None` if it never picks up."""

    margin_s: float
    point: Point | None = None


class Points:
    """Those that no other beats in both currents, and so can decide with some curves."""

    def __init__(self, points: Iterable[Point] = ()) -> None:
        # Of equal points, that with the fewest changes is named, in whatever order they came.
        ranked = sorted(points, key=_simplest_first)
        both_ka = np.array([each[:2] for each in ranked]).reshape(-1, 2)
        kept = _upper_left(*both_ka.T)
        self._points = [ranked[number] for number in kept]
        self.primary_ka, self.backup_ka = both_ka[kept].T

    def with_point(self, point: Point) -> "Points":
        return Points([*self._points, point])

    def with_rows(
        self, primary_ka: Times, backup_ka: Times, condition: Callable[[int], Condition]
    ) -> "Points":
        """Itself, if none of these can decide. Of equal rows, the first must be the simplest."""
        rows = _upper_left(primary_ka, backup_ka)
        # Points are in the order of both their currents.
        before = np.searchsorted(self.primary_ka, primary_ka[rows], "right")
        beaten_ka = np.append(0.0, self.backup_ka)[before]
        rows = [row for row, ka in zip(rows, beaten_ka, strict=True) if backup_ka[row] > ka - 1e-8]
        new = [Point(primary_ka.item(row), backup_ka.item(row), condition(row)) for row in rows]
        return Points([*self._points, *new]) if new else self

    def least(self, backup: TimeCurrent, primary: TimeCurrent) -> Margin:
        margins_s = margin_s(backup.time_s(self.backup_ka), primary.time_s(self.primary_ka))
        if margins_s.min(initial=math.inf) == math.inf:
            return Margin(math.inf)
        rows = np.flatnonzero(margins_s <= margins_s.min() + 1e-12)
        return Margin(
            margins_s.min().item(), min((self._points[n] for n in rows), key=_simplest_first)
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


def _simplest_first(point: Point) -> tuple[object, ...]:
    found, fault = point.condition, point.condition.fault
    changes = len(found.outages) + len(found.closed) + len(found.earthed)
    place = fault.far_end_open, fault.position, fault.line or "", fault.bus, fault.type[::-1]
    return changes, place, found.case, found.outages, found.closed, found.earthed
