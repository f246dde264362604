"""Chooses the pickups of a large grid relay by relay, where an exact choice would take hours."""

from collections import defaultdict

import numpy as np

from eocs_plugin.settings.coordination.problem import (
    TOLERANCE,
    Constraints,
    Ints,
    Problem,
    Reals,
    Solution,
    needed_tms,
)


def better_pickups(problem: Problem, found: Solution) -> Ints:
    """Give each relay in turn the pickup that loses the fewest of its pairs.

    Among those, it takes the one with which it and its backups are fastest.
    """
    pickups, tms, most = found.pickups.copy(), found.tms.copy(), problem.most + TOLERANCE
    as_backup, as_primary = defaultdict(list), defaultdict(list)
    for number, pair in enumerate(problem.pairs):
        as_backup[pair.backup].append((pair, number not in found.given_up))
        as_primary[pair.primary].append((pair, number not in found.given_up))
    for relay, weights in enumerate(problem.weights):
        if len(weights) == 1:
            continue
        own, lost = np.full(len(weights), problem.least), np.zeros(len(weights))
        for pair, is_held in as_backup[relay]:
            primary = pair.primary_factors[:, [pickups[pair.primary]]] * tms[pair.primary]
            needed = _needed(pair, pair.backup_factors, primary)
            lost += needed > most
            own = np.maximum(own, np.where(is_held & (needed <= most), needed, 0.0))
        times_s = weights * own
        for pair, is_held in as_primary[relay]:
            theirs = pickups[pair.backup]
            needed = _needed(pair, pair.backup_factors[:, [theirs]], pair.primary_factors * own)
            lost += needed > most
            weight = is_held * problem.weights[pair.backup][theirs]
            times_s += weight * needed.clip(problem.least, most)
        pickups[relay] = np.lexsort((times_s, lost))[0]
        tms[relay] = own[pickups[relay]]
    return pickups


def _needed(pair: Constraints, backup_factors: Reals, primary_s: Reals) -> Reals:
    """The backup's least multiplier, for each column of either."""
    needed = needed_tms(backup_factors, primary_s + pair.margins_s[:, None])
    return np.asarray(needed.max(axis=0, initial=0.0))
