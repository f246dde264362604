"""The modes in a condition: their transfers P to the phases, their flows Q, and kappa of (6).

They are worked out block by block, when a block is opened.
"""

from eocs_plugin.kernels.blocks import note_open, positions, summary_block
from eocs_plugin.kernels.columns import fetch_modes, read_modes
from eocs_plugin.kernels.compiler import Reals, cabs, cabs2, subkernel
from eocs_plugin.kernels.constants import FEW_CONVERTERS, LEAST_OFFSET_KA
from eocs_plugin.kernels.inputs import Modes, NetworkData
from eocs_plugin.kernels.lu import solve_driven
from eocs_plugin.kernels.outage_set import approach
from eocs_plugin.kernels.vectors import add_parts, add_squares, copy, dot
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def start_flows(network: NetworkData, work: Workspace, depth: int) -> None:
    """Begin a new condition. For condition 0, this brings the converters near their solution."""
    local, conditions, count = work.local, work.conditions, work.local.counts[0].converters
    if depth == 0 and not network.fixed_converters:
        approach(network, work, depth, 1e-4, 10)
        for i in range(count):
            local.base_current_pu[i] = conditions.current_pu[0, i]
        if count > FEW_CONVERTERS:
            drives, nodes = work.flows.of_converters, network.converters.node
            drives[:] = 0
            for i in range(count):
                drives[network.factors.row_of[nodes[local.converter[i]]]] = local.base_current_pu[i]
            solve_driven(network.factors, drives, 0)
    work.flows.is_filled[depth] = False
    for held in range(conditions.held[depth - 1] if depth else 0, conditions.held[depth]):
        added = dot(conditions.update[held], local.base_current_pu, count)
        work.flows.drive[held] = conditions.drive[held] + added


@subkernel
def close_blocks(network: NetworkData, work: Workspace, depth: int) -> None:
    """Leave open only the blocks that no summary can stand for, and that of the summaries."""
    free, blocks, has_closed = work.free[depth], summary_block(network.modes), False
    work.opened_count[depth] = 0
    for summary in positions(network.modes, blocks):
        free[summary] = work.allowed[summary]
        if work.is_unbounded[summary] or work.is_on_path[summary] or blocks == 1:
            open_block(network, work, depth, summary)
        has_closed |= free[summary]
    if has_closed:
        _fill_flows(network, work, depth, blocks)
        note_open(work, depth, blocks)


@subkernel
def open_block(network: NetworkData, work: Workspace, depth: int, summary: int) -> int:
    """Put a block's candidates in the place of their summary. Returns the block."""
    block, work.free[depth, summary] = summary - len(network.modes.width), False
    _fill_flows(network, work, depth, block)
    note_open(work, depth, block)
    return block


@subkernel
def _fill_flows(network: NetworkData, work: Workspace, end: int, block: int) -> None:
    """Fill in a block's modes in the conditions up to `end`, where that has not been done yet."""
    flows, layer = work.flows, network.modes.layer[block]
    first, last = layer[0], layer[len(layer) - 1]
    for depth in range(end + 1):
        if flows.is_filled[depth, block]:
            continue
        flows.is_filled[depth, block], rows = True, flows.rows[depth]
        for c in positions(network.modes, block):
            flows.coupling[depth, c] = flows.coupling[depth - 1, c] if depth else 0.0
        if depth == 0:
            _fill_unfaulted(network, work, block)
        for row in range(work.local.counts[0].phases + 1 if depth else 0):
            for part in range(2):
                copy(rows[row, part, first:last], flows.rows[depth - 1, row, part, first:last])
        _apply_updates(network, work, depth, block)


@subkernel
def _apply_updates(network: NetworkData, work: Workspace, depth: int, block: int) -> None:
    """Apply (1) for the ports that a condition is the first to hold."""
    flows, conditions, counts = work.flows, work.conditions, work.local.counts[0]
    modes, rows, earth = network.modes, flows.rows[depth], len(network.alive) - 1
    for held in range(conditions.held[depth - 1] if depth else 0, conditions.held[depth]):
        u, scale = flows.update[held], conditions.scale[held]
        if conditions.branch[held] >= 0:
            column = fetch_modes(network, work.columns, earth + conditions.branch[held], block)
            _clear(modes, block, u)
            _add(modes, block, u, scale, column)
        for earlier in range(held):
            factor = -scale * conditions.among_held[held, earlier]
            _add(modes, block, u, factor, flows.update[earlier])
        for phase in range(counts.phases):
            _add(modes, block, rows[phase], -conditions.update[held, counts.converters + phase], u)
        _add(modes, block, rows[counts.phases], -flows.drive[held], u)
        add_squares(flows.coupling[depth, modes.first[block] :], modes.layer[block], u)


@subkernel
def _fill_unfaulted(network: NetworkData, work: Workspace, block: int) -> None:
    """The rows before the fault, and the first part of the connections' updates."""
    local, flows, columns, counts = work.local, work.flows, work.columns, work.local.counts[0]
    modes, rows, flow = network.modes, flows.rows[0], flows.rows[0, counts.phases]
    for row in rows[: counts.phases + 1]:
        _clear(modes, block, row)
    for u in flows.update[: local.query[0].connections]:
        _clear(modes, block, u)
    for term in local.terms[: counts.terms]:
        column, held = fetch_modes(network, columns, term.port, block), term.row - counts.phases
        if held < 0:
            _add(modes, block, rows[term.row], term.weight, column)
        else:
            factor = term.weight * work.conditions.scale[held]
            _add(modes, block, flows.update[held], factor, column)
    moving = 0 if network.fixed_converters else counts.converters
    if moving > FEW_CONVERTERS:
        read_modes(modes, flows.of_converters, block, flow)
    for i in range(0 if moving > FEW_CONVERTERS else moving):
        column = fetch_modes(network, columns, network.converters.node[local.converter[i]], block)
        _add(modes, block, flow, local.base_current_pu[i], column)
    _add(modes, block, flow, 1 + 0j, modes.unfaulted)


@subkernel
def _clear(modes: Modes, block: int, parts: Reals) -> None:
    layer = modes.layer[block]
    for part in parts:
        part[layer[0] : layer[len(layer) - 1]] = 0


@subkernel
def _add(modes: Modes, block: int, total: Reals, factor: complex, u: Reals) -> None:
    """Summaries are norms, so for them this is the triangle inequality."""
    layer = modes.layer[block]
    factor = cabs(factor) + 0j if block == summary_block(modes) else factor
    if factor != 0:
        add_parts(total, factor, u, layer[0], layer[len(layer) - 1])


@subkernel
def is_constant(network: NetworkData, work: Workspace) -> bool:
    """Whether the objective's two relays are in series, so that no outage changes their ratio."""
    query, counts, rows = work.local.query[0], work.local.counts[0], work.flows.rows[0]
    value, transfer = work.conditions.value[0], work.conditions.transfer[0]
    is_ratio = query.n_numerator == query.n_denominator and query.offset_ka <= LEAST_OFFSET_KA
    phases = query.n_numerator if is_ratio else 0
    apart, together, layer = 0.0, 0.0, network.modes.layer
    for top in range(phases):
        apart += cabs2(value[counts.converters + top] - value[counts.converters + phases + top])
        together += cabs2(value[counts.converters + top])
        for i in range(counts.converters):
            apart += cabs2(transfer[top, i] - transfer[phases + top, i])
    for block in range(summary_block(network.modes) if apart < 1e-22 * together else 0):
        _fill_flows(network, work, 0, block)
        for top in range(phases):
            for mode in range(layer[block, 0], layer[block + 1, 0]):
                for part in range(2):
                    apart += (rows[top, part, mode] - rows[phases + top, part, mode]) ** 2
    return apart < 1e-22 * together
