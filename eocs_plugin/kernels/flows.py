"""The modes in a condition: their transfers P to the phases, their flows Q, and kappa of (6)."""

from eocs_plugin.kernels.columns import fetch, read_modes
from eocs_plugin.kernels.compiler import cabs2, subkernel
from eocs_plugin.kernels.constants import FEW_CONVERTERS
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.lu import solve_driven
from eocs_plugin.kernels.outage_set import approach
from eocs_plugin.kernels.vectors import add_parts, add_squares, copy_parts, dot
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def start_flows(network: NetworkData, work: Workspace) -> None:
    """Fill in the modes of condition 0, with the converters near their solution."""
    if not network.fixed_converters:
        approach(network, work, 0, 1e-4, 10)
        for i in range(work.local.counts[0].converters):
            work.local.base_current_pu[i] = work.conditions.current_pu[0, i]
    _fill_unfaulted(network, work)
    fill_flows(network, work, 0)


@subkernel
def fill_flows(network: NetworkData, work: Workspace, depth: int) -> None:
    """Fill in a condition's modes, after those of the condition before it."""
    flows, conditions, counts = work.flows, work.conditions, work.local.counts[0]
    rows, coupling, earth = flows.rows[depth], flows.coupling[depth], len(network.alive) - 1
    if depth:
        for row in range(counts.phases + 1):
            copy_parts(rows[row], flows.rows[depth - 1, row])
        for position in range(len(coupling)):
            coupling[position] = flows.coupling[depth - 1, position]
    for held in range(conditions.held[depth - 1] if depth else 0, conditions.held[depth]):
        u, scale, local_u = flows.update[held], conditions.scale[held], conditions.update[held]
        if conditions.branch[held] >= 0:
            slot = fetch(network, work.columns, earth + conditions.branch[held])
            u[:] = 0
            add_parts(u, scale, work.columns.modes[slot])
        for earlier in range(held):
            if conditions.among_held[held, earlier] != 0:
                add_parts(u, -scale * conditions.among_held[held, earlier], flows.update[earlier])
        for phase in range(counts.phases):
            add_parts(rows[phase], -local_u[counts.converters + phase], u)
        drive = conditions.drive[held] + dot(local_u, work.local.base_current_pu, counts.converters)
        add_parts(rows[counts.phases], -drive, u)
        add_squares(coupling, network.modes.layer, u)


@subkernel
def _fill_unfaulted(network: NetworkData, work: Workspace) -> None:
    """The rows before the fault, and the first part of the connections' updates."""
    local, flows, columns, counts = work.local, work.flows, work.columns, work.local.counts[0]
    rows, nodes = flows.rows[0], network.converters.node
    flows.coupling[0], rows[: counts.phases + 1] = 0, 0
    flows.update[: local.query[0].connections] = 0
    for term in local.terms[: counts.terms]:
        column, held = columns.modes[fetch(network, columns, term.port)], term.row - counts.phases
        if held < 0:
            add_parts(rows[term.row], term.weight, column)
        else:
            add_parts(flows.update[held], term.weight * work.conditions.scale[held], column)
    flow, drives = rows[counts.phases], columns.scratch
    if counts.converters > FEW_CONVERTERS:
        drives[:] = 0
        for i in range(counts.converters):
            drives[network.factors.row_of[nodes[local.converter[i]]]] = local.base_current_pu[i]
        solve_driven(network.factors, drives, 0)
        read_modes(network.modes, drives, flow)
    else:
        for i in range(0 if network.fixed_converters else counts.converters):
            slot = fetch(network, columns, nodes[local.converter[i]])
            add_parts(flow, local.base_current_pu[i], columns.modes[slot])
    add_parts(flow, 1 + 0j, network.modes.unfaulted)


@subkernel
def is_constant(work: Workspace) -> bool:
    """Whether the objective's two relays are in series, so that no outage changes their ratio."""
    query, counts, rows = work.local.query[0], work.local.counts[0], work.flows.rows[0]
    value, transfer = work.conditions.value[0], work.conditions.transfer[0]
    apart, together = 0.0, 0.0
    for top in range(query.n_numerator if query.n_numerator == query.n_denominator else 0):
        bottom = query.n_numerator + top
        apart += cabs2(value[counts.converters + top] - value[counts.converters + bottom])
        together += cabs2(value[counts.converters + top])
        for i in range(counts.converters):
            apart += cabs2(transfer[top, i] - transfer[bottom, i])
        for mode in range(len(rows[0, 0])):
            for part in range(2):
                apart += (rows[top, part, mode] - rows[bottom, part, mode]) ** 2
    return apart < 1e-22 * together
