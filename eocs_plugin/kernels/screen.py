"""First bounds for a block of candidates at once, from norms alone: (6).

A bound that cannot be had is infinite or NaN, so callers ask ``bound <= threshold``. `c` is a
position, and the other short names are the proof's.
"""

import math

import numpy as np

from eocs_plugin.kernels.blocks import open_blocks, positions, summary_block
from eocs_plugin.kernels.compiler import Ints, Reals, cabs, cabs2, subkernel
from eocs_plugin.kernels.constants import FEW_CONVERTERS
from eocs_plugin.kernels.flows import open_block
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.outage_set import objective_bound
from eocs_plugin.kernels.vectors import add_reals, add_squares
from eocs_plugin.kernels.workspace import FEEDBACK, INFLUENCE, OFFSET, REACH, Workspace


@subkernel
def start_screen(network: NetworkData, work: Workspace, depth: int, outages: float) -> None:
    """Screen the open blocks for sets of one or two further outages."""
    work.screen.outages[depth] = outages
    _split_weights(work, depth)
    for block in open_blocks(work, depth):
        _fill_screen(network, work, depth, block)


@subkernel
def open_screened(network: NetworkData, work: Workspace, depth: int, summary: int) -> int:
    """Open a block, and screen it like the others. Returns the block."""
    block = open_block(network, work, depth, summary)
    _fill_screen(network, work, depth, block)
    return block


@subkernel
def _fill_screen(network: NetworkData, work: Workspace, depth: int, block: int) -> None:
    """Fill in a block's norms, and the centres of its discs."""
    screen, query, counts = work.screen, work.local.query[0], work.local.counts[0]
    rows, centres = work.flows.rows[depth], work.enclosures.centre[depth]
    layer, own = network.modes.layer[block], positions(network.modes, block)
    first, end, are_summaries = own.start, own.stop, block == summary_block(network.modes)
    most, least = screen.most[depth, first:end], screen.least[depth, first:end]
    transfer, flow = screen.transfer[depth, first:end], screen.flow[depth, first:end]
    real, imag = screen.shift[0, : len(own)], screen.shift[1, : len(own)]
    squares = screen.scratch[0, : len(own)]
    most[:], least[:], transfer[:], flow[:] = 0 if query.n_numerator else 1, 1, 0, 0
    screen.is_refined[depth, first:end] = False
    # The denominator is followed along one phase's direction only, where its least is linear.
    followed = query.n_numerator
    for phase in range(query.n_numerator, counts.phases):
        followed = phase if cabs2(centres[phase]) > cabs2(centres[followed]) else followed
    for phase in range(query.n_numerator + (query.n_denominator > 0)):
        is_top = phase < query.n_numerator
        row = phase if is_top else followed
        centre, factor = centres[row], screen.outages[depth]
        if are_summaries:  # Their angles are unknown, so the worst are taken.
            centre, factor = cabs(centre) + 0j, -factor if is_top else factor
        real[:], imag[:], squares[:] = centre.real, centre.imag, 0
        _subtract_products(real, imag, layer, factor, rows[row], rows[counts.phases])
        add_squares(squares, layer, rows[row])
        if is_top:
            for c in range(len(most)):
                most[c] = max(real[c] * real[c] + imag[c] * imag[c], most[c])
            for c in range(len(most)):
                transfer[c] = max(squares[c], transfer[c])
        else:
            along, offset_ka = centre * (1 / cabs(centre)), query.offset_ka
            for c in range(len(most)):
                least[c] = real[c] * along.real + imag[c] * along.imag + offset_ka
    level = work.enclosures.figures[depth].level
    add_squares(flow, layer, rows[counts.phases])
    for values in most, transfer, flow:
        _take_roots(values)
    if level:
        _take_roots(squares)
        add_reals(transfer, level, squares, len(squares))
    _add_up_converters(network, work, depth, first, end)


@subkernel
def _subtract_products(
    real: Reals, imag: Reals, layer: Ints, factor: float, p: Reals, q: Reals
) -> None:
    for m in range(len(layer) - 1):
        first, end = layer[m], layer[m + 1]
        p_real, p_imag = p[0, first:end], p[1, first:end]
        q_real, q_imag = q[0, first:end], q[1, first:end]
        for c in range(len(p_real)):
            real[c] -= factor * (p_real[c] * q_real[c] - p_imag[c] * q_imag[c])
        for c in range(len(p_real)):
            imag[c] -= factor * (p_real[c] * q_imag[c] + p_imag[c] * q_real[c])


@subkernel
def _take_roots(values: Reals) -> None:
    for c in range(len(values)):
        values[c] = np.sqrt(values[c])


@subkernel
def _split_weights(work: Workspace, depth: int) -> None:
    """Fill `screen.splits`. Of many converters, only those with much influence stand alone."""
    local, count = work.local, work.local.counts[0].converters
    sizes, splits = work.enclosures.left, work.screen.splits[depth]
    for kind in range(4):
        weight, split, common = work.enclosures.weight[depth, kind], splits[kind], 0.0
        for i in range(count if count > FEW_CONVERTERS else 0):
            common = max(common, weight[i] / local.scale_pu[i])
        if kind == INFLUENCE:
            common = min(common, work.enclosures.figures[depth].remainder)
        split.common, split.alone, split.updated = common, 0, 0
        for i in range(count if kind == INFLUENCE or count <= FEW_CONVERTERS else 0):
            excess = weight[i] - common * local.scale_pu[i]
            if excess > 1e-12 * weight[i]:
                entry = work.screen.alone[depth, kind, split.alone]
                entry.converter, entry.excess = local.converter[i], excess
                split.alone += 1
    weights = work.enclosures.weight[depth]
    for u in work.conditions.update[: work.conditions.held[depth]]:
        for i in range(count):
            sizes[i] = cabs(u[i])
        influence = offset = reach = feedback = 0.0
        for i in range(count):
            influence += weights[INFLUENCE, i] * sizes[i]
            offset += weights[OFFSET, i] * sizes[i]
            reach += weights[REACH, i] * sizes[i]
            feedback += weights[FEEDBACK, i] * sizes[i] * sizes[i]
        splits[INFLUENCE].updated += influence * influence
        splits[OFFSET].updated += offset * offset
        splits[REACH].updated += reach * reach
        splits[FEEDBACK].updated += feedback


@subkernel
def _add_up_converters(
    network: NetworkData, work: Workspace, depth: int, first: int, end: int
) -> None:
    """Bound each candidate's four sums in (5), from its gains before the fault and the updates."""
    screen, gains, count = work.screen, network.gains, end - first
    roots, totals = screen.scratch[0], screen.converters[depth]
    for total in totals:
        total[first:end] = 0
    if work.local.counts[0].converters == 0:
        return
    for c in range(count):
        roots[c] = np.sqrt(work.flows.coupling[depth, first + c])
    for kind in range(4):
        split = screen.splits[depth, kind]
        total, is_square = totals[kind, first:end], kind == FEEDBACK
        add_reals(total, split.common, gains.sums[int(is_square), first:], count)
        for entry in screen.alone[depth, kind, : split.alone]:
            excess, size = entry.excess, gains.size[entry.converter, first:]
            if is_square:
                for c in range(count):
                    total[c] += excess * size[c] * size[c]
            else:
                for c in range(count):
                    total[c] += excess * size[c]
        if is_square:
            _take_roots(total)
        elif kind != INFLUENCE:
            for c in range(count):
                total[c] *= gains.has_loop[first + c]
        add_reals(total, math.sqrt(split.updated), roots, count)
    rotation = work.enclosures.figures[depth].rotation
    add_reals(totals[INFLUENCE, first:], rotation, screen.flow[depth, first:], count)


@subkernel
def bound_singles(network: NetworkData, work: Workspace, depth: int, block: int) -> None:
    """Fill a block's `screen.bound` with (6)."""
    screen, sums, own = work.screen, work.screen.converters[depth], positions(network.modes, block)
    p, q, kappa = screen.transfer[depth], screen.flow[depth], work.flows.coupling[depth]
    t, offset, reach, b = sums[INFLUENCE], sums[OFFSET], sums[REACH], sums[FEEDBACK]
    gain, error, radius = screen.scratch[0], screen.scratch[1], screen.scratch[2]
    cut, moves = network.modes.cut, 0.0 if network.fixed_converters else 1.0
    for c in own:
        gain[c] = 1 / max(1 - kappa[c], 0.0)
    for c in own:
        error[c] = min(reach[c], offset[c] + b[c] * b[c] * (gain[c] * (q[c] + reach[c]) + cut[c]))
    for c in own:
        radius[c] = p[c] * (gain[c] * (q[c] + error[c]) - q[c])
        radius[c] += t[c] * (gain[c] * (q[c] + moves * error[c]) + cut[c])
    fill_bounds(work, depth, own, radius)


@subkernel
def fill_bounds(work: Workspace, depth: int, own: range, radius: Reals) -> None:
    """Fill `screen.bound` at some positions, from their discs. The radii leave out e_0."""
    screen, figures = work.screen, work.enclosures.figures[depth]
    bound, most, least = screen.bound[depth], screen.most[depth], screen.least[depth]
    has_numerator, level, error = work.local.query[0].n_numerator > 0, figures.level, figures.error
    for c in own:
        bound[c] = objective_bound(has_numerator, level, most[c], least[c], error + radius[c])
