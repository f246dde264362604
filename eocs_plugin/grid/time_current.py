"""How long a protective device takes to clear a current."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.float64]
_BEYOND_ANY_KA = 1e6


class Curve(Protocol):
    """One stage of a device. Its time never rises with the current."""

    @property
    def corners_ka(self) -> tuple[float, ...]:
        """The currents at which it jumps or bends, from its pickup upwards."""

    def time_s(self, current_ka: ArrayLike) -> Times:
        """Infinite where it does not trip."""


@dataclass(frozen=True)
class DefiniteTime:
    pickup_ka: float
    delay_s: float = 0.0

    @property
    def corners_ka(self) -> tuple[float, ...]:
        return (self.pickup_ka,)

    def time_s(self, current_ka: ArrayLike) -> Times:
        return np.where(np.asarray(current_ka) >= self.pickup_ka, self.delay_s, math.inf)


@dataclass(frozen=True)
class TimeTable:
    """Points that straight lines join on log-log axes. The last time holds for higher currents."""

    corners_ka: tuple[float, ...]
    times_s: tuple[float, ...]

    @classmethod
    def of(cls, points: Iterable[tuple[float, float]], unit: str = "") -> "TimeTable":
        """From currents and times in any order. A `ValueError` says if they are no curve."""
        rising = sorted(points)
        for (low, low_s), (high, high_s) in pairwise(rising):
            if low == high or high_s > low_s:
                raise ValueError(
                    "each higher current of the points needs the same or a shorter time, but "
                    f"{low:g}{unit} has {low_s:g} s and {high:g}{unit} has {high_s:g} s"
                )
        return cls(*zip(*rising, strict=True))

    def time_s(self, current_ka: ArrayLike) -> Times:
        at = np.log(np.maximum(current_ka, self.corners_ka[0]))
        inside_s = np.exp(np.interp(at, np.log(self.corners_ka), np.log(self.times_s)))
        return np.where(np.asarray(current_ka) >= self.corners_ka[0], inside_s, math.inf)


@dataclass(frozen=True)
class TimeCurrent:
    """A device that trips at the earliest of its stages. With none, it never does."""

    stages: tuple[Curve, ...] = ()

    @cached_property
    def corners_ka(self) -> tuple[float, ...]:
        return tuple(sorted({ka for stage in self.stages for ka in stage.corners_ka}))

    def time_s(self, current_ka: ArrayLike) -> Times:
        earliest_s = np.full(np.shape(current_ka), math.inf)
        for stage in self.stages:
            earliest_s = np.minimum(earliest_s, stage.time_s(current_ka))
        return earliest_s

    def current_ka(self, within_s: float) -> float:
        """The least current that it clears within this time. Infinite if there is none."""
        within_s, low_ka = within_s * (1 + 1e-12), 0.0
        for high_ka in (*self.corners_ka, _BEYOND_ANY_KA):
            if self.time_s(high_ka) <= within_s:
                while low_ka < (middle_ka := (low_ka + high_ka) / 2) < high_ka:
                    is_enough = self.time_s(middle_ka) <= within_s
                    low_ka, high_ka = (low_ka, middle_ka) if is_enough else (middle_ka, high_ka)
                return high_ka
            low_ka = high_ka
        return math.inf
