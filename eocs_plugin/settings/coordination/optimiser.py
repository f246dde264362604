"""Chooses time multipliers and pickups that are as fast as the pairs of relays allow.

It knows only numbers. A relay's time in a condition is its multiplier times a factor, which
depends on the pickup that is chosen for it.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

Reals = NDArray[np.float64]
Ints = NDArray[np.int64]

_TOLERANCE = 1e-7
_MOST_NODES = 2000
"""For HiGHS. A limit on time would make the result depend on the machine."""
_MOST_BINARIES = 400
"""A larger problem is improved part by part."""
_PART = 12
_PASSES = 2


class Constraints(NamedTuple):
    """What one pair demands: in each condition, the backup's time less the primary's.

    The factors have a row for each condition and a column for each pickup. They are infinite where
    the stage does not trip, and 0 where its time does not count.
    """

    backup: int
    primary: int
    backup_factors: Reals
    primary_factors: Reals
    margins_s: Reals


@dataclass(frozen=True)
class Problem:
    weights: Sequence[Reals]
    """For each relay and each of its pickups: the factor of the time that is to be short."""
    pairs: Sequence[Constraints]
    least: float
    most: float
    step: float = 0.0
    """Of the multipliers, counted from `least`."""


class Solution(NamedTuple):
    pickups: Ints
    """Each relay's, by its number among those on offer."""
    tms: Reals
    given_up: frozenset[int]
    """The numbers of the pairs that are not held."""


def solve(problem: Problem, earlier: Solution | None = None) -> Solution:
    """Give up as few pairs as can be found, and then make the sum of the times least.

    Args:
        earlier: The solution for some of the conditions. If it needs only higher multipliers to
            hold its pairs in all of them, no fewer can be given up, and it is kept.
    """
    if earlier and (kept := _Fixed(problem, earlier.pickups).solution(earlier.given_up)):
        return kept
    start = earlier.pickups if earlier else np.zeros(len(problem.weights), np.int64)
    best = _Fixed(problem, start).greedy()
    free = [relay for relay, weights in enumerate(problem.weights) if len(weights) > 1]
    if not (free or best.given_up):
        return best
    binaries = sum(len(problem.weights[relay]) for relay in free) + len(problem.pairs)
    if binaries <= _MOST_BINARIES:
        return _improved(problem, best, range(len(problem.weights)))
    for _ in range(_PASSES):
        for part in _parts(problem):
            best = _improved(problem, best, part, completes=False)
        best = _Fixed(problem, best.pickups).with_more_pairs(best)
    return best


def holding_also(problem: Problem, found: Solution, further: Sequence[Constraints]) -> Reals:
    """The multipliers that hold what `found` does, and each of these further pairs that fits."""
    numbers = range(len(problem.pairs), len(problem.pairs) + len(further))
    wider = _Fixed(replace(problem, pairs=[*problem.pairs, *further]), found.pickups)
    found = found._replace(given_up=found.given_up.union(numbers))
    return wider.with_more_pairs(found, numbers).tms


class _Fixed:
    """The problem with its pickups chosen. Each row is: backup >= slope * primary + floor."""

    def __init__(self, problem: Problem, pickups: Ints) -> None:
        self._problem, self._pickups, rows = problem, pickups, []
        for number, pair in enumerate(problem.pairs):
            factors = (
                pair.backup_factors[:, pickups[pair.backup]],
                pair.primary_factors[:, pickups[pair.primary]],
            )
            ends = np.broadcast_to([number, pair.backup, pair.primary], (len(pair.margins_s), 3))
            rows.append(np.column_stack([ends, *factors, pair.margins_s]))
        table = np.vstack([np.empty((0, 6)), *rows])
        table = table[table[:, 3] < math.inf]
        self._pair, self._backup, self._primary = table[:, :3].T.astype(np.int64)
        self._b, self._p, self._margin_s = table[:, 3:].T
        lacking = self._b * problem.most - self._p * problem.least < self._margin_s - _TOLERANCE
        self._hopeless = frozenset(self._pair[lacking].tolist())
        self._weights = np.array([w[j] for w, j in zip(problem.weights, pickups, strict=True)])

    def solution(self, given_up: Collection[int], start: Reals | None = None) -> Solution | None:
        """The least multipliers that hold all other pairs, if there are any.

        Args:
            start: Multipliers that are known not to be above those.
        """
        problem, rows = self._problem, ~np.isin(self._pair, list(given_up))
        if not self._hopeless <= set(given_up):
            return None
        tms = start if problem.step and start is not None else self._relaxed(rows)[0]
        if tms is not None and problem.step:
            tms = self._on_steps(rows, tms)
        return None if tms is None else Solution(self._pickups, tms, frozenset(given_up))

    def greedy(self) -> Solution:
        """Give up the pairs that lack most until the rest hold, and then take back all that fit."""
        given_up = set(self._hopeless)
        while (found := self.solution(given_up)) is None:
            rows = ~np.isin(self._pair, list(given_up))
            lacks = self._relaxed(rows, elastic=True)[1]
            worst = np.flatnonzero(lacks >= 0.5 * lacks.max())
            given_up |= set(worst.tolist())
        return self.with_more_pairs(found)

    def with_more_pairs(self, found: Solution, pairs: Iterable[int] | None = None) -> Solution:
        """Take back each of these pairs that fits. By default all that are given up are tried."""
        found = self.solution(found.given_up) or found
        for pair in sorted(set(found.given_up if pairs is None else pairs) - self._hopeless):
            found = self.solution(found.given_up - {pair}, found.tms) or found
        return found

    def _relaxed(
        self, rows: NDArray[np.bool_], elastic: bool = False
    ) -> tuple[Reals | None, Reals]:
        """The linear programme, without steps. If `elastic`, also what each pair must lack."""
        problem, count, pairs = self._problem, len(self._weights), len(self._problem.pairs)
        scale = np.maximum(np.maximum(self._b[rows], self._p[rows]), 1e-3)
        at = np.arange(rows.sum())
        values = [self._b[rows] / scale, -self._p[rows] / scale, np.ones(len(at))]
        columns = [self._backup[rows], self._primary[rows], count + self._pair[rows]]
        matrix = sparse.csr_array(
            (np.concatenate(values), (np.tile(at, 3), np.concatenate(columns))),
            (len(at), count + pairs),
        )
        # Rounding up to a step can take so much, which an elastic programme must allow for.
        needed = self._margin_s[rows] / scale + elastic * problem.step
        found = milp(
            np.append(np.full(count, 1e-6 if elastic else 1.0), np.ones(pairs)),
            bounds=Bounds(
                np.append(np.full(count, problem.least), np.zeros(pairs)),
                np.append(np.full(count, problem.most), np.full(pairs, np.inf if elastic else 0)),
            ),
            constraints=LinearConstraint(matrix, needed),
        )
        if found.x is None:
            return None, np.empty(0)
        lacks = np.where(np.isin(range(pairs), self._pair[rows]), found.x[count:], -1.0)
        return np.maximum(found.x[:count], problem.least), lacks

    def _on_steps(self, rows: NDArray[np.bool_], tms: Reals) -> Reals | None:
        """Raise each multiplier to the next step that it needs, until none does."""
        problem = self._problem
        backup, primary, b, p = (
            self._backup[rows],
            self._primary[rows],
            self._b[rows],
            self._p[rows],
        )
        counts, margins_s = b > 0, self._margin_s[rows]
        while True:
            needed = tms.copy()
            lower = (margins_s + p * tms[primary])[counts] / b[counts]
            np.maximum.at(needed, backup[counts], lower)
            steps = np.ceil((needed - problem.least) / problem.step - 1e-5)
            raised = np.round(problem.least + steps * problem.step, 9)
            if raised.max() > problem.most + _TOLERANCE:
                return None
            if np.array_equal(raised, tms):
                holds = -p[~counts] * tms[primary[~counts]] >= margins_s[~counts] - _TOLERANCE
                return tms if holds.all() else None
            tms = raised


def _cost(problem: Problem, found: Solution) -> tuple[int, float]:
    times = zip(problem.weights, found.pickups, found.tms, strict=True)
    return len(found.given_up), round(sum(weights[j] * tms for weights, j, tms in times), 6)


def _parts(problem: Problem) -> list[list[int]]:
    """Groups of neighbouring relays, which together hold every relay."""
    neighbours: list[list[int]] = [[] for _ in problem.weights]
    for pair in problem.pairs:
        neighbours[pair.backup].append(pair.primary)
        neighbours[pair.primary].append(pair.backup)
    parts, covered = [], set[int]()
    for first in (relay for relay in range(len(neighbours)) if relay not in covered):
        part = [first]
        for relay in part:
            part += [other for other in dict.fromkeys(neighbours[relay]) if other not in part]
            if len(part) >= _PART:
                break
        parts.append(part[:_PART])
        covered.update(parts[-1])
    return parts


def _improved(
    problem: Problem, best: Solution, relays: Collection[int], completes: bool = True
) -> Solution:
    """Choose anew for these relays and their pairs. All others keep their settings."""
    chosen = _Mixed(problem, best, relays).solve()
    if chosen is None:
        return best
    fixed = _Fixed(problem, chosen[0])
    found = fixed.solution(chosen[1])
    if found and completes:
        found = fixed.with_more_pairs(found)
    return found if found and _cost(problem, found) < _cost(problem, best) else best


class _Mixed:
    """The mixed-integer programme.

    Each pickup of a relay has a binary that chooses it, and a multiplier that is 0 unless it is
    chosen. Each pair has a binary that gives it up.
    """

    def __init__(self, problem: Problem, best: Solution, relays: Collection[int]) -> None:
        self._problem, self._best = problem, best
        self._costs: list[float] = []
        self._limits: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []
        self._options = {relay: self._add_relay(relay) for relay in relays}
        penalty = 1 + problem.most * sum(problem.weights[relay].max() for relay in relays)
        self._drops: dict[int, int] = {}
        for number, pair in enumerate(problem.pairs):
            if pair.backup in self._options or pair.primary in self._options:
                self._drops[number] = self._column(penalty, 0, 1, True)
                self._add_pair(pair, self._drops[number])

    def solve(self) -> tuple[Ints, set[int]] | None:
        """The pickups, and the pairs that are given up."""
        cells = [(i, j, value) for i, row in enumerate(self._rows) for j, value in row[0].items()]
        rows, columns, values = zip(*cells, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), (len(self._rows), len(self._costs)))
        lows, highs, integers = zip(*self._limits, strict=True)
        _, least, most = zip(*self._rows, strict=True)
        found = milp(
            self._costs,
            integrality=np.array(integers, int),
            bounds=Bounds(np.array(lows), np.array(highs)),
            constraints=LinearConstraint(matrix, np.array(least), np.array(most)),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-7},
        )
        if found.x is None:
            return None
        pickups = self._best.pickups.copy()
        for relay, options in self._options.items():
            pickups[relay] = np.argmax([found.x[choice] for choice, _ in options])
        dropped = {number for number, column in self._drops.items() if found.x[column] > 0.5}
        return pickups, dropped | (self._best.given_up - self._drops.keys())

    def _column(self, cost: float, low: float, high: float, is_integer: bool) -> int:
        self._costs.append(cost)
        self._limits.append((low, high, is_integer))
        return len(self._costs) - 1

    def _add_relay(self, relay: int) -> list[tuple[int, int]]:
        problem, options = self._problem, []
        for weight in problem.weights[relay]:
            choice, tms = self._column(0, 0, 1, True), self._column(weight, 0, problem.most, False)
            self._rows.append(({tms: 1, choice: -problem.least}, 0, np.inf))
            self._rows.append(({tms: 1, choice: -problem.most}, -np.inf, 0))
            options.append((choice, tms))
        self._rows.append(({choice: 1 for choice, _ in options}, 1, 1))
        if problem.step:
            steps = self._column(0, 0, np.inf, True)
            total = {tms: 1.0 for _, tms in options} | {steps: -problem.step}
            self._rows.append((total, problem.least, problem.least))
        return options

    def _add_pair(self, pair: Constraints, drop: int) -> None:
        problem = self._problem
        for b, p, margin_s in zip(*pair[2:], strict=True):
            backups, primaries = self._terms(pair.backup, b), self._terms(pair.primary, p)
            trips = [each for each in backups if each.factor < math.inf]
            if not trips:
                continue
            # A primary that is slower than its backup can ever be counts as not tripping.
            slowest_s = max(each.factor * each.most for each in trips) - margin_s
            late = [each for each in primaries if each.factor * each.least > slowest_s + _TOLERANCE]
            timely = [each for each in primaries if each not in late]
            longest_s = max((each.factor * each.most for each in timely), default=0.0)
            relief_s = max(longest_s + margin_s, 0.0)
            row, fixed_s = {drop: relief_s}, 0.0
            for sign, terms in (1, trips), (-1, timely):
                for each in terms:
                    # A backup that is slow enough at its least multiplier needs no larger factor.
                    factor = min(each.factor, relief_s / problem.least) if sign > 0 else each.factor
                    if each.tms is None:
                        fixed_s += sign * factor * each.least
                    else:
                        row[each.tms] = sign * factor
            row |= {
                each.choice: relief_s
                for each in backups
                if each not in trips and each.choice is not None
            }
            self._rows.append((row, margin_s - fixed_s, np.inf))
            if late:
                both = [each.choice for each in (*trips, *late)]
                row = {drop: -1.0} | {choice: 1.0 for choice in both if choice is not None}
                self._rows.append((row, -np.inf, 1 - both.count(None)))

    def _terms(self, relay: int, factors: Reals) -> list["_Term"]:
        if relay not in self._options:
            tms = self._best.tms[relay]
            return [_Term(factors[self._best.pickups[relay]], tms, tms)]
        limits, options = (self._problem.least, self._problem.most), self._options[relay]
        return [_Term(f, *limits, *columns) for f, columns in zip(factors, options, strict=True)]


class _Term(NamedTuple):
    """A relay's time with one pickup. Without columns, the relay keeps its settings."""

    factor: float
    least: float
    most: float
    choice: int | None = None
    tms: int | None = None
