"""Faults and outages as rank-one updates (1), also known as the compensation method.

A fault holds a voltage at zero, and an outage holds a branch's current there. Either takes ``u u'``
off the response, where ``u`` is that port's column over the root of its own entry. Here that is
done for the local ports. `flows` does the same for the modes, where bounds are needed.
"""

from eocs_plugin.kernels.columns import fetch
from eocs_plugin.kernels.compiler import cabs2, inverse_root, subkernel
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.topology import completes_cut
from eocs_plugin.kernels.vectors import add, subtract
from eocs_plugin.kernels.workspace import Workspace

ALLOWED, FORBIDDEN, DEAD = range(3)
"""An outage set is allowed, splits a grid that must stay whole, or leaves the fault dead."""


@subkernel
def hold(
    work: Workspace, source: int, target: int, held: int, own_pu: complex, value: complex
) -> None:
    """Make condition `target` from `source` by holding one more port at zero.

    Its own response, its value, and row `held` of `update` and `among_held` come in as they are in
    the unfaulted network.
    """
    conditions, counts = work.conditions, work.local.counts[0]
    among, u, ports = conditions.among_held, conditions.update[held], counts.ports
    for earlier in range(held):
        entry = among[held, earlier]
        for other in range(earlier):
            entry -= among[earlier, other] * among[held, other]
        entry = among[held, earlier] = entry * conditions.scale[earlier]
        own_pu -= entry * entry
        value -= entry * conditions.drive[earlier]
        add(u, -entry, conditions.update[earlier], ports)
    # The last link to a dead part has no loop, and holding it would divide by zero. With the
    # converters beyond it off it carries nothing, so leaving it in gives the currents without it.
    # The same goes for the last of a dead part's transformers whose ratios do not match.
    is_dead = conditions.is_cut[held] or cabs2(value) <= NEGLIGIBLE_PU**2
    is_left_in = is_dead and cabs2(own_pu) <= NEGLIGIBLE_PU**2 and conditions.branch[held] >= 0
    scale = 0j if is_left_in else inverse_root(own_pu)
    conditions.scale[held], conditions.drive[held] = scale, value * scale
    for port in range(ports):
        u[port] *= scale
    subtract(conditions.value[target], conditions.value[source], value * scale, u, ports)
    before, after = conditions.transfer[source], conditions.transfer[target]
    for row in range(counts.rows):
        subtract(after[row], before[row], u[counts.converters + row], u, ports)


@subkernel
def take_out(network: NetworkData, work: Workspace, source: int, target: int, held: int) -> None:
    """Make condition `target` from `source` by holding the branch that was noted as `held`."""
    local, conditions, counts = work.local, work.conditions, work.local.counts[0]
    earth, u = len(network.alive) - 1, conditions.update[held]
    port, place = earth + conditions.branch[held], network.factors.column_of
    column = work.columns.entries[fetch(network, work.columns, port)]
    for i in range(counts.converters):
        u[i] = column[place[network.converters.node[local.converter[i]]]]
    u[counts.converters : counts.ports] = 0
    for term in local.terms[: counts.terms]:
        u[counts.converters + term.row] += term.weight * column[place[term.port]]
    for earlier in range(held):
        branch = conditions.branch[earlier]
        connection = counts.converters + counts.phases + earlier
        conditions.among_held[held, earlier] = (
            u[connection] if branch < 0 else column[place[earth + branch]]
        )
    hold(work, source, target, held, column[place[port]], network.unfaulted_pu[port])


@subkernel
def descend(network: NetworkData, work: Workspace, depth: int) -> bool:
    """Make the next condition, which `follow_cuts` has seen. Returns whether it differs.

    If not, its set ties with a smaller one, and so does every set that contains it.
    """
    conditions, source, differs = work.conditions, depth, has_cut_off(work, depth, depth + 1)
    for held in range(conditions.held[depth], conditions.held[depth + 1]):
        take_out(network, work, source, depth + 1, held)
        source, differs = depth + 1, differs or conditions.scale[held] != 0
    for i in range(work.local.counts[0].converters):
        conditions.current_pu[depth + 1, i] = conditions.current_pu[depth, i]
        conditions.induced_pu[depth + 1, i] = conditions.induced_pu[depth, i]
    return differs


@subkernel
def has_cut_off(work: Workspace, depth: int, end: int) -> bool:
    """Whether a converter that is live in one condition is dead in a later one."""
    live = work.conditions.live
    for watched in range(1, 1 + work.local.counts[0].converters):
        if live[depth, watched] != live[end, watched]:
            return True
    return False


@subkernel
def is_protected(work: Workspace, element: int) -> bool:
    """Whether the query keeps an element in service. It goes by its first branch."""
    found = False
    for i in range(work.local.counts[0].protected):
        found |= work.local.protected[i] == element
    return found


@subkernel
def follow_cuts(
    network: NetworkData, work: Workspace, depth: int, candidate: int, watched: int
) -> int:
    """Choose the outage after a condition, note what it cuts off, and tell what the set is.

    Args:
        watched: 1 to follow the supply of the fault alone, or else 1 more than the converters.
    """
    conditions, candidates = work.conditions, network.candidates
    conditions.chosen[depth], held = candidate, conditions.held[depth]
    for node in range(watched):
        conditions.live[depth + 1, node] = conditions.live[depth, node]
    for entry in range(candidates.first[candidate], candidates.first[candidate + 1]):
        branch, element = candidates.branch[entry], candidates.element[entry]
        if is_protected(work, element):
            continue
        label = network.split_label[branch]
        if completes_cut(label, conditions.split_basis, held, conditions.beyond, 0):
            return FORBIDDEN
        note_cut(network, work, branch, held, depth + 1, watched)
        held += 1
    conditions.held[depth + 1] = held
    return ALLOWED if conditions.live[depth + 1, 0] else DEAD


@subkernel
def note_cut(
    network: NetworkData, work: Workspace, branch: int, held: int, depth: int, watched: int
) -> None:
    """Mark as dead, in condition `depth`, what a branch cuts off after `held` other ports."""
    conditions, cuts, place = work.conditions, network.cuts, work.local.place
    beyond, low, high = conditions.beyond[held], cuts.below[branch, 0], cuts.below[branch, 1]
    for node in range(watched):
        beyond[node] = (low <= place[node]) & (place[node] < high)
    is_cut = completes_cut(
        cuts.label[branch], conditions.supply_basis, held, conditions.beyond, watched
    )
    for node in range(watched if is_cut else 0):
        conditions.live[depth, node] &= not beyond[node]
    conditions.branch[held], conditions.is_cut[held] = branch, is_cut
