"""Goes through a question's outage sets, size by size."""

import numpy as np

from eocs_plugin.compiled import Ints, inner, kernel, squared
from eocs_plugin.search.exact import root
from eocs_plugin.search.exact.batch import BEST, SOURCELESS, Batch
from eocs_plugin.search.exact.bounds import bound_singles, bound_two, score
from eocs_plugin.search.exact.conditions import (
    ALLOWED,
    DEAD,
    descend,
    follow_cuts,
    has_no_loop,
    is_idle,
)
from eocs_plugin.search.exact.enclosure import enclose
from eocs_plugin.search.exact.record import Quest, is_ruled_out, offer, seeks_sourceless
from eocs_plugin.search.exact.reference import by_reference
from eocs_plugin.search.exact.solving import solve
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import STOP, Workspace
from eocs_plugin.search.problem import NO_VALUE, NOISE

_HOPE = 0.02
"""What one more outage is first expected to add, relative."""


@kernel
def answer_all(shared: Survey, own: Workspace, questions: Batch) -> None:
    survey, work, batch = by_reference(shared), by_reference(own), by_reference(questions)
    for i in range(len(batch.asks)):
        ask, answer, outages = batch.asks[i], batch.answers[i], batch.outages[i]
        feeding = batch.feeding[batch.first_site[i] : batch.first_site[i + 1]]
        answer.infeed = root.find_sites(survey, work.local, ask, feeding)
        answer.initial, answer.settled = NO_VALUE if ask.bottoms else 0.0, True
        if answer.infeed != root.NO_INFEED:
            root.find_candidates(survey, work, ask)
            root.apply_fault(survey, work, batch, ask, answer)
        k = outages.shape[1]
        answer.best = answer.initial
        answer.sourceless_size = 0 if answer.initial == NO_VALUE else k + 1
        if k == 0 or answer.solved == 0 or answer.initial == NO_VALUE or _is_constant(work):
            continue

        quest = by_reference(Quest(answer, outages, batch.tolerance))
        order = work.order[: _list_candidates(survey, work, quest)]
        for size in range(1, min(k, len(order)) + 1):
            answer.smaller, answer.bar = answer.best, answer.best * (1 + batch.tolerance) + NOISE
            _walk(survey, work, quest, order, size)
        answer.unproved = np.inf if work.pace[0] == STOP else answer.unproved
        for j in range(k):
            for row in (BEST, SOURCELESS):
                outages[row, j] = work.local.candidate[outages[row, j]]


@inner
def _is_constant(work: Workspace) -> bool:
    """Whether the fraction's two relays are in series, so that no outage changes their ratio."""
    counts, value, transfer = (
        work.local.counts[0],
        work.conditions.value[0],
        work.conditions.transfer[0],
    )
    if counts.meters != 2 * counts.tops:
        return False
    apart, together = 0.0, 0.0
    for top in range(counts.tops):
        bottom = counts.tops + top
        apart += squared(value[top] - value[bottom])
        for port in range(counts.meters, counts.ports):
            apart += squared(transfer[top, port] - transfer[bottom, port])
            together += squared(transfer[top, port])
    return apart <= 1e-22 * together


@inner
def _list_candidates(survey: Survey, work: Workspace, quest: Quest) -> int:
    """Put all in `order` but the bridges to nothing. Returns their number."""
    count = 0
    for candidate in range(work.local.counts[0].candidates):
        if not has_no_loop(work, 0, candidate) or _matters(survey, work, quest, 0, candidate):
            work.order[count] = candidate
            count += 1
    return count


@inner
def _set_free(work: Workspace, candidates: Ints) -> None:
    work.free[:] = False
    for candidate in candidates:
        work.free[candidate] = True


@inner
def _walk(survey: Survey, work: Workspace, quest: Quest, order: Ints, size: int) -> None:
    """Cover the sets of one size: enumerate all outages but the last two, and bound those."""
    _set_free(work, order)
    length = size - 2
    if size == 1:
        _last_one(survey, work, quest, 0)
    elif size == 2:
        _last_two(survey, work, quest, 0)
    if size <= 2:
        return
    # The weightiest outages go first: they raise the bar, and later sets are rid of them.
    enclose(survey.sites, work, 0, quest.answer.bar, 0.0, work.before_two)
    score(work, 0, work.before_two, quest.answer.bar)
    for position in range(len(order)):
        order[position] = _highest(work)
        work.free[order[position]] = False
    positions, depth = work.positions, 0
    positions[0] = -1
    while depth >= 0 and work.pace[0] != STOP:
        positions[depth] += 1
        if len(order) - positions[depth] < length + 2 - depth:
            depth -= 1
        elif _matters(survey, work, quest, depth, order[positions[depth]]):
            descend(survey, work, depth)
            if depth + 1 < length:
                depth += 1
                positions[depth] = positions[depth - 1]
            else:
                _set_free(work, order[positions[depth] + 1 :])
                _last_two(survey, work, quest, length)


@inner
def _last_two(survey: Survey, work: Workspace, quest: Quest, depth: int) -> None:
    """Cover all pairs of free candidates after a condition."""
    enclose(survey.sites, work, depth, quest.answer.bar, 0.0, work.before_two)
    score(work, depth, work.before_two, quest.answer.bar)
    while work.pace[0] != STOP:
        first = _highest(work)
        if first < 0 or is_ruled_out(work, quest, work.score[first]):
            _strong_pairs(survey, work, quest, depth)
            return
        work.free[first] = False
        if _matters(survey, work, quest, depth, first):
            descend(survey, work, depth)
            _last_one(survey, work, quest, depth + 1)


@inner
def _highest(work: Workspace) -> int:
    scores, free, best, highest = work.score, work.free, -1, -1.0
    for candidate in range(work.local.counts[0].candidates):
        if scores[candidate] > highest and free[candidate]:
            best, highest = candidate, scores[candidate]
    return best


@inner
def _strong_pairs(survey: Survey, work: Workspace, quest: Quest, depth: int) -> None:
    local, pairs, chosen = work.local, survey.pairs, work.conditions.chosen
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
            ruled_out = is_ruled_out(work, quest, bound)
            if not ruled_out or seeks_sourceless(work, quest, depth + 2):
                chosen[depth], chosen[depth + 1] = first, second
                if _admit(survey, work, quest, depth, depth + 2, no_loop) and not ruled_out:
                    _try(survey, work, quest, depth, depth + 2)


@inner
def _last_one(survey: Survey, work: Workspace, quest: Quest, depth: int) -> None:
    """Cover each free candidate after a condition."""
    count, free, bound = work.local.counts[0].candidates, work.free, work.bound
    # Sharp bounds cost more, and are needed only if the likeliest outage adds next to nothing.
    tried, hope = -1, _HOPE
    while True:
        sharp_for = enclose(survey.sites, work, depth, quest.answer.bar, hope, work.before_one)
        likeliest, highest = -1, 0.0
        bound_singles(work, depth, work.before_one)
        for candidate in range(count):
            if highest < bound[candidate] < np.inf and free[candidate]:
                likeliest, highest = candidate, bound[candidate]
        if hope and likeliest >= 0:
            _consider(survey, work, quest, depth, likeliest)
            tried = likeliest
        if not (hope and quest.answer.bar < sharp_for):
            break
        hope = 0.0
    bar = quest.answer.bar if work.local.counts[0].tops else np.nan
    for candidate in range(count):
        if not bound[candidate] <= bar and free[candidate] and candidate != tried:
            _consider(survey, work, quest, depth, candidate)


@inner
def _consider(survey: Survey, work: Workspace, quest: Quest, depth: int, candidate: int) -> None:
    ruled_out = is_ruled_out(work, quest, work.bound[candidate])
    # A bound cannot tell that converters or motors alone keep no fault alive.
    is_open = not ruled_out or seeks_sourceless(work, quest, depth + 1)
    if is_open and _matters(survey, work, quest, depth, candidate) and not ruled_out:
        _try(survey, work, quest, depth, depth + 1)


@inner
def _matters(survey: Survey, work: Workspace, quest: Quest, depth: int, candidate: int) -> bool:
    """Choose a candidate. Returns whether a set that goes on in this way can be the answer."""
    work.conditions.chosen[depth] = candidate
    return _admit(survey, work, quest, depth, depth + 1, has_no_loop(work, depth, candidate))


@inner
def _admit(
    survey: Survey, work: Workspace, quest: Quest, depth: int, end: int, no_loop: bool
) -> bool:
    outcome = follow_cuts(survey, work, depth, end)
    if outcome == DEAD:
        offer(work, quest, end, NO_VALUE, True)
    return outcome == ALLOWED and not (no_loop and is_idle(work, depth, end))


@inner
def _try(survey: Survey, work: Workspace, quest: Quest, depth: int, size: int) -> None:
    merit, settled = solve(survey, work, depth, size)
    quest.answer.solved += 1
    offer(work, quest, size, merit, settled)
