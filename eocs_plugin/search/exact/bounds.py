"""Upper bounds on the fraction after one or two more outages of simple candidates.

Each puts every meter's current in a disc, and takes the `ceiling` of those. A bound that cannot be
had is infinite or not a number, so callers ask ``bound <= bar``.
"""

import math

import numpy as np

from eocs_plugin.compiled import Phasors, at_most, inner, inverse, size, squared
from eocs_plugin.search.exact.conditions import updated
from eocs_plugin.search.exact.solving import ceiling
from eocs_plugin.search.exact.survey import STRONG
from eocs_plugin.search.exact.workspace import Enclosure, Workspace

_QUIET = 0.3
"""The most coupling that a score allows for."""
_LOUD = 1e100


@inner
def bound_singles(work: Workspace, depth: int, solved: Enclosure) -> None:
    """Fill in `work.bound` for each free candidate alone."""
    local, counts, bound = work.local, work.local.counts[0], work.bound
    if counts.across_sequences or not counts.meters == counts.tops == 1:
        for candidate in range(counts.candidates):
            if work.free[candidate]:
                bound[candidate] = _bound_one(work, depth, solved, candidate)
        return
    # The same for one meter and one leg, in a loop that the compiler can vectorise.
    transfer, pull, stir = work.conditions.transfer[depth, 0], solved.pull[0], solved.stir
    loop_pu, drive_pu, drive_size_pu = solved.loop_pu, solved.drive_pu, solved.drive_size_pu
    centre, error_ka, unrest = solved.flow[0], solved.error_ka[0], solved.unrest[0]
    ports, negligible_pu, first_port, simple = (
        counts.ports,
        counts.negligible_pu,
        local.first_port,
        local.simple,
    )
    for leg in range(ports):
        room = loop_pu[leg] - stir[leg] * stir[leg]
        doubt = stir[leg] * (unrest + stir[leg] * drive_size_pu[leg]) / room
        radius = (
            error_ka + at_most(transfer[leg]) * doubt + pull[leg] * (drive_size_pu[leg] + doubt)
        )
        most = size(centre - transfer[leg] * drive_pu[leg]) + radius
        bound[leg] = most if room > negligible_pu else np.inf
    for candidate in range(counts.candidates):
        bound[candidate] = bound[first_port[candidate]] if simple[candidate] else np.inf


@inner
def _bound_one(work: Workspace, depth: int, solved: Enclosure, candidate: int) -> float:
    counts, transfer, trial = work.local.counts[0], work.conditions.transfer, work.trial
    first, end = work.local.first_port[candidate], work.local.first_port[candidate + 1]
    stir, loop_pu, drive_size_pu = solved.stir, solved.loop_pu, solved.drive_size_pu
    feedback, unrest = 0.0, solved.unrest[0]
    for leg in range(first, end):
        feedback += stir[leg] ** 2 / loop_pu[leg] if loop_pu[leg] > counts.negligible_pu else 1
        unrest += stir[leg] * drive_size_pu[leg]
    if not (feedback < 1 and work.local.simple[candidate]):
        return np.inf
    for meter in range(counts.meters):
        centre, radius = solved.flow[meter], solved.error_ka[meter]
        for leg in range(first, end):
            doubt = stir[leg] * unrest / (loop_pu[leg] * (1 - feedback))
            centre -= transfer[depth, meter, leg] * solved.drive_pu[leg]
            radius += at_most(transfer[depth, meter, leg]) * doubt
            radius += solved.pull[meter, leg] * (drive_size_pu[leg] + doubt)
        trial.centre[meter], trial.radius[meter] = centre, radius
    return ceiling(work)


@inner
def bound_two(
    work: Workspace, depth: int, solved: Enclosure, first: int, second: int, mutual_pu: Phasors
) -> tuple[float, bool]:
    """For a strong pair. Also tells whether the first leaves the second without a loop."""
    local, counts, trial = work.local, work.local.counts[0], work.trial
    own_pu, transfer = work.conditions.own_pu[depth], work.conditions.transfer[depth]
    flow, pull, stir, spread = solved.flow, solved.pull, solved.stir, work.weight
    start, other_start = local.first_port[first], local.first_port[second]
    legs, other_legs = (
        local.first_port[first + 1] - start,
        local.first_port[second + 1] - other_start,
    )
    feedback, unrest, open_legs = 0.0, solved.unrest[0], 0
    for meter in range(counts.meters):
        trial.centre[meter], trial.radius[meter], spread[meter] = (
            flow[meter],
            solved.error_ka[meter],
            0,
        )
    for sequence in range(max(legs, other_legs)):
        one, other = start + min(sequence, legs - 1), other_start + min(sequence, other_legs - 1)
        # The inverse of the response of the pair's legs in this sequence is [[a, b], [b, c]].
        if sequence >= legs:
            a, b, c = 0j, 0j, inverse(own_pu[other])
        elif sequence >= other_legs:
            a, b, c = inverse(own_pu[one]), 0j, 0j
        else:
            mutual = updated(work, depth, one, other, mutual_pu[sequence])
            scale = inverse(own_pu[one] * own_pu[other] - mutual * mutual)
            a, b, c = own_pu[other] * scale, -mutual * scale, own_pu[one] * scale
        size_a, size_b, size_c = at_most(a), at_most(b), at_most(c)
        open_legs += not size_c * counts.negligible_pu < 1
        x, y = a * flow[one] + b * flow[other], b * flow[one] + c * flow[other]
        doubt_x, doubt_y = (
            size_a * stir[one] + size_b * stir[other],
            size_b * stir[one] + size_c * stir[other],
        )
        size_x, size_y = at_most(x), at_most(y)
        feedback += stir[one] * doubt_x + stir[other] * doubt_y
        unrest += stir[one] * size_x + stir[other] * size_y
        for meter in range(counts.meters):
            p, q = transfer[meter, one], transfer[meter, other]
            trial.centre[meter] -= p * x + q * y
            trial.radius[meter] += pull[meter, one] * size_x + pull[meter, other] * size_y
            spread[meter] += (
                at_most(a * p + b * q) * stir[one] + at_most(b * p + c * q) * stir[other]
            )
            spread[meter] += pull[meter, one] * doubt_x + pull[meter, other] * doubt_y
    if open_legs or not feedback < 1:
        return np.inf, open_legs == other_legs
    for meter in range(counts.meters):
        trial.radius[meter] += spread[meter] * unrest / (1 - feedback)
    return ceiling(work), False


@inner
def score(work: Workspace, depth: int, solved: Enclosure, bar: float) -> None:
    """Score the free candidates, so that the higher of two scores bounds any but a strong pair.

    A *loud* candidate is one that the fault, the outages so far or the converters may have coupled
    to others. It gets a score that no bar reaches, ordered by its own effect.

    For a single current, `work.tolerated` gets the strength up to which the same goes for the
    candidate's strong pairs, as far as `bar` is concerned.
    """
    local, counts, trial = work.local, work.local.counts[0], work.trial
    transfer, stir, loop_pu = work.conditions.transfer[depth], solved.stir, solved.loop_pu
    crossing = _weigh(work, depth, solved)
    # The bottom is followed along one meter's direction only, where its least is linear.
    followed = counts.tops
    for meter in range(counts.tops, counts.meters):
        followed = meter if size(solved.flow[meter]) > size(solved.flow[followed]) else followed
    along = solved.flow[followed].conjugate() * (1 / size(solved.flow[followed]))
    for candidate in range(counts.candidates):
        if not work.free[candidate]:
            continue
        coupling, crossed = work.score[candidate], 0.0
        is_loud = not coupling <= _QUIET
        for meter in range(counts.meters):
            centre, radius, weight = solved.flow[meter], solved.error_ka[meter], work.weight[meter]
            crossed = 0.0
            for leg in range(local.first_port[candidate], local.first_port[candidate + 1]):
                direct, pull = size(transfer[meter, leg]), solved.pull[meter, leg]
                doubt = stir[leg] * solved.unrest[0]
                flow = solved.drive_size_pu[leg] * loop_pu[leg] + doubt
                # One outage's gain times the other's flow, shared by 2ab <= w a^2 + b^2 / w.
                crossed += (weight * (direct + pull) ** 2 + flow * flow / weight) / loop_pu[leg]
                centre -= 2 * transfer[meter, leg] * solved.drive_pu[leg]
                radius += 2 * (direct * doubt + pull * flow) / loop_pu[leg]
            radius += crossing * crossed
            if meter >= counts.tops:
                centre = complex(max((centre * along).real, 0.0) if meter == followed else 0.0)
            trial.centre[meter], trial.radius[meter] = centre, 0.0 if is_loud else radius
        bound = ceiling(work)
        is_loud |= not bound < _LOUD
        work.score[candidate] = _LOUD * (1 + (bound if bound < _LOUD else 0)) if is_loud else bound
        room = bar - bound + crossing * crossed
        is_known = counts.meters == counts.tops == 1 and not is_loud and room > 0
        work.tolerated[candidate] = STRONG / coupling * room / (room + crossed) if is_known else 0


@inner
def _weigh(work: Workspace, depth: int, solved: Enclosure) -> float:
    """Put each free candidate's coupling in its score, and balance each meter's gains and flows.

    Returns the factor on the crossed terms that the most coupled quiet candidate calls for.
    """
    local, counts, update = work.local, work.local.counts[0], work.conditions.update
    transfer, gains = work.conditions.transfer[depth], work.weight
    most, flows = 0.0, 1e-100
    gains[:] = 1e-100
    for candidate in range(counts.candidates):
        if not work.free[candidate]:
            continue
        first, end = local.first_port[candidate], local.first_port[candidate + 1]
        unlisted, added = 0.0, 0.0
        for leg in range(first, end):
            stirred = 2 * solved.stir[leg] ** 2
            # Across sequences the stir holds the updates already.
            for held in range(0 if counts.across_sequences else work.conditions.held[depth]):
                stirred += squared(update[held, leg])
            unlisted = max(unlisted, STRONG * local.unfaulted_own_pu[leg] / solved.loop_pu[leg])
            added += stirred / solved.loop_pu[leg]
        work.score[candidate] = unlisted + added
        if unlisted + added <= _QUIET:
            most = max(most, unlisted + added)
            for leg in range(first, end):
                flows += solved.drive_size_pu[leg] ** 2 * solved.loop_pu[leg]
                for meter in range(counts.meters):
                    gain = squared(transfer[meter, leg]) + solved.pull[meter, leg] ** 2
                    gains[meter] += gain / solved.loop_pu[leg]
    for meter in range(counts.meters):
        work.weight[meter] = math.sqrt(flows / gains[meter])
    return most / (1 - most)
