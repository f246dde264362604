"""Sharper bounds for one set of one or two further outages: (8) and (9).

A bound that cannot be had is infinite or NaN, so callers ask ``bound <= threshold``.
"""

import math

import numpy as np

from eocs_plugin.kernels.compiler import Phasors, cabs, cabs2, inverse, subkernel
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.outage_set import objective_bound
from eocs_plugin.kernels.scores import cross_factor, near_and_far, own_radius
from eocs_plugin.kernels.vectors import add
from eocs_plugin.kernels.workspace import FEEDBACK, INFLUENCE, OFFSET, REACH, Workspace

_SINGLE_PRECISION = 2e-7


@subkernel
def screen_pair(
    network: NetworkData, work: Workspace, depth: int, one: int, other: int, pair: int
) -> float:
    """The bound (7) of a strong pair, with its own amplification."""
    screen, figures = work.screen, work.enclosures.figures[depth]
    sums = work.screen.converters[depth]
    cut, exchange = network.pairs.cut[pair], figures.exchange
    if cut >= 0 and (work.is_on_path[one] or work.is_on_path[other]):
        return np.inf  # The fault may lie within the cut.
    radius, nears, fars, kappa, most, least = figures.error, 0.0, 0.0, 0.0, 0.0, 0.0
    for c in one, other:
        p, q = screen.transfer[depth, c], screen.flow[depth, c]
        t, reach, added = sums[INFLUENCE, c], sums[REACH, c], cut if cut > 0 else 0.0
        radius += own_radius(p, q, t, reach, network.modes.cut[c] + added, exchange)
        near, far = near_and_far(p, q, t, reach, exchange)
        nears, fars = nears + near * near, fars + far * far
        kappa = kappa + work.flows.coupling[depth, c]
        most, least = most + screen.most[depth, c] / 2, least + screen.least[depth, c] / 2
    radius += cross_factor(network.pairs.amplification[pair], kappa) * math.sqrt(nears * fars)
    return objective_bound(work.local.query[0].n_numerator > 0, figures.level, most, least, radius)


@subkernel
def bound_set(
    network: NetworkData,
    work: Workspace,
    depth: int,
    one: int,
    other: int,
    pair: int,
    threshold: float,
) -> tuple[float, bool]:
    """The bound (8) of one candidate, or of a strong pair if `other` is not -1.

    Returns:
        The bound, and whether the set may be a cut. If it cuts off a converter, the bound is void.
    """
    if work.is_unbounded[one]:
        return np.inf, True
    modes, trial = network.modes, work.trial
    if other >= 0 and modes.candidate[other] > modes.candidate[one]:
        one, other = other, one
    count, may_be_cut = 0, False
    for c in one, other:
        if c >= 0:
            _refine(network, work, depth, c)
            may_be_cut |= modes.cut[c] > 0
            for m in range(modes.width[c]):
                trial.mode[count] = modes.number[c, m]
                count += 1
    response, update, split = trial.response, work.flows.update, modes.width[one]
    for i in range(count):
        for j in range(i + 1):
            entry = 1 + 0j if i == j else 0j
            if j < split <= i:
                first = network.pairs.first_coupling[pair]
                entry = network.pairs.coupling[first + j * (count - split) + i - split]
            a, b = trial.mode[i], trial.mode[j]
            for held in range(work.conditions.held[depth]):
                entry -= complex(update[held, 0, a], update[held, 1, a]) * complex(
                    update[held, 0, b], update[held, 1, b]
                )
            response[i, j] = response[j, i] = entry
    for i in range(count):
        may_be_cut |= not _invert_at(response, count, i, modes.negligible[trial.mode[i]])
    influence, disturbance = _solve_drives(work, depth, count)
    bound = _bound_modes(network, work, depth, count, influence, disturbance)
    if threshold < bound and work.local.counts[0].converters and not network.fixed_converters:
        influence, disturbance = _keep_angles(network, work, depth, count)
        bound = _bound_modes(network, work, depth, count, influence, disturbance)
    return bound, may_be_cut


@subkernel
def _invert_at(matrix: Phasors, count: int, pivot: int, negligible: float) -> bool:
    """One step of inverting in place. A mode that has lost its loop gets a row of zeros."""
    has_loop = cabs2(matrix[pivot, pivot]) > negligible * negligible
    scale = inverse(matrix[pivot, pivot]) if has_loop else 0j
    matrix[pivot, pivot] = 1
    for j in range(count):
        matrix[pivot, j] *= scale
    for i in range(count):
        if i != pivot:
            factor, matrix[i, pivot] = matrix[i, pivot], 0
            for j in range(count):
                matrix[i, j] -= factor * matrix[pivot, j]
    return has_loop


@subkernel
def _solve_drives(work: Workspace, depth: int, count: int) -> tuple[float, float]:
    """Fill in x of (8) with the converters frozen. Returns its two sums in (5)."""
    trial, sums, flow = work.trial, work.screen.refined[depth], work.screen.refined_flow[depth]
    influence = disturbance = 0.0
    for i in range(count):
        x = 0j
        for j in range(count):
            x += trial.response[i, j] * flow[trial.mode[j]]
        trial.drive[i] = x
        influence += sums[trial.mode[i], INFLUENCE] * cabs(x)
        disturbance += sums[trial.mode[i], FEEDBACK] * cabs(x)
    return influence, disturbance


@subkernel
def _keep_angles(
    network: NetworkData, work: Workspace, depth: int, count: int
) -> tuple[float, float]:
    """The same by (9): a change at right angles to a voltage hardly moves its size."""
    trial, found, converters = work.trial, work.enclosures, work.local.counts[0].converters
    change, weight = trial.gain, found.weight[depth]
    v_pu, turning = found.voltage_pu[depth], found.turning[depth]
    change[:converters], noise = 0, 0.0
    for i in range(count):
        noise += _add_gains(network, work, depth, trial.mode[i], -trial.drive[i])
    influence = squares = 0.0
    for i in range(converters):
        size, u_pu = cabs(change[i]), cabs(v_pu[i])
        radial = abs(cabs(v_pu[i] + change[i]) - u_pu) + turning[i] * size / max(u_pu - size, 1e-30)
        size = min(size, radial) + noise
        influence = influence + weight[INFLUENCE, i] * size
        squares = squares + weight[FEEDBACK, i] * size * size
    return influence, math.sqrt(squares)


@subkernel
def _add_gains(
    network: NetworkData, work: Workspace, depth: int, mode: int, factor: complex
) -> float:
    """Add a multiple of a mode's gains to `trial.gain`. Returns the most that rounding can add."""
    gain, update = work.trial.gain, work.flows.update
    count, row = work.local.counts[0].converters, network.gains.row[mode]
    if row >= 0:
        unfaulted, chosen = network.gains.gain[row], work.local.converter
        for i in range(count):
            gain[i] += factor * unfaulted[chosen[i]]
    for held in range(work.conditions.held[depth]):
        add(
            gain,
            -factor * complex(update[held, 0, mode], update[held, 1, mode]),
            work.conditions.update[held],
            count,
        )
    return _SINGLE_PRECISION * cabs(factor) * network.gains.largest[row] if row >= 0 else 0.0


@subkernel
def _bound_modes(
    network: NetworkData, work: Workspace, depth: int, count: int, influence: float, driven: float
) -> float:
    """(8), from the inverse of the modes' response in `work.trial`."""
    trial, figures, query = work.trial, work.enclosures.figures[depth], work.local.query[0]
    h, mode, sums, error = trial.response, trial.mode, work.screen.refined[depth], trial.error
    flow = work.screen.refined_flow[depth]
    rows, phases = work.flows.rows[depth], work.local.counts[0].phases
    radius, feedback = figures.error + influence, 0.0
    for i in range(count):
        for j in range(count):
            driven += sums[mode[i], FEEDBACK] * cabs(h[i, j]) * sums[mode[j], OFFSET]
            feedback += sums[mode[i], FEEDBACK] * cabs(h[i, j]) * sums[mode[j], FEEDBACK]
    for i in range(count):
        own, error[i] = sums[mode[i]], sums[mode[i], REACH]
        if feedback < 1:
            error[i] = min(error[i], own[OFFSET] + own[FEEDBACK] * driven / (1 - feedback))
        for j in range(0 if network.fixed_converters else count):
            radius += sums[mode[j], INFLUENCE] * cabs(h[j, i]) * error[i]
    most, least = 0.0 if query.n_numerator else 1.0, 0.0 if query.n_denominator else 1.0
    for phase in range(phases):
        centre, spread = work.enclosures.centre[depth, phase], 0.0
        for i in range(count):
            transfer = 0j
            for j in range(count):
                transfer += h[i, j] * complex(rows[phase, 0, mode[j]], rows[phase, 1, mode[j]])
            centre -= transfer * flow[mode[i]]
            spread += cabs(transfer) * error[i]
        if not spread + cabs2(centre) < np.inf:
            return np.inf
        if phase < query.n_numerator:
            most = max(most, cabs(centre) + spread)
        else:
            least = max(least, cabs(centre) - spread)
    least += query.offset_ka
    return objective_bound(query.n_numerator > 0, figures.level, most, least, radius)


@subkernel
def _refine(network: NetworkData, work: Workspace, depth: int, c: int) -> None:
    """Work out the flows and the sums (5) of a candidate's modes from their exact gains."""
    screen, local = work.screen, work.local
    conditions, counts = work.conditions, work.local.counts[0]
    if screen.is_refined[depth, c]:
        return
    screen.is_refined[depth, c] = True
    gain, weight, count = work.trial.gain, work.enclosures.weight[depth], counts.converters
    flows = work.flows.rows[depth, counts.phases]
    current_pu, base_pu = conditions.current_pu[depth], local.base_current_pu
    for mode in network.modes.number[c, : network.modes.width[c]]:
        flow, gain[:count] = complex(flows[0, mode], flows[1, mode]), 0
        noise = _add_gains(network, work, depth, mode, 1 + 0j)
        influence = work.enclosures.figures[depth].rotation * cabs(flow)
        offset = reach = feedback = 0.0
        for i in range(count):
            moved_pu = 0j if network.fixed_converters else current_pu[i] - base_pu[i]
            size, moved = cabs(gain[i]) + noise, cabs(moved_pu)
            flow += gain[i] * moved_pu
            influence += weight[INFLUENCE, i] * size
            offset += (weight[OFFSET, i] - moved) * size + noise * moved
            reach += (weight[REACH, i] - moved) * size + noise * moved
            feedback += weight[FEEDBACK, i] * size * size
        screen.refined_flow[depth, mode], sums = flow, screen.refined[depth, mode]
        sums[INFLUENCE], sums[OFFSET] = influence, offset
        sums[REACH], sums[FEEDBACK] = reach, math.sqrt(feedback)
