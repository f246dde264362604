"""Coupled circuits: by hand, and the searches against each other and against a dense solver."""

import math
from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import Coupling, FaultLevel, Feeder, Line, Relay
from eocs_plugin.search import ContingencySet, CurrentQuery, FaultStudy, earthed
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive
from eocs_plugin.search.queries import earth_loop
from tests import dense
from tests.grids import (
    EXACT,
    edge_grid,
    grid_of,
    line,
    line_outages,
    random_grid,
    random_outages,
    random_queries,
    relays_of,
    with_couplings,
    with_sequences,
)

# The source has 10 ohm in each sequence, and each circuit 20 ohm, 60 ohm and a mutual 36 ohm.
RELAY, SOURCE = Relay("a", "A", "B"), FaultLevel(sk_mva=1210, r_to_x=0, x0_to_x=1)
END, MIDDLE = ShortCircuit("B", "1ph"), ShortCircuit("A", "1ph", "a", 0.5)


def double_circuit(second="AB", z0m_ohm=36j, parts=((0, 1), (0, 1))):
    circuits = line("AB", 20j, "a", z0_ohm=60j), line(second, 20j, "b", z0_ohm=60j)
    grid = grid_of("AB", Feeder(id="Q", bus="A", maximum=SOURCE), *circuits)
    return replace(grid, couplings=(Coupling(lines=("a", "b"), z0m_ohm=z0m_ohm, parts=parts),))


def earth_ka(z_ohm, z0_ohm):
    """3I0 of a fault behind the source and these impedances."""
    return math.sqrt(3) * 110 / (30 + 2 * z_ohm + z0_ohm)


@pytest.fixture(params=[EXACT, Exhaustive()], ids=["exact", "exhaustive"])
def study(request):
    def make(grid, k=1, **more):
        return FaultStudy(grid, Superposition(), line_outages(grid, k, **more), request.param)

    return make


# At mid-line with both in, a quarter of the current goes round by B: Z0 = 3/4 * 30 + 1/4 * 18.
BY_HAND = {
    END: {
        "in": earth_ka(10, (60 + 36) / 2) / 2,
        "open": earth_ka(20, 60),
        "earthed": earth_ka(20, 60 - 36**2 / 60),
    },
    MIDDLE: {
        "in": earth_ka(7.5, 27) * 3 / 4,
        "open": earth_ka(10, 30),
        "earthed": earth_ka(10, 30 - 18**2 / 60),
    },
}


@pytest.mark.parametrize("grid", [double_circuit(), double_circuit("BA", -36j)])
@pytest.mark.parametrize("fault", BY_HAND, ids=["end", "middle"])
def test_a_double_circuit_in_open_and_earthed(study, grid, fault):
    query, by_hand = CurrentQuery(RELAY, fault, "max", "earth"), BY_HAND[fault]
    (most,) = study(grid).extremes([query])
    assert (most.initial, most.value) == pytest.approx((by_hand["in"], by_hand["earthed"]))
    assert (most.outages, most.earthed, most.proof) == (("b",), ("b",), "proved")
    (opened,) = study(grid, earthed_circuits=False).extremes([query])
    assert (opened.value, opened.earthed) == (pytest.approx(by_hand["open"]), ())
    found_ka = study(grid).currents([query], [(), ("b",)], earthed=["b"])[:, 0]
    assert found_ka == pytest.approx([by_hand["in"], by_hand["earthed"]])


def test_a_circuit_that_is_out_from_the_start_is_earthed_without_counting(study):
    queries = [CurrentQuery(RELAY, END, goal, "earth") for goal in ("max", "min")]
    most, least = study(double_circuit().without({"b"}), k=0).extremes(queries)
    assert (most.value, most.outages, most.earthed) == (
        pytest.approx(BY_HAND[END]["earthed"]),
        (),
        ("b",),
    )
    assert (least.value, least.earthed) == (pytest.approx(BY_HAND[END]["open"]), ())


def test_only_the_coupled_part_before_a_fault_counts(study):
    query = CurrentQuery(RELAY, MIDDLE, "max", "earth")
    for part, z0_ohm in ((0, 0.5), 30 - 18**2 / 60), ((0.25, 0.75), 30 - 9**2 / 60), ((0.5, 1), 30):
        grid = double_circuit(z0m_ohm=18j, parts=(part, part))
        assert study(grid).extremes([query])[0].value == pytest.approx(earth_ka(10, z0_ohm))


def test_the_earth_loop_of_a_double_circuit(study):
    least, most = study(double_circuit()).extremes([earth_loop(RELAY, g) for g in ("min", "max")])
    assert least.value == pytest.approx(20 * (1 - 36**2 / 60 / (2 * 20 + 60)))
    assert most.value == pytest.approx(20 * (1 + 36 / (2 * 20 + 60)))
    assert (least.earthed, most.outages) == (("b",), ())


def test_a_loop_in_an_unearthed_grid_carries_induced_current(study):
    others = line("XY", 5j, "b", z0_ohm=40j), line("XY", 5j, "c", z0_ohm=20j)
    grid = grid_of("ABXY", *double_circuit().elements[:2], *others)
    grid = replace(grid, couplings=double_circuit().couplings)
    (found,) = study(grid, k=0).extremes([CurrentQuery(RELAY, END, "max", "earth")])
    assert found.value == pytest.approx(earth_ka(20, 60 - 36**2 / (40 + 20)))


def test_too_many_circuits_that_are_out_leave_no_proof(caplog):
    spare = [line("AB", 20j, f"s{i}", z0_ohm=60j, in_service=False) for i in range(7)]
    grid = grid_of("AB", *double_circuit().elements[:2], *spare)
    couplings = tuple(Coupling(lines=("a", each.id), z0m_ohm=6j) for each in spare)
    result = Study({"grid": replace(grid, couplings=couplings), "relays": ["a@A"]}).run()
    assert result.settings.loc["a@A", "proof"] == "heuristic"
    assert earthed.TOO_MANY in caplog.text


def test_a_group_is_earthed_in_every_way():
    grid = double_circuit()
    third = line("AB", 20j, "c", z0_ohm=60j)
    couplings = (*grid.couplings, Coupling(lines=("b", "c"), z0m_ohm=12j))
    grid = replace(grid, elements=(*grid.elements, third), couplings=couplings)
    faults = FaultStudy(grid, Superposition(), ContingencySet(1, (("a", "b", "c"),)), EXACT)
    (most,) = faults.extremes([CurrentQuery(RELAY, END, "max", "earth")])
    assert most.value == pytest.approx(earth_ka(20, 60 - 36**2 / (60 - 12**2 / 60)))
    assert most.outages == most.earthed == ("b", "c")


def is_close(value, true):
    return value == (None if true is None else pytest.approx(true, rel=1e-6, abs=1e-9))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(24))
def test_exact_equals_exhaustive(seed):
    grid = with_couplings(with_sequences(random_grid(seed, buses=5, loops=2), seed), seed)
    coupled = [r for r in relays_of(grid) if any(r.line in c.lines for c in grid.couplings)]
    queries = [*random_queries(grid, seed, 6, ("1ph", "2ph-e"))]
    queries += [earth_loop(relay, goal) for relay in coupled[:1] for goal in ("min", "max")]
    method, outages = Iec60909() if seed % 3 else Superposition(), random_outages(grid, seed, 2)
    found, wanted = (
        FaultStudy(grid, method, outages, search).extremes(queries)
        for search in (EXACT, Exhaustive())
    )
    for query, one, other in zip(queries, found, wanted, strict=True):
        assert is_close(one.value, other.value), query


@pytest.mark.parametrize("seed", range(12))
def test_pruning_changes_nothing_with_three_outages(seed):
    grid = with_couplings(with_sequences(random_grid(seed, buses=10, loops=5), seed), seed, 5)
    queries, outages = [*random_queries(grid, seed, 8, ("1ph", "2ph-e"))], line_outages(grid, 3)
    found, wanted = (
        [each.value for each in FaultStudy(grid, Superposition(), outages, s).extremes(queries)]
        for s in (EXACT, Exact(prune=False))
    )
    assert all(map(is_close, found, wanted))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(16))
def test_stage_1_equals_the_dense_solver(seed):
    grid, k, is_iec = with_couplings(edge_grid(seed), seed, 2), 1 + seed % 2, seed % 4 > 0
    solver, search = "iec60909" if is_iec else "superposition", {"k": k, "may_close": "all"}
    result = Study({"grid": grid, "solver": solver, "search": search}).run()
    ties = [element.id for element in grid.elements if not element.in_service]
    relays, lines = [w.relay for w in result.extremes], [e.id for e in grid.working(Line)]
    true_ka = dense.largest_currents(grid, relays, is_iec, k, lines, ties)
    for worst in result.extremes:
        assert worst.i_max_ka >= true_ka[worst.relay] * (1 - 1e-3) - 1e-4, worst
        if worst.proof == "proved" and worst.solutions == "one":
            assert worst.i_max_ka <= true_ka[worst.relay] * (1 + 1e-3) + 1e-4, worst


@pytest.mark.parametrize("seed", [seed for seed in range(16) if seed % 5])
def test_a_fault_along_a_line_equals_the_dense_solver_on_the_cut_line(seed):
    grid = with_couplings(edge_grid(seed), seed)
    faulted = next(e for e in grid.working(Line) if any(e.id in c.lines for c in grid.couplings))
    others, cut = (
        [e.id for e in grid.working(Line) if e != faulted],
        dense.cut(grid, faulted.id, 0.3),
    )
    sets = [s for out in [[], *zip(others)] for s in dense.earthing_states(cut, {*out})]
    faults = FaultStudy(grid, Iec60909(), line_outages(grid, 1), EXACT)
    for bus, half, position in (faulted.from_bus, faulted.id, 0.3), (faulted.to_bus, "half", 0.7):
        true_ka = dense.currents(cut, [Relay(half, bus, "F")], True, sets, ["2ph-e"])
        relay = next(r for r in relays_of(grid) if (r.line, r.bus) == (faulted.id, bus))
        query = CurrentQuery(relay, ShortCircuit(bus, "2ph-e", faulted.id, position))
        assert faults.extremes([query])[0].value == pytest.approx(max(true_ka.values()), rel=1e-5)
