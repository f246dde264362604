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
Measure = Literal["phase", "earth", "earth_loop"]
Weights = Sequence[Sequence[complex]]

POSITIVE, NEGATIVE, ZERO = range(3)
SEQUENCES: dict[FaultType, int] = {"3ph": 1, "2ph": 2, "1ph": 3, "2ph-e": 3}


class SequenceConnection(NamedTuple):
    """A path for a current ``I`` that draws ``pattern * I`` from the sequence networks.

    Across it, ``pattern @ V == resistances * R * I`` for the fault's resistance ``R``.
    """

    pattern: tuple[int, ...]
    resistances: int


_CONNECTIONS: dict[FaultType, tuple[SequenceConnection, ...]] = {
    "3ph": (SequenceConnection((1,), 1),),
    "2ph": (SequenceConnection((1, -1), 1),),
    "1ph": (SequenceConnection((1, 1, 1), 3),),
    "2ph-e": (SequenceConnection((1, -1), 0), SequenceConnection((1, 0, -1), 3)),
}
_A = cmath.rect(1, 2 * math.pi / 3)
_PHASES = ((1, 1, 1), (_A * _A, _A, 1), (_A, _A * _A, 1))


@cache
def sequence_connections(fault_type: FaultType, earthed: bool) -> Sequence[SequenceConnection]:
    """The connections that make up a fault, at a place with or without a path to earth."""
    return [each for each in _CONNECTIONS[fault_type] if earthed or len(each.pattern) <= ZERO]


@cache
def phase_weights(measure: Measure, fault_type: FaultType, hours: int = 0) -> Weights:
    """The weights of the sequence currents in each phase, or in 3I0.

    `hours` is how far the place of measurement lags the fault, in steps of 30 degrees.
    """
    count = SEQUENCES[fault_type]
    if measure == "earth" or count == 1:
        return [(0, 0, 3)[:count] if measure == "earth" else (1,)]
    shifts = [cmath.rect(1, hours * turn * math.pi / 6) for turn in (-1, 1, -3)[:count]]
    return [[a * shift for a, shift in zip(phase, shifts, strict=False)] for phase in _PHASES]


def branch_weights(phases: Weights, terminal: Sequence[tuple[int, int, float]]) -> Weights:
    """The weights in kA, for each of the phases, of the branches of a `Network.terminal`."""
    return [[phase[s] * ka if s < len(phase) else 0 for s, _, ka in terminal] for phase in phases]


@dataclass(frozen=True)
class ShortCircuit:
    """A fault on `bus`, or on `line` at `position` of its length away from `bus`.

    At position 0, `line` may be any element. The fault then lies just inside its terminal.
    """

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
