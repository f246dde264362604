"""`exact` against slower searches, on seeded random grids."""

import random

import pytest

from eocs_plugin.executor import Local
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.solver import Solver
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exact.trials import Trials
from eocs_plugin.search.exhaustive import Exhaustive
from eocs_plugin.search.probe import Probe, splits
from eocs_plugin.search.problem import largest_current
from eocs_plugin.search.running import find_extremes
from tests.grids import line_outages, random_grid, random_outages, relays_of


def network_of(grid, seed=0):
    levels = [3, 1, "all"][seed // 3 % 3]
    return Superposition(renewable_levels=levels).network(grid, ImportReport())


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert (one.relay, one.infeed, one.outages) == (other.relay, other.infeed, other.outages)
        assert one.i_initial_ka == pytest.approx(other.i_initial_ka, rel=1e-8, abs=1e-11)
        assert one.i_max_ka == pytest.approx(other.i_max_ka, rel=1e-8, abs=1e-11)


@pytest.mark.parametrize("seed", range(45))
def test_equals_exhaustive(seed):
    grid = random_grid(seed)
    question = network_of(grid, seed), relays_of(grid), random_outages(grid, seed, k=1 + seed % 3)
    assert_same(Exact().run(*question), Exhaustive().run(*question))


@pytest.mark.parametrize("seed", range(100, 115))
def test_equals_exhaustive_under_iec_60909(seed):
    grid = random_grid(seed)
    network = Iec60909().network(grid, ImportReport(), "min" if seed % 5 == 0 else "max")
    question = network, relays_of(grid), random_outages(grid, seed, k=1 + seed % 3)
    assert_same(Exact().run(*question), Exhaustive().run(*question))


def test_four_outages_equal_exhaustive():
    grid = random_grid(3, buses=5, loops=5, awkward=False)
    question = network_of(grid), relays_of(grid), line_outages(grid, 4)
    found = Exact().run(*question)
    assert_same(found, Exhaustive().run(*question))
    assert max(len(extreme.outages) for extreme in found) == 4


@pytest.mark.parametrize("seed", range(36))
def test_pruning_changes_no_answer_on_hostile_grids(seed):
    loops, renewable_mva = [4, 12, 25][seed % 3], [30, 100, 300, 600][seed % 4]
    grid = random_grid(seed, 30, loops, renewable_mva, awkward=seed % 5 > 1)
    question = (
        network_of(grid, seed),
        relays_of(grid),
        random_outages(grid, seed, 2 + (seed % 9 == 0)),
    )
    assert_same(Exact().run(*question), Exact(prune=False).run(*question))


@pytest.mark.parametrize("seed", range(12))
def test_trials_equal_plain_calculations(seed):
    grid = random_grid(seed)
    network, bounds = network_of(grid, seed), random_outages(grid, seed, 3)
    trials, rng = Trials(network, bounds), random.Random(seed)
    sets = [rng.sample(range(len(bounds.candidates)), size) for size in (0, 1, 2, 2, 3, 3, 3)]
    for relay in relays_of(grid)[::3]:
        probe, expected = Probe(Solver(network), largest_current(relay)), []
        for outages in sets:
            ids = {id_ for number in outages for id_ in bounds.candidates[number]} - {relay.line}
            allowed = bounds.allow_split or not splits(network, ids)
            expected.append(probe.merit(Solver(network.without(ids)))[0] if allowed else 0)
        assert list(trials.currents_ka(relay, sets)) == pytest.approx(expected, 1e-8, 1e-11)
        best = trials.best(relay, sets, "predicted")
        assert (best.i_max_ka, best.proof) == (
            pytest.approx(max(expected), 1e-8, 1e-11),
            "predicted",
        )


def test_threads_and_the_order_of_relays_change_no_bit():
    grid = random_grid(5, buses=40, loops=20)
    network, relays, bounds = network_of(grid), relays_of(grid), line_outages(grid, 2)
    alone = find_extremes(Exact(), network, relays, bounds, executor=Local(threads=1))
    assert (
        find_extremes(Exact(), network, relays[::-1], bounds, executor=Local(threads=3))
        == alone[::-1]
    )


def test_progress_reaches_its_total_and_can_interrupt():
    grid = random_grid(5)
    question, calls = (network_of(grid), relays_of(grid), line_outages(grid, 2)), []
    Exact().run(*question, lambda *call: calls.append(call))
    assert calls[-1] == ("Searching", len(question[1]), len(question[1]))

    def interrupt(title, done, total):
        if title == "Searching":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Exact().run(*question, interrupt)
