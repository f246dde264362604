"""Goes through a query's outage sets size by size, and keeps the best: step 6 of the proof."""

import numpy as np

from eocs_plugin.kernels.base_case import start_query
from eocs_plugin.kernels.blocks import is_summary
from eocs_plugin.kernels.candidates import count_out, list_candidates
from eocs_plugin.kernels.compiler import Ints, Reals, kernel, subkernel
from eocs_plugin.kernels.constants import NO_INFEED, NO_VALUE, NOISE, ONE_SOLUTION, STOP
from eocs_plugin.kernels.flows import close_blocks, is_constant, start_flows
from eocs_plugin.kernels.incumbent import Incumbent
from eocs_plugin.kernels.inputs import Batch, NetworkData
from eocs_plugin.kernels.low_rank import ALLOWED, DEAD, FORBIDDEN, descend, follow_cuts
from eocs_plugin.kernels.outage_set import solve
from eocs_plugin.kernels.pairs import cover_pairs, highest
from eocs_plugin.kernels.screen import bound_singles, open_screened
from eocs_plugin.kernels.singles import EXPECTED_GAIN, bound_open_blocks, cover_singles
from eocs_plugin.kernels.steps import enter, solve_unless_below
from eocs_plugin.kernels.vectors import copy
from eocs_plugin.kernels.workspace import Workspace

_THIRD_TURN = complex(-0.5, 0.75**0.5)


@kernel
def search_batch(network: NetworkData, work: Workspace, batch: Batch) -> None:
    """Search every query of a batch, and fill in the batch's results and outages."""
    for i in range(len(batch.queries)):
        _search(network, work, batch, i)


@subkernel
def _search(network: NetworkData, work: Workspace, batch: Batch, i: int) -> None:
    query, result, outages = batch.queries[i], batch.results[i], batch.outages[i]
    limits = batch.tolerance, batch.skip_ratio, batch.most_effort
    incumbent, k = Incumbent(result, outages, *limits), len(outages[0])
    result.infeed = start_query(network, work, batch, i)
    result.initial, result.solutions = NO_VALUE if query.n_denominator else 0.0, ONE_SOLUTION
    if result.infeed != NO_INFEED and work.conditions.live[0, 0]:
        result.initial, result.solutions = solve_unless_below(network, work, incumbent, 0)
    result.best = result.initial
    result.no_infeed_size = 0 if result.initial == NO_VALUE else k + 1
    if k == 0 or result.solved == 0 or result.initial == NO_VALUE:
        return
    start_flows(network, work, 0)
    count = 0 if is_constant(network, work) else list_candidates(network, work)
    for size in range(1, min(k, count) + 1):
        result.smaller = result.best
        result.threshold = max(result.best, query.known) * (1 + batch.tolerance) + NOISE
        copy(work.free[0], work.allowed)
        close_blocks(network, work, 0)
        if size == 1:
            cover_singles(network, work, incumbent, 0)
        elif size == 2:
            cover_pairs(network, work, incumbent, 0)
        else:
            _cover_larger_sets(network, work, incumbent, size - 2)
    result.unproved = np.inf if work.stop_flag[0] == STOP else result.unproved


@subkernel
def _cover_larger_sets(
    network: NetworkData, work: Workspace, incumbent: Incumbent, length: int
) -> None:
    """Enumerate the first `length` outages, and cover the two that follow them."""
    order, places, depth = _by_falling_bound(network, work, incumbent), work.places, 0
    places[0] = -1
    while depth >= 0 and work.stop_flag[0] != STOP:
        places[depth] += 1
        if len(order) - places[depth] < length + 2 - depth:
            depth -= 1
        elif enter(network, work, incumbent, depth, order[places[depth]]):
            if depth + 1 < length:
                depth += 1
                places[depth] = places[depth - 1]
            else:
                for position in order[places[depth] + 1 :]:
                    work.free[length, position] = True
                cover_pairs(network, work, incumbent, length)


@subkernel
def _by_falling_bound(network: NetworkData, work: Workspace, incumbent: Incumbent) -> Ints:
    """The free positions, which are all struck off. High bounds raise the threshold early."""
    bound_open_blocks(network, work, incumbent, 0, EXPECTED_GAIN)
    count = 0
    while True:
        first = highest(network, work, 0)
        if first < 0:
            return work.order[:count]
        if is_summary(network.modes, first):
            bound_singles(network, work, 0, open_screened(network, work, 0, first))
        else:
            work.order[count], work.free[0, first], count = first, False, count + 1


@kernel
def evaluate_sets(
    network: NetworkData, work: Workspace, batch: Batch, sets: Ints, found: Reals
) -> None:
    """Solve each query of a batch for its equal share of `sets`, which are padded with -1.

    Row 0 of `found` gets the objective, or NaN for a forbidden set. Row 1 gets what `solve`
    says of the solutions. If there are six more rows, they get what `_read` says.
    """
    share = len(sets) // len(batch.queries)
    for i in range(len(batch.queries)):
        batch.results[i].infeed = start_query(network, work, batch, i)
        for row in range(i * share, (i + 1) * share):
            found[0, row] = NO_VALUE if batch.queries[i].n_denominator else 0.0
            found[1, row] = ONE_SOLUTION
        if batch.results[i].infeed != NO_INFEED:
            _evaluate(network, work, sets, found, i * share, (i + 1) * share)


@subkernel
def _evaluate(
    network: NetworkData, work: Workspace, sets: Ints, found: Reals, first: int, end: int
) -> None:
    watched = 1 + work.local.counts[0].converters
    for row in range(first, end):
        depth, outcome = 0, ALLOWED if work.conditions.live[0, 0] else DEAD
        for candidate in sets[row]:
            if candidate >= 0 and outcome != FORBIDDEN and count_out(network, work, candidate):
                outcome, depth = follow_cuts(network, work, depth, candidate, watched), depth + 1
        for step in range(depth if outcome == ALLOWED else 0):
            descend(network, work, step)
        if outcome == ALLOWED:
            found[0, row], found[1, row] = solve(network, work, depth, False)
            if len(found) > 2:
                _read(work, found, row)
        elif outcome == FORBIDDEN:
            found[0, row] = np.nan


@subkernel
def _read(work: Workspace, found: Reals, row: int) -> None:
    """For the numerator and then the denominator: its size, and its first sequence's phasor."""
    query, trial = work.local.query[0], work.trial
    for side in range(2):
        first, count = side * query.n_numerator, query.n_denominator if side else query.n_numerator
        phasor, turn = 0j, 1 + 0j
        for phase in range(first, first + count):
            phasor, turn = phasor + turn * trial.centre[phase], turn * _THIRD_TURN
        found[2 + 3 * side, row] = trial.extremes[side]
        found[3 + 3 * side, row], found[4 + 3 * side, row] = phasor.real, phasor.imag
