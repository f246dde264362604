"""Which candidates matter to a query, and which of them have no bound."""

from eocs_plugin.kernels.blocks import positions, summary_block
from eocs_plugin.kernels.compiler import subkernel
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.low_rank import is_protected
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def list_candidates(network: NetworkData, work: Workspace) -> int:
    """Fill `work.allowed`, `is_unbounded` and `is_on_path`. Returns how many are allowed."""
    modes, owner, allowed = network.modes, network.candidates.owner, work.allowed
    query, count = work.local.query[0], 0
    _mark_paths(network, work)
    for c in range(len(modes.width)):
        work.is_unbounded[c] = modes.is_too_large[c] | (modes.has_bridge[c] & work.is_on_path[c])
    for c in range(len(modes.width)):
        allowed[c] = modes.matters[c] | work.is_unbounded[c]
    # An outage beyond the fault turns fixed converters too.
    if query.relay_node >= 0 and not (network.fixed_converters and work.local.counts[0].converters):
        _drop_hidden(network, work)
    for element in work.local.protected[: work.local.counts[0].protected]:
        candidate = owner[element]
        while candidate >= 0:
            c = modes.position[candidate]
            allowed[c] = work.is_unbounded[c] = count_out(network, work, candidate) > 0
            candidate = network.candidates.twin[candidate]
    for block in range(summary_block(modes)):
        members, is_unbounded, is_on_path = 0, False, False
        for c in positions(modes, block):
            members += allowed[c]
            is_unbounded |= work.is_unbounded[c]
            is_on_path |= work.is_on_path[c]
        summary, count = len(modes.width) + block, count + members
        allowed[summary], work.is_on_path[summary] = members > 0, is_on_path
        work.is_unbounded[summary] = is_unbounded
    return count


@subkernel
def _drop_hidden(network: NetworkData, work: Workspace) -> None:
    """Allow only the candidates behind the relay. Only the smaller side is gone through."""
    graph, modes, behind, count = network.graph, network.modes, work.local.behind, 0
    for place in range(len(behind)):
        count += behind[place]
    is_small = 2 * count < len(behind)
    if is_small:
        work.allowed[:] = False
    for place in range(len(behind)):
        node = network.tree.node[place]
        if behind[place] != is_small or node == len(behind) - 1:
            continue
        for branch in graph.branch[graph.first[node] : graph.first[node + 1]]:
            candidate = network.candidates.owner[branch]
            if candidate >= 0:
                c = modes.position[candidate]
                matters = modes.matters[c] or work.is_unbounded[c]
                work.allowed[c] = matters and _is_behind(network, work, candidate)


@subkernel
def _is_behind(network: NetworkData, work: Workspace, candidate: int) -> bool:
    candidates, place, found = network.candidates, network.tree.cuts.place, False
    for branch in candidates.branch[candidates.first[candidate] : candidates.first[candidate + 1]]:
        for node in network.ends[branch]:
            found |= work.local.behind[place[node]]
    return found


@subkernel
def count_out(network: NetworkData, work: Workspace, candidate: int) -> int:
    """How many of a candidate's branches go out. The query's own elements never do."""
    candidates, count = network.candidates, 0
    for element in candidates.element[
        candidates.first[candidate] : candidates.first[candidate + 1]
    ]:
        count += not is_protected(work, element)
    return count


@subkernel
def _mark_paths(network: NetworkData, work: Workspace) -> None:
    """Mark a shortest path to earth from each node of the fault. Any cut around it crosses one."""
    supply, query, counts = network.supply, work.local.query[0], work.local.counts[0]
    parent, arrival, queue = work.paths.parent, work.paths.state, work.paths.queue
    earth, work.is_on_path[:] = len(parent) - 1, False
    for term in work.local.terms[: counts.terms]:
        if term.row < counts.phases or term.port >= earth:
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
            candidate = network.candidates.owner[arrival[node]]
            while candidate >= 0:
                work.is_on_path[network.modes.position[candidate]] = True
                candidate = network.candidates.twin[candidate]
            count -= 1
            node = parent[node] if is_seen[earth] else queue[count - 1]
