"""The kinds of fault, as connections between the sequence networks.

Sequences are numbered 0 positive, 1 negative and 2 zero, so that a fault needs only the first few.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

FaultType = Literal["3ph", "2ph", "1ph", "2ph-e"]
Measure = Literal["phase", "earth"]

POSITIVE, NEGATIVE, ZERO = range(3)
SEQUENCES: dict[FaultType, int] = {"3ph": 1, "2ph": 2, "1ph": 3, "2ph-e": 3}


class Tie(NamedTuple):
    """A path for a current ``I`` that draws ``pattern * I`` from the sequence networks.

    Across it, ``pattern @ V == resistances * R * I`` for the fault's resistance ``R``.
    """

    pattern: tuple[int, ...]
    resistances: int


_TIES: dict[FaultType, tuple[Tie, ...]] = {
    "3ph": (Tie((1,), 1),),
    "2ph": (Tie((1, -1), 1),),
    "1ph": (Tie((1, 1, 1), 3),),
    "2ph-e": (Tie((1, -1), 0), Tie((1, 0, -1), 3)),
}
_A = cmath.rect(1, 2 * math.pi / 3)
_PHASES = ((1, 1, 1), (_A * _A, _A, 1), (_A, _A * _A, 1))


@cache
def ties(fault_type: FaultType, earthed: bool) -> Sequence[Tie]:
    """Those of a fault at a place that has, or has not, a zero-sequence path to earth."""
    return [tie for tie in _TIES[fault_type] if earthed or len(tie.pattern) <= ZERO]


@cache
def meters(measure: Measure, fault_type: FaultType) -> Sequence[tuple[complex, ...]]:
    """The weights of the sequence currents in each current of which the largest is measured."""
    count = SEQUENCES[fault_type]
    if measure == "earth":
        return [(0, 0, 3)[:count]]
    return [phase[:count] for phase in _PHASES[: 1 if count == 1 else 3]]


@dataclass(frozen=True)
class ShortCircuit:
    """A fault on `bus`, or on `line` at `position` of its length away from `bus`."""

    bus: str
    type: FaultType = "3ph"
    line: str | None = None
    position: float = 0.0
    far_end_open: bool = False
    """Whether the line's breaker at the end opposite `bus` has opened."""
    resistance_ohm: float = 0.0
    """In each phase for 3ph, between the phases for 2ph, and otherwise to earth."""

    def __post_init__(self) -> None:
        if self.type not in SEQUENCES:
            raise ValueError(f"the fault type must be one of {', '.join(SEQUENCES)}")
        if not (0 <= self.position <= 1 and 0 <= self.resistance_ohm < math.inf):
            raise ValueError("position must be from 0 to 1, and resistance_ohm 0 or more")
        if self.line is None and (self.position or self.far_end_open):
            raise ValueError("position and far_end_open need a line")
