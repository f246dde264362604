"""Converter curves. All the units on one node act as one converter.

Currents are in per unit of the network's base.
"""

import math
from typing import NamedTuple

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals, cabs, subkernel
from eocs_plugin.kernels.constants import NO_VOLTAGE_PU


class Converters(NamedTuple):
    """The converters of a network, with the units of each and the knots of each unit's curve."""

    node: Ints
    largest_pu: Reals
    secants: Reals
    """By converter and cell of voltages: bounds on the secants from there to any voltage.

    They are the steepest, the longest, which also reaches to no current at all, and the steepest
    rise of Id + Iq.
    """
    droops: Bools
    """Whether the reactive current never rises with the voltage."""
    first_unit: Ints
    units: Reals
    """Rows of rating, power and limit."""
    first_knot: Ints
    knots: Reals
    """Rows of u, id, iq and taken."""
    start_u_pu: Reals
    """The voltages that the iteration starts from. The first is that before the fault."""
    start_pu: Phasors
    """For each of those, a row of currents."""
    holds_itself_up: Bools
    """Whether a curve rises with the voltage, so that a converter can have several states."""
    self_excited_pu: Reals
    """The voltage above which a crowbarred unit has excited itself; infinite for other units."""


@subkernel
def _columns(knots: Reals, first: int, end: int, u_pu: float) -> tuple[float, float, float]:
    """A unit's id_pu, iq_pu and taken_pu, interpolated at one voltage."""
    high = first
    for knot in range(first, end - 1):  # Counting is quicker than a branch that is mispredicted.
        high += knots[knot, 0] < u_pu
    if high == first or knots[high, 0] <= u_pu:
        return knots[high, 1], knots[high, 2], knots[high, 3]
    low = high - 1
    share = (u_pu - knots[low, 0]) / (knots[high, 0] - knots[low, 0])
    return (
        knots[low, 1] + share * (knots[high, 1] - knots[low, 1]),
        knots[low, 2] + share * (knots[high, 2] - knots[low, 2]),
        knots[low, 3] + share * (knots[high, 3] - knots[low, 3]),
    )


@subkernel
def _active_pu(power_pu: float, limit_pu: float, taken_pu: float, u_pu: float) -> float:
    """The active current that holds the power. It falls as `taken_pu` or `u_pu` rises."""
    if power_pu == 0:
        return 0.0
    headroom_pu = math.sqrt(max(limit_pu**2 - taken_pu**2, 0.0))
    return headroom_pu if power_pu >= u_pu * headroom_pu else power_pu / u_pu


@subkernel
def converter_current(converters: Converters, converter: int, u_pu: float) -> complex:
    """What a converter injects at a terminal voltage of this magnitude."""
    total, u_pu = 0j, u_pu if u_pu >= NO_VOLTAGE_PU else 0.0
    for unit in range(converters.first_unit[converter], converters.first_unit[converter + 1]):
        first, end = converters.first_knot[unit], converters.first_knot[unit + 1]
        id_pu, iq_pu, taken_pu = _columns(converters.knots, first, end, u_pu)
        id_pu += _active_pu(converters.units[unit, 1], converters.units[unit, 2], taken_pu, u_pu)
        total += converters.units[unit, 0] * complex(id_pu, -iq_pu)
    return total


@subkernel
def converter_disc(
    converters: Converters, converter: int, low_pu: float, high_pu: float
) -> tuple[complex, float]:
    """The centre and radius of a disc that holds a converter's current over a voltage range."""
    centre, corner, low_pu = 0j, 0j, low_pu if low_pu >= NO_VOLTAGE_PU else 0.0
    for unit in range(converters.first_unit[converter], converters.first_unit[converter + 1]):
        first, end = converters.first_knot[unit], converters.first_knot[unit + 1]
        least = most = _columns(converters.knots, first, end, low_pu)
        for knot in range(first, end + 1):
            if knot == end:
                at = _columns(converters.knots, first, end, high_pu)
            elif low_pu < converters.knots[knot, 0] < high_pu:
                at = converters.knots[knot, 1], converters.knots[knot, 2], converters.knots[knot, 3]
            else:
                continue
            least = min(least[0], at[0]), min(least[1], at[1]), min(least[2], at[2])
            most = max(most[0], at[0]), max(most[1], at[1]), max(most[2], at[2])
        half = converters.units[unit, 0] / 2
        power_pu, limit_pu = converters.units[unit, 1], converters.units[unit, 2]
        low = complex(least[0] + _active_pu(power_pu, limit_pu, most[2], high_pu), -most[1])
        high = complex(most[0] + _active_pu(power_pu, limit_pu, least[2], low_pu), -least[1])
        centre += half * (high + low)
        corner += half * (high - low)
    return centre, cabs(corner)
