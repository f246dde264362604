"""The curves of inverse-time relays."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from eocs_plugin.component import Component, Options
from eocs_plugin.grid.time_current import Times, TimeTable

MOST_MULTIPLE = 20.0
"""Above this multiple of its pickup, a standard curve gets no faster."""


class InverseCurve(Component):
    """The shape of an inverse-time stage. It is made without arguments."""

    @abstractmethod
    def time_s(self, multiple: Times) -> Times:
        """The times at a multiplier of 1, for currents at these multiples of the pickup.

        All multiples are above 1. The time must not rise with the multiple.
        """

    @property
    def label(self) -> str:
        """What tables and scenarios call it."""
        return self.name

    @property
    def corners(self) -> tuple[float, ...]:
        """The multiples at which it bends or jumps."""
        return ()

    @property
    def formula(self) -> str:
        """Its time in symbols, for calculation sheets."""
        return "TMS * f(M)"


class StandardCurve(InverseCurve):
    """t = TMS * (A / (M^p - 1) + B), as in IEC 60255-151 and IEEE C37.112."""

    constants: ClassVar[tuple[float, float, float]]
    """A, B and p."""

    def time_s(self, multiple: Times) -> Times:
        a, b, p = self.constants
        return np.asarray(a / np.expm1(p * np.log(np.minimum(multiple, MOST_MULTIPLE))) + b)

    @property
    def corners(self) -> tuple[float, ...]:
        return (MOST_MULTIPLE,)

    @property
    def formula(self) -> str:
        a, b, p = self.constants
        fraction = f"{a:g} / (M^{p:g} - 1)"
        return f"TMS * ({fraction} + {b:g})" if b else f"TMS * {fraction}"


class IecStandard(StandardCurve):
    """IEC standard inverse."""

    name = "iec_standard"
    constants = 0.14, 0.0, 0.02


class IecVery(StandardCurve):
    """IEC very inverse."""

    name = "iec_very"
    constants = 13.5, 0.0, 1.0


class IecExtremely(StandardCurve):
    """IEC extremely inverse."""

    name = "iec_extremely"
    constants = 80.0, 0.0, 2.0


class IecLong(StandardCurve):
    """IEC long-time inverse."""

    name = "iec_long"
    constants = 120.0, 0.0, 1.0


class IeeeModerately(StandardCurve):
    """IEEE moderately inverse."""

    name = "ieee_moderately"
    constants = 0.0515, 0.114, 0.02


class IeeeVery(StandardCurve):
    """IEEE very inverse."""

    name = "ieee_very"
    constants = 19.61, 0.491, 2.0


class IeeeExtremely(StandardCurve):
    """IEEE extremely inverse."""

    name = "ieee_extremely"
    constants = 28.2, 0.1217, 2.0


class MultiplePoint(Options):
    """A point of a maker's curve."""

    multiple: float = Field(gt=1, le=1000)
    """The current over the pickup."""
    time_s: float = Field(gt=0, le=100_000)
    """At a time multiplier of 1."""


def _table(points: Iterable[MultiplePoint]) -> TimeTable:
    return TimeTable.of((each.multiple, each.time_s) for each in points)


Points = Annotated[
    tuple[MultiplePoint, ...],
    Field(min_length=2, max_length=1000),
    AfterValidator(lambda points: _table(points) and points),
]
"""In any order. Straight lines join them on log-log axes."""


class TabledCurve(InverseCurve):
    """A maker's table of times. It does not trip below its first point."""

    name = "table"

    title: str
    points: Points

    @property
    def label(self) -> str:
        return self.title

    def time_s(self, multiple: Times) -> Times:
        return _table(self.points).time_s(multiple)

    @property
    def corners(self) -> tuple[float, ...]:
        return _table(self.points).corners_ka


CURVES = IecStandard, IecVery, IecExtremely, IecLong, IeeeModerately, IeeeVery, IeeeExtremely


@dataclass(frozen=True)
class InverseTime:
    """A curve with its settings."""

    shape: InverseCurve
    pickup_ka: float
    tms: float = 1.0

    @property
    def corners_ka(self) -> tuple[float, ...]:
        return self.pickup_ka, *(self.pickup_ka * each for each in self.shape.corners)

    def time_s(self, current_ka: ArrayLike) -> Times:
        multiple = np.asarray(current_ka) / self.pickup_ka
        trips = multiple > 1
        return np.where(
            trips, self.tms * self.shape.time_s(np.where(trips, multiple, 2.0)), math.inf
        )
