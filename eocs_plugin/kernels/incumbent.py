"""The best outage set of a query so far, and the threshold that follows from it."""

from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Ints, subkernel
from eocs_plugin.kernels.constants import (
    BEST_SET,
    NO_INFEED_SET,
    NO_VALUE,
    NOISE,
    RELAX,
    SCRATCH_SET,
    TIE_TOLERANCE,
)
from eocs_plugin.kernels.inputs import Record
from eocs_plugin.kernels.workspace import Workspace

_RELAXED_RATIO = 1.25
"""A search that is out of time skips sets whose bound is within this factor of its best."""
_SLACK, _LASTING_EXCESS = 0.019, 20
"""So does one that takes too much effort: within this share, from twice its effort on.

Beyond that many times its effort the share grows, so that even a query with poor bounds ends.
"""


class Incumbent(NamedTuple):
    """The best outage set found so far for one query, with its value in `result`."""

    result: Record
    outages: Ints
    tolerance: float
    skip_ratio: float
    most_effort: int


@subkernel
def is_ruled_out(work: Workspace, incumbent: Incumbent, bound: float) -> bool:
    """Whether a set with this bound need not be solved."""
    result = incumbent.result
    if bound <= result.threshold:
        return True
    if bound <= skipped_up_to(work, incumbent):
        result.unproved = max(result.unproved, bound)
        return True
    return False


@subkernel
def needs_opening(incumbent: Incumbent, bound: float) -> bool:
    """Whether a summary's bound is too high to stand for its block. It never costs a proof."""
    return not (bound <= incumbent.result.threshold or bound <= incumbent.result.unproved)


@subkernel
def skipped_up_to(work: Workspace, incumbent: Incumbent) -> float:
    """The bound up to which a set is not solved, whether or not that leaves a proof."""
    ratio = _RELAXED_RATIO if work.stop_flag[0] == RELAX else incumbent.skip_ratio
    if incumbent.result.effort > incumbent.most_effort:
        excess = incumbent.result.effort / incumbent.most_effort - 1
        slack = _SLACK * max(min(excess, 1.0), excess / _LASTING_EXCESS)
        ratio = ratio if ratio > 1 + slack else 1 + slack
    skipped = ratio * max(incumbent.result.best, work.local.query[0].known)
    return float(skipped if skipped > incumbent.result.threshold else incumbent.result.threshold)


@subkernel
def seeks_no_infeed(work: Workspace, incumbent: Incumbent, size: int) -> bool:
    """Whether a set of this size that leaves the relay without current would be worth noting."""
    return bool(work.local.query[0].n_numerator == 0 and size <= incumbent.result.no_infeed_size)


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
