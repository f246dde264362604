"""Keeps a question's best set, by the rule for ties, in whatever order sets are found."""

from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Ints, inner
from eocs_plugin.search.exact.batch import BEST, SOURCELESS, SPARE, Record
from eocs_plugin.search.exact.workspace import HURRY, Workspace
from eocs_plugin.search.problem import NO_VALUE, NOISE, TIE

_HURRIED = 1.25
"""A search that is late lets go of sets whose bound is within this factor of its best."""


class Quest(NamedTuple):
    """The search for one answer."""

    answer: Record
    outages: Ints
    tolerance: float


@inner
def is_ruled_out(work: Workspace, quest: Quest, bound: float) -> bool:
    answer = quest.answer
    if bound <= answer.bar:
        return True
    if work.pace[0] == HURRY and bound <= _HURRIED * answer.best:
        answer.unproved = max(answer.unproved, bound)
        return True
    return False


@inner
def seeks_sourceless(work: Workspace, quest: Quest, size: int) -> bool:
    """Whether a set of this size that leaves the relay without current would be worth noting."""
    return bool(work.local.counts[0].tops == 0 and size <= quest.answer.sourceless_size)


@inner
def offer(work: Workspace, quest: Quest, size: int, merit: float, settled: bool) -> None:
    """Keep the chosen set if it is the best so far, or the first without a source."""
    answer, outages = quest.answer, quest.outages
    is_sought = merit == NO_VALUE and seeks_sourceless(work, quest, size)
    if is_sought and _keep(work, outages, SOURCELESS, size, size < answer.sourceless_size):
        answer.sourceless_size = size
    contends = _beats(merit, answer.smaller) and not _beats(answer.best, merit)
    if contends and _keep(work, outages, BEST, size, _beats(merit, answer.best)):
        answer.best, answer.settled, answer.size = merit, settled, size
        answer.bar = np.maximum(answer.bar, merit * (1 - TIE) - NOISE)


@inner
def _beats(later: float, earlier: float) -> bool:
    return later > earlier * (1 + TIE) + NOISE


@inner
def _keep(work: Workspace, outages: Ints, row: int, size: int, is_better: bool) -> bool:
    """Put the chosen set in a row if it is better than the one there, or ranks before it."""
    chosen, ordered = work.conditions.chosen, outages[SPARE]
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
