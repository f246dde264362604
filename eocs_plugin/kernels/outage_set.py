"""Solves the converters in one condition exactly, and gives its objective."""

import numpy as np

from eocs_plugin.kernels.compiler import Phasors, cabs, subkernel
from eocs_plugin.kernels.constants import (
    NEGLIGIBLE_PU,
    NO_CURRENT_KA,
    NO_VALUE,
    ONE_SOLUTION,
    SELF_EXCITED,
)
from eocs_plugin.kernels.infeed import is_rounding_error
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.iteration import (
    CONVERGED,
    MOST_SWEEPS,
    TARGET,
    Equations,
    find_solutions,
    is_self_excited,
    iterate,
)
from eocs_plugin.kernels.vectors import dot
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def solve(network: NetworkData, work: Workspace, depth: int, is_unique: bool) -> tuple[float, int]:
    """A condition's objective, and `ONE_SOLUTION` or its like. Of several, the highest counts.

    Args:
        is_unique: Whether all solutions are known to lie close to the condition's currents.
    """
    trial, counts, conditions = work.trial, work.local.counts[0], work.conditions
    current_pu, equations = conditions.current_pu[depth], equations_of(work, depth)
    count, solutions = 1, ONE_SOLUTION
    if network.fixed_converters:
        turn(work, depth)
    elif is_unique and approach(network, work, depth, TARGET, MOST_SWEEPS) <= CONVERGED:
        is_excited = is_self_excited(network.converters, equations, trial.iteration)
        solutions = SELF_EXCITED if is_excited else ONE_SOLUTION
    else:
        count, solutions = find_solutions(network.converters, equations, trial.iteration)
        is_unique = False
    objective, fault = NO_VALUE, counts.rows - 1
    trial.extremes[0], trial.extremes[1] = 0.0, np.inf
    # With no path to earth there is no fault, and nothing that fixed converters could add to.
    own_pu = conditions.transfer[depth, fault, counts.converters + fault]
    is_idle = network.fixed_converters and not cabs(own_pu) > NEGLIGIBLE_PU
    for row in range(max(count, 1)):
        is_own = is_unique or network.fixed_converters
        fill_centres(work, depth, current_pu if is_own else trial.iteration.current_pu[row], count)
        for phase in range(counts.phases):
            trial.centre[phase] *= not is_idle
            for i in range(0 if count else counts.converters):
                gain = cabs(conditions.transfer[depth, phase, i]) * equations.live[i]
                trial.radius[phase] += gain * work.local.largest_pu[i]
        objective = max(objective, _objective(network, work, depth))
    return objective, solutions if objective != NO_VALUE else ONE_SOLUTION


@subkernel
def equations_of(work: Workspace, depth: int) -> Equations:
    local, conditions = work.local, work.conditions
    chosen, live = local.converter[: local.counts[0].converters], conditions.live[depth][1:]
    update = conditions.update[conditions.held[0] : conditions.held[depth]]
    return Equations(chosen, live, conditions.value[depth], local.z_pu, update)


@subkernel
def approach(
    network: NetworkData, work: Workspace, depth: int, target: float, most_sweeps: int
) -> float:
    """Iterate a condition's own currents. Returns how far they are still off their curves."""
    scratch, equations = work.trial.iteration, equations_of(work, depth)
    state = work.conditions.current_pu[depth], work.conditions.induced_pu[depth]
    scratch.floor_pu[: len(equations.chosen)] = 0
    return iterate(network.converters, equations, scratch, *state, target, most_sweeps, 0)


@subkernel
def turn(work: Workspace, depth: int) -> None:
    """Give each fixed converter its largest current, turned to add to the fault's.

    The response of the fault's current to a converter, over that to the fault itself, is the
    transfer impedance between the two before the fault.
    """
    conditions, counts = work.conditions, work.local.counts[0]
    to_fault = conditions.transfer[depth, counts.rows - 1]
    for i in range(counts.converters):
        along = to_fault[i].conjugate() * to_fault[counts.ports - 1]
        direction = along * (1 / cabs(along)) if cabs(along) > 0 else 1 + 0j
        size_pu = work.local.largest_pu[i] if conditions.live[depth, 1 + i] else 0.0
        conditions.current_pu[depth, i] = size_pu * direction


@subkernel
def fill_centres(work: Workspace, depth: int, current_pu: Phasors, are_on: int) -> None:
    """Give each phase its current in `work.trial`, and a radius of 0."""
    conditions, counts, trial = work.conditions, work.local.counts[0], work.trial
    for phase in range(counts.phases):
        added = dot(
            conditions.transfer[depth, phase], current_pu, counts.converters if are_on else 0
        )
        trial.centre[phase] = conditions.value[depth, counts.converters + phase] + added
        trial.radius[phase] = 0


@subkernel
def _objective(network: NetworkData, work: Workspace, depth: int) -> float:
    """The objective of the currents in `work.trial`."""
    most, least, seen = objective_range(work)
    offset_ka, extremes = work.local.query[0].offset_ka, work.trial.extremes
    if seen < NO_CURRENT_KA or is_rounding_error(network, work, depth, True, seen):
        if not offset_ka:
            return NO_VALUE
        least = offset_ka
    extremes[1] = min(extremes[1], least - offset_ka)
    if most < NO_CURRENT_KA or is_rounding_error(network, work, depth, False, most):
        return 0.0
    extremes[0] = max(extremes[0], most)
    objective = most / max(least, NO_CURRENT_KA)
    return objective if objective < np.inf else np.inf


@subkernel
def objective_range(work: Workspace) -> tuple[float, float, float]:
    """The most of the numerator, the least of the denominator, and the most of its current."""
    centre, radius, query = work.trial.centre, work.trial.radius, work.local.query[0]
    most = 0.0 if query.n_numerator else 1.0
    least = seen = 0.0 if query.n_denominator else 1.0
    for phase in range(query.n_numerator + query.n_denominator):
        middle = cabs(centre[phase])
        if not middle + radius[phase] < np.inf:
            return np.inf, 0.0, np.inf
        if phase < query.n_numerator:
            most = max(most, middle + radius[phase])
        else:
            least, seen = max(least, middle - radius[phase]), max(seen, middle + radius[phase])
    return most, least + query.offset_ka, seen


@subkernel
def objective_bound(
    has_numerator: bool, level: float, most: float, least: float, radius: float
) -> float:
    """The most that the objective can be, by (2). `level` is 0 if it has no denominator."""
    top = most + radius if has_numerator else most
    bottom = least - radius / level if level else least
    bound = most / bottom if top / least <= most / bottom else top / least
    return np.inf if not bottom > NO_CURRENT_KA else 0.0 if top < NO_CURRENT_KA else bound
