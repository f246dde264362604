"""The least multipliers for pickups that have been chosen. This is a linear programme."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from eocs_plugin.settings.coordination.problem import TOLERANCE, Ints, Problem, Reals, Solution

_Rows = NDArray[np.bool_]


class Multipliers:
    """Each row demands: b * the backup's multiplier - p * the primary's >= a margin."""

    def __init__(self, problem: Problem, pickups: Ints) -> None:
        self._problem, self._pickups, pairs = problem, pickups, problem.pairs
        ends = np.array([(n, each.backup, each.primary) for n, each in enumerate(pairs)], np.int64)
        ends = ends.reshape(-1, 3).repeat([len(each.margins_s) for each in pairs], axis=0)
        b = np.concatenate([[], *(each.backup_factors[:, pickups[each.backup]] for each in pairs)])
        p = np.concatenate(
            [[], *(each.primary_factors[:, pickups[each.primary]] for each in pairs)]
        )
        margin_s, trips = np.concatenate([[], *(each.margins_s for each in pairs)]), b < math.inf
        ends, b, p, margin_s = ends[trips], b[trips], p[trips], margin_s[trips]
        lacking = b * problem.most - p * problem.least < margin_s - TOLERANCE
        self._hopeless = frozenset(ends[lacking, 0].tolist())
        kept = np.flatnonzero(~np.isin(ends[:, 0], list(self._hopeless)))
        kept = kept[_can_bind(problem, ends[kept, 0], b[kept], p[kept], margin_s[kept])]
        self._pair, self._backup, self._primary = ends[kept].T
        self._b, self._p, self._margin_s = b[kept], p[kept], margin_s[kept]

    def holding(self, given_up: Collection[int], start: Reals | None = None) -> Solution | None:
        """The least multipliers that hold all other pairs, if there are any.

        Args:
            start: Multipliers that are known not to be above those.
        """
        if not self._hopeless.issubset(given_up):
            return None
        problem, rows = self._problem, self._rows(given_up)
        if not problem.step:
            tms = self._relaxed(rows)[0]
        else:
            lowest = np.full(len(self._pickups), problem.least)
            tms = self._on_steps(rows, lowest if start is None else start)
        return None if tms is None else Solution(self._pickups, tms, frozenset(given_up))

    def greedy(self, lost: Collection[int] = ()) -> Solution:
        """Give up the `lost` pairs, and those that lack most until the rest hold.

        Then take back each that fits.
        """
        given_up = {*lost, *self._hopeless}
        while (found := self.holding(given_up)) is None:
            lacks = self._relaxed(self._rows(given_up), elastic=True)[1]
            given_up.update(np.flatnonzero(lacks >= 0.5 * lacks.max()).tolist())
        return self.with_more_pairs(found, given_up)

    def with_more_pairs(self, found: Solution, pairs: Iterable[int]) -> Solution:
        """Take back each of these pairs that fits."""
        for pair in sorted(set(pairs) - self._hopeless):
            found = self.holding(found.given_up - {pair}, found.tms) or found
        return found

    def _rows(self, given_up: Collection[int]) -> _Rows:
        is_held = np.ones(len(self._problem.pairs), bool)
        is_held[list(given_up)] = False
        return np.asarray(is_held[self._pair])

    def _relaxed(self, rows: _Rows, elastic: bool = False) -> tuple[Reals | None, Reals]:
        """The multipliers without steps. If `elastic`, also what each pair must lack."""
        problem, count, pairs = self._problem, len(self._pickups), len(self._problem.pairs)
        scale = np.maximum(np.maximum(self._b[rows], self._p[rows]), 1e-3)
        at = np.arange(rows.sum())
        values = [self._b[rows] / scale, -self._p[rows] / scale, np.ones(len(at))]
        columns = [self._backup[rows], self._primary[rows], count + self._pair[rows]]
        cells = np.concatenate(values), (np.tile(at, 3), np.concatenate(columns))
        # Rounding up to a step can take so much, which an elastic programme must allow for.
        needed = self._margin_s[rows] / scale + elastic * problem.step
        found = milp(
            np.append(np.full(count, 1e-6 if elastic else 1.0), np.ones(pairs)),
            bounds=Bounds(
                np.append(np.full(count, problem.least), np.zeros(pairs)),
                np.append(np.full(count, problem.most), np.full(pairs, np.inf if elastic else 0)),
            ),
            constraints=LinearConstraint(sparse.csr_array(cells, (len(at), count + pairs)), needed),
        )
        if found.x is None:
            return None, np.empty(0)
        lacks = np.where(np.isin(range(pairs), self._pair[rows]), found.x[count:].clip(0), -1.0)
        return found.x[:count].clip(problem.least, problem.most), lacks

    def _on_steps(self, rows: _Rows, tms: Reals) -> Reals | None:
        """Raise each multiplier to the next step that it needs, until none does."""
        problem, fixed, rows = self._problem, rows & (self._b == 0), rows & (self._b > 0)
        backup, primary = self._backup[rows], self._primary[rows]
        slope, floor = self._p[rows] / self._b[rows], self._margin_s[rows] / self._b[rows]
        while True:
            needed = tms.copy()
            np.maximum.at(needed, backup, floor + slope * tms[primary])
            steps = np.ceil((needed - problem.least - 1e-9) / problem.step)
            raised = np.round(problem.least + steps * problem.step, 12)
            if raised.max() > problem.most + TOLERANCE:
                return None
            if np.array_equal(raised, tms):
                lags_s = -self._p[fixed] * tms[self._primary[fixed]]
                return tms if (lags_s >= self._margin_s[fixed] - TOLERANCE).all() else None
            tms = raised


def _can_bind(problem: Problem, pair: Ints, b: Reals, p: Reals, margin_s: Reals) -> _Rows:
    """False where another row of the pair demands more at both ends of the primary's range."""
    factor = np.where(b > 0, b, 1.0)
    low, high = ((margin_s + p * tms) / factor for tms in (problem.least, problem.most))
    order = np.lexsort((-high, -low, pair))
    # Ranks that rise from pair to pair let one running maximum serve all pairs.
    rank = np.unique(high[order], return_inverse=True)[1] + pair[order] * len(pair)
    binds: _Rows = b == 0
    binds[order] |= rank > np.maximum.accumulate(np.append(-1, rank))[:-1]
    return binds
