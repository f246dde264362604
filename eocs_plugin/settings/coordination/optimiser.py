"""Chooses time multipliers and pickups that are as fast as the pairs of relays allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eocs_plugin.settings.coordination.best_response import better_pickups
from eocs_plugin.settings.coordination.mixed import Mixed
from eocs_plugin.settings.coordination.multipliers import Multipliers
from eocs_plugin.settings.coordination.problem import Constraints, Problem, Reals, Solution

_PASSES = 6
_MOST_TERMS = 1000
"""Of the mixed-integer programme: conditions, times the pickups on offer to their relays."""


def solve(problem: Problem, earlier: Solution | None = None) -> Solution:
    """Give up as few pairs as can be found, and then make the sum of the times least.

    Args:
        earlier: The solution for some of the conditions. If it needs only higher multipliers to
            hold its pairs in all of them, it is kept.
    """
    start = earlier.pickups if earlier else np.zeros(len(problem.weights), np.int64)
    first = Multipliers(problem, start)
    if earlier and (kept := first.holding(earlier.given_up)):
        return kept
    best = first.greedy()
    if any(len(weights) > 1 for weights in problem.weights):
        best = _with_best_responses(problem, best)
        if exact := _exact(problem):
            return min(best, exact, key=problem.cost)
    if best.given_up and (exact := _exact(_with_pickups(problem, best))):
        return min(best, exact._replace(pickups=best.pickups), key=problem.cost)
    return best


def holding_also(problem: Problem, found: Solution, further: Sequence[Constraints]) -> Reals:
    """The multipliers that hold what `found` does, and each of these further pairs that fits."""
    numbers = range(len(problem.pairs), len(problem.pairs) + len(further))
    wider = Multipliers(replace(problem, pairs=[*problem.pairs, *further]), found.pickups)
    return wider.with_more_pairs(
        found._replace(given_up=found.given_up.union(numbers)), numbers
    ).tms


def _with_best_responses(problem: Problem, found: Solution) -> Solution:
    """A pass may lose what a later one more than wins back."""
    tried = [found]
    for _ in range(_PASSES):
        pickups = better_pickups(problem, tried[-1])
        if any(np.array_equal(pickups, each.pickups) for each in tried):
            break
        tried.append(Multipliers(problem, pickups).greedy())
    return min(tried, key=problem.cost)


def _exact(problem: Problem) -> Solution | None:
    """`None` for a problem that is too large."""
    pairs = [pair.deciding(np.array([problem.least, problem.most])) for pair in problem.pairs]
    terms = sum(pair.backup_factors.size + pair.primary_factors.size for pair in pairs)
    chosen = Mixed(replace(problem, pairs=pairs)).solve() if terms <= _MOST_TERMS else None
    return Multipliers(problem, chosen[0]).greedy(chosen[1]) if chosen else None


def _with_pickups(problem: Problem, found: Solution) -> Problem:
    """The problem in which each relay has only the pickup that has been chosen."""
    chosen = found.pickups[:, None]
    pairs = [
        pair._replace(
            backup_factors=pair.backup_factors[:, chosen[pair.backup]],
            primary_factors=pair.primary_factors[:, chosen[pair.primary]],
        )
        for pair in problem.pairs
    ]
    weights = [each[j] for each, j in zip(problem.weights, chosen, strict=True)]
    return replace(problem, weights=weights, pairs=pairs)
