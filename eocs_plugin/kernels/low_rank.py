"""Faults and outages as rank-one updates (1), also known as the compensation method.

A fault holds a voltage at zero, and an outage holds a branch's current there. Either takes ``u u'``
off the response, where ``u`` is that port's column over the root of its own entry.
"""

import cmath

from eocs_plugin.kernels.compiler import Phasors, cabs, cabs1, inverse, subkernel
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.topology import completes_cut
from eocs_plugin.kernels.workspace import Workspace, fetch

ALLOWED, FORBIDDEN, DEAD = range(3)
"""An outage set is allowed, splits a grid that must stay whole, or leaves the fault dead."""


@subkernel
def eliminate(work: Workspace, source: int, target: int, port: int, held: int, rows: int) -> None:
    """Make condition `target` from `source` by holding a port whose column is update `held`."""
    conditions, ports = work.conditions, work.local.counts[0].ports
    u, scale = conditions.update[held], inverse(cmath.sqrt(conditions.own_pu[source, port]))
    own_before, own_after = conditions.own_pu[source], conditions.own_pu[target]
    drive = conditions.value[source, port] * scale
    for i in range(ports):
        u[i] *= scale
        own_after[i] = own_before[i] - u[i] * u[i]
    subtract(conditions.value[target], conditions.value[source], drive, u, ports)
    for row in range(rows):
        subtract(
            conditions.transfer[target, row], conditions.transfer[source, row], u[row], u, ports
        )


@subkernel
def subtract(result: Phasors, start: Phasors, factor: complex, u: Phasors, count: int) -> None:
    for i in range(count):
        result[i] = start[i] - factor * u[i]


@subkernel
def take_out(
    network: NetworkData, work: Workspace, source: int, target: int, branch: int, held: int
) -> None:
    """Make condition `target` from `source` by taking out a branch, after `held` other ports."""
    conditions, counts = work.conditions, work.local.counts[0]
    if is_left_in(work, held, conditions.own_pu[source, branch], conditions.value[source, branch]):
        conditions.update[held, : counts.ports] = 0
        _copy_condition(work, source, target)
    else:
        _column(network, work, source, branch, held)
        eliminate(work, source, target, branch, held, counts.outputs)


@subkernel
def _column(network: NetworkData, work: Workspace, depth: int, driven: int, held: int) -> None:
    """Put a port's column, in a condition in which `held` ports are held, in the next update."""
    update, counts, network_port = work.conditions.update, work.local.counts[0], work.local.port
    column = work.columns.entries[fetch(network.factors, work.columns, network_port[driven])]
    u, ports = update[held], counts.ports
    for port in range(ports):
        u[port] = column[network_port[port]]
    for earlier in range(held):
        subtract(u, u, update[earlier, driven], update[earlier], ports)
    for output in range(counts.outputs):
        u[output] = work.conditions.transfer[depth, output, driven]


@subkernel
def _copy_condition(work: Workspace, source: int, target: int) -> None:
    conditions, counts = work.conditions, work.local.counts[0]
    for port in range(counts.ports if source != target else 0):
        conditions.value[target, port] = conditions.value[source, port]
        conditions.own_pu[target, port] = conditions.own_pu[source, port]
        for output in range(counts.outputs):
            conditions.transfer[target, output, port] = conditions.transfer[source, output, port]


@subkernel
def descend(network: NetworkData, work: Workspace, depth: int) -> None:
    """Make the next condition, with the outage that `follow_cuts` has just seen."""
    candidate, held, source = work.conditions.chosen[depth], work.conditions.held[depth], depth
    for branch in range(work.local.first_port[candidate], work.local.first_port[candidate + 1]):
        take_out(network, work, source, depth + 1, branch, held)
        held, source = held + 1, depth + 1


@subkernel
def follow_cuts(network: NetworkData, work: Workspace, depth: int, end: int) -> int:
    """Note what the outages chosen from `depth` to `end` cut off, and tell what the set is."""
    local, conditions, earth = work.local, work.conditions, len(network.alive) - 1
    held = conditions.held[depth]
    for watched in range(_watched(work)):
        conditions.live[end, watched] = conditions.live[depth, watched]
    for candidate in conditions.chosen[depth:end]:
        for branch in range(local.first_port[candidate], local.first_port[candidate + 1]):
            label = network.split_label[local.port[branch] - earth]
            if completes_cut(label, conditions.split_basis, held, conditions.beyond, 0):
                return FORBIDDEN
            note_cut(network, work, branch, held, end)
            held += 1
    conditions.held[end] = held
    return ALLOWED if conditions.live[end, 0] else DEAD


@subkernel
def _watched(work: Workspace) -> int:
    """The number of nodes whose supply is followed: the fault's and the converters'."""
    return int(1 + work.local.counts[0].converters + work.local.counts[0].fixed)


@subkernel
def note_cut(network: NetworkData, work: Workspace, branch: int, held: int, depth: int) -> None:
    """Mark as dead, in condition `depth`, what a branch cuts off after `held` other ports."""
    local, conditions, cuts, beyond = (
        work.local,
        work.conditions,
        network.cuts,
        work.conditions.beyond,
    )
    in_network, count = local.port[branch] - len(network.alive) + 1, _watched(work)
    for watched in range(count):
        beyond[held, watched] = (
            cuts.below[in_network, 0] <= local.place[watched] < cuts.below[in_network, 1]
        )
    is_cut = completes_cut(cuts.label[in_network], conditions.supply_basis, held, beyond, count)
    for watched in range(count if is_cut else 0):
        conditions.live[depth, watched] &= not beyond[held, watched]
    conditions.is_cut[held] = is_cut


@subkernel
def is_left_in(work: Workspace, held: int, own_pu: complex, flow_pu: complex) -> bool:
    """Whether the branch that is held as number `held` is better left in.

    The last link to a dead part has no loop, and holding it would divide by zero. With the
    converters beyond it off it carries nothing, so leaving it in gives the currents without it.
    The same goes for the last of a dead part's transformers whose ratios do not match.
    """
    is_dead = work.conditions.is_cut[held] or cabs(flow_pu) <= NEGLIGIBLE_PU
    return bool(is_dead and cabs(own_pu) <= NEGLIGIBLE_PU)


@subkernel
def has_no_loop(work: Workspace, depth: int, candidate: int) -> bool:
    """Whether every branch of a candidate is a bridge in a condition."""
    local = work.local
    for branch in range(local.first_port[candidate], local.first_port[candidate + 1]):
        if not cabs1(work.conditions.own_pu[depth, branch]) <= NEGLIGIBLE_PU:
            return False
    return bool(local.simple[candidate])


@subkernel
def changes_nothing(work: Workspace, depth: int, end: int) -> bool:
    """Whether the set's last outage, which has no loop, changes no current.

    Such a set ties with a smaller one, and so does every set that contains it.
    """
    conditions, candidate = work.conditions, work.conditions.chosen[end - 1]
    branches = work.local.first_port[candidate + 1] - work.local.first_port[candidate]
    for held in range(conditions.held[end] - branches, conditions.held[end]):
        if not conditions.is_cut[held]:
            return False
    for watched in range(_watched(work)):
        if conditions.live[end, watched] != conditions.live[depth, watched]:
            return False
    return True


@subkernel
def updated(work: Workspace, depth: int, one: int, other: int, unfaulted_pu: complex) -> complex:
    """The response between two branches in a condition, from that in the unfaulted network."""
    update = work.conditions.update
    for held in range(work.conditions.held[depth]):
        unfaulted_pu -= update[held, one] * update[held, other]
    return unfaulted_pu
