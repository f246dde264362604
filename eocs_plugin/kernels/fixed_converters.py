"""The converters of IEC 60909: each gives its largest current, turned to add to the fault's.

Their angles differ from one outage set to the next. (10) bounds what that can change.
"""

import math

from eocs_plugin.kernels.compiler import Bools, Phasors, cabs, subkernel
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.low_rank import subtract
from eocs_plugin.kernels.lu import solve_driven
from eocs_plugin.kernels.workspace import ConverterBounds, Workspace


@subkernel
def turn(
    network: NetworkData, work: Workspace, live: Bools, to_fault: Phasors, own_pu: complex
) -> None:
    """Fill `trial.fixed_pu`, from the response of the fault's current to each converter and itself.

    The ratio of the two is the transfer impedance between converter and fault before the fault.
    """
    for i in range(work.local.counts[0].fixed):
        along = to_fault[i].conjugate() * own_pu
        largest_pu = network.converters.largest_pu[work.local.converter[i]]
        direction = along * (1 / cabs(along)) if cabs(along) > 0 else 1 + 0j
        work.trial.fixed_pu[i] = largest_pu * direction if live[i] else 0


@subkernel
def inject(network: NetworkData, work: Workspace, depth: int, flow: Phasors) -> None:
    """Add the converters' currents in a condition to the values of the phases and the branches."""
    local, conditions, counts = work.local, work.conditions, work.local.counts[0]
    first, end, fault = counts.first_fixed, counts.first_fixed + counts.fixed, counts.phases
    transfer, current_pu = conditions.transfer[depth], work.trial.fixed_pu
    turn(network, work, conditions.live[depth, 1:], transfer[fault, first:], transfer[fault, fault])
    drives, response = work.columns.scratch[0], work.columns.scratch[1]
    drives[:] = 0
    for i in range(counts.fixed):
        drives[network.factors.row_of[local.port[first + i]]] = current_pu[i]
    solve_driven(network.factors, response, drives)
    for port in range(end, counts.ports):
        flow[port] += response[local.port[port]]
    for held in range(conditions.held[depth]):
        u = conditions.update[held]
        drive = dot(u[first:], current_pu, counts.fixed)
        subtract(flow[end:], flow[end:], drive, u[end:], counts.ports - end)
    for phase in range(counts.phases):
        flow[phase] += dot(transfer[phase, first:], current_pu, counts.fixed)


@subkernel
def dot(one: Phasors, other: Phasors, count: int) -> complex:
    total = 0j
    for i in range(count):
        total += one[i] * other[i]
    return total


@subkernel
def bound_turning(work: Workspace, depth: int, solved: ConverterBounds) -> None:
    """Fill `solved` with the flow errors and the gains of (10), after `inject`."""
    conditions, counts, current_pu = work.conditions, work.local.counts[0], work.trial.fixed_pu
    transfer, first, fault = conditions.transfer[depth], counts.first_fixed, counts.phases
    flow_error_pu, share = solved.flow_error_pu, 0.0
    for i in range(counts.fixed):
        largest_pu, to_fault = cabs(current_pu[i]), cabs(transfer[fault, first + i])
        share += to_fault * largest_pu
        for phase in range(counts.phases if largest_pu else 0):
            gain = cabs(transfer[phase, first + i])
            if to_fault > math.sqrt(NEGLIGIBLE_PU):
                solved.turn_ka[phase] = max(solved.turn_ka[phase], gain / to_fault)
            else:
                solved.error_ka[phase] += 2 * gain * largest_pu
    for port in range(counts.ports):
        flow_error_pu[port] = 2 * work.local.converter_flow_pu[port]
    for held in range(conditions.held[depth]):
        u, drive = conditions.update[held], 0.0
        for i in range(counts.fixed):
            drive += 2 * cabs(u[first + i] * current_pu[i])
        for port in range(counts.ports):
            flow_error_pu[port] += drive * cabs(u[port])
    share *= 2 / cabs(transfer[fault, fault])
    for port in range(counts.ports):
        solved.turn_gain[port] = flow_error_pu[port] + share * cabs(transfer[fault, port])
