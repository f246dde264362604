"""The exact choice of pickups, and of the pairs to give up, as a mixed-integer programme.

Each pickup of a relay has a binary that chooses it, and a multiplier that is 0 unless it is
chosen. Each pair has a binary that gives it up. The multipliers have no steps here.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from eocs_plugin.settings.coordination.problem import (
    TOLERANCE,
    Ints,
    Problem,
    Reals,
)
from eocs_plugin.settings.coordination.stray_output import without_lines

_MOST_NODES = 500
"""A limit on time would make the result depend on the machine."""


class _Term(NamedTuple):
    """A relay's time with one pickup: its factor, and the columns of its binary and multiplier."""

    factor: float
    choice: int
    tms: int


class Mixed:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._costs: list[float] = []
        self._limits: list[tuple[float, bool]] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []
        self._options = [self._add_relay(weights) for weights in problem.weights]
        penalty = 1 + problem.most * sum(weights.max() for weights in problem.weights)
        self._drops = [self._column(penalty, 1, is_integer=True) for _ in problem.pairs]
        for pair, drop in zip(problem.pairs, self._drops, strict=True):
            for b, p, margin_s in zip(*pair[2:], strict=True):
                terms = self._terms(pair.backup, b), self._terms(pair.primary, p)
                self._add_condition(*terms, margin_s, drop)

    def solve(self) -> tuple[Ints, list[int]] | None:
        """The pickups, and the pairs that are given up."""
        cells = [(i, j, value) for i, row in enumerate(self._rows) for j, value in row[0].items()]
        rows, columns, values = zip(*cells, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), (len(self._rows), len(self._costs)))
        highs, integers = zip(*self._limits, strict=True)
        _, least, most = zip(*self._rows, strict=True)
        with without_lines(b"HighsMipSolverData::"):
            found = milp(
                self._costs,
                integrality=np.array(integers, int),
                bounds=Bounds(0, np.array(highs)),
                constraints=LinearConstraint(matrix, np.array(least), np.array(most)),
                options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6},
            )
        if found.x is None:
            return None
        pickups = [np.argmax([found.x[choice] for choice, _ in each]) for each in self._options]
        return np.array(pickups), np.flatnonzero(found.x[self._drops] > 0.5).tolist()

    def _column(self, cost: float, high: float, is_integer: bool = False) -> int:
        self._costs.append(cost)
        self._limits.append((high, is_integer))
        return len(self._costs) - 1

    def _add_relay(self, weights: Reals) -> list[tuple[int, int]]:
        problem, options = self._problem, []
        for weight in weights:
            choice, tms = self._column(0, 1, is_integer=True), self._column(weight, problem.most)
            self._rows.append(({tms: 1, choice: -problem.least}, 0, np.inf))
            self._rows.append(({tms: 1, choice: -problem.most}, -np.inf, 0))
            options.append((choice, tms))
        self._rows.append(({choice: 1 for choice, _ in options}, 1, 1))
        return options

    def _terms(self, relay: int, factors: Reals) -> list[_Term]:
        return [
            _Term(f, *columns) for f, columns in zip(factors, self._options[relay], strict=True)
        ]

    def _add_condition(
        self, backups: list[_Term], primaries: list[_Term], margin_s: float, drop: int
    ) -> None:
        least, most = self._problem.least, self._problem.most
        if not (trips := [each for each in backups if each.factor < math.inf]):
            return
        # A primary that is slower than its backup can ever be counts as not tripping.
        slowest_s = max(each.factor for each in trips) * most - margin_s + TOLERANCE
        timely = [each for each in primaries if each.factor * least <= slowest_s]
        relief_s = max(max((each.factor for each in timely), default=0.0) * most + margin_s, 0.0)
        # A backup that is slow enough at its least multiplier needs no larger factor.
        row = {each.tms: min(each.factor, relief_s / least) for each in trips}
        row |= {each.tms: -each.factor for each in timely}
        row |= {each.choice: relief_s for each in backups if each not in trips}
        self._rows.append((row | {drop: relief_s}, margin_s, np.inf))
        if late := [each for each in primaries if each not in timely]:
            both = {each.choice: 1.0 for each in (*trips, *late)}
            self._rows.append((both | {drop: -1.0}, -np.inf, 1))
