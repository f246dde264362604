"""Bounds on a backup's and a primary's currents together, and the least margin within them.

For one fault, each outage set is a point: the primary's current x and the backup's current y. The
margin falls as y rises and as x falls, so only the upper left edge of those points matters. Each
search gives one straight line that no point lies beyond, and a point on it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eocs_plugin.grid.time_current import TimeCurrent, Times
from eocs_plugin.kernels.constants import LEAST_OFFSET_KA

RATIO, LEVEL = LEAST_OFFSET_KA, 1e4
"""The offsets of the line through the origin, and of one that is as good as level."""
LEAST = 0.0
"""Stands for the search for the smallest x, in place of an offset."""
_MOST_LINES = 6
_FAR_KA = 1e3
_SHARES = np.linspace(0, 1, 48)
_JUST = 1e-9


class Line(NamedTuple):
    """No point lies above y = slope * (x + offset_ka), and one lies at `x_ka` and `y_ka`."""

    offset_ka: float
    slope: float
    x_ka: float
    y_ka: float


class Bound(NamedTuple):
    """The least margin that an envelope allows, and where."""

    margin_s: float
    x_ka: float = 0.0
    y_ka: float = 0.0


@dataclass
class Envelope:
    lines: list[Line] = field(default_factory=list)
    least_ka: float | None = None
    """No x lies below this, but perhaps one of zero. `None` if that has not been searched."""
    may_be_zero: bool = True

    def bound(self, backup: TimeCurrent, primary: TimeCurrent) -> Bound:
        if not self.lines:
            return Bound(-math.inf)
        offsets, slopes = np.array(self.lines)[:, :2].T
        if not np.isfinite(slopes).all():
            return Bound(-math.inf, 0.0, math.inf)
        x_ka = self._places(offsets, slopes, backup, primary)
        y_ka = (slopes * (x_ka[:, None] + offsets)).min(axis=1)
        margins_s = margin_s(backup.time_s(y_ka), primary.time_s(x_ka))
        worst = margins_s.argmin()
        return Bound(margins_s.item(worst), x_ka.item(worst), y_ka.item(worst))

    def next_search(
        self, bound: Bound, backup: TimeCurrent, primary: TimeCurrent, wanted_s: float
    ) -> float | None:
        """The offset of a line that may lift the bound to `wanted_s`. `None` if no line can."""
        lines = sorted(self.lines)
        if not lines:
            return RATIO
        left = [line for line in lines if line.x_ka < bound.x_ka]
        right = [line for line in lines if line.x_ka >= bound.x_ka]
        if not right and lines[-1].offset_ka != LEVEL:
            return LEVEL
        if not left and self.least_ka is None:
            return LEAST
        if not (left and right) or len(lines) >= _MOST_LINES:
            return None
        one, other = max(left, key=_by_x), min(right, key=_by_x)
        slope = (other.y_ka - one.y_ka) / (other.x_ka - one.x_ka)
        on_chord_ka = one.y_ka + slope * (bound.x_ka - one.x_ka)
        # No line can cut below the chord between two points.
        if (
            slope <= 0
            or margin_s(backup.time_s(on_chord_ka), primary.time_s(bound.x_ka)) < wanted_s
        ):
            return None
        offset_ka = min(max(one.y_ka / slope - one.x_ka, RATIO), LEVEL)
        is_new = all(not math.isclose(offset_ka, line.offset_ka, rel_tol=1e-3) for line in lines)
        return offset_ka if is_new else None

    def _places(
        self, offsets: Times, slopes: Times, backup: TimeCurrent, primary: TimeCurrent
    ) -> Times:
        """Where the edge or a curve bends or jumps, and evenly between them."""
        with np.errstate(all="ignore"):
            heights = slopes * offsets
            crossings = ((heights[:, None] - heights) / (slopes - slopes[:, None])).ravel()
            reached = (np.array(backup.corners_ka)[:, None] / slopes - offsets).max(axis=1)
        corners = np.array(primary.corners_ka)
        least_ka = self.least_ka or 0.0
        bends = np.concatenate(
            [crossings, reached * (1 + _JUST), corners * (1 - _JUST), [least_ka, _FAR_KA]]
        )
        bends = bends[(bends >= least_ka) & (bends <= _FAR_KA)]
        low_ka = max(least_ka, reached.min(initial=_FAR_KA), 1e-3)
        high_ka = max(2 * max(line.x_ka for line in self.lines), low_ka)
        between = low_ka * (high_ka / low_ka) ** _SHARES
        return np.concatenate([bends, between, [0.0] * self.may_be_zero])


def margin_s(backup_s: Times, primary_s: Times) -> Times:
    """Infinite where the backup does not trip, and minus infinite where only it does."""
    return np.where(
        backup_s < math.inf, backup_s - np.where(backup_s < math.inf, primary_s, 0), math.inf
    )


def _by_x(line: Line) -> float:
    return line.x_ka
