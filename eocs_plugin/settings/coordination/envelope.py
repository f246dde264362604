"""Bounds on a backup's and a primary's currents together, and the least margin within them.

For one fault, each outage set is a point: the primary's current x and the backup's current y. The
margin falls as y rises and as x falls, so only the upper left edge of those points matters. Each
search gives one straight line that no point lies beyond, and a point on it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eocs_plugin.grid.time_current import TimeCurrent, Times
from eocs_plugin.kernels.constants import LEAST_OFFSET_KA
from eocs_plugin.search import QueryResult
from eocs_plugin.search.two_currents import State

RATIO, LEVEL = LEAST_OFFSET_KA, 1e4
"""The offsets of the line through the origin, and of one that is as good as level."""
LEAST = 0.0
"""Stands for the search for the smallest x, in place of an offset."""
_MOST_LINES = 6
_FAR_KA = 1e3
_RATIOS = 1.15 ** np.arange(48)
_ZOOMS = 1.15 ** np.linspace(-1, 1, 17), 1.15 ** np.linspace(-1 / 8, 1 / 8, 17)
_JUST = 1e-9


class Line(NamedTuple):
    """No point lies above y = slope * (x + offset_ka)."""

    offset_ka: float
    slope: float


class Bound(NamedTuple):
    """The least margin that an envelope allows, and where."""

    margin_s: float
    x_ka: float = 0.0
    y_ka: float = 0.0


@dataclass
class Envelope:
    lines: list[Line] = field(default_factory=list)
    unread: list[tuple[float, State]] = field(default_factory=list)
    """The searches, by their offsets, whose deciding state has not been solved for its point."""
    outages: set[str] = field(default_factory=set)
    """The elements that are out in any of the deciding states."""
    _on_lines: list[tuple[float, float]] = field(default_factory=list)
    least_ka: float | None = None
    """No x lies below this, but perhaps one of zero. `None` if that has not been searched."""
    may_be_zero: bool = True

    def add(self, offset_ka: float, result: QueryResult, tolerance: float) -> None:
        """Take what the search with this offset has found, and allow for its tolerance."""
        self.unread.append((offset_ka, State(result.outages, result.closed, result.earthed)))
        self.outages.update(result.outages)
        if offset_ka != LEAST:
            self.lines.append(Line(offset_ka, (result.value or 0.0) * (1 + tolerance)))
        else:
            self.least_ka = (result.value or 0.0) / (1 + tolerance)
            self.may_be_zero = result.value is None or result.sourceless is not None

    def place(self, x_ka: float, y_ka: float) -> None:
        """Take the point of the first search that is `unread`."""
        if self.unread.pop(0)[0] != LEAST:
            self._on_lines.append((x_ka, y_ka))

    def next_search(
        self, x_ka: float, backup: TimeCurrent, primary: TimeCurrent, wanted_s: float
    ) -> float | None:
        """The offset of a line that may lift the bound at `x_ka` to `wanted_s`.

        `None` if no line can, or if that depends on points that are `unread`.
        """
        if len(self.lines) < 2:
            return LEVEL if self.lines else RATIO
        if self.unread:
            return None
        left = [point for point in self._on_lines if point[0] < x_ka]
        right = [point for point in self._on_lines if point[0] >= x_ka]
        if not left and self.least_ka is None:
            return LEAST
        if not (left and right) or len(self.lines) >= _MOST_LINES:
            return None
        (x1, y1), (x2, y2) = max(left), min(right)
        slope = (y2 - y1) / (x2 - x1)
        # No line can cut below the chord between two points.
        at_best_s = margin_s(backup.time_s(y1 + slope * (x_ka - x1)), primary.time_s(x_ka))
        if slope <= 0 or at_best_s < wanted_s:
            return None
        offset_ka = min(max(y1 / slope - x1, RATIO), LEVEL)
        is_known = any(math.isclose(offset_ka, each[0], rel_tol=1e-3) for each in self.lines)
        return None if is_known else offset_ka


def bounds(envelopes: Sequence[Envelope], backup: TimeCurrent, primary: TimeCurrent) -> list[Bound]:
    """The least margin that each allows. Those of one pair are worked out together, for speed."""
    if not backup.stages:
        return [Bound(math.inf)] * len(envelopes)
    if closed := [each for each in envelopes if each.lines]:
        found = iter(_least_within(closed, backup, primary))
    return [next(found) if each.lines else Bound(-math.inf) for each in envelopes]


def _least_within(
    envelopes: Sequence[Envelope], backup: TimeCurrent, primary: TimeCurrent
) -> list[Bound]:
    """The arrays have a row for each envelope."""
    most, rows = max(len(each.lines) for each in envelopes), np.arange(len(envelopes))
    lines = np.array([each.lines + each.lines[:1] * (most - len(each.lines)) for each in envelopes])
    offsets, slopes = lines[..., 0], lines[..., 1].clip(_JUST**2, 1 / _JUST**2)
    least_ka = np.array([[each.least_ka or 0.0] for each in envelopes])

    def worst(x_ka: Times) -> Times:
        y_ka = (slopes[:, :, None] * (x_ka[:, None] + offsets[:, :, None])).min(axis=1)
        margins_s = margin_s(backup.time_s(y_ka), primary.time_s(x_ka))
        at = rows, margins_s.argmin(axis=1)
        return np.column_stack([margins_s[at], x_ka[at], y_ka[at]])

    x_ka = _places(offsets, slopes, least_ka, backup, primary).clip(least_ka, _FAR_KA)
    lowest_ka = np.where([[each.may_be_zero] for each in envelopes], 0.0, least_ka)
    found = worst(np.hstack([lowest_ka, x_ka]))
    # Curves of different shapes can come closest between two places.
    for factors in _ZOOMS:
        closer = worst((found[:, 1:2] * factors).clip(least_ka, _FAR_KA))
        found = np.where(closer[:, :1] < found[:, :1], closer, found)
    return [Bound(*row) for row in found.tolist()]


def _places(
    offsets: Times, slopes: Times, least_ka: Times, backup: TimeCurrent, primary: TimeCurrent
) -> Times:
    """The x at which an edge or a curve bends or jumps, and others in even ratios."""
    heights, count = slopes * offsets, len(offsets)
    with np.errstate(all="ignore"):
        crossings = (heights[:, :, None] - heights[:, None]) / (
            slopes[:, None] - slopes[:, :, None]
        )
    reached = (np.array(backup.corners_ka)[:, None] / slopes[:, None] - offsets[:, None]).max(
        axis=2
    )
    corners = np.broadcast_to(primary.corners_ka, (count, len(primary.corners_ka)))
    between = np.maximum(reached[:, :1], least_ka).clip(1e-3) * _RATIOS
    bends = (
        np.nan_to_num(crossings.reshape(count, -1)),
        reached * (1 + _JUST),
        corners * (1 - _JUST),
    )
    return np.hstack([*bends, between, np.full((count, 1), _FAR_KA)])


def margin_s(backup_s: Times, primary_s: Times) -> Times:
    """Infinite where the backup does not trip, and minus infinite where only it does."""
    return np.where(
        backup_s < math.inf, backup_s - np.where(backup_s < math.inf, primary_s, 0), math.inf
    )
