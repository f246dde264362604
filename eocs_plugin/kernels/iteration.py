"""Solves the converters' equations, which can have several solutions.

The starts are fixed, so that no answer depends on what was solved before.
"""

import math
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
from eocs_plugin.kernels.vectors import add, dot

CONVERGED = 1e-9
"""Currents have converged when none is off its curve by more than this share of its largest."""
TARGET = 1e-11
"""The iteration goes on to here if it can, so that its error cannot decide a tie."""
MOST_SWEEPS = 2000
_NEAR_PU = 1e-2
_SAME = 1e-3
"""Two solutions are the same if no current differs by this share of its converter's largest."""
_OTHER_STATE = 0.2
"""A converter whose current differs by this share between two solutions has two states."""
_MOST_WITH_TWO_STATES = 6
_KNOWN = -1.0


class Iteration(NamedTuple):
    """The scratch arrays of the iteration, and its result."""

    current_pu: Phasors
    """A row for each solution. A converter that is not live has no current."""
    induced_pu: Phasors
    voltage_pu: Phasors
    residual_pu: Phasors
    """With `voltage_pu`, what the last sweep saw: how far each current is off its curve."""
    last_step_pu: Phasors
    update_sum: Phasors
    damping: Reals
    floor_pu: Reals
    """The least voltage that each converter is taken to have at first; NaN if it waits."""
    other_state: Ints
    """For each converter, the solution in which it differs most from the first; or else 0."""


def new_iteration(converters: Converters, count: int, updates: int = 0) -> Iteration:
    """For faults that up to `count` of these converters feed."""
    rows = len(converters.start_pu) + 2**_MOST_WITH_TWO_STATES
    induced_pu, voltage_pu, residual_pu, last_step_pu = np.zeros((4, count), complex)
    return Iteration(
        current_pu=np.zeros((rows, count), complex),
        induced_pu=induced_pu,
        voltage_pu=voltage_pu,
        residual_pu=residual_pu,
        last_step_pu=last_step_pu,
        update_sum=np.zeros(updates, complex),
        damping=np.zeros(count),
        floor_pu=np.zeros(count),
        other_state=np.zeros(count, np.int64),
    )


class Equations(NamedTuple):
    """The chosen converters have the voltages ``v_pu + (z_pu - update.T @ update) @ current``."""

    chosen: Ints
    live: Bools
    v_pu: Phasors
    z_pu: Phasors
    update: Phasors = np.zeros((0, 0), complex)


@kernel
def find_solutions(
    converters: Converters, equations: Equations, scratch: Iteration
) -> tuple[int, int]:
    """Iterate from every start. Returns the number of solutions, and `ONE_SOLUTION` or its like.

    Where the starts end in different solutions, some converters have two states, such as blocked
    and riding through. Each mixture of those states is then a further start.
    """
    current, chosen, starts = scratch.current_pu, equations.chosen, len(converters.start_pu)
    count, attempt, attempts, is_excited = 0, 0, starts, False
    while attempt < attempts:
        bits, scratch.induced_pu[: len(chosen)] = attempt - starts + 1, 0
        for i in range(len(chosen)):
            if attempt < starts:
                is_held = attempt > 1 and converters.holds_itself_up[chosen[i]]
                current[count, i] = converters.start_pu[attempt, chosen[i]]
                scratch.floor_pu[i] = converters.start_u_pu[attempt] if is_held else 0.0
            else:
                other = scratch.other_state[i]
                current[count, i] = current[other * (bits & 1), i]
                scratch.floor_pu[i] = np.nan if other else 0.0
                bits >>= other > 0
            add(scratch.induced_pu, current[count, i], equations.z_pu[i], len(chosen))
        state = current[count], scratch.induced_pu
        off = iterate(converters, equations, scratch, *state, TARGET, MOST_SWEEPS, count)
        if not off <= CONVERGED:
            return 0, NOT_CONVERGED
        if off != _KNOWN:
            count = count + 1
            is_excited = is_excited or is_self_excited(converters, equations, scratch)
        attempt += 1
        if attempt == starts and count > 1:
            two_states = _find_other_states(converters, equations, scratch, count)
            if two_states > _MOST_WITH_TWO_STATES:
                return 0, TOO_MANY_SOLUTIONS
            attempts += (1 << two_states) - 1
    return count, SELF_EXCITED if is_excited else SEVERAL_SOLUTIONS if count > 1 else ONE_SOLUTION


@subkernel
def iterate(
    converters: Converters,
    equations: Equations,
    scratch: Iteration,
    current_pu: Phasors,
    induced_pu: Phasors,
    target: float,
    most_sweeps: int,
    known: int,
) -> float:
    """Move each current that is off its curve by more than `target`, as a share of its largest.

    A converter whose steps swing back and forth is damped until they stop doing so. The floors
    hold until the currents have nearly settled, so that no early swing makes a converter block.

    Returns:
        The largest share that is left, or -1 at one of the first `known` solutions in `scratch`.
    """
    chosen, live = equations.chosen, equations.live
    update, sums = equations.update, scratch.update_sum
    last_step, damping = scratch.last_step_pu, scratch.damping
    count, has_floors, worst = len(chosen), False, 0.0
    for i in range(count):
        last_step[i], damping[i] = 0, 1
        has_floors |= scratch.floor_pu[i] != 0
        if not live[i] and current_pu[i] != 0:
            add(induced_pu, -current_pu[i], equations.z_pu[i], count)
            current_pu[i] = 0
    for held in range(len(update)):
        sums[held] = dot(update[held], current_pu, count)
    for sweep in range(most_sweeps + 1):
        worst, enough = 0.0, np.inf if sweep == most_sweeps else target * target
        for i in range(count):
            floor_pu = scratch.floor_pu[i] if has_floors else 0.0
            if not live[i] or np.isnan(floor_pu):
                continue
            v_pu = equations.v_pu[i] + induced_pu[i]
            for held in range(len(update)):
                v_pu -= update[held, i] * sums[held]
            step = converter_current(converters, chosen[i], max(cabs(v_pu), floor_pu))
            step -= current_pu[i]
            scratch.voltage_pu[i], scratch.residual_pu[i] = v_pu, step
            off = cabs2(step) / converters.largest_pu[chosen[i]] ** 2
            worst = worst if off <= worst else off
            if off > enough:
                damping[i], last_step[i] = _damping(damping[i], step, last_step[i]), step
                step *= damping[i]
                current_pu[i] += step
                add(induced_pu, step, equations.z_pu[i], count)
                for held in range(len(update)):
                    sums[held] += update[held, i] * step
        if has_floors:
            has_floors = worst > _SAME**2 and sweep < most_sweeps // 10
            continue
        for earlier in range(known):
            if _are_same(converters, chosen, current_pu, scratch.current_pu[earlier]):
                return _KNOWN
        if worst <= enough:
            break
    return math.sqrt(worst)


@subkernel
def _damping(damping: float, step: complex, last_step: complex) -> float:
    along, before = (step * last_step.conjugate()).real, cabs2(last_step)
    if along < -0.4 * before:
        return damping / 2
    if before < _NEAR_PU**2 and along < 0.4 * before:
        # So near the end the curve is straight, and the secant points at the answer.
        return min(damping * before / (before - along), 1.5)
    return min(damping * 1.1, 1.0)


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
def is_self_excited(converters: Converters, equations: Equations, scratch: Iteration) -> bool:
    """Whether the solution that was last iterated has a crowbarred unit beyond its curve."""
    for i in range(len(equations.chosen)):
        most_pu = converters.self_excited_pu[equations.chosen[i]]
        if equations.live[i] and cabs2(scratch.voltage_pu[i]) > most_pu * most_pu:
            return True
    return False
