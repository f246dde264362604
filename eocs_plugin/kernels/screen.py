"""First bounds for all candidates at once, from norms alone: (6) and (7).

A bound that cannot be had is infinite or NaN, so callers ask ``bound <= threshold``. `c` is a
position, and the other short names are the proof's.
"""

import math

import numpy as np

from eocs_plugin.kernels.compiler import Ints, Reals, cabs, subkernel
from eocs_plugin.kernels.constants import FEW_CONVERTERS, STRONG_PAIR
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.outage_set import objective_bound
from eocs_plugin.kernels.vectors import add_reals, add_squares
from eocs_plugin.kernels.workspace import FEEDBACK, INFLUENCE, OFFSET, REACH, Workspace

CLOSE = 0.12
"""A candidate whose kappa is above this is too close to the fault or an outage to be scored."""
_MOST_CROSS = 1.0
"""The chi in (7) up to which a score takes the converters' feedback in place of their reach."""


@subkernel
def fill_screen(network: NetworkData, work: Workspace, depth: int, outages: float) -> None:
    """Fill in the norms, and the centres for sets of one or two further outages."""
    screen, query, counts = work.screen, work.local.query[0], work.local.counts[0]
    rows, layer, centre = work.flows.rows[depth], network.modes.layer, work.enclosures.centre[depth]
    most, least = screen.most[depth], screen.least[depth]
    transfer, flow = screen.transfer[depth], screen.flow[depth]
    real, imag, squares = screen.shift[0], screen.shift[1], screen.scratch[0]
    most[:], least[:], transfer[:], flow[:] = 0 if query.n_numerator else 1, 1, 0, 0
    screen.is_refined[depth] = False
    # The denominator is followed along one phase's direction only, where its least is linear.
    followed = query.n_numerator
    for phase in range(query.n_numerator, counts.phases):
        followed = phase if cabs(centre[phase]) > cabs(centre[followed]) else followed
    for phase in range(query.n_numerator + (query.n_denominator > 0)):
        is_top = phase < query.n_numerator
        row = phase if is_top else followed
        real[:], imag[:], squares[:] = centre[row].real, centre[row].imag, 0
        _subtract_products(real, imag, layer, outages, rows[row], rows[counts.phases])
        add_squares(squares, layer, rows[row])
        if is_top:
            for c in range(len(most)):
                most[c] = max(real[c] * real[c] + imag[c] * imag[c], most[c])
            for c in range(len(most)):
                transfer[c] = max(squares[c], transfer[c])
        else:
            along = centre[row] * (1 / cabs(centre[row]))
            for c in range(len(most)):
                least[c] = real[c] * along.real + imag[c] * along.imag
    level = work.enclosures.figures[depth].level
    add_squares(flow, layer, rows[counts.phases])
    for values in most, transfer, flow:
        _take_roots(values)
    if level:
        _take_roots(squares)
        add_reals(transfer, level, squares, len(squares))
    _add_up_converters(network, work, depth)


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
def _add_up_converters(network: NetworkData, work: Workspace, depth: int) -> None:
    """Bound each candidate's four sums in (5), from its gains before the fault and the updates.

    Of many converters, only those with much influence are taken one by one.
    """
    local, gains = work.local, network.gains
    conditions, figures = work.conditions, work.enclosures.figures[depth]
    count, roots = local.counts[0].converters, work.screen.scratch[0]
    totals = work.screen.converters[depth]
    totals[:] = 0
    if count == 0:
        return
    coupling = work.flows.coupling[depth]
    for c in range(len(roots)):
        roots[c] = np.sqrt(coupling[c])
    for kind in range(4):
        weight = work.enclosures.weight[depth, kind]
        total, is_square = totals[kind], kind == FEEDBACK
        common = 0.0
        for i in range(count if count > FEW_CONVERTERS else 0):
            common = max(common, weight[i] / local.scale_pu[i])
        common = min(common, figures.remainder) if kind == INFLUENCE else common
        add_reals(total, common, gains.sums[int(is_square)], len(total))
        for i in range(count):
            excess, size = weight[i] - common * local.scale_pu[i], gains.size[local.converter[i]]
            if excess > 1e-12 * weight[i] and is_square:
                for c in range(len(total)):
                    total[c] += excess * size[c] * size[c]
            elif excess > 1e-12 * weight[i]:
                for c in range(len(total)):
                    total[c] += excess * size[c]
        if is_square:
            _take_roots(total)
        elif kind != INFLUENCE:
            for c in range(len(total)):
                total[c] *= gains.has_loop[c]
        updated = 0.0
        for held in range(conditions.held[depth]):
            through = 0.0
            for i in range(count):
                size_pu = cabs(conditions.update[held, i])
                through += weight[i] * (size_pu * size_pu if is_square else size_pu)
            updated += through if is_square else through * through
        add_reals(total, math.sqrt(updated), roots, len(total))
    add_reals(totals[INFLUENCE], figures.rotation, work.screen.flow[depth], len(roots))


@subkernel
def bound_singles(network: NetworkData, work: Workspace, depth: int) -> None:
    """Fill `screen.bound` with (6)."""
    screen, figures = work.screen, work.enclosures.figures[depth]
    sums = work.screen.converters[depth]
    p, q = screen.transfer[depth], screen.flow[depth]
    kappa, cut = work.flows.coupling[depth], network.modes.cut
    t, offset, reach, b = sums[INFLUENCE], sums[OFFSET], sums[REACH], sums[FEEDBACK]
    gain, error, radius = screen.scratch[0], screen.scratch[1], screen.scratch[2]
    moves = 0.0 if network.fixed_converters else 1.0
    for c in range(len(p)):
        gain[c] = 1 / max(1 - kappa[c], 0.0)
    for c in range(len(p)):
        error[c] = min(reach[c], offset[c] + b[c] * b[c] * (gain[c] * (q[c] + reach[c]) + cut[c]))
    for c in range(len(p)):
        radius[c] = p[c] * (gain[c] * (q[c] + error[c]) - q[c])
        radius[c] += t[c] * (gain[c] * (q[c] + moves * error[c]) + cut[c])
    _fill_bounds(work, depth, figures.error, radius)


@subkernel
def _fill_bounds(work: Workspace, depth: int, error: float, radius: Reals) -> None:
    screen, level = work.screen, work.enclosures.figures[depth].level
    bound, most, least = screen.bound[depth], screen.most[depth], screen.least[depth]
    has_numerator = work.local.query[0].n_numerator > 0
    for c in range(len(bound)):
        bound[c] = objective_bound(has_numerator, level, most[c], least[c], error + radius[c])


@subkernel
def score(network: NetworkData, work: Workspace, depth: int, threshold: float) -> None:
    """Fill `screen.bound` with the scores (7), which hold for weak pairs of free candidates.

    The higher of two scores bounds their pair. This also fills `screen.tolerated`.
    """
    screen, figures = work.screen, work.enclosures.figures[depth]
    sums = work.screen.converters[depth]
    p, q = screen.transfer[depth], screen.flow[depth]
    kappa, cut = work.flows.coupling[depth], network.modes.cut
    t, offset, reach, b = sums[INFLUENCE], sums[OFFSET], sums[REACH], sums[FEEDBACK]
    slack, error, radius, free = screen.scratch[0], screen.scratch[1], screen.scratch[2], work.free
    most_kappa = most_b = most_q = 0.0
    for c in range(len(p)):
        if free[c]:
            most_kappa, most_b = max(most_kappa, kappa[c]), max(most_b, b[c])
            most_q = max(most_q, q[c] + reach[c] + cut[c])
    chi = cross_factor(1 / (1 - STRONG_PAIR), 2 * most_kappa)
    feedback = 2 * (1 + _MOST_CROSS) * most_b * most_q
    stretch = max(threshold / figures.level, 1.0) if figures.level else 1.0
    most, least = screen.most[depth], screen.least[depth]
    exchange = figures.exchange * network.fixed_converters
    for c in range(len(p)):
        error[c] = min(reach[c], offset[c] + b[c] * feedback)
    for c in range(len(p)):
        slack[c] = (threshold * least[c] - most[c]) / stretch - figures.error
    for c in range(len(p)):
        radius[c] = 2 * own_radius(p[c], q[c], t[c], error[c], cut[c], exchange)
    weight = _best_weight(work, depth, chi, exchange)
    tolerated, most_cut = screen.tolerated, network.pairs.most_cut
    for c in range(len(p)):
        crossed = _crossed(p[c], q[c], t[c], error[c], exchange, weight)
        with_feedback = min((slack[c] - radius[c]) / crossed, _MOST_CROSS)
        radius[c] += chi * crossed
        widest = 2 * own_radius(p[c], q[c], t[c], reach[c], cut[c] + most_cut[c], exchange)
        with_reach = (slack[c] - widest) / _crossed(p[c], q[c], t[c], reach[c], exchange, weight)
        tolerated[c] = 1 / (1 / (1 + max(max(with_reach, with_feedback), 0.0)) + 2 * most_kappa)
    _fill_bounds(work, depth, figures.error, radius)


@subkernel
def _best_weight(work: Workspace, depth: int, chi: float, exchange: float) -> float:
    """A lambda for (7) that leaves few candidates above the threshold."""
    screen, free, t = work.screen, work.free, work.screen.converters[depth, INFLUENCE]
    p, q = screen.transfer[depth], screen.flow[depth]
    slack, error, radius = screen.scratch[0], screen.scratch[1], screen.scratch[2]
    gains = flows = 1e-100
    for c in range(len(p)):
        if free[c]:
            near, far = near_and_far(p[c], q[c], t[c], error[c], exchange)
            gains, flows = gains + near * near, flows + far * far
    weight = best = math.sqrt(flows / gains)
    fewest = len(p) + 1
    while fewest:
        above = 0
        for c in range(len(p)):
            crossed = _crossed(p[c], q[c], t[c], error[c], exchange, weight)
            above += free[c] & (radius[c] + chi * crossed > slack[c])
        if above >= fewest:
            break
        best, fewest, weight = weight, above, 4 * weight
    return best


@subkernel
def cross_factor(amplification: float, coupling: float) -> float:
    """Chi in (7), for a pair with this A and the sum of these kappas."""
    return amplification / max(1 - amplification * coupling, 0.0) - 1


@subkernel
def own_radius(p: float, q: float, t: float, error: float, cut: float, exchange: float) -> float:
    """What the converters can add to an outage's effect. `exchange` is 0 unless they are fixed."""
    return p * error + t * ((q if exchange else q + error) + cut)


@subkernel
def near_and_far(
    p: float, q: float, t: float, error: float, exchange: float
) -> tuple[float, float]:
    """The two norms whose product a pair's coupling scales. The first fades with distance."""
    return p + (exchange * q if exchange else t), q + error + (t / exchange if exchange else 0.0)


@subkernel
def _crossed(p: float, q: float, t: float, error: float, exchange: float, weight: float) -> float:
    near, far = near_and_far(p, q, t, error, exchange)
    return weight * near * near + far * far * (1 / weight) + 1e-300
