"""What the readout is told, against hand calculations and outages that are solved from scratch."""

import math
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport, Relay
from eocs_plugin.learning.sensitivities import CandidateBranches
from eocs_plugin.learning.shortlists import LENGTH, Priors, shortlist
from eocs_plugin.search import FaultStudy
from eocs_plugin.search.exhaustive import Exhaustive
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
from tests.learning.support import RING

AB = Relay("AB", "A", "B")
TRIANGLE = grid_of("ABC", machine("A"), line("AB", 10j), line("AC", 5j), line("CB", 5j))
"""24.2 ohm behind A, then 10 ohm to B, and 5 + 5 ohm to B by way of C."""


def branches_of(grid, method=None, bounds=None):
    network = (method or Superposition()).network(grid, ImportReport())
    return CandidateBranches(network, bounds or line_outages(grid, 2))


def solved_ka(grid, relay, kind, *sets):
    faults = FaultStudy(grid, Superposition(), line_outages(grid, 2), Exhaustive())
    return faults.currents([largest_current(relay, kind)], sets)[:, 0]


def test_a_path_beside_the_relay():
    shared = branches_of(TRIANGLE)
    fault = shared.sensitivities(AB)
    assert fault.relay_pu * shared.network.base_ka[0] == pytest.approx(110 / math.sqrt(3) / 58.4)
    assert fault.effect[1:] == pytest.approx([58.4 / 34.2 - 1] * 2)
    # Two lines in a row form a cut.
    assert abs(shared.couplings(fault.modes[0], np.array([1, 2]))) == pytest.approx(np.ones((2, 2)))


def test_a_converter_behind_a_bridge_is_stranded():
    spur = grid_of("ABC", machine("A"), line("AB", 10j), line("AC", 1j), renewable("C", 10))
    fault, (with_ka, without_ka) = (
        branches_of(spur).sensitivities(AB),
        solved_ka(spur, AB, "3ph", [], ["AC"]),
    )
    assert abs(1 + fault.effect[1]) == pytest.approx(without_ka / with_ka)


@pytest.mark.parametrize("kind", ["3ph", "2ph"])
def test_the_effect_of_a_weak_line_includes_the_converters_answer(kind):
    grid = replace(RING, elements=(*RING.elements, line("CF", 900 + 4000j)))
    shared, effects, changes = branches_of(grid), [], []
    for relay in (each for each in relays_of(grid) if each.line != "CF"):
        fault = shared.sensitivities(relay, two_phase=kind == "2ph")
        with_ka, without_ka = solved_ka(grid, relay, kind, [], ["CF"])
        assert fault.relay_pu * shared.network.base_ka[0] == pytest.approx(with_ka, rel=1e-6)
        effects.append(fault.effect[-1].real)
        changes.append(without_ka / with_ka - 1)
    assert max(changes) > 1e-4
    assert effects == pytest.approx(changes, rel=0.02, abs=1e-6)


def test_a_relay_with_no_current_has_an_empty_shortlist():
    spur = grid_of("AB", machine("B"), line("AB", 10j), line("AB", 10j, "twin"))
    priors = Priors.fit(branches_of(spur), [AB], np.zeros((1, 3), np.float32))
    found = shortlist(branches_of(spur), AB, np.arange(2), priors.of(0), unbalanced=True)
    assert found.candidates.tolist() == [-1] * LENGTH


def test_a_samples_own_label_is_not_among_its_priors():
    priors = Priors(np.array([[3, 1, 0, 4]], np.float32), np.zeros((1, 3, 4), np.float32))
    assert priors.of(0, (0, 1)).counts.tolist() == [2, 0, 0, 3]
    assert priors.of(0, ()).counts.tolist() == [3, 1, 0, 3]
    assert priors.of(0).counts.tolist() == [3, 1, 0, 4]


@pytest.mark.parametrize("method", [Superposition(), Iec60909()], ids=lambda method: method.name)
@pytest.mark.parametrize("seed", range(6))
def test_on_awkward_grids_every_feature_is_finite(method, seed):
    grid = random_grid(seed, buses=12, loops=6)
    bounds, relays = random_outages(grid, seed, 2), relays_of(grid)
    shared, count = branches_of(grid, method, bounds), len(bounds.candidates)
    priors = Priors.fit(shared, relays, np.ones((len(relays), count + 1), np.float32))
    for number, relay in enumerate(relays):
        found = shortlist(shared, relay, np.arange(count), priors.of(number), unbalanced=True)
        listed = [bounds.candidates[each] for each in found.candidates if each >= 0]
        assert len(set(listed)) == len(listed)
        assert (relay.line,) not in listed
        assert abs(found.singles).max() < 50
        assert abs(found.pairs).max() < 50
