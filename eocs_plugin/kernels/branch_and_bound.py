"""Goes through a query's outage sets size by size, and keeps the best: step 5 of the proof."""

from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.base_case import apply_fault, find_candidates, find_converters
from eocs_plugin.kernels.bounds import bound_singles, bound_two, score
from eocs_plugin.kernels.byref import by_reference
from eocs_plugin.kernels.compiler import Ints, Reals, cabs2, kernel, subkernel
from eocs_plugin.kernels.constants import (
    BEST_SET,
    NO_INFEED,
    NO_INFEED_SET,
    NO_VALUE,
    NOISE,
    ONE_SOLUTION,
    RELAX,
    SCRATCH_SET,
    STOP,
    TIE_TOLERANCE,
)
from eocs_plugin.kernels.converter_bounds import bound_converters
from eocs_plugin.kernels.inputs import Batch, NetworkData, Record
from eocs_plugin.kernels.low_rank import (
    ALLOWED,
    DEAD,
    FORBIDDEN,
    changes_nothing,
    descend,
    follow_cuts,
    has_no_loop,
)
from eocs_plugin.kernels.outage_set import solve
from eocs_plugin.kernels.workspace import Workspace

_RELAXED_RATIO = 1.25
"""A search that is out of time skips sets whose bound is within this factor of its best."""
_EXPECTED_GAIN = 0.02
"""What one more outage is first expected to add, relative."""


class Incumbent(NamedTuple):
    """The best outage set found so far for one query, with its value in `result`."""

    result: Record
    outages: Ints
    skip_ratio: float


@subkernel
def is_ruled_out(work: Workspace, incumbent: Incumbent, bound: float) -> bool:
    """Whether a set with this bound need not be solved."""
    result = incumbent.result
    if bound <= result.threshold:
        return True
    ratio = _RELAXED_RATIO if work.stop_flag[0] == RELAX else incumbent.skip_ratio
    if bound <= ratio * result.best:
        result.unproved = max(result.unproved, bound)
        return True
    return False


@subkernel
def seeks_no_infeed(work: Workspace, incumbent: Incumbent, size: int) -> bool:
    """Whether a set of this size that leaves the relay without current would be worth noting."""
    return bool(work.local.counts[0].n_numerator == 0 and size <= incumbent.result.no_infeed_size)


@subkernel
def offer(
    work: Workspace, incumbent: Incumbent, size: int, objective: float, solutions: int
) -> None:
    """Keep the chosen set if it is the best so far, or the first without a source."""
    result, outages = incumbent.result, incumbent.outages
    is_sought = objective == NO_VALUE and seeks_no_infeed(work, incumbent, size)
    if is_sought and _keep(work, outages, NO_INFEED_SET, size, size < result.no_infeed_size):
        result.no_infeed_size = size
    contends = _exceeds(objective, result.smaller) and not _exceeds(result.best, objective)
    if contends and _keep(work, outages, BEST_SET, size, _exceeds(objective, result.best)):
        result.best, result.solutions, result.size = objective, solutions, size
        result.threshold = np.maximum(result.threshold, objective * (1 - TIE_TOLERANCE) - NOISE)


@subkernel
def _exceeds(later: float, earlier: float) -> bool:
    return later > earlier * (1 + TIE_TOLERANCE) + NOISE


@subkernel
def _keep(work: Workspace, outages: Ints, row: int, size: int, is_better: bool) -> bool:
    """Put the chosen set in a row if it is better than the one there, or ranks before it."""
    chosen, ordered = work.conditions.chosen, outages[SCRATCH_SET]
    for i in range(size):
        place = i
        while place > 0 and ordered[place - 1] > chosen[i]:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = chosen[i]
    same = 0
    while same < size - 1 and ordered[same] == outages[row, same]:
        same += 1
    if not (is_better or ordered[same] < outages[row, same]):
        return False
    for i in range(size):
        outages[row, i] = ordered[i]
    return True


@kernel
def search_batch(shared: NetworkData, own: Workspace, packed: Batch) -> None:
    """Search every query of a batch, and fill in the batch's results and outages."""
    network, work, batch = by_reference(shared), by_reference(own), by_reference(packed)
    for i in range(len(batch.queries)):
        query, result, outages = batch.queries[i], batch.results[i], batch.outages[i]
        feeding = batch.feeding[batch.first_converter[i] : batch.first_converter[i + 1]]
        result.infeed = find_converters(network, work.local, query, feeding)
        result.initial, result.solutions = NO_VALUE if query.n_denominator else 0.0, ONE_SOLUTION
        if result.infeed != NO_INFEED:
            find_candidates(network, work, query)
            apply_fault(network, work, batch, query, result)
        k = outages.shape[1]
        result.best = result.initial
        result.no_infeed_size = 0 if result.initial == NO_VALUE else k + 1
        if k == 0 or result.solved == 0 or result.initial == NO_VALUE or _is_constant(work):
            continue

        incumbent = by_reference(Incumbent(result, outages, batch.skip_ratio))
        order = work.order[: _list_candidates(network, work, incumbent)]
        for size in range(1, min(k, len(order)) + 1):
            result.smaller, result.threshold = (
                result.best,
                result.best * (1 + batch.tolerance) + NOISE,
            )
            _cover_sets(network, work, incumbent, order, size)
        result.unproved = np.inf if work.stop_flag[0] == STOP else result.unproved
        for j in range(k):
            for row in (BEST_SET, NO_INFEED_SET):
                outages[row, j] = work.local.candidate[outages[row, j]]


@subkernel
def _is_constant(work: Workspace) -> bool:
    """Whether the objective's two relays are in series, so that no outage changes their ratio."""
    counts, value, transfer = (
        work.local.counts[0],
        work.conditions.value[0],
        work.conditions.transfer[0],
    )
    if counts.phases != 2 * counts.n_numerator:
        return False
    apart, together = 0.0, 0.0
    for top in range(counts.n_numerator):
        bottom = counts.n_numerator + top
        apart += cabs2(value[top] - value[bottom])
        for port in range(counts.phases, counts.ports):
            apart += cabs2(transfer[top, port] - transfer[bottom, port])
            together += cabs2(transfer[top, port])
    return apart <= 1e-22 * together


@subkernel
def _list_candidates(network: NetworkData, work: Workspace, incumbent: Incumbent) -> int:
    """Put in `order` all candidates but the bridges that feed nothing. Returns their number."""
    count = 0
    for candidate in range(work.local.counts[0].candidates):
        if not has_no_loop(work, 0, candidate) or _matters(network, work, incumbent, 0, candidate):
            work.order[count] = candidate
            count += 1
    return count


@subkernel
def _set_free(work: Workspace, candidates: Ints) -> None:
    work.free[:] = False
    for candidate in candidates:
        work.free[candidate] = True


@subkernel
def _cover_sets(
    network: NetworkData, work: Workspace, incumbent: Incumbent, order: Ints, size: int
) -> None:
    """Cover the sets of one size: enumerate all outages but the last two, and bound those."""
    _set_free(work, order)
    length = size - 2
    if size == 1:
        _cover_singles(network, work, incumbent, 0)
    elif size == 2:
        _cover_pairs(network, work, incumbent, 0)
    if size <= 2:
        return
    # The highest scores go first: they raise the threshold, and later sets do not hold them.
    bound_converters(network, work, 0, incumbent.result.threshold, 0.0, work.before_two)
    score(work, 0, work.before_two, incumbent.result.threshold)
    for position in range(len(order)):
        order[position] = _highest(work)
        work.free[order[position]] = False
    positions, depth = work.positions, 0
    positions[0] = -1
    while depth >= 0 and work.stop_flag[0] != STOP:
        positions[depth] += 1
        if len(order) - positions[depth] < length + 2 - depth:
            depth -= 1
        elif _matters(network, work, incumbent, depth, order[positions[depth]]):
            descend(network, work, depth)
            if depth + 1 < length:
                depth += 1
                positions[depth] = positions[depth - 1]
            else:
                _set_free(work, order[positions[depth] + 1 :])
                _cover_pairs(network, work, incumbent, length)


@subkernel
def _cover_pairs(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Cover all pairs of free candidates after a condition."""
    bound_converters(network, work, depth, incumbent.result.threshold, 0.0, work.before_two)
    score(work, depth, work.before_two, incumbent.result.threshold)
    while work.stop_flag[0] != STOP:
        first = _highest(work)
        if first < 0 or is_ruled_out(work, incumbent, work.score[first]):
            _cover_strong_pairs(network, work, incumbent, depth)
            return
        work.free[first] = False
        if _matters(network, work, incumbent, depth, first):
            descend(network, work, depth)
            _cover_singles(network, work, incumbent, depth + 1)


@subkernel
def _highest(work: Workspace) -> int:
    """The free candidate with the highest score, or -1."""
    scores, free, best, highest = work.score, work.free, -1, -1.0
    for candidate in range(work.local.counts[0].candidates):
        if scores[candidate] > highest and free[candidate]:
            best, highest = candidate, scores[candidate]
    return best


@subkernel
def _cover_strong_pairs(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int
) -> None:
    """Bound each strong pair of free candidates, and solve those that are not ruled out."""
    local, pairs, chosen = work.local, network.pairs, work.conditions.chosen
    for first in range(local.counts[0].candidates):
        listed = local.candidate[first]
        for pair in range(pairs.first[listed], pairs.first[listed + 1] if work.free[first] else 0):
            second = local.number[pairs.partner[pair]]
            if second < 0 or not work.free[second]:
                continue
            if pairs.strength[pair] < min(work.tolerated[first], work.tolerated[second]):
                continue
            bound, no_loop = bound_two(
                work, depth, work.before_two, first, second, pairs.mutual_pu[pair]
            )
            ruled_out = is_ruled_out(work, incumbent, bound)
            if not ruled_out or seeks_no_infeed(work, incumbent, depth + 2):
                chosen[depth], chosen[depth + 1] = first, second
                if _admit(network, work, incumbent, depth, depth + 2, no_loop) and not ruled_out:
                    _solve_and_offer(network, work, incumbent, depth, depth + 2)


@subkernel
def _cover_singles(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Cover each free candidate after a condition."""
    count, free, bound = work.local.counts[0].candidates, work.free, work.bound
    # Sharp bounds cost more, and are needed only if the likeliest outage adds next to nothing.
    tried, expected_gain = -1, _EXPECTED_GAIN
    while True:
        sharp_for = bound_converters(
            network,
            work,
            depth,
            incumbent.result.threshold,
            expected_gain,
            work.before_one,
        )
        likeliest, highest = -1, 0.0
        bound_singles(work, depth, work.before_one)
        for candidate in range(count):
            if highest < bound[candidate] < np.inf and free[candidate]:
                likeliest, highest = candidate, bound[candidate]
        if expected_gain and likeliest >= 0:
            _consider(network, work, incumbent, depth, likeliest)
            tried = likeliest
        if not (expected_gain and incumbent.result.threshold < sharp_for):
            break
        expected_gain = 0.0
    threshold = incumbent.result.threshold if work.local.counts[0].n_numerator else np.nan
    for candidate in range(count):
        if not bound[candidate] <= threshold and free[candidate] and candidate != tried:
            _consider(network, work, incumbent, depth, candidate)


@subkernel
def _consider(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, candidate: int
) -> None:
    ruled_out = is_ruled_out(work, incumbent, work.bound[candidate])
    # A bound cannot tell that converters or motors alone keep no fault alive.
    is_open = not ruled_out or seeks_no_infeed(work, incumbent, depth + 1)
    if is_open and _matters(network, work, incumbent, depth, candidate) and not ruled_out:
        _solve_and_offer(network, work, incumbent, depth, depth + 1)


@subkernel
def _matters(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, candidate: int
) -> bool:
    """Choose a candidate. Returns whether a set that goes on in this way can be the answer."""
    work.conditions.chosen[depth] = candidate
    return _admit(network, work, incumbent, depth, depth + 1, has_no_loop(work, depth, candidate))


@subkernel
def _admit(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, end: int, no_loop: bool
) -> bool:
    """Whether the outages chosen up to `end` are allowed, leave a source and change a current."""
    outcome = follow_cuts(network, work, depth, end)
    if outcome == DEAD:
        offer(work, incumbent, end, NO_VALUE, ONE_SOLUTION)
    return outcome == ALLOWED and not (no_loop and changes_nothing(work, depth, end))


@subkernel
def _solve_and_offer(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, size: int
) -> None:
    objective, solutions = solve(network, work, depth, size)
    incumbent.result.solved += 1
    offer(work, incumbent, size, objective, solutions)


@kernel
def evaluate_sets(
    shared: NetworkData, own: Workspace, one: Batch, sets: Ints, found: Reals
) -> None:
    """Solve a batch's only query for each of `sets`, which are padded with -1.

    Row 0 of `found` gets the objective, or NaN for a forbidden set. Row 1 gets what `solve`
    says of the solutions.
    """
    network, work, batch = by_reference(shared), by_reference(own), by_reference(one)
    query, result = batch.queries[0], batch.results[0]
    result.infeed = find_converters(network, work.local, query, batch.feeding)
    found[0], found[1] = NO_VALUE if query.n_denominator else 0.0, ONE_SOLUTION
    if result.infeed == NO_INFEED:
        return
    work.local.behind[:] = True  # An outage beyond the fault may still leave it dead.
    find_candidates(network, work, query)
    apply_fault(network, work, batch, query, result)
    for row in range(len(sets)):
        size = 0
        for candidate in sets[row]:
            if candidate >= 0 and work.local.number[candidate] >= 0:
                work.conditions.chosen[size] = work.local.number[candidate]
                size += 1
        outcome = follow_cuts(network, work, 0, size)
        if outcome == ALLOWED:
            found[0, row], found[1, row] = solve(network, work, 0, size)
        elif outcome == FORBIDDEN:
            found[0, row] = np.nan
