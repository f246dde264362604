"""The time that a backup leaves its primary, from the two curves and their extreme currents."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.settings.currents import Pair, RelayCurrents
from eocs_plugin.settings.steps import quantity

FUSE_FIRST_S = 0.01
"""What a fuse clears within half a cycle is gone before an instantaneous stage trips."""
_ROUNDING = 1e-5
"""Relative. Settings that were read from a file have lost their last digits."""
_POINTS = 200


class Margin(NamedTuple):
    """Where a backup comes closest to its primary."""

    current_ka: float
    """The backup's."""
    backup_s: float
    primary_s: float

    @property
    def margin_s(self) -> float:
        return self.backup_s - self.primary_s

    def is_below(self, needed_s: float) -> bool:
        return self.margin_s < needed_s - _ROUNDING

    def text(self, backup: str, primary: str) -> str:
        late = "may not trip" if self.primary_s == math.inf else f"needs {self.primary_s:.3g} s"
        current = quantity(self.current_ka, "kA")
        return f"at {current} {backup} trips after {self.backup_s:.3g} s, and {primary} {late}"


class PairCurrents:
    """What flows in backups and their primaries, for faults in the primaries' zones."""

    def __init__(self, currents: RelayCurrents, pairs: Iterable[Pair]) -> None:
        self.through = currents.max_through_current(pairs)
        self.kb = currents.min_infeed_factor(self.through)
        self._least_ka = currents.always_carried(list(dict.fromkeys(other for _, other in self.kb)))

    def margin(self, pair: Pair, backup: TimeCurrent, primary: TimeCurrent) -> Margin | None:
        """A lower bound over all outage sets. `None` if the backup never picks up."""
        if pair not in self.kb or not backup.stages:
            return None
        low_ka, high_ka = backup.corners_ka[0], min(self.through[pair].value, 1e9)
        if low_ka > high_ka:
            return None
        kb = self.kb[pair].value * (1 + _ROUNDING)
        # Just below a corner of the primary's curve it is at its slowest.
        corners_ka = [*backup.corners_ka, *(ka / kb * (1 - 1e-9) for ka in primary.corners_ka)]
        at_ka = np.clip([*corners_ka, *np.geomspace(low_ka, high_ka, _POINTS)], low_ka, high_ka)
        # A primary that sees every fault in its zone may have a higher pickup than its backup.
        least_ka = min(self._least_ka.get(pair[1], 0.0), *primary.corners_ka[:1], math.inf)
        backup_s, primary_s = backup.time_s(at_ka), primary.time_s(np.maximum(kb * at_ka, least_ka))
        worst = np.argmin(backup_s - primary_s)
        return Margin(at_ka.item(worst), backup_s.item(worst), primary_s.item(worst))
