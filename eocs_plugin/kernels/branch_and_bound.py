"""Goes through a query's outage sets size by size, and keeps the best: step 6 of the proof."""

import numpy as np

from eocs_plugin.kernels.base_case import start_query
from eocs_plugin.kernels.bounds import bound_set, screen_pair
from eocs_plugin.kernels.candidates import count_out, list_candidates
from eocs_plugin.kernels.compiler import Ints, Reals, kernel, subkernel
from eocs_plugin.kernels.constants import NO_INFEED, NO_VALUE, NOISE, ONE_SOLUTION, STOP
from eocs_plugin.kernels.converter_bounds import enclose
from eocs_plugin.kernels.flows import fill_flows, is_constant, start_flows
from eocs_plugin.kernels.incumbent import (
    Incumbent,
    is_ruled_out,
    offer,
    seeks_no_infeed,
    skipped_up_to,
)
from eocs_plugin.kernels.inputs import Batch, NetworkData
from eocs_plugin.kernels.low_rank import ALLOWED, DEAD, FORBIDDEN, descend, follow_cuts, has_cut_off
from eocs_plugin.kernels.outage_set import solve
from eocs_plugin.kernels.screen import CLOSE, bound_singles, fill_screen, score
from eocs_plugin.kernels.workspace import Workspace

_EXPECTED_GAIN = 0.02
"""What one more outage is first expected to add, relative."""
_QUICKLY_SOLVED = 4
"""A set with no more converters than this is solved without being enclosed first."""
_LEAST_SHORTCUT = 1e-6
"""With a tighter tolerance than this, every set is iterated from all its starts."""


@kernel
def search_batch(network: NetworkData, work: Workspace, batch: Batch) -> None:
    """Search every query of a batch, and fill in the batch's results and outages."""
    for i in range(len(batch.queries)):
        query, result, outages = batch.queries[i], batch.results[i], batch.outages[i]
        limits = batch.tolerance, batch.skip_ratio, batch.most_effort
        incumbent, k = Incumbent(result, outages, *limits), len(outages[0])
        result.infeed = start_query(network, work, batch, i)
        result.initial, result.solutions = NO_VALUE if query.n_denominator else 0.0, ONE_SOLUTION
        if result.infeed != NO_INFEED and work.conditions.live[0, 0]:
            result.initial, result.solutions = _solve_unless_below(network, work, incumbent, 0)
        result.best = result.initial
        result.no_infeed_size = 0 if result.initial == NO_VALUE else k + 1
        if k == 0 or result.solved == 0 or result.initial == NO_VALUE:
            continue
        start_flows(network, work)
        order = work.order[: 0 if is_constant(work) else list_candidates(network, work)]
        for size in range(1, min(k, len(order)) + 1):
            result.smaller = result.best
            result.threshold = max(result.best, query.known) * (1 + batch.tolerance) + NOISE
            _cover_sets(network, work, incumbent, order, size)
        result.unproved = np.inf if work.stop_flag[0] == STOP else result.unproved


@subkernel
def _solve_unless_below(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int
) -> tuple[float, int]:
    """As `solve`, but NaN if the converters' enclosure rules a condition out first."""
    figures, tolerance, is_unique = work.enclosures.figures[depth], incumbent.tolerance, False
    is_slow = work.local.counts[0].converters > _QUICKLY_SOLVED and not network.fixed_converters
    if is_slow and tolerance > 0:
        threshold = skipped_up_to(work, incumbent) if depth else np.nan
        incumbent.result.effort += 1
        bound = enclose(network, work, depth, threshold, max(tolerance, _LEAST_SHORTCUT))
        if depth and is_ruled_out(work, incumbent, bound):
            return np.nan, ONE_SOLUTION
        is_unique = tolerance >= _LEAST_SHORTCUT and bound <= figures.objective * (
            1 + tolerance / 4
        )
    incumbent.result.solved += 1
    return solve(network, work, depth, is_unique)


@subkernel
def _cover_sets(
    network: NetworkData, work: Workspace, incumbent: Incumbent, order: Ints, size: int
) -> None:
    """Cover the sets of one size: enumerate all outages but the last two, and bound those."""
    positions, depth, length = work.positions, 0, size - 2
    _set_free(work, order)
    if size == 1:
        _cover_singles(network, work, incumbent, 0)
    elif size == 2:
        _cover_pairs(network, work, incumbent, 0)
    if size <= 2:
        return
    # The highest bounds go first: they raise the threshold, and later sets do not hold them.
    _prepare(network, work, incumbent, 0, _EXPECTED_GAIN, 1.0)
    bound_singles(network, work, 0)
    for place in range(len(order)):
        order[place] = _highest(work, 0)
        work.free[order[place]] = False
    positions[0] = -1
    while depth >= 0 and work.stop_flag[0] != STOP:
        positions[depth] += 1
        if len(order) - positions[depth] < length + 2 - depth:
            depth -= 1
        elif _enter(network, work, incumbent, depth, order[positions[depth]]):
            if depth + 1 < length:
                depth += 1
                positions[depth] = positions[depth - 1]
            else:
                _set_free(work, order[positions[depth] + 1 :])
                _cover_pairs(network, work, incumbent, length)


@subkernel
def _set_free(work: Workspace, positions: Ints) -> None:
    work.free[:] = False
    for position in positions:
        work.free[position] = True


@subkernel
def _prepare(
    network: NetworkData,
    work: Workspace,
    incumbent: Incumbent,
    depth: int,
    gain: float,
    outages: float,
) -> None:
    """Enclose a condition's converters, and screen the candidates for so many more outages."""
    incumbent.result.effort += 1
    enclose(network, work, depth, skipped_up_to(work, incumbent), gain)
    fill_screen(network, work, depth, outages)


@subkernel
def _enter(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, position: int
) -> bool:
    """Make the next condition with all its modes, if a set that goes on so can be the answer."""
    if not (_admit(network, work, incumbent, depth, position) and descend(network, work, depth)):
        return False
    fill_flows(network, work, depth + 1)
    return True


@subkernel
def _admit(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, position: int
) -> bool:
    """Choose the next outage. Returns whether it is allowed, and leaves the fault alive."""
    watched = 1 + work.local.counts[0].converters
    outcome = follow_cuts(network, work, depth, network.modes.candidate[position], watched)
    if outcome == DEAD:
        offer(work, incumbent, depth + 1, NO_VALUE, ONE_SOLUTION)
    return outcome == ALLOWED


@subkernel
def _has_left_path(network: NetworkData, work: Workspace, depth: int) -> bool:
    """Whether an outage so far lies on the fault's path, so that any other may leave it dead."""
    found = False
    for candidate in work.conditions.chosen[:depth]:
        found |= work.is_on_path[network.modes.position[candidate]]
    return found


@subkernel
def _cover_pairs(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Cover all pairs of free candidates after a condition."""
    free, scores, coupling = work.free, work.screen.bound[depth], work.flows.coupling[depth]
    # A bound cannot tell that converters or motors alone keep no fault alive.
    seeks = seeks_no_infeed(work, incumbent, depth + 2)
    anywhere = _has_left_path(network, work, depth)
    for position in range(len(free)):
        is_close = work.is_unbounded[position] or not coupling[position] <= CLOSE
        is_close |= seeks and (anywhere or work.is_on_path[position])
        scores[position] = coupling[position] if is_close else -np.inf
    is_scored, expanded, rescore_at = False, 0, 0
    while work.stop_flag[0] != STOP:
        first = _highest(work, depth)
        if (expanded == rescore_at and is_scored) or (first < 0 and not is_scored):
            if not is_scored:
                _prepare(network, work, incumbent, depth, incumbent.tolerance, 2.0)
            score(network, work, depth, skipped_up_to(work, incumbent))
            expanded = expanded if is_scored else 0
            is_scored, rescore_at, first = True, 2 * expanded + 2, _highest(work, depth)
        if first < 0 or (is_scored and is_ruled_out(work, incumbent, scores[first])):
            _cover_strong_pairs(network, work, incumbent, depth)
            return
        free[first], expanded = False, expanded + 1
        if _enter(network, work, incumbent, depth, first):
            _cover_singles(network, work, incumbent, depth + 1)


@subkernel
def _highest(work: Workspace, depth: int) -> int:
    """The free position with the highest bound, or -1. NaN counts as higher than any."""
    bounds, free, best, highest = work.screen.bound[depth], work.free, -1, -np.inf
    for position in range(len(free)):
        if not bounds[position] <= highest and free[position]:
            best, highest = position, bounds[position] if bounds[position] < np.inf else np.inf
    return best


@subkernel
def _cover_strong_pairs(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int
) -> None:
    """Bound each strong pair of free candidates that their scores do not cover."""
    pairs, free = network.pairs, work.free
    tolerated, result = work.screen.tolerated, incumbent.result
    if skipped_up_to(work, incumbent) > result.threshold:
        # No more is tolerated than has been left unproved already.
        score(network, work, depth, max(result.threshold, result.unproved))
    for position in range(len(free)):
        tolerated[position] = (
            0 if work.is_on_path[position] or not tolerated[position] > 0 else tolerated[position]
        )
    for one in range(len(free)):
        for entry in range(pairs.first[one], pairs.first[one + 1] if free[one] else 0):
            other, pair = pairs.partner[entry], pairs.number[entry]
            if pairs.amplification[pair] <= tolerated[one]:
                break
            is_others = other < one and pairs.amplification[pair] > tolerated[other]
            if is_others or not free[other]:
                continue
            if not is_ruled_out(
                work, incumbent, screen_pair(network, work, depth, one, other, pair)
            ):
                _consider(network, work, incumbent, depth, one, other, pair)


@subkernel
def _cover_singles(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Cover each free candidate after a condition."""
    screen, free, figures = work.screen, work.free, work.enclosures.figures[depth]
    bound, most = screen.bound[depth], screen.most[depth]
    least, coupling = screen.least[depth], work.flows.coupling[depth]
    if seeks_no_infeed(work, incumbent, depth + 1):
        anywhere = _has_left_path(network, work, depth)
        for position in range(len(free)):
            if free[position] and (anywhere or work.is_on_path[position]):
                candidate = network.modes.candidate[position]
                if follow_cuts(network, work, depth, candidate, 1) == DEAD:
                    offer(work, incumbent, depth + 1, NO_VALUE, ONE_SOLUTION)
    # Sharp bounds cost more, and are needed only if the likeliest outage adds next to nothing.
    tried, gain = -1, _EXPECTED_GAIN
    if depth:
        gain = max(
            min(incumbent.result.best / incumbent.result.initial - 1, gain) / 2, incumbent.tolerance
        )
    while True:
        _prepare(network, work, incumbent, depth, gain, 1.0)
        bound_singles(network, work, depth)
        if tried >= 0:
            break
        highest, threshold = 0.0, incumbent.result.threshold
        for position in range(len(free)):
            if not bound[position] <= threshold and free[position] and coupling[position] < 0.99:
                change = most[position] / least[position] - figures.objective
                likely = figures.objective + change / (1 - coupling[position])
                tried, highest = (position, likely) if likely > highest else (tried, highest)
        if tried < 0:
            break
        if not is_ruled_out(work, incumbent, bound[tried]):
            _consider(network, work, incumbent, depth, tried, -1, -1)
        has_converters = work.local.counts[0].converters > 0 and not network.fixed_converters
        if not (
            has_converters
            and gain > incumbent.tolerance
            and skipped_up_to(work, incumbent) < figures.objective + figures.margin / 5
        ):
            break
        gain = incumbent.tolerance
    threshold = incumbent.result.threshold
    for position in range(len(free)):
        limit = np.inf if work.is_unbounded[position] else bound[position]
        is_open = not limit <= threshold and free[position] and position != tried
        if is_open and not is_ruled_out(work, incumbent, limit):
            _consider(network, work, incumbent, depth, position, -1, -1)


@subkernel
def _consider(
    network: NetworkData,
    work: Workspace,
    incumbent: Incumbent,
    depth: int,
    one: int,
    other: int,
    pair: int,
) -> None:
    """Solve a condition with one or two more outages, unless their own bound rules them out."""
    bound, may_be_cut = bound_set(
        network, work, depth, one, other, pair, skipped_up_to(work, incumbent)
    )
    ruled_out, end = is_ruled_out(work, incumbent, bound), depth + 1 + (other >= 0)
    if ruled_out and not may_be_cut:
        return
    for step in range(depth, end):
        if not _admit(network, work, incumbent, step, one if step == depth else other):
            return
    # A mode that has lost its loop though nothing is cut is in resonance.
    is_cut = False
    for held in range(work.conditions.held[depth], work.conditions.held[end]):
        is_cut |= work.conditions.is_cut[held]
    if ruled_out and is_cut and not has_cut_off(work, depth, end):
        return
    for step in range(depth, end):
        if not descend(network, work, step):
            return
    # A candidate that no bound rules out here will fail with later partners too, so it goes next.
    if other < 0 < depth and work.screen.bound[depth - 1, one] > skipped_up_to(work, incumbent):
        work.screen.bound[depth - 1, one] = np.inf
    objective, solutions = _solve_unless_below(network, work, incumbent, end)
    if not np.isnan(objective):
        offer(work, incumbent, end, objective, solutions)


@kernel
def evaluate_sets(
    network: NetworkData, work: Workspace, batch: Batch, sets: Ints, found: Reals
) -> None:
    """Solve a batch's only query for each of `sets`, which are padded with -1.

    Row 0 of `found` gets the objective, or NaN for a forbidden set. Row 1 gets what `solve`
    says of the solutions.
    """
    found[0], found[1] = NO_VALUE if batch.queries[0].n_denominator else 0.0, ONE_SOLUTION
    batch.results[0].infeed = start_query(network, work, batch, 0)
    watched = 1 + work.local.counts[0].converters
    for row in range(0 if batch.results[0].infeed == NO_INFEED else len(sets)):
        depth, outcome = 0, ALLOWED if work.conditions.live[0, 0] else DEAD
        for candidate in sets[row]:
            if candidate >= 0 and outcome != FORBIDDEN and count_out(network, work, candidate):
                outcome, depth = follow_cuts(network, work, depth, candidate, watched), depth + 1
        for step in range(depth if outcome == ALLOWED else 0):
            descend(network, work, step)
        if outcome == ALLOWED:
            found[0, row], found[1, row] = solve(network, work, depth, False)
        elif outcome == FORBIDDEN:
            found[0, row] = np.nan
