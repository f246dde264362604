"""Upper bounds on the objective after one or two more outages of simple candidates.

Each puts every phase's current in a disc, and takes the `objective_bound` of those. A bound that
cannot be had is infinite or NaN, so callers ask ``bound <= threshold``. The short names are the
proof's: `t` and `b` from (4), `epsilon` from (6) and `s` from (10). `i` is a branch's local port.
"""

import math

import numpy as np

from eocs_plugin.kernels.compiler import Phasors, cabs, cabs1, cabs2, inverse, subkernel
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU, STRONG_PAIR
from eocs_plugin.kernels.low_rank import updated
from eocs_plugin.kernels.outage_set import objective_bound
from eocs_plugin.kernels.workspace import ConverterBounds, Workspace

_MOST_WEAK_COUPLING = 0.3
"""A candidate whose phi_l in (7) is above this is strongly coupled."""
_ALWAYS_EXPAND = 1e100
"""A score that no threshold reaches."""


@subkernel
def bound_singles(work: Workspace, depth: int, solved: ConverterBounds) -> None:
    """Fill `work.bound` with the bound (6) of each free candidate alone."""
    local, counts, bound = work.local, work.local.counts[0], work.bound
    if counts.across_sequences or counts.fixed or not counts.phases == counts.n_numerator == 1:
        for candidate in range(counts.candidates):
            if work.free[candidate]:
                bound[candidate] = _bound_one(work, depth, solved, candidate)
        return
    # The same for one phase and one branch, in a loop that the compiler can vectorise.
    transfer, t, b = (
        work.conditions.transfer[depth, 0],
        solved.relay_gain[0],
        solved.branch_gain,
    )
    loop_pu, drive_pu, drive_size_pu = solved.loop_pu, solved.drive_pu, solved.drive_size_pu
    centre, error_ka, flow_error_pu = solved.flow[0], solved.error_ka[0], solved.flow_error_pu
    ports, first_port, simple = counts.ports, local.first_port, local.simple
    for i in range(ports):
        slack = loop_pu[i] - b[i] * b[i]
        epsilon = (flow_error_pu[i] + b[i] * b[i] * drive_size_pu[i]) / slack
        radius = error_ka + cabs1(transfer[i]) * epsilon + t[i] * (drive_size_pu[i] + epsilon)
        most = cabs(centre - transfer[i] * drive_pu[i]) + radius
        bound[i] = most if slack > NEGLIGIBLE_PU else np.inf
    for candidate in range(counts.candidates):
        bound[candidate] = bound[first_port[candidate]] if simple[candidate] else np.inf


@subkernel
def _bound_one(work: Workspace, depth: int, solved: ConverterBounds, candidate: int) -> float:
    """The bound (6), for any number of phases and sequences."""
    counts, transfer, trial = work.local.counts[0], work.conditions.transfer, work.trial
    first, end = work.local.first_port[candidate], work.local.first_port[candidate + 1]
    b, loop_pu, drive_size_pu = solved.branch_gain, solved.loop_pu, solved.drive_size_pu
    feedback, driven, flow_error_pu = 0.0, 0.0, solved.flow_error_pu
    for i in range(first, end):
        feedback += b[i] ** 2 / loop_pu[i] if loop_pu[i] > NEGLIGIBLE_PU else 1
        driven += b[i] * (drive_size_pu[i] + flow_error_pu[i] / loop_pu[i])
    if not (feedback < 1 and work.local.simple[candidate]):
        return np.inf
    turned, turn_driven, turn_spread = 0.0, 0.0, 0.0
    for i in range(first, end if counts.fixed else first):
        drive = cabs(transfer[depth, counts.phases, i]) / loop_pu[i]
        turned += solved.turn_gain[i] * drive
        turn_driven += b[i] * drive
        turn_spread += solved.turn_gain[i] * b[i] / loop_pu[i]
    turned += turn_spread * turn_driven / (1 - feedback)
    for phase in range(counts.phases):
        centre, radius = solved.flow[phase], solved.error_ka[phase] + solved.turn_ka[phase] * turned
        for i in range(first, end):
            epsilon = (flow_error_pu[i] + b[i] * driven / (1 - feedback)) / loop_pu[i]
            centre -= transfer[depth, phase, i] * solved.drive_pu[i]
            radius += cabs1(transfer[depth, phase, i]) * epsilon
            radius += solved.relay_gain[phase, i] * (drive_size_pu[i] + epsilon)
        trial.centre[phase], trial.radius[phase] = centre, radius
    return objective_bound(work)


@subkernel
def bound_two(
    work: Workspace,
    depth: int,
    solved: ConverterBounds,
    first: int,
    second: int,
    mutual_pu: Phasors,
) -> tuple[float, bool]:
    """The bound (6) of a strong pair, and whether the first leaves the second without a loop."""
    local, counts, trial, spread = work.local, work.local.counts[0], work.trial, work.spread
    own_pu, transfer = work.conditions.own_pu[depth], work.conditions.transfer[depth]
    flow, t, b, e = solved.flow, solved.relay_gain, solved.branch_gain, solved.flow_error_pu
    start, other_start = local.first_port[first], local.first_port[second]
    branches = local.first_port[first + 1] - start
    others = local.first_port[second + 1] - other_start
    feedback, driven, without_loop = 0.0, 0.0, 0
    turned, turn_driven, turn_spread, s = 0.0, 0.0, 0.0, solved.turn_gain
    for phase in range(counts.phases):
        trial.centre[phase], trial.radius[phase] = flow[phase], solved.error_ka[phase]
        spread[phase] = 0
    for sequence in range(max(branches, others)):
        one, other = start + min(sequence, branches - 1), other_start + min(sequence, others - 1)
        # h is the inverse of the pair's 2 by 2 response in this sequence.
        if sequence >= branches:
            h11, h12, h22 = 0j, 0j, inverse(own_pu[other])
        elif sequence >= others:
            h11, h12, h22 = inverse(own_pu[one]), 0j, 0j
        else:
            mutual = updated(work, depth, one, other, mutual_pu[sequence])
            scale = inverse(own_pu[one] * own_pu[other] - mutual * mutual)
            h11, h12, h22 = own_pu[other] * scale, -mutual * scale, own_pu[one] * scale
        size11, size12, size22 = cabs1(h11), cabs1(h12), cabs1(h22)
        without_loop += not size22 * NEGLIGIBLE_PU < 1
        x, y = h11 * flow[one] + h12 * flow[other], h12 * flow[one] + h22 * flow[other]
        size_x = cabs1(x) + size11 * e[one] + size12 * e[other]
        size_y = cabs1(y) + size12 * e[one] + size22 * e[other]
        gain_x, gain_y = size11 * b[one] + size12 * b[other], size12 * b[one] + size22 * b[other]
        feedback += b[one] * gain_x + b[other] * gain_y
        driven += b[one] * size_x + b[other] * size_y
        for phase in range(counts.phases):
            p, q = transfer[phase, one], transfer[phase, other]
            via_one, via_other = cabs1(h11 * p + h12 * q), cabs1(h12 * p + h22 * q)
            trial.centre[phase] -= p * x + q * y
            trial.radius[phase] += via_one * e[one] + via_other * e[other]
            trial.radius[phase] += t[phase, one] * size_x + t[phase, other] * size_y
            spread[phase] += via_one * b[one] + via_other * b[other]
            spread[phase] += t[phase, one] * gain_x + t[phase, other] * gain_y
        if counts.fixed:
            p, q = transfer[counts.phases, one], transfer[counts.phases, other]
            via_one, via_other = cabs1(h11 * p + h12 * q), cabs1(h12 * p + h22 * q)
            turned += s[one] * via_one + s[other] * via_other
            turn_driven += b[one] * via_one + b[other] * via_other
            turn_spread += s[one] * gain_x + s[other] * gain_y
    if without_loop or not feedback < 1:
        return np.inf, without_loop == others
    turned += turn_spread * turn_driven / (1 - feedback)
    for phase in range(counts.phases):
        trial.radius[phase] += spread[phase] * driven / (1 - feedback)
        trial.radius[phase] += solved.turn_ka[phase] * turned
    return objective_bound(work), False


@subkernel
def score(work: Workspace, depth: int, solved: ConverterBounds, threshold: float) -> None:
    """Score the free candidates by (8). The higher of two scores bounds any but a strong pair.

    The fault, the outages so far or the converters may have coupled a candidate strongly to others.
    It then gets a score that no threshold reaches, and such scores are ordered by their own effect.
    For a single current, this also fills `work.tolerated`.
    """
    local, counts, trial = work.local, work.local.counts[0], work.trial
    transfer, loop_pu = work.conditions.transfer[depth], solved.loop_pu
    crossing, most_turn_gain = _fill_couplings(work, depth, solved)
    # The denominator is followed along one phase's direction only, where its least is linear.
    followed = counts.n_numerator
    for phase in range(counts.n_numerator, counts.phases):
        followed = phase if cabs(solved.flow[phase]) > cabs(solved.flow[followed]) else followed
    along = solved.flow[followed].conjugate() * (1 / cabs(solved.flow[followed]))
    for candidate in range(counts.candidates):
        if not work.free[candidate]:
            continue
        coupling, crossed = work.phi[candidate], 0.0
        is_strong = not coupling <= _MOST_WEAK_COUPLING
        turned, fault_flows = 0.0, 0.0
        first, end = local.first_port[candidate], local.first_port[candidate + 1]
        for i in range(first, end if counts.fixed else first):
            turned += solved.turn_gain[i] * cabs(transfer[counts.phases, i]) / loop_pu[i]
            fault_flows += cabs2(transfer[counts.phases, i]) / loop_pu[i]
        turned_by_both = most_turn_gain * math.sqrt(2 * fault_flows)
        for phase in range(counts.phases):
            centre, radius, weight = (
                solved.flow[phase],
                solved.error_ka[phase],
                work.weight[phase],
            )
            radius += 2 * solved.turn_ka[phase] * turned
            crossed = 2 * solved.turn_ka[phase] * turned_by_both
            for i in range(first, end):
                direct, t = (
                    cabs(transfer[phase, i]),
                    solved.relay_gain[phase, i],
                )
                epsilon = solved.flow_error_pu[i]
                flow = solved.drive_size_pu[i] * loop_pu[i] + epsilon
                # One outage's gain times the other's flow, shared by 2ab <= w a^2 + b^2 / w.
                crossed += (weight * (direct + t) ** 2 + flow * flow / weight) / loop_pu[i]
                centre -= 2 * transfer[phase, i] * solved.drive_pu[i]
                radius += 2 * (direct * epsilon + t * flow) / loop_pu[i]
            radius += crossing * crossed
            if phase >= counts.n_numerator:
                centre = complex(max((centre * along).real, 0.0) if phase == followed else 0.0)
            trial.centre[phase], trial.radius[phase] = (
                centre,
                0.0 if is_strong else radius,
            )
        bound = objective_bound(work)
        is_strong |= not bound < _ALWAYS_EXPAND
        work.score[candidate] = (
            _ALWAYS_EXPAND * (1 + (bound if bound < _ALWAYS_EXPAND else 0)) if is_strong else bound
        )
        slack = threshold - bound + crossing * crossed
        is_known = counts.phases == counts.n_numerator == 1 and not is_strong and slack > 0
        work.tolerated[candidate] = (
            STRONG_PAIR / coupling * slack / (slack + crossed) if is_known else 0
        )


@subkernel
def _fill_couplings(work: Workspace, depth: int, solved: ConverterBounds) -> tuple[float, float]:
    """Fill `work.phi` by (7), and `work.weight` with the lambda that makes (8) smallest.

    Returns phi / (1 - phi) for the largest phi among the weakly coupled candidates, and S in (10).
    """
    local, counts, update = work.local, work.local.counts[0], work.conditions.update
    transfer, gains = work.conditions.transfer[depth], work.weight
    most, flows, most_turn_gain = 0.0, 1e-100, 0.0
    gains[:] = 1e-100
    for candidate in range(counts.candidates):
        if not work.free[candidate]:
            continue
        first, end = local.first_port[candidate], local.first_port[candidate + 1]
        unlisted, added = 0.0, 0.0
        for i in range(first, end):
            coupled = 2 * solved.branch_gain[i] ** 2
            # With several sequences, b_l already includes the updates.
            for held in range(0 if counts.across_sequences else work.conditions.held[depth]):
                coupled += cabs2(update[held, i])
            unlisted = max(unlisted, STRONG_PAIR * local.unfaulted_own_pu[i] / solved.loop_pu[i])
            added += coupled / solved.loop_pu[i]
        work.phi[candidate] = unlisted + added
        if unlisted + added <= _MOST_WEAK_COUPLING:
            most, turn_gain = max(most, unlisted + added), 0.0
            for i in range(first, end):
                turn_gain += solved.turn_gain[i] ** 2 / solved.loop_pu[i] if counts.fixed else 0
                flows += solved.drive_size_pu[i] ** 2 * solved.loop_pu[i]
                for phase in range(counts.phases):
                    gain = cabs2(transfer[phase, i]) + solved.relay_gain[phase, i] ** 2
                    gains[phase] += gain / solved.loop_pu[i]
            most_turn_gain = max(most_turn_gain, turn_gain)
    for phase in range(counts.phases):
        work.weight[phase] = math.sqrt(flows / gains[phase])
    return most / (1 - most), math.sqrt(most_turn_gain)
