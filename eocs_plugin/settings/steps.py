"""The steps of a calculation: each value with its formula and the condition that decides it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.method import Case
from eocs_plugin.kernels.constants import TIE_TOLERANCE
from eocs_plugin.search.queries import Proof, Solutions, weakest

FAULT_NAMES = {
    "3ph": "three-phase",
    "2ph": "two-phase",
    "1ph": "phase-to-earth",
    "2ph-e": "two-phase-to-earth",
}
_SOLUTIONS = {
    "one": "",
    "several": "the safest of several solutions for the converters",
    "too_many": "a bound on many solutions for the converters",
    "self_excited": "a crowbarred unit excites itself",
}


@dataclass(frozen=True)
class Condition:
    """The fault and the outages that decide a value."""

    fault: ShortCircuit
    case: Case
    outages: tuple[str, ...]
    sourceless: tuple[str, ...] | None = None
    """For a smallest current: outages that leave the relay with none, and were skipped."""
    closed: tuple[str, ...] = ()
    """The ties that are closed."""
    solutions: Solutions = "one"
    earthed: tuple[str, ...] = ()
    """The coupled circuits that are out, and earthed at both ends."""

    @property
    def fault_text(self) -> str:
        fault = self.fault
        place = f"on bus {fault.bus}"
        if fault.line is not None:
            place = f"on {fault.line} at {100 * fault.position:.3g} % from bus {fault.bus}"
        resistance = f" through {fault.resistance_ohm:g} ohm" if fault.resistance_ohm else ""
        opened = ", far end open" if fault.far_end_open else ""
        return f"{FAULT_NAMES[fault.type]} fault {place}{resistance}{opened}"

    def closing(self, ties: tuple[str, ...]) -> "Condition":
        return replace(self, closed=ties)

    def __str__(self) -> str:
        outages = f"{', '.join(self.outages)} out" if self.outages else "no outage"
        closed = f"{', '.join(self.closed)} closed" if self.closed else ""
        parts = (
            self.fault_text,
            outages,
            f"{', '.join(self.earthed)} earthed" if self.earthed else "",
            closed,
            f"{self.case}imum case",
            _SOLUTIONS[self.solutions],
        )
        return "; ".join(filter(None, parts))


@dataclass(frozen=True)
class Quantity:
    """A number in a formula, with the condition that it was found in."""

    meaning: str
    value: float
    unit: str = ""
    condition: Condition | None = None
    proof: Proof | None = None
    """`None` for a coefficient or a datum of the grid."""

    def __str__(self) -> str:
        return quantity(self.value, self.unit)

    def named(self, meaning: str) -> "Quantity":
        """The same number under another description."""
        return replace(self, meaning=meaning)


@dataclass(frozen=True)
class Step:
    """One value, and how it comes about."""

    title: str
    formula: str
    """In symbols, such as ``K * Imax``."""
    numbers: str
    """The same with the numbers put in, such as ``1.2 * 4.015 kA``."""
    value: float
    unit: str
    figures: dict[str, Quantity]
    """What each symbol stands for."""
    condition: Condition | None = None
    """The fault and the outages that decide it."""
    proof: Proof | None = None
    """The weakest proof status among its figures."""
    column: str | None = None
    """The column of the settings table that holds it."""

    def figure(self, meaning: str = "") -> Quantity:
        """Its result, for use in a later step, under this `meaning` or else its title."""
        meaning = meaning or self.title[0].lower() + self.title[1:]
        return Quantity(meaning, self.value, self.unit, self.condition, self.proof)


def quantity(value: float, unit: str = "") -> str:
    """A number to four figures, or in whole units if it has more, with its unit."""
    return f"{value:{'.0f' if abs(value) >= 1000 else '.4g'}} {unit}".rstrip()


def formula_step(title: str, formula: str, value: float, unit: str, **figures: Quantity) -> Step:
    """A step that calculates a value.

    Args:
        formula: In symbols, such as ``K * Imax``.
        value, unit: Its result.
        figures: What each symbol stands for. The first that has a condition gives the step's.
    """
    numbers = re.sub(r"\w+", lambda word: str(figures.get(word[0], word[0])), formula)
    condition = next((f.condition for f in figures.values() if f.condition), None)
    proof = weakest(figure.proof for figure in figures.values())
    return Step(title, formula, numbers, value, unit, figures, condition, proof)


def input_step(title: str, symbol: str, figure: Quantity) -> Step:
    """A step that takes a figure as it is."""
    return formula_step(title, symbol, figure.value, figure.unit, **{symbol: figure})


def governing_step(title: str, steps: Sequence[Step], largest: bool = True) -> Step:
    """The largest or smallest of earlier steps. Of those that are equal, the first is named."""
    value = (max if largest else min)(each.value for each in steps)
    best = next(each for each in steps if math.isclose(each.value, value, rel_tol=TIE_TOLERANCE))
    name = best.title[0].lower() + best.title[1:]
    which = f"the {'largest' if largest else 'smallest'} of these, " if len(steps) > 1 else ""
    proof = weakest(each.proof for each in steps)
    return Step(title, f"{which}'{name}'", "", value, best.unit, {}, best.condition, proof)
