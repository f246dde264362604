"""Goes through a relay's outage sets, size by size, and keeps the best."""

from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, inner, inverse, kernel
from eocs_plugin.search.exact import root
from eocs_plugin.search.exact.bounds import bound_pair, bound_singles, score
from eocs_plugin.search.exact.conditions import (
    descend,
    follow_cuts,
    is_idle,
    matters,
    solve,
    updated,
)
from eocs_plugin.search.exact.enclosure import Enclosure, enclose
from eocs_plugin.search.exact.reference import by_reference
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import Batch, Record, Workspace
from eocs_plugin.search.problem import NOISE, TIE


class Quest(NamedTuple):
    """The search for one relay."""

    answer: Record
    outages: Ints
    """Those of the best set, in order, and a spare row."""
    tolerance: float
    stop: Bools


@kernel
def answer_all(shared: Survey, own: Workspace, batch: Batch) -> None:
    survey, work = by_reference(shared), by_reference(own)
    for i in range(len(batch.answers)):
        answer, outages = batch.answers[i], batch.outages[i]
        feeding = batch.feeding[batch.first_site[i] : batch.first_site[i + 1]]
        answer.infeed = root.find_sites(survey, work.local, batch.home[i], batch.fault[i], feeding)
        answer.settled = True
        if answer.infeed == root.NO_INFEED or batch.stop[0]:
            continue
        root.find_candidates(survey, work, batch.line[i])
        root.apply_fault(survey, work)
        quest = by_reference(Quest(answer, outages, batch.tolerance, batch.stop))
        _search(survey, work, quest)
        for j in range(answer.size):
            outages[0, j] = work.local.candidate[outages[0, j]]


@inner
def _search(survey: Survey, work: Workspace, quest: Quest) -> None:
    answer, count = quest.answer, 0
    answer.initial_pu, answer.settled = solve(survey, work, 0, 0)
    answer.best_pu, answer.solved = answer.initial_pu, 1
    k = quest.outages.shape[1]
    if k == 0:
        return
    for candidate in range(work.local.counts[0].candidates):
        own_pu = work.conditions.own_pu[0, work.local.first_port[candidate]]
        is_open = abs(own_pu.real) + abs(own_pu.imag) <= work.local.counts[0].negligible_pu
        if not is_open or matters(survey, work, 0, candidate):
            work.order[count] = candidate
            count += 1
    order = work.order[:count]
    for size in range(1, min(k, count) + 1):
        answer.smaller_pu = answer.best_pu
        answer.bar_pu = answer.best_pu * (1 + quest.tolerance) + NOISE
        _set_free(work, order)
        if size == 1:
            _last_one(survey, work, quest, 0)
        elif size == 2:
            _last_two(survey, work, quest, 0)
        else:
            _sort_by_score(survey, work, quest, order)
            _walk(survey, work, quest, order, size - 2)


@inner
def _set_free(work: Workspace, candidates: Ints) -> None:
    work.free[:] = False
    for candidate in candidates:
        work.free[candidate] = True


@inner
def _sort_by_score(survey: Survey, work: Workspace, quest: Quest, order: Ints) -> None:
    # The weightiest outages go first: they raise the bar, and later sets are rid of them.
    scalars = enclose(survey.sites, work, 0, quest.answer.bar_pu, 0)
    score(
        work, 0, Enclosure(*scalars, work.slack.flow_pu[0], work.slack.pull[0], work.slack.stir[0])
    )
    for position in range(len(order)):
        order[position] = _top_two(work)[0]
        work.free[order[position]] = False


@inner
def _walk(survey: Survey, work: Workspace, quest: Quest, order: Ints, length: int) -> None:
    """Enumerate the first `length` outages of the sets, and leave the last two to the bounds."""
    positions, depth = work.positions, 0
    positions[0] = -1
    while depth >= 0 and not quest.stop[0]:
        positions[depth] += 1
        if len(order) - positions[depth] < length + 2 - depth:
            depth -= 1
        elif matters(survey, work, depth, order[positions[depth]]):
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
    answer, slack = quest.answer, work.slack
    scalars = enclose(survey.sites, work, depth, answer.bar_pu, 0)
    solved = Enclosure(*scalars, slack.flow_pu[0], slack.pull[0], slack.stir[0])
    score(work, depth, solved)
    while not quest.stop[0]:
        first, second = _top_two(work)
        if second < 0 or slack.score_pu[first] + slack.score_pu[second] <= answer.bar_pu:
            break
        work.free[first] = False
        if matters(survey, work, depth, first):
            descend(survey, work, depth)
            _last_one(survey, work, quest, depth + 1)
    if not quest.stop[0]:
        _strong_pairs(survey, work, quest, depth, solved)


@inner
def _top_two(work: Workspace) -> tuple[int, int]:
    score_pu, first, second = work.slack.score_pu, -1, -1
    highest, next_highest = -np.inf, -np.inf
    for candidate in range(work.local.counts[0].candidates):
        if work.free[candidate] and score_pu[candidate] > next_highest:
            second, next_highest = candidate, score_pu[candidate]
            if next_highest > highest:
                first, second, highest, next_highest = second, first, next_highest, highest
    return first, second


@inner
def _strong_pairs(
    survey: Survey, work: Workspace, quest: Quest, depth: int, solved: Enclosure
) -> None:
    local, pairs, chosen = work.local, survey.pairs, work.conditions.chosen
    own_pu = work.conditions.own_pu[depth]
    for first in range(local.counts[0].candidates):
        if not work.free[first]:
            continue
        listed, one = local.candidate[first], local.first_port[first]
        for pair in range(pairs.first[listed], pairs.first[listed + 1]):
            second = local.number[pairs.partner[pair]]
            if second < 0 or not work.free[second]:
                continue
            other = local.first_port[second]
            mutual_pu = updated(work, depth, one, other, pairs.mutual_pu[pair])
            if bound_pair(work, depth, solved, one, other, mutual_pu) <= quest.answer.bar_pu:
                continue
            chosen[depth], chosen[depth + 1] = first, second
            left_pu = own_pu[other] - mutual_pu * mutual_pu * inverse(own_pu[one])
            allowed = follow_cuts(survey, work, depth, depth + 2)
            if allowed and not is_idle(work, depth, depth + 2, left_pu):
                _try(survey, work, quest, depth, depth + 2)


@inner
def _last_one(survey: Survey, work: Workspace, quest: Quest, depth: int) -> None:
    """Cover each free candidate after a condition."""
    answer, slack, first_port = quest.answer, work.slack, work.local.first_port
    answer.expanded += 1
    scalars = enclose(survey.sites, work, depth, answer.bar_pu, 1)
    bound_singles(work, depth, Enclosure(*scalars, slack.flow_pu[1], slack.pull[1], slack.stir[1]))
    for candidate in range(work.local.counts[0].candidates):
        if work.free[candidate]:
            port = first_port[candidate]
            ruled_out = (
                first_port[candidate + 1] == port + 1 and slack.bound_pu[port] <= answer.bar_pu
            )
            if not ruled_out and matters(survey, work, depth, candidate):
                _try(survey, work, quest, depth, depth + 1)


@inner
def _try(survey: Survey, work: Workspace, quest: Quest, depth: int, size: int) -> None:
    """Solve the chosen set, and keep it if it is the best so far."""
    answer, best, chosen = quest.answer, quest.outages[0], quest.outages[1]
    i_pu, settled = solve(survey, work, depth, size)
    answer.solved += 1
    i_pu = i_pu if i_pu < np.inf else np.inf
    if not _beats(i_pu, answer.smaller_pu) or _beats(answer.best_pu, i_pu):
        return
    for i in range(size):
        place = i
        while place > 0 and chosen[place - 1] > work.conditions.chosen[i]:
            chosen[place] = chosen[place - 1]
            place -= 1
        chosen[place] = work.conditions.chosen[i]
    if _beats(i_pu, answer.best_pu) or _precedes(chosen, best, size):
        answer.best_pu, answer.settled, answer.size = i_pu, settled, size
        for i in range(size):
            best[i] = chosen[i]
        tied_pu = i_pu * (1 - TIE) - NOISE
        if tied_pu > answer.bar_pu:
            answer.bar_pu = tied_pu


@inner
def _beats(later: float, earlier: float) -> bool:
    return later > earlier * (1 + TIE) + NOISE


@inner
def _precedes(one: Ints, other: Ints, size: int) -> bool:
    for i in range(size):
        if one[i] != other[i]:
            return bool(one[i] < other[i])
    return False
