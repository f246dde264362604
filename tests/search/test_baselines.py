"""The paper's baselines, against hand calculations and the exhaustive search."""

import math
import sys

import pytest

from eocs_plugin import Study
from eocs_plugin.errors import InputError
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport, Relay, Transformer, Winding
from eocs_plugin.search import ContingencySet, baselines
from eocs_plugin.search.baselines import Genetic, LocalEnumeration
from eocs_plugin.search.exhaustive import Exhaustive
from tests.grids import grid_of, line, line_outages, machine, random_grid, random_outages, relays_of

AB = Relay("AB", "A", "B")
RING = grid_of(
    "ABCDEFG",
    machine("A"),
    line("AB", 10j),
    *(line(ends, 5j) for ends in ("AC", "CD", "DE", "EF", "FG", "GB")),
)
OPEN_RING_KA = 110 / math.sqrt(3) / (24.2 + 10)


def run(search, grid, bounds, relays=(AB,)):
    return search.run(Superposition().network(grid, ImportReport()), relays, bounds)


@pytest.fixture
def pygad():
    pytest.importorskip("pygad")


@pytest.mark.parametrize(("outage", "level"), [("CD", 2), ("DE", 3), ("EF", 3), ("FG", 2)])
def test_levels_count_from_both_ends_of_the_line(outage, level):
    bounds = ContingencySet(2, ((outage,),))
    (within,) = run(LocalEnumeration(levels=level), RING, bounds)
    (beyond,) = run(LocalEnumeration(levels=level - 1), RING, bounds)
    assert (within.outages, within.i_max_ka) == ((outage,), pytest.approx(OPEN_RING_KA))
    assert (beyond.outages, beyond.proof) == ((), "heuristic")


def test_a_three_winding_transformer_is_one_level_and_earth_is_no_path():
    star = Transformer(id="T", windings=tuple(Winding(bus=b) for b in "ACX"), z_ohm=(9j,) * 3)
    links = (line(ends, 5j) for ends in ("AB", "CD", "DE", "EF", "FG", "GB"))
    grid = grid_of("ABCDEFGX", machine("A"), machine("E"), star, *links)
    assert run(LocalEnumeration(levels=2), grid, ContingencySet(1, (("CD",),)))[0].sets_solved == 2
    assert (
        run(LocalEnumeration(levels=2), grid, ContingencySet(1, (("DE",), ("GE",))))[0].sets_solved
        == 1
    )


@pytest.mark.parametrize("seed", range(6))
def test_with_levels_enough_local_is_exhaustive(seed, monkeypatch):
    monkeypatch.setattr(baselines, "_SETS_AT_ONCE", 7)
    grid = random_grid(seed)
    bounds, relays = random_outages(grid, seed, 2), relays_of(grid)
    expected = run(Exhaustive(), grid, bounds, relays)
    found = run(LocalEnumeration(levels=99), grid, bounds, relays)
    assert [e.outages for e in found] == [e.outages for e in expected]
    assert [e.i_max_ka for e in found] == pytest.approx([e.i_max_ka for e in expected], abs=1e-7)


@pytest.mark.parametrize("k", [1, 2, 99])
def test_genetic_opens_the_ring(pygad, k):
    (found,) = run(Genetic(generations=5), RING, line_outages(RING, k))
    assert (found.i_max_ka, found.proof) == (pytest.approx(OPEN_RING_KA), "heuristic")


def test_genetic_follows_its_seed_whatever_the_other_relays(pygad):
    grid = random_grid(1, buses=40, loops=25, awkward=False)
    bounds, relays = line_outages(grid, 2), relays_of(grid)[:6]
    search = Genetic(population=6, generations=2)
    found = run(search, grid, bounds, relays)
    assert run(search, grid, bounds, relays[::-1]) == found[::-1]
    assert run(search.model_copy(update={"seed": 1}), grid, bounds, relays) != found


def test_genetic_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygad", None)
    with pytest.raises(InputError, match=r"pip install 'eocs\[learn\]'"):
        run(Genetic(), RING, line_outages(RING, 1))


@pytest.mark.parametrize("search", [LocalEnumeration(), Genetic()], ids=["local", "genetic"])
@pytest.mark.parametrize("bounds", [ContingencySet(0, (("AC",),)), ContingencySet(2, ())])
def test_with_nothing_to_take_out_the_initial_current_stands(pygad, search, bounds):
    (found,) = run(search, RING, bounds)
    assert found.i_max_ka == pytest.approx(110 / math.sqrt(3) / (24.2 + 7.5) * 0.75)


@pytest.mark.parametrize("method", ["local", "genetic"])
def test_a_scenario_chooses_them(pygad, method):
    study = Study({"grid": "case14", "relays": ["L1-2"], "search": method})
    assert list(study.run().settings["proof"]) == ["heuristic"] * 2
