"""Sets up a query's local ports, and its faulted network before any further outage."""

import numpy as np

from eocs_plugin.kernels.compiler import Ints, cabs, subkernel
from eocs_plugin.kernels.constants import NO_INFEED, OK, WEAK_INFEED
from eocs_plugin.kernels.inputs import Batch, NetworkData, Record
from eocs_plugin.kernels.low_rank import eliminate, note_cut, take_out
from eocs_plugin.kernels.outage_set import solve
from eocs_plugin.kernels.topology import mark_reachable
from eocs_plugin.kernels.workspace import LocalPorts, Workspace, fetch


@subkernel
def find_converters(network: NetworkData, local: LocalPorts, query: Record, feeding: Ints) -> int:
    """Mark the part of the network that matters, and list its converters. Returns the infeed."""
    earth, counts = len(network.alive) - 1, local.counts[0]
    counts.n_numerator, counts.phases = (query.n_numerator, query.n_numerator + query.n_denominator)
    if query.connections == 0 or not network.alive[query.node]:
        return NO_INFEED
    if query.relay_node < 0:
        local.behind[:] = True
    else:
        mark_reachable(
            network.graph, query.relay_node, query.node, earth, local.behind, local.queue
        )
    local.place[0] = network.cuts.place[query.node]
    count, first = 0, counts.phases + (1 + query.connections if network.fixed_converters else 0)
    for converter in feeding:
        node = network.converters.node[converter]
        if local.behind[node] and network.alive[node]:
            local.converter[count], local.port[first + count] = converter, node
            count += 1
            local.place[count] = network.cuts.place[node]
    counts.converters, counts.fixed = (0, count) if network.fixed_converters else (count, 0)
    counts.outputs = counts.phases + counts.converters + (counts.fixed > 0)
    counts.first_fixed = counts.outputs + query.connections
    sourced = local.behind[earth]
    if counts.fixed:
        local.behind[:] = True  # An outage beyond the fault turns the converters too.
    local.behind[earth] = False
    return OK if sourced else WEAK_INFEED if count else NO_INFEED


@subkernel
def find_candidates(network: NetworkData, work: Workspace, query: Record) -> None:
    """List the candidates that reach into that part, less the elements that never go out."""
    local, counts, ends = work.local, work.local.counts[0], network.ends
    earth, count, port = len(network.alive) - 1, 0, counts.first_fixed + counts.fixed
    for opened in range(earth + query.first_opened, earth + query.end_opened):
        local.port[port] = opened
        slot = fetch(network.factors, work.columns, opened)
        work.conditions.own_pu[0, port] = work.columns.entries[slot, opened]
        port += 1
    for candidate in range(len(network.paired)):
        local.first_port[count], matters = port, False
        for entry in range(network.first_branch[candidate], network.first_branch[candidate + 1]):
            branch, element = network.branches[entry], network.element[entry]
            if element not in (query.protected_a, query.protected_b, query.protected_c):
                matters |= local.behind[ends[branch, 0]] | local.behind[ends[branch, 1]]
                local.port[port] = earth + branch
                work.conditions.own_pu[0, port] = network.own_pu[entry]
                own_pu = cabs(network.own_pu[entry]) if network.paired[candidate] else np.inf
                local.unfaulted_own_pu[port] = own_pu
                local.converter_flow_pu[port] = network.converter_flow_pu[entry]
                port += 1
        if matters:
            local.candidate[count], local.number[candidate] = candidate, count
            local.simple[count] = network.simple[candidate]
            count += 1
        else:
            local.number[candidate], port = -1, local.first_port[count]
    local.first_port[count], counts.candidates, counts.ports = port, count, port
    counts.across_sequences = network.pairs.mutual_pu.shape[1] > 1


@subkernel
def apply_fault(
    network: NetworkData, work: Workspace, batch: Batch, query: Record, result: Record
) -> None:
    """Fill in condition 0, and solve it if the fault is alive in it."""
    conditions, counts = work.conditions, work.local.counts[0]
    transfer, outputs = conditions.transfer[0], counts.outputs
    opened = counts.first_fixed + counts.fixed - query.connections
    conditions.live[0] = True
    conditions.held[0] = query.connections + query.end_opened - query.first_opened
    # Neither the fault nor a breaker that opens on it counts as splitting the grid.
    conditions.supply_basis[:], conditions.split_basis[:] = 0, 0
    for held in range(query.connections, conditions.held[0]):
        note_cut(network, work, opened + held, held, 0)
    _fill_unfaulted(network, work, batch, query)
    _keep_terms(work.local, batch, query)
    for held in range(query.connections):
        connection, u = outputs + held, conditions.update[held]
        conditions.own_pu[0, connection] = transfer[connection, connection]
        for port in range(counts.ports):
            u[port] = transfer[connection, port]
        eliminate(work, 0, 0, connection, held, outputs + query.connections)
    for held in range(query.connections, conditions.held[0]):
        take_out(network, work, 0, 0, opened + held, held)
    if conditions.live[0, 0]:
        result.initial, result.solutions = solve(network, work, 0, 0)
        result.solved = 1


@subkernel
def _fill_unfaulted(network: NetworkData, work: Workspace, batch: Batch, query: Record) -> None:
    """Fill in the local ports' values, and the response's rows for outputs and connections."""
    local, counts = work.local, work.local.counts[0]
    value, transfer = work.conditions.value[0], work.conditions.transfer[0]
    phases, outputs, rows = (counts.phases, counts.outputs, counts.outputs + query.connections)
    terms = batch.terms[query.first_term : query.end_term]
    iterated = phases + counts.converters
    value[:outputs], value[outputs:rows] = 0, -query.fault_voltage_pu
    for port in range(phases, counts.ports):
        if not iterated <= port < rows:
            value[port] = network.unfaulted_pu[local.port[port]]
    for row in range(rows):
        transfer[row, : counts.ports] = 0
    for i in range(len(terms) + counts.converters):
        if i < len(terms):
            row, driven, weight = _row(counts, terms[i].row), terms[i].port, terms[i].weight
            value[row] += weight * network.unfaulted_pu[driven]
        else:
            row = phases + i - len(terms)
            driven, weight = local.port[row], 1 + 0j
        column = work.columns.entries[fetch(network.factors, work.columns, driven)]
        entries, ports = transfer[row], local.port
        for term in terms:
            entries[_row(counts, term.row)] += weight * term.weight * column[term.port]
        for port in range(phases, iterated):
            entries[port] += weight * column[ports[port]]
        for port in range(rows, counts.ports):
            entries[port] += weight * column[ports[port]]
    for extra in batch.extras[query.first_extra : query.end_extra]:
        transfer[_row(counts, extra.row), outputs + extra.port] += extra.weight
        if extra.row < phases:
            transfer[outputs + extra.port, extra.row] += extra.weight
    # Every connection draws its current from the positive sequence, so their sum is the fault's.
    for connection in range(outputs, rows if counts.fixed else 0):
        transfer[phases, connection] = transfer[connection, phases] = 1


@subkernel
def _row(counts: Record, row: int) -> int:
    """The local port of a row of a batch, whose numbering leaves out the converters."""
    return row if row < counts.phases else int(row + counts.outputs - counts.phases)


@subkernel
def _keep_terms(local: LocalPorts, batch: Batch, query: Record) -> None:
    counts = local.counts[0]
    counts.terms = query.end_term - query.first_term
    counts.numerator_end, counts.denominator_end = query.numerator_end, query.denominator_end
    for i in range(counts.terms):
        local.terms[i] = batch.terms[query.first_term + i]
