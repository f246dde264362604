"""How far further outages can move the converters' currents from those of a solved condition.

With the currents frozen, an outage's effect is linear and known exactly. What the converters add
by reacting is bounded by (5), through the two gains (4) of each branch.
"""

import math

import numpy as np

from eocs_plugin.kernels.compiler import Phasors, Reals, cabs, cabs1, cabs2, inverse, subkernel
from eocs_plugin.kernels.converters import Converters, converter_disc
from eocs_plugin.kernels.fixed_converters import bound_turning, inject
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.iteration import Equations, iterate_from
from eocs_plugin.kernels.low_rank import subtract
from eocs_plugin.kernels.outage_set import objective_bound
from eocs_plugin.kernels.workspace import ConverterBounds, Workspace

_CELL = 0.4
"""The width of a cell of the voltage scan, as a share of its distance from the solved voltage."""
_FLOOR_SHARE = 0.05
"""How much of the way to the threshold the error that does not fade may take up."""
_FAR_PU = 1.5
_LEAST_PIVOT = 0.05


@subkernel
def bound_converters(
    network: NetworkData,
    work: Workspace,
    depth: int,
    threshold: float,
    expected_gain: float,
    solved: ConverterBounds,
) -> float:
    """Solve a condition, and fill `solved` with its flows and the gains (4).

    The bounds always hold. They are sharpest for `threshold`, or for the condition's value raised
    by the share `expected_gain`. Returns the lowest threshold that they are sharp enough for.
    """
    conditions, counts, scratch = work.conditions, work.local.counts[0], work.trial.iteration
    transfer, value, flow = conditions.transfer[depth], conditions.value[depth], solved.flow
    converters, first, live = network.converters, counts.phases, conditions.live[depth, 1:]
    chosen = work.local.converter[: counts.converters]
    # The bounds hold around any currents, so these need be neither converged nor the extreme.
    equations = Equations(chosen, live, value[first:], transfer[first:, first:])
    iterate_from(converters, equations, scratch, 0, 0)
    for port in range(counts.ports):
        flow[port] = value[port]
    for i in range(counts.converters):
        if live[i]:
            subtract(flow, flow, -scratch.current_pu[0, i], transfer[first + i], counts.ports)
    if counts.fixed:
        inject(network, work, depth, flow)
    own_pu, loop_pu = conditions.own_pu[depth], solved.loop_pu
    drive_pu, drive_size_pu = solved.drive_pu, solved.drive_size_pu
    for port in range(counts.ports):
        loop_pu[port], drive_pu[port] = cabs(own_pu[port]), flow[port] * inverse(own_pu[port])
        drive_size_pu[port] = cabs(drive_pu[port])

    objective, sensitivity = _sensitivity(converters, work, depth, flow)
    margin = max(threshold - objective, expected_gain * objective)
    floor_pu = _FLOOR_SHARE * margin / sensitivity
    work.coupling.floor_pu[: counts.converters] = min(floor_pu, 0.05) if floor_pu > 1e-12 else 1e-12
    if _couple(converters, work, depth, flow):
        _fill_gains(work, depth, solved)
    else:
        solved.error_ka[:] = np.inf
    if counts.fixed:
        bound_turning(work, depth, solved)
    return objective + margin / 5 if sensitivity > 0 else 0.0


@subkernel
def _sensitivity(
    converters: Converters, work: Workspace, depth: int, flow: Phasors
) -> tuple[float, float]:
    """A condition's value, and about how much it moves for each pu of voltage at all converters."""
    trial, counts = work.trial, work.local.counts[0]
    for phase in range(counts.phases):
        trial.centre[phase], trial.radius[phase] = flow[phase], 0
    objective = objective_bound(work)
    for phase in range(counts.phases):
        for i in range(counts.converters):
            gain = cabs(work.conditions.transfer[depth, phase, counts.phases + i])
            if work.conditions.live[depth, 1 + i]:
                trial.radius[phase] += 1e-3 * gain * converters.largest_pu[work.local.converter[i]]
    return objective, 1e3 * (objective_bound(work) - objective)


@subkernel
def _couple(converters: Converters, work: Workspace, depth: int, flow: Phasors) -> bool:
    """Find slopes (3) for which M in (4) has no negative entry. Returns whether there are any.

    A higher floor gives a lower slope, at the price of an error that does not fade with distance.
    """
    transfer, counts = work.conditions.transfer[depth], work.local.counts[0]
    slope, floor_pu, system = work.coupling.root_slope, work.coupling.floor_pu, work.coupling.system
    count, first = counts.converters, counts.phases
    for _ in range(20):
        for i in range(count):
            slope[i] = 0
            if work.conditions.live[depth, 1 + i]:
                at = (
                    flow[first + i],
                    work.trial.iteration.current_pu[0, i],
                    transfer[first + i, first + i],
                )
                slope[i] = math.sqrt(_slope(converters, work.local.converter[i], *at, floor_pu[i]))
        for i in range(count):
            for j in range(count):
                system[i, j] = -slope[i] * cabs(transfer[first + i, first + j]) * slope[j]
            system[i, i] = system[i, count] = 1
            for phase in range(first):
                system[i, count + 1 + phase] = slope[i] * cabs(transfer[phase, first + i])
        if _solve_positive(system, count, count + 1 + first):
            return True
        for i in range(count):
            floor_pu[i] = max(4 * floor_pu[i], 1e-4)
    return False


@subkernel
def _slope(
    converters: Converters,
    converter: int,
    v_pu: complex,
    i_pu: complex,
    z_pu: complex,
    floor_pu: float,
) -> float:
    """Lambda in (3): a disturbance d moves the current by at most ``slope * (|d| + floor_pu)``.

    For each cell of voltages that the converter might end up at, this compares the most that its
    current can have moved with the least disturbance that can have brought it there.
    """
    centre, radius = converter_disc(converters, converter, 0.0, np.inf)
    farthest_pu, start_pu, z_size = cabs(centre - i_pu) + radius, cabs(v_pu), cabs(z_pu)
    if radius == 0:
        return farthest_pu / floor_pu
    slope = 0.0
    for direction in (-1.0, 1.0):
        near = 0.0
        while start_pu + direction * near >= 0 and near < np.inf:
            far = near + _CELL * (near + floor_pu) if near < _FAR_PU else np.inf
            one, other = start_pu + direction * near, max(start_pu + direction * far, 0.0)
            low, high = min(one, other), max(one, other)
            centre, radius = converter_disc(converters, converter, low, high)
            undisturbed_pu = cabs(v_pu + z_pu * (centre - i_pu))
            least_pu = max(max(low - undisturbed_pu, undisturbed_pu - high) - z_size * radius, 0.0)
            slope = max(slope, (cabs(centre - i_pu) + radius) / (least_pu + floor_pu))
            near = far
            if farthest_pu <= slope * (near - z_size * farthest_pu):
                break
    return slope


@subkernel
def _solve_positive(system: Reals, count: int, width: int) -> bool:
    """Solve for the columns after `count` in place. Returns whether the inverse is positive."""
    for i in range(count):
        if not system[i, i] > _LEAST_PIVOT:
            return False
        for column in range(width - 1, i - 1, -1):
            system[i, column] /= system[i, i]
        for row in range(count):
            factor = system[row, i]
            if row != i and factor != 0:
                for column in range(i, width):
                    system[row, column] -= factor * system[i, column]
    return True


@subkernel
def _fill_gains(work: Workspace, depth: int, solved: ConverterBounds) -> None:
    """Fill `solved` with t_l, b_l and e_0 of (4), and b_l b_0."""
    coupling, counts, branch_gain = work.coupling, work.local.counts[0], solved.branch_gain
    count, ports, gain_offset = counts.converters, counts.ports, 0.0
    branch_gain[:ports], solved.error_ka[:], solved.turn_ka[:] = 0, 0, 0
    for phase in range(counts.phases):
        solved.relay_gain[phase, :ports] = 0
    for i in range(count):
        slope, transfer = (
            coupling.root_slope[i],
            work.conditions.transfer[depth, counts.phases + i],
        )
        if slope > 0:
            weight = slope * slope * coupling.system[i, count]
            gain_offset += weight * coupling.floor_pu[i] ** 2
            for port in range(ports):
                branch_gain[port] += weight * cabs2(transfer[port])
            for phase in range(counts.phases):
                gain, relay_gain = (
                    slope * coupling.system[i, count + 1 + phase],
                    solved.relay_gain[phase],
                )
                solved.error_ka[phase] += gain * coupling.floor_pu[i]
                for port in range(ports):
                    relay_gain[port] += gain * cabs1(transfer[port])
    for port in range(ports):
        solved.flow_error_pu[port] = math.sqrt(branch_gain[port] * gain_offset)
    # Branches of different sequences are coupled through the updates, in just the same form.
    for held in range(work.conditions.held[depth] if counts.across_sequences else 0):
        u = work.conditions.update[held]
        for port in range(ports):
            branch_gain[port] += cabs2(u[port])
    for port in range(ports):
        branch_gain[port] = math.sqrt(branch_gain[port])
