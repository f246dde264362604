"""Solves the converters' equations, which can have several solutions.

The chosen converters have the voltages ``v_pu + z_pu @ current``. The starts are fixed, so that no
answer depends on what was solved before.
"""

from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals, cabs, cabs2, kernel, subkernel
from eocs_plugin.kernels.constants import (
    NOT_CONVERGED,
    ONE_SOLUTION,
    SELF_EXCITED,
    SEVERAL_SOLUTIONS,
    TOO_MANY_SOLUTIONS,
)
from eocs_plugin.kernels.converters import Converters, converter_current

CONVERGED_PU = 1e-9
"""Currents have converged when their curves ask for no greater change than this."""
_TARGET_PU = 1e-11
"""The iteration goes on to here if it can, so that its error cannot decide a tie."""
_NEAR_PU = 1e-2
_MOST_SWEEPS = 2000
_SAME = 1e-3
"""Two solutions are the same if no current differs by this share of its converter's largest."""
_OTHER_STATE = 0.2
"""A converter whose current differs by this share between two solutions has two states."""
_MOST_WITH_TWO_STATES = 6
_FAILED, _KNOWN, _NEW = range(3)


class Iteration(NamedTuple):
    """The scratch arrays of the iteration, and its result."""

    current_pu: Phasors
    """A row for each solution. A converter that is not live has no current."""
    last_step_pu: Phasors
    damping: Reals
    floor_pu: Reals
    """The least voltage that each converter is taken to have at first; NaN if it waits."""
    other_state: Ints
    """For each converter, the solution in which it differs most from the first; or else 0."""


def new_iteration(converters: Converters, count: int) -> Iteration:
    """For faults that up to `count` of these converters feed."""
    rows = len(converters.start_pu) + 2**_MOST_WITH_TWO_STATES
    return Iteration(
        np.zeros((rows, count), complex),
        np.zeros(count, complex),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count, np.int64),
    )


class Equations(NamedTuple):
    """The converters that feed one fault, and the faulted network as they see it."""

    chosen: Ints
    live: Bools
    v_pu: Phasors
    z_pu: Phasors


@kernel
def find_solutions(
    converters: Converters, equations: Equations, scratch: Iteration
) -> tuple[int, int]:
    """Iterate from every start. Returns the number of solutions, and `ONE_SOLUTION` or its like.

    Where the starts end in different solutions, some converters have two states, such as blocked
    and riding through. Each mixture of those states is then a further start.
    """
    count, current = 0, scratch.current_pu
    for start in range(len(converters.start_pu)):
        outcome = iterate_from(converters, equations, scratch, start, count)
        if outcome == _FAILED:
            return 0, NOT_CONVERGED
        count += outcome == _NEW
    two_states = _find_other_states(converters, equations, scratch, count) if count > 1 else 0
    if two_states > _MOST_WITH_TWO_STATES:
        return 0, TOO_MANY_SOLUTIONS
    for mixture in range(1, 2**two_states):
        bits = mixture
        for i in range(len(equations.chosen)):
            other = scratch.other_state[i]
            current[count, i] = current[other * (bits & 1), i]
            scratch.floor_pu[i] = np.nan if other else 0.0
            bits >>= other > 0
        outcome = _iterate(converters, equations, scratch, count)
        if outcome == _FAILED:
            return 0, NOT_CONVERGED
        count += outcome == _NEW
    if _is_self_excited(converters, equations, current[:count]):
        return count, SELF_EXCITED
    return count, SEVERAL_SOLUTIONS if count > 1 else ONE_SOLUTION


@subkernel
def iterate_from(
    converters: Converters, equations: Equations, scratch: Iteration, start: int, row: int
) -> int:
    """Iterate a row of `scratch.current_pu` from one of the converters' starts."""
    for i in range(len(equations.chosen)):
        start_pu = converters.start_pu[start, equations.chosen[i]]
        scratch.current_pu[row, i] = start_pu if equations.live[i] else 0
        is_held = start > 1 and converters.holds_itself_up[equations.chosen[i]]
        scratch.floor_pu[i] = converters.start_u_pu[start] if is_held else 0.0
    return _iterate(converters, equations, scratch, row)


@subkernel
def _iterate(converters: Converters, equations: Equations, scratch: Iteration, row: int) -> int:
    """Iterate a row until it converges, or comes to a solution in an earlier row.

    A converter whose steps swing back and forth is damped until they stop doing so. The floors
    hold until the currents have nearly settled, so that no early swing makes a converter block.
    """
    current, last_step, damping = scratch.current_pu[row], scratch.last_step_pu, scratch.damping
    chosen, live, worst = equations.chosen, equations.live, 0.0
    has_floors, most = False, 0.0
    for i in range(len(chosen)):
        last_step[i], damping[i] = 0, 1
        has_floors |= scratch.floor_pu[i] != 0
    for sweep in range(_MOST_SWEEPS):
        worst = 0.0
        for i in range(len(chosen)):
            if not live[i] or (has_floors and np.isnan(scratch.floor_pu[i])):
                continue
            u_pu = max(_voltage_pu(equations, current, i), scratch.floor_pu[i] if has_floors else 0)
            step = converter_current(converters, chosen[i], u_pu) - current[i]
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
            worst, most = max(worst, cabs2(step)), max(most, cabs2(step))
        if has_floors:
            has_floors = worst > _SAME**2 * most and sweep < _MOST_SWEEPS // 10
            continue
        for earlier in range(row):
            if _are_same(converters, chosen, current, scratch.current_pu[earlier]):
                return _KNOWN
        if worst <= _TARGET_PU**2:
            break
    return _NEW if worst <= CONVERGED_PU**2 else _FAILED


@subkernel
def _voltage_pu(equations: Equations, current_pu: Phasors, converter: int) -> float:
    voltage, z_pu = equations.v_pu[converter], equations.z_pu
    for j in range(len(equations.chosen)):
        if equations.live[j]:
            voltage += z_pu[converter, j] * current_pu[j]
    return cabs(voltage)


@subkernel
def _are_same(converters: Converters, chosen: Ints, one_pu: Phasors, other_pu: Phasors) -> bool:
    for i in range(len(chosen)):
        if cabs2(one_pu[i] - other_pu[i]) > (_SAME * converters.largest_pu[chosen[i]]) ** 2:
            return False
    return True


@subkernel
def _find_other_states(
    converters: Converters, equations: Equations, scratch: Iteration, count: int
) -> int:
    """Fill `other_state` from the first `count` solutions. Returns how many converters have one."""
    found, current = 0, scratch.current_pu
    for i in range(len(equations.chosen)):
        scratch.other_state[i] = 0
        most_pu = _OTHER_STATE * converters.largest_pu[equations.chosen[i]]
        for row in range(1, count):
            apart_pu = cabs(current[row, i] - current[0, i])
            if apart_pu > most_pu:
                scratch.other_state[i], most_pu = row, apart_pu
        found += scratch.other_state[i] > 0
    return found


@subkernel
def _is_self_excited(converters: Converters, equations: Equations, solutions: Phasors) -> bool:
    for i in range(len(equations.chosen)):
        most_pu = converters.self_excited_pu[equations.chosen[i]]
        for row in range(len(solutions) if equations.live[i] and most_pu < np.inf else 0):
            if _voltage_pu(equations, solutions[row], i) > most_pu:
                return True
    return False
