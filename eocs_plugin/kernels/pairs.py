"""Covers the sets that have two outages more than a condition."""

import numpy as np

from eocs_plugin.kernels.blocks import is_closed, is_summary, open_blocks, positions, summary_block
from eocs_plugin.kernels.bounds import screen_pair
from eocs_plugin.kernels.compiler import subkernel
from eocs_plugin.kernels.constants import STOP
from eocs_plugin.kernels.flows import open_block
from eocs_plugin.kernels.incumbent import (
    Incumbent,
    is_ruled_out,
    needs_opening,
    seeks_no_infeed,
    skipped_up_to,
)
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.scores import CLOSE, open_scored, score
from eocs_plugin.kernels.singles import cover_singles
from eocs_plugin.kernels.steps import consider, enter, has_left_path, prepare
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def cover_pairs(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Cover all pairs of free candidates after a condition."""
    _mark_close(network, work, incumbent, depth)
    while work.stop_flag[0] != STOP:
        first = highest(network, work, depth)
        if first < 0:
            break
        _cover_with(network, work, incumbent, depth, first)
    prepare(network, work, incumbent, depth, incumbent.tolerance, 2.0)
    score(network, work, depth, skipped_up_to(work, incumbent))
    scores, expanded, rescore_at = work.screen.bound[depth], 0, 2
    while work.stop_flag[0] != STOP:
        first = highest(network, work, depth)
        if first < 0:
            break
        if is_summary(network.modes, first):
            if not needs_opening(incumbent, scores[first]):
                break
            _open_highest(network, work, incumbent, depth, scores[first])
            rescore_at = rescore_at if expanded else 0
        elif is_ruled_out(work, incumbent, scores[first]):
            break
        elif expanded >= rescore_at:
            score(network, work, depth, skipped_up_to(work, incumbent))
            rescore_at = 2 * expanded + 2
        else:
            _cover_with(network, work, incumbent, depth, first)
            expanded += 1
    if work.stop_flag[0] != STOP:
        _cover_strong_pairs(network, work, incumbent, depth)


@subkernel
def highest(network: NetworkData, work: Workspace, depth: int) -> int:
    """The free position with the highest bound, or -1. NaN counts as higher than any."""
    bounds, free, best, most = work.screen.bound[depth], work.free[depth], -1, -np.inf
    for block in open_blocks(work, depth):
        for c in positions(network.modes, block):
            if not bounds[c] <= most and free[c]:
                best, most = c, bounds[c] if bounds[c] < np.inf else np.inf
    return best


@subkernel
def _mark_close(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Give the candidates that cannot be scored their kappa as a bound, and the others none."""
    coupling, done = work.flows.coupling[depth], 0
    # A bound cannot tell that converters or motors alone keep no fault alive.
    seeks = seeks_no_infeed(work, incumbent, depth + 2)
    anywhere = has_left_path(network, work, depth)
    while done < work.opened_count[depth]:
        block, done = work.opened[depth, done], done + 1
        for c in positions(network.modes, block):
            is_close = work.is_unbounded[c] or not coupling[c] <= CLOSE
            is_close |= seeks and (anywhere or work.is_on_path[c])
            work.screen.bound[depth, c] = coupling[c] if is_close else -np.inf
            if is_close and work.free[depth, c] and is_summary(network.modes, c):
                open_block(network, work, depth, c)


@subkernel
def _cover_with(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, position: int
) -> None:
    """Cover all pairs that hold one candidate, and strike it off."""
    work.free[depth, position] = False
    if enter(network, work, incumbent, depth, position):
        cover_singles(network, work, incumbent, depth + 1)


@subkernel
def _open_highest(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, top: float
) -> None:
    """Open the blocks whose scores are near the `top`. The threshold may yet rise past the rest."""
    threshold, scores = incumbent.result.threshold, work.screen.bound[depth]
    least = threshold + (top - threshold if top < 2 * threshold else threshold) / 8
    for c in positions(network.modes, summary_block(network.modes)):
        if work.free[depth, c] and not scores[c] < least and needs_opening(incumbent, scores[c]):
            open_scored(network, work, depth, c)


@subkernel
def _cover_strong_pairs(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int
) -> None:
    """Bound each strong pair of free candidates that their scores do not cover."""
    pairs, free, result = network.pairs, work.free[depth], incumbent.result
    if skipped_up_to(work, incumbent) > result.threshold:
        # No more is tolerated than has been left unproved already.
        score(network, work, depth, max(result.threshold, result.unproved))
    for row in pairs.summaries:
        one, other = row[0], row[1]
        if not ((free[one] or free[other]) and work.allowed[one] and work.allowed[other]):
            continue
        if needs_opening(incumbent, screen_pair(network, work, depth, one, other, row[2])):
            for summary in one, other:
                if free[summary]:
                    open_scored(network, work, depth, summary)
    for block in open_blocks(work, depth):
        for one in positions(network.modes, block):
            if free[one] and not is_summary(network.modes, one):
                _cover_partners(network, work, incumbent, depth, one)


@subkernel
def _cover_partners(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, one: int
) -> None:
    """Cover the strong pairs that a candidate does not tolerate, unless its partner does that."""
    pairs, tolerated = network.pairs, work.screen.tolerated
    for entry in range(pairs.first[one], pairs.first[one + 1]):
        other, pair = pairs.partner[entry], pairs.number[entry]
        if pairs.amplification[pair] <= tolerated[one]:
            break
        if not work.free[depth, other] or is_closed(network.modes, work, depth, other):
            continue
        if other < one and pairs.amplification[pair] > tolerated[other]:
            continue
        if not is_ruled_out(work, incumbent, screen_pair(network, work, depth, one, other, pair)):
            consider(network, work, incumbent, depth, one, other, pair)
