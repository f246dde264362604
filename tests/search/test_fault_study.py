"""`FaultStudy`: terminals, currents under given outages, and work that is done only once."""

import gc
import math
import random
import weakref
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.faults import ShortCircuit, mna
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import Relay, Terminal, Transformer, Winding
from eocs_plugin.search import ContingencySet, CurrentQuery, FaultStudy
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive
from tests.grids import (
    EXACT,
    grid_of,
    line,
    line_outages,
    machine,
    random_grid,
    random_outages,
    with_sequences,
)

PHASE_KV = 110 / math.sqrt(3)
DYN = Winding(bus="B", connection="D"), Winding(bus="C", connection="YN", clock=5)
# A source of 24.2 ohm, two circuits of 10 ohm, and a transformer of 40 ohm down to 20 kV.
GRID = grid_of(
    {"A": 110, "B": 110, "C": 20},
    machine("A"),
    line("AB", 10j, "one", z0_ohm=30j),
    line("AB", 10j, "two", z0_ohm=30j),
    Transformer(id="T", windings=DYN, z_ohm=(40j,), z0_ohm=(40j,)),
)
ONE, HIGH, LOW = Relay("one", "A", "B"), Terminal("T", "B"), Terminal("T", "C")
BOTH_KA, ALONE_KA = PHASE_KV / 69.2, PHASE_KV / 74.2


@pytest.fixture(params=[EXACT, Exhaustive()], ids=["exact", "exhaustive"])
def faults(request):
    return FaultStudy(GRID, Superposition(), line_outages(GRID, 1), request.param)


def test_a_query_measures_at_any_terminal(faults):
    places = HIGH, LOW, Terminal("GA", "A"), Terminal("one", "B")
    found = faults.extremes([CurrentQuery(place, ShortCircuit("C")) for place in places])
    assert [each.value for each in found] == pytest.approx(
        [BOTH_KA, BOTH_KA * 5.5, BOTH_KA, ALONE_KA]
    )
    assert [each.outages for each in found] == [(), (), (), ("two",)]


def test_a_two_phase_fault_behind_a_delta_star_transformer_gives_the_three_phase_current(faults):
    query = CurrentQuery(HIGH, ShortCircuit("C", "2ph"))
    shifted, unshifted = faults.extremes([query, replace(query, phase_shift=False)])
    assert shifted.value == pytest.approx(BOTH_KA)
    assert unshifted.value == pytest.approx(BOTH_KA * math.sqrt(3) / 2)


def test_an_earth_fault_behind_it_shows_in_two_phases_and_not_in_3i0(faults):
    fault, fault_ka = ShortCircuit("C", "1ph"), 3 * PHASE_KV / (2 * 69.2 + 40)
    queries = [
        CurrentQuery(place, fault, measure=m) for place in (HIGH, LOW) for m in ("phase", "earth")
    ]
    expected = [fault_ka / math.sqrt(3), 0, fault_ka * 5.5, fault_ka * 5.5]
    assert [each.value for each in faults.extremes(queries)] == pytest.approx(expected)


def test_a_second_current_is_that_of_the_same_outages(faults):
    (found,) = faults.extremes([CurrentQuery(ONE, ShortCircuit("C"), also=LOW)])
    assert found.outages == ("two",)
    assert (found.value, found.also_ka) == pytest.approx((ALONE_KA, ALONE_KA * 5.5))


def test_currents_under_any_outages_even_beyond_the_contingencies(faults):
    fault = ShortCircuit("C")
    queries = [
        CurrentQuery(ONE, fault),
        CurrentQuery(HIGH, fault, "min"),
        CurrentQuery(HIGH, fault, over=ONE),
    ]
    table = faults.currents(queries, [[], ["two"], ["one"], ["one", "two"], ["GA"]])
    expected = [
        [BOTH_KA / 2, BOTH_KA, 2],
        [ALONE_KA, ALONE_KA, 1],
        [0, ALONE_KA, math.nan],
        [0, 0, math.nan],
        [0, 0, math.nan],
    ]
    np.testing.assert_allclose(table, expected)


@pytest.mark.parametrize(
    ("place", "fault", "outage", "message"),
    [
        (Terminal("T", "A"), ShortCircuit("C"), "two", "T@A is no terminal"),
        (HIGH, ShortCircuit("D"), "two", "bus 'D' is unknown"),
        (HIGH, ShortCircuit("C", line="one"), "two", "no line 'one' in service at the bus 'C'"),
        (HIGH, ShortCircuit("C"), "twoo", "did you mean 'two'"),
    ],
)
def test_what_the_grid_lacks_is_named(faults, place, fault, outage, message):
    with pytest.raises(InputError, match=message):
        faults.currents([CurrentQuery(place, fault)], [[outage]])


@pytest.mark.parametrize("seed", range(16))
def test_exact_equals_exhaustive_at_transformers_and_machines(seed):
    grid, rng = with_sequences(random_grid(seed, buses=6), seed), random.Random(seed)
    faults = FaultStudy(grid, Superposition(), random_outages(grid, seed, 2), EXACT)
    places = [Terminal(e.id, bus) for e in grid.elements if e.id[0] in "TG" for bus in e.buses]
    queries = [
        CurrentQuery(
            place, ShortCircuit(rng.choice(list(grid.bus)), kind), rng.choice(["max", "min"])
        )
        for place in places
        for kind in rng.sample(["3ph", "2ph", "1ph", "2ph-e"], 2)
    ]
    true = replace(faults, search=Exhaustive()).extremes(queries)
    for query, one, other in zip(queries, faults.extremes(queries), true, strict=True):
        assert (one.value or 0) == pytest.approx(other.value or 0, 1e-7, 1e-9), query
        if other.value:
            assert faults.currents([query], [other.outages]).item() == pytest.approx(other.value)


def test_every_rule_on_ieee39_factorises_each_network_once(monkeypatch):
    factorised, prepared, splu, prepare = [], [], mna.splu, Exact.query_solver
    monkeypatch.setattr(mna, "splu", lambda *a, **more: factorised.append(1) or splu(*a, **more))
    monkeypatch.setattr(Exact, "query_solver", lambda *a: prepared.append(a[1]) or prepare(*a))
    Study("ieee39_full", k=1).run()
    # The maximum and the minimum case, each in one, two and three sequences.
    assert len(factorised) == len(prepared) == len(set(prepared)) == 6


def test_a_study_can_go_on_after_an_interruption():
    def interrupt(title, done, total):
        if title == "Searching":
            raise KeyboardInterrupt

    faults = FaultStudy(GRID, Superposition(), ContingencySet(1, (("two",),)), EXACT)
    faults.progress = interrupt
    with pytest.raises(KeyboardInterrupt):
        faults.worst_cases([ONE])
    faults.progress = lambda *_: None
    (worst,) = faults.worst_cases([ONE])
    assert (worst.i_max_ka, worst.proof) == (pytest.approx(PHASE_KV / 34.2), "proved")


def test_the_error_that_is_kept_for_missing_data_keeps_no_study_alive():
    # A watch makes a study for each event, and their workspaces are large.
    study = Study("case14")
    study.inspect()  # This finds the error, and later studies are given it.
    faults = study.fault_study()
    assert faults.fault_types == ("3ph", "2ph")
    alive = weakref.ref(faults)
    del faults
    gc.collect()
    assert alive() is None
