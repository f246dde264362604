"""Which candidates matter to a query, and which of them have no bound."""

from eocs_plugin.kernels.compiler import subkernel
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def list_candidates(network: NetworkData, work: Workspace) -> int:
    """Fill `work.order`, `is_unbounded` and `is_on_path`. Returns the length of the first."""
    local, modes, candidates, free = work.local, network.modes, network.candidates, work.free
    query, counts = local.query[0], local.counts[0]
    _mark_paths(network, work)
    for c in range(len(free)):
        work.is_unbounded[c] = modes.is_too_large[c] | (modes.has_bridge[c] & work.is_on_path[c])
        free[c] = (modes.width[c] > 0) | (modes.cut[c] > 0) | work.is_unbounded[c]
    # An outage beyond the fault turns fixed converters too.
    if counts.is_shielded and not (network.fixed_converters and counts.converters):
        local.behind[len(local.behind) - 1] = False
        for c in range(len(free)):
            is_behind, candidate = False, modes.candidate[c]
            for branch in candidates.branch[
                candidates.first[candidate] : candidates.first[candidate + 1]
            ]:
                is_behind |= (
                    local.behind[network.ends[branch, 0]] | local.behind[network.ends[branch, 1]]
                )
            free[c] &= is_behind
    for element in query.protected_a, query.protected_b, query.protected_c:
        if candidates.owner[element] >= 0:
            c = modes.position[candidates.owner[element]]
            free[c] = work.is_unbounded[c] = count_out(network, work, modes.candidate[c]) > 0
    count = 0
    for c in range(len(free)):
        work.order[count] = c
        count += free[c]
    return count


@subkernel
def count_out(network: NetworkData, work: Workspace, candidate: int) -> int:
    """How many of a candidate's branches go out. The query's own elements never do."""
    candidates, query, count = network.candidates, work.local.query[0], 0
    for element in candidates.element[
        candidates.first[candidate] : candidates.first[candidate + 1]
    ]:
        count += element not in (query.protected_a, query.protected_b, query.protected_c)
    return count


@subkernel
def _mark_paths(network: NetworkData, work: Workspace) -> None:
    """Mark a shortest path to earth from each node of the fault. Any cut around it crosses one."""
    supply, query, counts = network.supply, work.local.query[0], work.local.counts[0]
    parent, arrival, queue = work.paths.parent, work.paths.state, work.paths.queue
    earth, work.is_on_path[:] = len(parent) - 1, False
    for term in work.local.terms[: counts.terms]:
        if term.row < counts.phases:
            continue
        is_seen = work.paths.is_injected
        is_seen[:] = False
        queue[0], is_seen[term.port], done, count = term.port, True, 0, 1
        while done < count and not is_seen[earth]:
            node, done = queue[done], done + 1
            for entry in range(supply.first[node], supply.first[node + 1]):
                other, branch = supply.neighbour[entry], supply.branch[entry]
                if not (is_seen[other] or query.first_opened <= branch < query.end_opened):
                    is_seen[other], parent[other], arrival[other] = True, node, branch
                    queue[count], count = other, count + 1
        # Where only mismatched ratios earth the node, every branch that was followed is marked.
        node = earth if is_seen[earth] else queue[count - 1]
        while node != term.port:
            if network.candidates.owner[arrival[node]] >= 0:
                work.is_on_path[network.modes.position[network.candidates.owner[arrival[node]]]] = (
                    True
                )
            count -= 1
            node = parent[node] if is_seen[earth] else queue[count - 1]
