"""The search, against hand calculations and the searches that prove their answers."""

import math
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

from eocs_plugin import Study
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.solver import FaultSolver
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport, Motor, Relay, Renewable
from eocs_plugin.learning.transfer.context import NetworkContext, RelayContext
from eocs_plugin.learning.transfer.features import features, first_order
from eocs_plugin.learning.transfer.search import Estimates, Transfer
from eocs_plugin.search import ContingencySet, FaultStudy
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import ReferenceEvaluator
from eocs_plugin.search.queries import largest_current
from tests.grids import (
    grid_of,
    line,
    line_outages,
    machine,
    random_grid,
    random_outages,
    relays_of,
    renewable,
)

AB = Relay("AB", "A", "B")
OPEN_RING_KA = 110 / math.sqrt(3) / (24.2 + 10)


def network_of(grid):
    return Superposition().network(grid, ImportReport())


def ring(*more, buses="ABCD"):
    """24.2 ohm behind A, then 10 ohm to B, and 5 + 5 ohm to B by way of C."""
    return grid_of(buses, machine("A"), line("AB", 10j), line("AC", 5j), line("CB", 5j), *more)


def scene_of(grid, k=2):
    return RelayContext.of(NetworkContext(network_of(grid), line_outages(grid, k)), AB)


def test_one_proposal_opens_the_ring_and_the_first_of_equals_wins():
    (found,) = Transfer(proposals=1).run(network_of(ring()), [AB], line_outages(ring(), 2))
    assert (found.outages, found.i_max_ka) == (("AC",), pytest.approx(OPEN_RING_KA))
    assert (found.proof, found.sets_solved) == ("predicted", 2)


def test_a_pair_is_found_whose_halves_do_next_to_nothing_alone():
    twins = line("AC", 0.01j), line("AC", 0.01j, "twin")
    grid = grid_of("ABC", machine("A"), line("AB", 10j), line("CB", 5j), *twins)
    bounds = ContingencySet(2, (("AC",), ("twin",)))
    (found,) = Transfer(proposals=1).run(network_of(grid), [AB], bounds)
    assert (found.outages, found.i_max_ka) == (("AC", "twin"), pytest.approx(OPEN_RING_KA))


def test_no_proposal_is_spent_on_a_forbidden_split():
    grid = ring(line("AB", 40j, "long"))
    bounds = ContingencySet(1, (("AC", "CB"), ("long",)), allow_split=False)
    assert Transfer(proposals=1).run(network_of(grid), [AB], bounds)[0].outages == ("long",)


@pytest.mark.parametrize(
    "bounds",
    [
        ContingencySet(0, (("AC",),)),
        ContingencySet(2, ()),
        ContingencySet(9, (("AB",),)),
        ContingencySet(2, (("AC", "CB"),), allow_split=False),
    ],
)
def test_with_nothing_to_take_out_the_initial_current_stands(bounds):
    (found,) = Transfer().run(network_of(ring()), [AB], bounds)
    assert (found.outages, found.i_max_ka) == ((), pytest.approx(110 / math.sqrt(3) / 58.4))


def test_the_first_order_effect_of_a_line_and_of_a_stranded_converter():
    assert first_order(scene_of(ring())) == pytest.approx([58.4 / 34.2 - 1] * 2)
    spur = grid_of("ABC", machine("A"), line("AB", 10j), line("AC", 1j), renewable("C", 10))
    (extreme,) = Exact().run(network_of(spur), [AB], ContingencySet(0, ()))
    assert first_order(scene_of(spur)) == pytest.approx([OPEN_RING_KA / extreme.i_max_ka - 1])


def test_features_do_not_change_with_what_lies_beyond_the_fault():
    beyond = [f"x{i}" for i in range(30)]
    chain = (line(ends, 3j) for ends in zip(["B", *beyond], beyond, strict=False))
    larger = ring(*chain, buses=[*"ABC", *beyond])
    assert features(scene_of(larger)) == pytest.approx(features(scene_of(ring())), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_without_converters_estimates_are_the_currents_solved_from_scratch(seed):
    grid = random_grid(seed)
    grid = grid.without({unit.id for unit in grid.every((Renewable, Motor))})
    network, bounds = network_of(grid), random_outages(grid, seed, 2)
    shared = NetworkContext(network, bounds)
    context = next(filter(None, (RelayContext.of(shared, relay) for relay in relays_of(grid))))
    sets = [each for size in (1, 2) for each in combinations(context.candidates, size)][::3]
    probe, protected = (
        ReferenceEvaluator(FaultSolver(network), largest_current(context.relay)),
        {context.relay.line},
    )
    ids = ({id_ for c in each for id_ in bounds.candidates[c]} - protected for each in sets)
    expected_ka = [probe.objective(FaultSolver(network.without(each)))[0] for each in ids]
    found_pu = Estimates(context, np.arange(len(context.candidates))).currents_pu(sets)
    assert found_pu * network.base_ka[context.fault] == pytest.approx(expected_ka, abs=1e-4)


@pytest.mark.parametrize("method", [Superposition(), Iec60909()], ids=lambda method: method.name)
@pytest.mark.parametrize("seed", range(12))
def test_on_awkward_grids_the_current_is_real_and_near_the_largest(method, seed):
    grid = random_grid(seed, buses=12, loops=6)
    network, relays = method.network(grid, ImportReport()), relays_of(grid)[::3]
    bounds = random_outages(grid, seed, k=1 + seed % 4)
    initial = FaultSolver(network)
    proved = Exact().run(network, relays, bounds)
    for found, best in zip(Transfer().run(network, relays, bounds), proved, strict=True):
        real_ka, _ = ReferenceEvaluator(initial, largest_current(found.relay)).objective(
            FaultSolver(network.without(found.outages))
        )
        assert found.i_max_ka == pytest.approx(real_ka, rel=1e-6, abs=1e-9)
        assert found.i_max_ka == pytest.approx(best.i_max_ka, rel=0.01, abs=1e-9)
        assert (found.infeed, found.proof) == (best.infeed, "predicted")
        assert found.sets_solved <= 21


@pytest.mark.parametrize("method", [Superposition(), Iec60909()], ids=lambda method: method.name)
@pytest.mark.parametrize("seed", range(3))
def test_on_awkward_grids_two_phase_faults_count_too(method, seed):
    grid = random_grid(seed, buses=12, loops=6)
    bounds, relays = random_outages(grid, seed, k=1 + seed % 3), relays_of(grid)[::3]
    faults = FaultStudy(grid, method, bounds, Exact(tolerance=1e-9), wanted_types=("3ph", "2ph"))
    found, proved = faults.worst_cases(relays, Transfer()), faults.worst_cases(relays)
    for guess, best in zip(found, proved, strict=True):
        assert 0.99 * best.i_max_ka <= guess.i_max_ka <= best.i_max_ka * (1 + 1e-6) + 1e-9


def test_the_shipped_weights_carry_over_to_a_grid_that_they_never_saw():
    found = Study("ieee118", overrides={"search": {"method": "transfer"}}).run().settings
    proved = Study("ieee118").run().settings
    assert set(found["proof"]) == {"predicted"}
    assert (found["i_max_ka"] >= 0.99 * proved["i_max_ka"]).mean() >= 0.99
    assert (found["pickup_ka"] > proved["i_max_ka"])[proved["status"] != "no_infeed"].all()


def test_it_needs_no_torch():
    script = (
        "import sys; sys.modules['torch'] = None; from eocs_plugin import Study\n"
        "study = Study({'grid': 'case14', 'relays': ['L1-2@1'], 'search': 'transfer'})\n"
        "print(*study.run().settings['proof'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["predicted"], done.stderr
