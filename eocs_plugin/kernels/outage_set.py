"""Solves one outage set exactly. Only the outputs and its last outages' branches take part."""

import numpy as np

from eocs_plugin.kernels.compiler import cabs, inverse, subkernel
from eocs_plugin.kernels.constants import NO_CURRENT_KA, NO_VALUE
from eocs_plugin.kernels.converters import Converters, iterate_converters
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.low_rank import is_left_in, subtract, updated
from eocs_plugin.kernels.workspace import Workspace, fetch


@subkernel
def solve(network: NetworkData, work: Workspace, depth: int, end: int) -> tuple[float, bool]:
    """The objective with the outages up to `end`, and whether the converters converged.

    `follow_cuts` must have seen these outages.
    """
    outputs, count = work.local.counts[0].outputs, _gather(network, work, depth, end)
    value, response = work.trial.value, work.trial.response
    for i in range(work.local.counts[0].fixed):
        if work.conditions.live[depth, 1 + i] and not work.conditions.live[end, 1 + i]:
            _switch_off(network, work, depth, count, i)
    # The branches were gathered in reverse, so that each step works on a smaller corner.
    for branch in range(count - 1, outputs - 1, -1):
        held = work.conditions.held[depth] + count - 1 - branch
        if is_left_in(work, held, response[branch, branch], value[branch]):
            continue
        for row in range(branch):
            factor = response[branch, row] * inverse(response[branch, branch])
            value[row] -= factor * value[branch]
            subtract(response[row], response[row], factor, response[branch], branch)
    converged = _measure(network.converters, work, end)
    most, least, seen = _objective_range(work)
    if seen < NO_CURRENT_KA:
        return NO_VALUE, True
    objective = 0.0 if most < NO_CURRENT_KA else most / max(least, NO_CURRENT_KA)
    return objective if objective < np.inf else np.inf, converged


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
def _switch_off(network: NetworkData, work: Workspace, depth: int, count: int, fixed: int) -> None:
    """Take a fixed converter's current out of the gathered values. A bridge needs no change."""
    local, trial, counts = work.local, work.trial, work.local.counts[0]
    converter = counts.first_fixed + fixed
    for row in range(count):
        port = trial.port[row]
        if row < counts.outputs:
            trial.value[row] -= (
                work.conditions.transfer[depth, row, converter] * local.fixed_pu[fixed]
            )
        elif count > counts.outputs + 1 or cabs(trial.response[row, row]) > counts.negligible_pu:
            slot = fetch(network.factors, work.columns, local.port[converter])
            unfaulted_pu = work.columns.entries[slot, local.port[port]]
            trial.value[row] -= (
                updated(work, depth, converter, port, unfaulted_pu) * local.fixed_pu[fixed]
            )


@subkernel
def _measure(converters: Converters, work: Workspace, depth: int) -> bool:
    """Iterate the converters, and give each phase its current: a disc if they do not converge."""
    trial, counts, live = work.trial, work.local.counts[0], work.conditions.live[depth, 1:]
    chosen, first = work.local.converter[: counts.converters], counts.phases
    among = trial.response[first:, first:]
    converged = iterate_converters(
        converters, chosen, live, trial.value[first:], among, trial.iteration
    )
    for phase in range(counts.phases):
        trial.centre[phase], trial.radius[phase] = trial.value[phase], 0
        for i in range(counts.converters):
            gain = trial.response[phase, first + i]
            if live[i] and converged:
                trial.centre[phase] += gain * trial.iteration.current_pu[i]
            elif live[i]:
                trial.radius[phase] += cabs(gain) * converters.largest_pu[chosen[i]]
    return converged
