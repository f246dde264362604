"""Converter curves, and the iteration that finds the converters' currents in a fault.

All the units on one node act as one converter. Currents are in per unit of the network's base.
"""

import math
from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals, cabs, cabs2, kernel, subkernel

CONVERGED_PU = 1e-9
"""Currents have converged when their curves ask for no greater change than this."""
_TARGET_PU = 1e-11
"""The iteration goes on to here if it can, so that its error cannot decide a tie."""
_NEAR_PU = 1e-2
_MOST_SWEEPS = 2000


class Converters(NamedTuple):
    """The converters of a network, with the units of each and the knots of each unit's curve."""

    node: Ints
    largest_pu: Reals
    first_unit: Ints
    units: Reals
    """Rows of rating, power and limit."""
    first_knot: Ints
    knots: Reals
    """Rows of u, id, iq and taken."""


class Iteration(NamedTuple):
    """Scratch arrays of `iterate_converters`. It leaves its result in `current_pu`."""

    current_pu: Phasors
    last_step_pu: Phasors
    damping: Reals


def new_iteration(count: int) -> Iteration:
    return Iteration(np.zeros(count, complex), np.zeros(count, complex), np.zeros(count))


@subkernel
def _columns(knots: Reals, first: int, end: int, u_pu: float) -> tuple[float, float, float]:
    """A unit's id_pu, iq_pu and taken_pu, interpolated at one voltage."""
    high = first
    while high < end - 1 and knots[high, 0] < u_pu:
        high += 1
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
    return min(power_pu / u_pu, math.sqrt(max(limit_pu**2 - taken_pu**2, 0.0)))


@subkernel
def converter_current(converters: Converters, converter: int, u_pu: float) -> complex:
    """What a converter injects at a terminal voltage of this magnitude."""
    total = 0j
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
    centre, corner = 0j, 0j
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
        half, power_pu, limit_pu = (
            converters.units[unit, 0] / 2,
            converters.units[unit, 1],
            converters.units[unit, 2],
        )
        low = complex(least[0] + _active_pu(power_pu, limit_pu, most[2], high_pu), -most[1])
        high = complex(most[0] + _active_pu(power_pu, limit_pu, least[2], low_pu), -least[1])
        centre += half * (high + low)
        corner += half * (high - low)
    return centre, cabs(corner)


@kernel
def iterate_converters(
    converters: Converters,
    chosen: Ints,
    live: Bools,
    v_pu: Phasors,
    z_pu: Phasors,
    scratch: Iteration,
) -> bool:
    """Iterate the currents of the chosen converters, whose voltages are ``v_pu + z_pu @ current``.

    Returns whether they converged. The start is always zero, so that no answer depends on what was
    solved before. A converter whose steps swing back and forth is damped until they stop doing so.
    """
    current, last_step, damping = scratch.current_pu, scratch.last_step_pu, scratch.damping
    count = len(chosen)
    for i in range(count):
        current[i], last_step[i], damping[i] = 0, 0, 1
    worst = 0.0
    for _ in range(_MOST_SWEEPS):
        worst = 0.0
        for i in range(count):
            if not live[i]:
                continue
            voltage = v_pu[i]
            for j in range(count):
                if live[j]:
                    voltage += z_pu[i, j] * current[j]
            step = converter_current(converters, chosen[i], cabs(voltage)) - current[i]
            along, before = (step * last_step[i].conjugate()).real, cabs2(last_step[i])
            if along < -0.4 * before:
                damping[i] *= 0.5
            elif before < _NEAR_PU**2 and along < 0.4 * before:
                # So near the end the curve is straight, and the secant points at the answer.
                damping[i] = min(damping[i] * before / (before - along), 1.5)
            else:
                damping[i] = min(damping[i] * 1.1, 1.0)
            current[i] += damping[i] * step
            last_step[i] = step
            worst = max(worst, cabs2(step))
        if worst <= _TARGET_PU**2:
            break
    return worst <= CONVERGED_PU**2
