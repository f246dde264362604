"""Sets up a query's local ports, and its faulted network before any further outage."""

from eocs_plugin.kernels.columns import fetch
from eocs_plugin.kernels.compiler import Ints, cabs, subkernel
from eocs_plugin.kernels.constants import NO_INFEED, OK, WEAK_INFEED
from eocs_plugin.kernels.inputs import Batch, NetworkData
from eocs_plugin.kernels.low_rank import hold, note_cut, take_out
from eocs_plugin.kernels.topology import mark_behind
from eocs_plugin.kernels.vectors import add, add_reals
from eocs_plugin.kernels.workspace import LocalPorts, Workspace


@subkernel
def start_query(network: NetworkData, work: Workspace, batch: Batch, number: int) -> int:
    """Make condition 0 of a query, unless nothing feeds its relay. Returns the infeed."""
    local, query, counts = work.local, batch.queries[number], work.local.counts[0]
    local.query[0], counts.terms = query, query.end_term - query.first_term
    for i in range(counts.terms):
        local.terms[i] = batch.terms[query.first_term + i]
    counts.protected = query.end_protected - query.first_protected
    for i in range(counts.protected):
        local.protected[i] = batch.protected[query.first_protected + i]
    if query.connections == 0 or not network.alive[query.node]:
        return NO_INFEED
    feeding = batch.feeding[batch.first_converter[number] : batch.first_converter[number + 1]]
    infeed = _find_converters(network, local, feeding)
    counts.phases = query.n_numerator + query.n_denominator
    counts.rows = counts.phases + query.connections + 1
    counts.ports = counts.converters + counts.rows
    if infeed != NO_INFEED:
        _fill_unfaulted(network, work, batch)
        _apply_fault(network, work)
        _couple_converters(network, work)
    return infeed


@subkernel
def _find_converters(network: NetworkData, local: LocalPorts, feeding: Ints) -> int:
    """List the converters that the fault does not hide from the relay. Returns the infeed."""
    query, counts, tree = local.query[0], local.counts[0], network.tree
    is_shielded = query.relay_node >= 0
    has_source = not is_shielded or mark_behind(
        network.graph, tree, query.relay_node, query.node, local.behind
    )
    local.place[0], count = network.cuts.place[query.node], 0
    for converter in feeding:
        node = network.converters.node[converter]
        if network.alive[node] and (not is_shielded or local.behind[tree.cuts.place[node]]):
            local.converter[count] = converter
            local.largest_pu[count] = network.converters.largest_pu[converter]
            local.scale_pu[count] = network.gains.scale_pu[converter]
            count += 1
            local.place[count] = network.cuts.place[node]
    counts.converters = count
    return OK if has_source else WEAK_INFEED if count else NO_INFEED


@subkernel
def _fill_unfaulted(network: NetworkData, work: Workspace, batch: Batch) -> None:
    """Fill in the local ports' values, and the rows' response."""
    local, query, counts = work.local, work.local.query[0], work.local.counts[0]
    value, transfer = work.conditions.value[0], work.conditions.transfer[0]
    terms = local.terms[: counts.terms]
    first, nodes, fault = counts.converters, network.converters.node, counts.rows - 1
    for i in range(first):
        value[i] = network.unfaulted_pu[nodes[local.converter[i]]]
    for row in range(counts.rows):
        transfer[row, : counts.ports] = 0
        value[first + row] = -query.fault_voltage_pu if counts.phases <= row < fault else 0
    for term in terms:
        value[first + term.row] += term.weight * network.unfaulted_pu[term.port]
        column = work.columns.entries[fetch(network, work.columns, term.port)]
        entries = transfer[term.row]
        for other in terms:
            entries[first + other.row] += (
                term.weight * other.weight * column[network.factors.column_of[other.port]]
            )
        for i in range(first):
            entries[i] += term.weight * column[network.factors.column_of[nodes[local.converter[i]]]]
    for extra in batch.extras[query.first_extra : query.end_extra]:
        connection = counts.phases + extra.port
        transfer[extra.row, first + connection] += extra.weight
        if extra.row < counts.phases:
            transfer[connection, first + extra.row] += extra.weight
    # Every connection draws its current from the positive sequence, so their sum is the fault's.
    for connection in range(counts.phases, fault):
        transfer[fault, first + connection] = transfer[connection, first + fault] = 1


@subkernel
def _apply_fault(network: NetworkData, work: Workspace) -> None:
    """Hold the fault's connections, and the branches of a faulted line whose far end is open."""
    conditions, query, counts = work.conditions, work.local.query[0], work.local.counts[0]
    first, among = counts.converters + counts.phases, conditions.among_held
    conditions.live[0] = True
    conditions.held[0] = query.connections + query.end_opened - query.first_opened
    # Neither the fault nor a breaker that opens on it counts as splitting the grid.
    conditions.supply_basis[:], conditions.split_basis[:] = 0, 0
    for held in range(query.connections):
        for port in range(counts.ports):
            conditions.update[held, port] = conditions.transfer[0, counts.phases + held, port]
        for other in range(held + 1):
            among[held, other] = conditions.update[held, first + other]
        conditions.branch[held], conditions.drive[held] = -1, conditions.value[0, first + held]
    for held in range(conditions.held[0]):
        if held < query.connections:
            hold(work, 0, 0, held, among[held, held], conditions.drive[held])
        else:
            branch = query.first_opened + held - query.connections
            note_cut(network, work, branch, held, 0, 1 + counts.converters)
            take_out(network, work, 0, 0, held)


@subkernel
def _couple_converters(network: NetworkData, work: Workspace) -> None:
    """Fill in the converters' mutual impedances in condition 0, and their pre-fault currents."""
    local, update, count = work.local, work.conditions.update, work.local.counts[0].converters
    chosen = local.converter
    local.mutual_sum[:count], work.conditions.induced_pu[0, :count] = 0, 0
    for i in range(0 if network.fixed_converters else count):
        z_pu, mutual_pu = local.z_pu[i], local.mutual_pu[i]
        unfaulted_pu = network.among_converters_pu[chosen[i]]
        for j in range(count):
            z_pu[j] = unfaulted_pu[chosen[j]]
        for held in range(work.conditions.held[0]):
            add(z_pu, -update[held, i], update[held], count)
        for j in range(count):
            mutual_pu[j] = cabs(z_pu[j])
        mutual_pu[i] = 0
        add_reals(local.mutual_sum, local.scale_pu[i], mutual_pu, count)
        current_pu = work.conditions.current_pu[0, i] = network.converters.start_pu[0, chosen[i]]
        add(work.conditions.induced_pu[0], current_pu, z_pu, count)
