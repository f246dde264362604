"""Covers the sets that have one outage more than a condition."""

import numpy as np

from eocs_plugin.kernels.blocks import is_summary, open_blocks, positions, summary_block
from eocs_plugin.kernels.compiler import subkernel
from eocs_plugin.kernels.constants import NO_VALUE, ONE_SOLUTION
from eocs_plugin.kernels.incumbent import (
    Incumbent,
    is_ruled_out,
    needs_opening,
    offer,
    seeks_no_infeed,
    skipped_up_to,
)
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.low_rank import DEAD, follow_cuts
from eocs_plugin.kernels.screen import bound_singles, open_screened
from eocs_plugin.kernels.steps import consider, has_left_path, prepare
from eocs_plugin.kernels.workspace import Workspace

EXPECTED_GAIN = 0.02
"""What one more outage is first expected to add, relative."""


@subkernel
def cover_singles(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> None:
    """Cover each free candidate after a condition."""
    modes, free, bound = network.modes, work.free[depth], work.screen.bound[depth]
    if seeks_no_infeed(work, incumbent, depth + 1):
        anywhere = has_left_path(network, work, depth)
        for c in range(len(modes.width)):
            may_be_last = free[c] and (anywhere or work.is_on_path[c])
            if may_be_last and follow_cuts(network, work, depth, modes.candidate[c], 1) == DEAD:
                offer(work, incumbent, depth + 1, NO_VALUE, ONE_SOLUTION)
    tried, done = _try_likeliest(network, work, incumbent, depth), 0
    while done < work.opened_count[depth]:
        threshold, block, done = incumbent.result.threshold, work.opened[depth, done], done + 1
        for c in positions(modes, block):
            limit = np.inf if work.is_unbounded[c] else bound[c]
            if limit <= threshold or not free[c] or c == tried:
                continue
            if is_summary(modes, c):
                if needs_opening(incumbent, limit):
                    bound_singles(network, work, depth, open_screened(network, work, depth, c))
            elif not is_ruled_out(work, incumbent, limit):
                consider(network, work, incumbent, depth, c, -1, -1)


@subkernel
def bound_open_blocks(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, gain: float
) -> None:
    """Fill in (6), sharp enough for an outage that adds the share `gain`."""
    prepare(network, work, incumbent, depth, gain, 1.0)
    for block in open_blocks(work, depth):
        bound_singles(network, work, depth, block)


@subkernel
def _try_likeliest(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> int:
    """Bound the candidates, and cover the one that is likely to add most. Returns it, or -1."""
    result, figures, gain = incumbent.result, work.enclosures.figures[depth], EXPECTED_GAIN
    if depth:
        gain = max(min(result.best / result.initial - 1, gain) / 2, incumbent.tolerance)
    bound_open_blocks(network, work, incumbent, depth, gain)
    tried = _likeliest(network, work, incumbent, depth)
    if tried < 0:
        return tried
    if not is_ruled_out(work, incumbent, work.screen.bound[depth, tried]):
        consider(network, work, incumbent, depth, tried, -1, -1)
    # Sharp bounds cost more, and are needed only if that outage adds next to nothing.
    has_converters = work.local.counts[0].converters > 0 and not network.fixed_converters
    is_close = skipped_up_to(work, incumbent) < figures.objective + figures.margin / 5
    if has_converters and gain > incumbent.tolerance and is_close:
        bound_open_blocks(network, work, incumbent, depth, incumbent.tolerance)
    return tried


@subkernel
def _likeliest(network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int) -> int:
    """The position, or -1. The blocks that promise most are opened first."""
    screen, modes, free = work.screen, network.modes, work.free[depth]
    bound, coupling = screen.bound[depth], work.flows.coupling[depth]
    objective, threshold = work.enclosures.figures[depth].objective, incumbent.result.threshold
    best, highest, done = -1, 0.0, 0
    for excess in 0.1, 0.01, 0.001, 0.0, np.inf:
        for block in open_blocks(work, depth)[done:]:
            for c in positions(modes, block):
                if bound[c] <= threshold or not free[c] or is_summary(modes, c):
                    continue
                change = screen.most[depth, c] / screen.least[depth, c] - objective
                likely = objective + change / (1 - coupling[c]) if coupling[c] < 0.99 else 0.0
                best, highest = (c, likely) if likely > highest else (best, highest)
        done, least = work.opened_count[depth], max(threshold * (1 + excess), highest)
        for c in positions(modes, summary_block(modes)):
            if free[c] and bound[c] > least and needs_opening(incumbent, bound[c]):
                bound_singles(network, work, depth, open_screened(network, work, depth, c))
    return best
