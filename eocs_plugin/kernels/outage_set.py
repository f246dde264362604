"""Solves one outage set exactly. Only the outputs and its last outages' branches take part."""

import numpy as np

from eocs_plugin.kernels.compiler import Bools, cabs, inverse, subkernel
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU, NO_CURRENT_KA, NO_VALUE, ONE_SOLUTION
from eocs_plugin.kernels.fixed_converters import dot, turn
from eocs_plugin.kernels.infeed import is_rounding_error
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.iteration import Equations, find_solutions
from eocs_plugin.kernels.low_rank import is_left_in, subtract, updated
from eocs_plugin.kernels.workspace import Workspace, fetch


@subkernel
def solve(network: NetworkData, work: Workspace, depth: int, end: int) -> tuple[float, int]:
    """The objective with the outages up to `end`, and `ONE_SOLUTION` or its like.

    `follow_cuts` must have seen these outages. Of several solutions, the highest objective counts.
    """
    trial, counts, live = work.trial, work.local.counts[0], work.conditions.live[end, 1:]
    _take_out(network, work, depth, end)
    first, chosen = counts.phases, work.local.converter[: counts.converters]
    if counts.fixed:
        _measure_fixed(network, work, live)
        return _objective(network, work, end), ONE_SOLUTION
    equations = Equations(chosen, live, trial.value[first:], trial.response[first:, first:])
    count, solutions = find_solutions(network.converters, equations, trial.iteration)
    objective = NO_VALUE
    for row in range(max(count, 1)):
        for phase in range(counts.phases):
            trial.centre[phase], trial.radius[phase] = trial.value[phase], 0
            for i in range(counts.converters):
                gain = trial.response[phase, first + i]
                if live[i] and count:
                    trial.centre[phase] += gain * trial.iteration.current_pu[row, i]
                elif live[i]:
                    trial.radius[phase] += cabs(gain) * network.converters.largest_pu[chosen[i]]
        objective = max(objective, _objective(network, work, end))
    return objective, solutions if objective != NO_VALUE else ONE_SOLUTION


@subkernel
def _take_out(network: NetworkData, work: Workspace, depth: int, end: int) -> None:
    """Fill `work.trial` with the outputs' values and responses once the branches are out."""
    counts, count = work.local.counts[0], _gather(network, work, depth, end)
    value, response, from_fixed = work.trial.value, work.trial.response, work.trial.from_fixed
    for row in range(count if counts.fixed else 0):
        _gather_fixed(network, work, depth, row)
    # The branches were gathered in reverse, so that each step works on a smaller corner.
    for branch in range(count - 1, counts.outputs - 1, -1):
        held = work.conditions.held[depth] + count - 1 - branch
        if is_left_in(work, held, response[branch, branch], value[branch]):
            continue
        for row in range(branch):
            factor = response[branch, row] * inverse(response[branch, branch])
            value[row] -= factor * value[branch]
            subtract(response[row], response[row], factor, response[branch], branch)
            subtract(from_fixed[row], from_fixed[row], factor, from_fixed[branch], counts.fixed)


@subkernel
def _measure_fixed(network: NetworkData, work: Workspace, live: Bools) -> None:
    """Give each phase its current. There is none once an earth fault has lost its path to earth."""
    trial, counts = work.trial, work.local.counts[0]
    own_pu = trial.response[counts.phases, counts.phases]
    turn(network, work, live, trial.from_fixed[counts.phases], own_pu)
    for phase in range(counts.phases):
        added = dot(trial.from_fixed[phase], trial.fixed_pu, counts.fixed)
        trial.centre[phase] = trial.value[phase] + added if cabs(own_pu) > NEGLIGIBLE_PU else 0
        trial.radius[phase] = 0


@subkernel
def _objective(network: NetworkData, work: Workspace, end: int) -> float:
    """The objective of the currents in `work.trial`."""
    most, least, seen = _objective_range(work)
    if seen < NO_CURRENT_KA or is_rounding_error(network, work, end, True, seen):
        return NO_VALUE
    if most < NO_CURRENT_KA or is_rounding_error(network, work, end, False, most):
        return 0.0
    objective = most / max(least, NO_CURRENT_KA)
    return objective if objective < np.inf else np.inf


@subkernel
def objective_bound(work: Workspace) -> float:
    """The most that the objective can be while each phase stays in its disc."""
    most, least, _ = _objective_range(work)
    if not least > NO_CURRENT_KA:
        return np.inf
    return 0.0 if most < NO_CURRENT_KA else most / least


@subkernel
def _objective_range(work: Workspace) -> tuple[float, float, float]:
    """The most that the numerator can be, and the least and the most of the denominator."""
    centre, radius, counts = work.trial.centre, work.trial.radius, work.local.counts[0]
    most = 0.0 if counts.n_numerator else 1.0
    least = seen = 0.0 if counts.phases > counts.n_numerator else 1.0
    for phase in range(counts.phases):
        middle = cabs(centre[phase])
        if not middle + radius[phase] < np.inf:
            return np.inf, 0.0, np.inf
        if phase < counts.n_numerator:
            most = max(most, middle + radius[phase])
        else:
            least, seen = (max(least, middle - radius[phase]), max(seen, middle + radius[phase]))
    return most, least, seen


@subkernel
def _gather(network: NetworkData, work: Workspace, depth: int, end: int) -> int:
    """Copy the values and responses that a set needs into `work.trial`. Returns their number."""
    local, conditions, trial = work.local, work.conditions, work.trial
    outputs = local.counts[0].outputs
    count = last = outputs + conditions.held[end] - conditions.held[depth]
    for output in range(outputs):
        trial.port[output] = output
    for candidate in conditions.chosen[depth:end]:
        for branch in range(local.first_port[candidate], local.first_port[candidate + 1]):
            last -= 1
            trial.port[last] = branch
    for row in range(count):
        port = trial.port[row]
        trial.value[row] = conditions.value[depth, port]
        for column in range(row + 1):
            other = trial.port[column]
            if column < outputs:
                entry = conditions.transfer[depth, other, port]
            elif column == row:
                entry = conditions.own_pu[depth, port]
            else:
                entry = updated(work, depth, port, other, _unfaulted(network, work, port, other))
            trial.response[row, column] = trial.response[column, row] = entry
    return int(count)


@subkernel
def _unfaulted(network: NetworkData, work: Workspace, one: int, other: int) -> complex:
    """The response between two branches. Those of different sequences need no column solved."""
    first, second, earth = work.local.port[one], work.local.port[other], len(network.alive) - 1
    if network.sequence[first - earth] != network.sequence[second - earth]:
        return 0j
    return complex(work.columns.entries[fetch(network.factors, work.columns, first), second])


@subkernel
def _gather_fixed(network: NetworkData, work: Workspace, depth: int, row: int) -> None:
    """Copy the response of a gathered port to each fixed converter."""
    local, counts, port = work.local, work.local.counts[0], work.trial.port[row]
    first, from_fixed = counts.first_fixed, work.trial.from_fixed[row]
    if row < counts.outputs:
        for i in range(counts.fixed):
            from_fixed[i] = work.conditions.transfer[depth, row, first + i]
        return
    column = work.columns.entries[fetch(network.factors, work.columns, local.port[port])]
    for i in range(counts.fixed):
        from_fixed[i] = updated(work, depth, port, first + i, column[local.port[first + i]])
