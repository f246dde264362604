"""Converters as compiled code sees them, and the iteration that settles their currents.

All the units on one node make one *site*. Currents are in per unit of the network's base.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals, inner, kernel, size, squared
from eocs_plugin.grid import Characteristic

SETTLED_PU = 1e-9
"""Currents have settled when their curves ask for no greater change than this."""
_AIM_PU = 1e-11
"""The iteration goes on to here if it can, so that its error cannot decide a tie."""
_NEAR_PU = 1e-2
_MOST_SWEEPS = 2000


class Sites(NamedTuple):
    node: Ints
    largest_pu: Reals
    first_unit: Ints
    units: Reals
    """Rows of rating, power and limit."""
    first_knot: Ints
    knots: Reals
    """Rows of u, id, iq and taken."""


class Iteration(NamedTuple):
    """Room for `settle` to work in, and its answer."""

    current_pu: Phasors
    last_step_pu: Phasors
    damping: Reals


def pack_sites(ratings_pu: Mapping[int, Mapping[Characteristic, float]]) -> Sites:
    """From the total rating of each characteristic on each node."""
    sites = [ratings_pu[node] for node in sorted(ratings_pu)]
    units = [unit for site in sites for unit in site.items()]
    return Sites(
        node=np.array(sorted(ratings_pu), np.int64),
        largest_pu=np.array([sum(c.largest_pu * r for c, r in s.items()) for s in sites], float),
        first_unit=np.cumsum([0, *map(len, sites)], dtype=np.int64),
        units=np.array([(r, c.power_pu, c.limit_pu) for c, r in units], float).reshape(-1, 3),
        first_knot=np.cumsum([0, *(len(c.knots) for c, _ in units)], dtype=np.int64),
        knots=np.array([knot for c, _ in units for knot in c.knots], float).reshape(-1, 4),
    )


def new_iteration(count: int) -> Iteration:
    return Iteration(np.zeros(count, complex), np.zeros(count, complex), np.zeros(count))


@inner
def _columns(knots: Reals, first: int, end: int, u_pu: float) -> tuple[float, float, float]:
    """A unit's id, iq and taken at one voltage."""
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


@inner
def _active_pu(power_pu: float, limit_pu: float, taken_pu: float, u_pu: float) -> float:
    """Falls as `taken_pu` or `u_pu` rises."""
    if power_pu == 0:
        return 0.0
    return min(power_pu / u_pu, math.sqrt(max(limit_pu**2 - taken_pu**2, 0.0)))


@inner
def site_current(sites: Sites, site: int, u_pu: float) -> complex:
    """What a site injects at a terminal voltage of this magnitude."""
    total = 0j
    for unit in range(sites.first_unit[site], sites.first_unit[site + 1]):
        first, end = sites.first_knot[unit], sites.first_knot[unit + 1]
        id_pu, iq_pu, taken_pu = _columns(sites.knots, first, end, u_pu)
        id_pu += _active_pu(sites.units[unit, 1], sites.units[unit, 2], taken_pu, u_pu)
        total += sites.units[unit, 0] * complex(id_pu, -iq_pu)
    return total


@inner
def site_disc(sites: Sites, site: int, low_pu: float, high_pu: float) -> tuple[complex, float]:
    """The centre and radius of a disc that holds a site's current at all voltages in a range."""
    centre, corner = 0j, 0j
    for unit in range(sites.first_unit[site], sites.first_unit[site + 1]):
        first, end = sites.first_knot[unit], sites.first_knot[unit + 1]
        least = most = _columns(sites.knots, first, end, low_pu)
        for knot in range(first, end + 1):
            if knot == end:
                at = _columns(sites.knots, first, end, high_pu)
            elif low_pu < sites.knots[knot, 0] < high_pu:
                at = sites.knots[knot, 1], sites.knots[knot, 2], sites.knots[knot, 3]
            else:
                continue
            least = min(least[0], at[0]), min(least[1], at[1]), min(least[2], at[2])
            most = max(most[0], at[0]), max(most[1], at[1]), max(most[2], at[2])
        half, power_pu, limit_pu = (
            sites.units[unit, 0] / 2,
            sites.units[unit, 1],
            sites.units[unit, 2],
        )
        low = complex(least[0] + _active_pu(power_pu, limit_pu, most[2], high_pu), -most[1])
        high = complex(most[0] + _active_pu(power_pu, limit_pu, least[2], low_pu), -least[1])
        centre += half * (high + low)
        corner += half * (high - low)
    return centre, size(corner)


@kernel
def settle(
    sites: Sites, chosen: Ints, live: Bools, v_pu: Phasors, z_pu: Phasors, room: Iteration
) -> bool:
    """Iterate the currents of the chosen sites, whose voltages are ``v_pu + z_pu @ current``.

    Returns whether they settled. The start is always zero, so that no answer depends on what was
    solved before. A site whose steps swing back and forth is damped until they stop doing so.
    """
    current, last_step, damping = room.current_pu, room.last_step_pu, room.damping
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
            step = site_current(sites, chosen[i], size(voltage)) - current[i]
            along, before = (step * last_step[i].conjugate()).real, squared(last_step[i])
            if along < -0.4 * before:
                damping[i] *= 0.5
            elif before < _NEAR_PU**2 and along < 0.4 * before:
                # So near the end the curve is straight, and the secant points at the answer.
                damping[i] = min(damping[i] * before / (before - along), 1.5)
            else:
                damping[i] = min(damping[i] * 1.1, 1.0)
            current[i] += damping[i] * step
            last_step[i] = step
            worst = max(worst, squared(step))
        if worst <= _AIM_PU**2:
            break
    return worst <= SETTLED_PU**2
