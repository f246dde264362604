"""Chooses settings for the conditions that are known, and searches for worse ones, in turn."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from eocs_plugin.grid import Relay
from eocs_plugin.grid.time_current import Times
from eocs_plugin.settings import InverseTimeStage, Quantity, RuleContext, StageType
from eocs_plugin.settings.coordination.margins import Curves
from eocs_plugin.settings.coordination.optimiser import holding_also, solve
from eocs_plugin.settings.coordination.pairs import Pairs
from eocs_plugin.settings.coordination.points import Points
from eocs_plugin.settings.coordination.problem import Constraints, Problem, Solution
from eocs_plugin.settings.currents import Pair
from eocs_plugin.settings.curves import InverseTime
from eocs_plugin.settings.pair_margin import SLACK_S
from eocs_plugin.settings.rules.ranges import Scale

_USUAL_TMS = 0.3
"""Stands for a primary's multiplier, which is not known yet, to tell which stage trips first."""
_MOST_WEIGHT_S = 1e3
"""A time has no limit near the pickup, and one such relay must not outweigh all others."""


class Choice:
    """The search for the settings of one function.

    Args:
        offers: Each relay's curve at a multiplier of 1, with each pickup that it may have.
        most_ka: The current at which each relay is to be fast.
        inrushes: A current that a relay must bear, and for how many seconds.
    """

    def __init__(
        self,
        pairs: Pairs,
        offers: Mapping[Relay, Sequence[InverseTime]],
        most_ka: Mapping[Relay, float],
        inrushes: Mapping[Relay, tuple[float, float]],
        tms: Scale,
    ) -> None:
        self._pairs, self._offers, self._tms = pairs, offers, tms
        self._numbers = {relay: number for number, relay in enumerate(offers)}
        self._other = len(offers)
        """Stands for every device that has no multiplier to choose."""
        weights = (self._factors(relay, [most_ka[relay]])[0] for relay in offers)
        self._weights = [*(np.minimum(each, _MOST_WEIGHT_S) for each in weights), np.zeros(1)]
        self._inrushes = [
            Constraints(
                self._numbers[r],
                self._other,
                self._factors(r, [ka]),
                np.zeros((1, 1)),
                np.array([s]),
            )
            for r, (ka, s) in inrushes.items()
        ]
        self._rows: dict[Pair, Constraints] = {}
        """Few of a pair's points can decide, and only those go into the problem."""
        self._taken: dict[Pair, Points] = {}
        self._added: set[tuple[Pair, tuple[float, float]]] = set()

    def make(self, context: RuleContext, kind: StageType) -> None:
        """Put the stages on the worksheets."""
        pairs, margins, solution = self._pairs, self._pairs.margins, None
        while True:
            solution = solve(problem := self._problem(), solution)
            lost = [pair for n, pair in enumerate(pairs.required_s) if n in solution.given_up]
            held = {pair: s for pair, s in pairs.required_s.items() if pair not in lost}
            # A pair that is lost for some outages should still be selective without them.
            initial = [self._constraints(pair, margins.initial[pair]) for pair in lost]
            self._set(
                context, kind, solution._replace(tms=holding_also(problem, solution, initial))
            )
            curves = pairs.curves(whole_backups=False)
            if not self._add_broken(curves, held):
                margins.search(curves, held, every=False)
                if not self._add_broken(curves, held):
                    return

    def _add_broken(self, curves: Curves, held: Mapping[Pair, float]) -> bool:
        """Add the worst point of each pair that lacks its margin. Returns whether any is new."""
        is_new = False
        for pair, required_s in held.items():
            least = self._pairs.margins.points[pair].least(*curves[pair])
            if least.margin_s < required_s - SLACK_S / 10 and (pair, least[1:3]) not in self._added:
                point = Points(np.array([least.primary_ka]), np.array([least.backup_ka]))
                self._rows[pair] = self._rows[pair].joined(self._constraints(pair, point))
                self._added.add((pair, least[1:3]))
                is_new = True
        return is_new

    def _set(self, context: RuleContext, kind: StageType, solution: Solution) -> None:
        for relay, number in self._numbers.items():
            curve = self._offers[relay][solution.pickups[number]]
            stage = InverseTimeStage(
                kind,
                Quantity("pickup", curve.pickup_ka, "kA"),
                multiplier=Quantity("time multiplier", solution.tms.item(number)),
                curve_name=curve.shape.label,
                shape=curve.shape,
            )
            context.worksheets.set_stage(relay, stage)

    def _problem(self) -> Problem:
        least, most, step = self._tms
        for pair, points in self._pairs.margins.points.items():
            if self._taken.get(pair) is not points:
                rows = self._constraints(pair, points).deciding(np.geomspace(least, most, 5))
                self._rows[pair] = self._rows[pair].joined(rows) if pair in self._rows else rows
                self._taken[pair] = points
        pairs = [self._rows[pair] for pair in self._pairs.required_s]
        return Problem(
            self._weights, pairs + self._inrushes, least, self._tms.down(most) or least, step
        )

    def _constraints(self, pair: Pair, points: Points) -> Constraints:
        """A time that no multiplier changes goes into the margin."""
        backup, primary = pair
        primary_ka, backup_ka = points.primary_ka, points.backup_ka
        margins_s = np.full(len(backup_ka), self._pairs.required_s[pair])
        backups, primaries = self._factors(backup, backup_ka), self._factors(primary, primary_ka)
        if backup not in self._offers:
            fixed_s = self._pairs.definite(backup).time_s(backup_ka)
            backups[fixed_s < math.inf] = 0.0
            margins_s -= np.nan_to_num(fixed_s, posinf=0.0)
        # Waiting for either of a primary's stages is enough, so take the one that promises more.
        definite_s = self._pairs.definite(primary).time_s(primary_ka)
        is_earlier = definite_s < _USUAL_TMS * primaries[:, 0]
        primaries[is_earlier] = 0.0
        margins_s[is_earlier] += definite_s[is_earlier]
        numbers = (self._numbers.get(device, self._other) for device in pair)
        return Constraints(next(numbers), next(numbers), backups, primaries, margins_s)

    def _factors(self, device: Relay, currents_ka: ArrayLike) -> Times:
        if device not in self._offers:
            return np.full((np.size(currents_ka), 1), math.inf)
        return np.column_stack([curve.time_s(currents_ka) for curve in self._offers[device]])
