"""`exact` against slower searches, on seeded random grids."""

import random
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin.executor import Local
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.solver import FaultSolver
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.search import FaultStudy, OutageEvaluator
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive, ReferenceEvaluator
from eocs_plugin.search.queries import largest_current
from tests.grids import (
    EXACT,
    MODELS,
    line_outages,
    random_grid,
    random_outages,
    relays_of,
    renewable,
    with_sequences,
)


def network_of(grid, seed=0):
    levels = [3, 1, "all"][seed // 3 % 3]
    return Superposition(renewable_levels=levels).network(grid, ImportReport())


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert (one.relay, one.infeed, one.outages) == (other.relay, other.infeed, other.outages)
        assert one.i_initial_ka == pytest.approx(other.i_initial_ka, rel=1e-8, abs=1e-11)
        assert one.i_max_ka == pytest.approx(other.i_max_ka, rel=1e-8, abs=1e-11)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(45))
def test_equals_exhaustive(seed):
    grid = random_grid(seed)
    query = network_of(grid, seed), relays_of(grid), random_outages(grid, seed, k=1 + seed % 3)
    assert_same(EXACT.run(*query), Exhaustive().run(*query))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(100, 115))
def test_equals_exhaustive_under_iec_60909(seed):
    grid = random_grid(seed)
    network = Iec60909().network(grid, ImportReport(), "min" if seed % 5 == 0 else "max")
    query = network, relays_of(grid), random_outages(grid, seed, k=1 + seed % 3)
    assert_same(EXACT.run(*query), Exhaustive().run(*query))


def test_four_outages_equal_exhaustive():
    grid = random_grid(3, buses=5, loops=5, awkward=False)
    query = network_of(grid), relays_of(grid), line_outages(grid, 4)
    found = EXACT.run(*query)
    assert_same(found, Exhaustive().run(*query))
    assert max(len(extreme.outages) for extreme in found) == 4


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(36))
def test_pruning_changes_no_answer_on_hostile_grids(seed):
    loops, renewable_mva = [4, 12, 25][seed % 3], [30, 100, 300, 600][seed % 4]
    grid = random_grid(seed, 30, loops, renewable_mva, awkward=seed % 5 > 1)
    query = (
        network_of(grid, seed),
        relays_of(grid),
        random_outages(grid, seed, 2 + (seed % 9 == 0)),
    )
    assert_same(EXACT.run(*query), Exact(prune=False).run(*query))


def with_many_converters(seed):
    """More than the bounds take one by one, in all sequences, and with groups."""
    grid = with_sequences(random_grid(seed, 36, 8, awkward=seed % 2), seed)
    rng = random.Random(seed)
    units = [
        renewable(
            bus.id,
            rng.uniform(1, [6, 20][seed % 2]),
            rng.choice(MODELS[:3]),
            rng.random(),
            f"U{bus.id}",
        )
        for bus in grid.buses[:36]
    ]
    return replace(grid, elements=(*grid.elements, *units))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(8))
def test_pruning_keeps_the_default_tolerance_with_many_converters(seed):
    grid = with_many_converters(seed)
    method, relays = Iec60909() if seed % 8 == 7 else Superposition(), relays_of(grid)[::16]
    pruned, unpruned = (
        FaultStudy(grid, method, random_outages(grid, seed, 2), search, wanted_types=None)
        for search in (Exact(), Exact(prune=False))
    )
    for one, true in zip(pruned.worst_cases(relays), unpruned.worst_cases(relays), strict=True):
        assert true.i_max_ka / 1.001 <= one.i_max_ka <= true.i_max_ka * (1 + 1e-8)
        assert one.sets_solved <= true.sets_solved


@pytest.mark.parametrize("seed", range(12))
def test_the_evaluator_equals_plain_calculations(seed):
    grid = random_grid(seed)
    network, bounds = network_of(grid, seed), random_outages(grid, seed, 3)
    evaluator, rng = OutageEvaluator(network, bounds), random.Random(seed)
    sets = [rng.sample(range(len(bounds.candidates)), size) for size in (0, 1, 2, 2, 3, 3, 3)]
    for relay in relays_of(grid)[::3]:
        reference, expected = ReferenceEvaluator(FaultSolver(network), largest_current(relay)), []
        for outages in sets:
            ids = {id_ for number in outages for id_ in bounds.candidates[number]} - {relay.line}
            allowed = bounds.allow_split or not network.is_split_by(ids)
            expected.append(
                reference.objective(FaultSolver(network.without(ids)))[0] if allowed else 0
            )
        assert list(np.nan_to_num(evaluator.values(largest_current(relay), sets))) == pytest.approx(
            expected, 1e-8, 1e-11
        )
        best = evaluator.worst_case(relay, sets, "predicted")
        assert (best.i_max_ka, best.proof) == (
            pytest.approx(max(expected), 1e-8, 1e-11),
            "predicted",
        )


def test_threads_and_the_order_of_relays_change_no_bit():
    grid = random_grid(5, buses=40, loops=20)
    relays, outages = relays_of(grid), line_outages(grid, 2)
    one, three = (
        FaultStudy(grid, Superposition(), outages, EXACT, executor=Local(threads=threads))
        for threads in (1, 3)
    )
    assert three.worst_cases(relays[::-1]) == one.worst_cases(relays)[::-1]


def test_progress_reaches_its_total_and_can_interrupt():
    grid = random_grid(5)
    query, calls = (network_of(grid), relays_of(grid), line_outages(grid, 2)), []
    EXACT.run(*query, lambda *call: calls.append(call))
    assert calls[-1] == ("Searching", len(query[1]), len(query[1]))

    def interrupt(title, done, total):
        if title == "Searching":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        EXACT.run(*query, interrupt)
