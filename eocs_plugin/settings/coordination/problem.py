"""The choice of multipliers and pickups as bare numbers.

A relay's time in a condition is its multiplier times a factor, which depends on its pickup.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Ints = NDArray[np.int64]

TOLERANCE = 1e-7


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

    def deciding(self, primary_tms: Reals) -> "Constraints":
        """The conditions that demand most, for some two pickups and one of these multipliers."""
        if len(self.margins_s) <= 1:
            return self
        due_s = self.primary_factors[:, None, :, None] * primary_tms
        due_s += self.margins_s[:, None, None, None]
        rows = np.unique(needed_tms(self.backup_factors[:, :, None, None], due_s).argmax(axis=0))
        return Constraints(self.backup, self.primary, *(each[rows] for each in self[2:]))

    def joined(self, other: "Constraints") -> "Constraints":
        both = zip(self[2:], other[2:], strict=True)
        return Constraints(self.backup, self.primary, *map(np.concatenate, both))


class Solution(NamedTuple):
    pickups: Ints
    """Each relay's, by its number among those on offer."""
    tms: Reals
    given_up: frozenset[int]
    """The numbers of the pairs that are not held."""


@dataclass(frozen=True)
class Problem:
    weights: Sequence[Reals]
    """For each relay and each of its pickups: the factor of the time that is to be short."""
    pairs: Sequence[Constraints]
    least: float
    most: float
    step: float = 0.0
    """Of the multipliers, counted from `least`."""

    def cost(self, found: Solution) -> tuple[int, float]:
        """The number of pairs that are given up, and the sum of the times."""
        times = zip(self.weights, found.pickups, found.tms, strict=True)
        return len(found.given_up), round(sum(weights[j] * tms for weights, j, tms in times), 6)


def needed_tms(backup_factors: Reals, due_s: Reals) -> Reals:
    """The least multiplier with which a backup trips no earlier than `due_s`."""
    with np.errstate(all="ignore"):
        needed = due_s / backup_factors
    return np.where((backup_factors == np.inf) | (due_s <= TOLERANCE), 0.0, needed)
