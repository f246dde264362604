"""No bound is ever below the true value: each set's own, and those that stand in for a search."""

import math
from itertools import combinations

import numpy as np
import pytest

from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.search.exact import Exact, bounds, conditions, enclosure, passivity, root
from eocs_plugin.search.exact.batch import make_batch
from eocs_plugin.search.exact.solving import solve
from eocs_plugin.search.exact.workspace import HURRY, STOP
from eocs_plugin.search.problem import largest_current
from tests.grids import (
    grid_of,
    line,
    line_outages,
    machine,
    random_grid,
    random_questions,
    relays_of,
    with_sequences,
)


def hostile(seed, buses=14, **more):
    """Weak or meshed, with up to several times more renewables than machines."""
    return random_grid(seed, buses, [2, 6, 12][seed % 3], [30, 150, 400, 900][seed % 4], **more)


def all_bounds(engine, question):
    """Each set of one or two outages, with its bound and its true value. Runs uncompiled."""
    survey, work = engine.survey, engine.workspace
    batch = make_batch(engine.network, [question], 2, 1e-9)
    ask, answer, solved = batch.asks[0], batch.answers[0], work.before_two
    if root.find_sites(survey, work.local, ask, batch.feeding) == root.NO_INFEED:
        return
    root.find_candidates(survey, work, ask)
    root.apply_fault(survey, work, batch, ask, answer)
    if answer.initial <= 0:
        return
    count, pairs, number = work.local.counts[0].candidates, survey.pairs, work.local.number
    work.free[:count] = True
    enclosure.enclose(survey.sites, work, 0, answer.initial, 0.01, solved)
    bar = 1.1 * answer.initial
    bounds.score(work, 0, solved, bar)
    bounds.bound_singles(work, 0, solved)
    strong = {
        (number[pairs.partner[pair]], number[later]): pair
        for later in range(len(number))
        for pair in range(pairs.first[later], pairs.first[later + 1])
    }
    for chosen in [*combinations(range(count), 1), *combinations(range(count), 2)]:
        if len(chosen) == 1:
            bound = work.bound[chosen[0]]
        elif chosen in strong:
            bound, _ = bounds.bound_two(work, 0, solved, *chosen, pairs.mutual_pu[strong[chosen]])
            if pairs.strength[strong[chosen]] < work.tolerated[list(chosen)].min():
                bound = min(bar, bound)
        else:
            bound = work.score[list(chosen)].max()
        work.conditions.chosen[: len(chosen)] = chosen
        if (
            bound < 1e99
            and conditions.follow_cuts(survey, work, 0, len(chosen)) == conditions.ALLOWED
        ):
            yield bound, solve(survey, work, 0, len(chosen))[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_sets_bound_is_below_its_value():
    checked = tight = 0
    for seed in range(12):
        grid = with_sequences(hostile(seed), seed + 1)
        sequences, types = [(1, ["3ph"]), (3, ["2ph", "1ph", "2ph-e"])][seed % 4 // 3]
        network = Superposition().network(grid, ImportReport(), "max", sequences)
        engine = Exact().answerer(network, line_outages(grid, 2))
        for question in [
            largest_current(relays_of(grid)[0]),
            *random_questions(grid, seed, 2, types),
        ]:
            for bound, value in all_bounds(engine, question):
                assert bound >= value * (1 - 1e-10), (seed, question)
                checked, tight = checked + 1, tight + (bound < 1.05 * value)
    assert tight > checked / 4 > 200


@pytest.mark.parametrize("seed", range(12))
def test_a_late_search_gives_a_safe_and_close_bound(seed):
    grid = hostile(seed, 30)
    network, outages = Superposition().network(grid, ImportReport()), line_outages(grid, 2)
    questions, engine = [*map(largest_current, relays_of(grid))], Exact().answerer(network, outages)
    proved = engine(questions)
    engine.workspace.pace[0] = HURRY
    for late, true in zip(engine(questions), proved, strict=True):
        found = late.value if late.found is None else late.found
        assert found <= true.value * (1 + 2e-9) <= late.value * (1 + 4e-9) <= 1.26 * found
        assert (late.proof == "bounded") == (late.found is not None or not late.settled)


@pytest.mark.parametrize("seed", range(12))
def test_a_stopped_search_gives_a_safe_bound(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(passivity, "_MOST_PATHS", 1)
    grid = hostile(seed, awkward=seed % 2)
    network, outages = Superposition().network(grid, ImportReport()), line_outages(grid, 3)
    questions, engine = [*map(largest_current, relays_of(grid))], Exact().answerer(network, outages)
    proved = engine(questions)
    engine.workspace.pace[0] = STOP
    for stopped, true in zip(engine(questions), proved, strict=True):
        assert stopped.value >= true.value
        assert stopped.proof == "bounded" or stopped.value == pytest.approx(true.value)
        assert math.isfinite(stopped.value) or seed % 2


def test_the_bound_for_any_outages_is_met_on_a_chain_and_void_near_resonance():
    def bound(z_ohm):
        grid = grid_of("AB", machine("A"), line("AB", z_ohm))
        network = Superposition().network(grid, ImportReport())
        return passivity.Passivity(network, line_outages(grid, 3)).most_ka(relays_of(grid)[0])

    assert bound(10j) == pytest.approx(110 / math.sqrt(3) / 34.2)
    assert bound(-10j) == np.inf


def test_a_time_limit_ends_a_search_that_would_not_end():
    grid = random_grid(1, 60, 60, awkward=False)
    network, relay = Superposition().network(grid, ImportReport()), relays_of(grid)[0]
    (found,) = Exact(time_limit_s=0.05).run(network, [relay], line_outages(grid, 12))
    assert found.proof == "bounded"
    assert found.i_initial_ka <= found.i_found_ka < found.i_max_ka < math.inf
