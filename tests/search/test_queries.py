"""Every kind of question: by hand, and `exact` against slower searches on seeded random grids."""

import math
import random

import pytest

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import Impedance, Line, Machine, Relay, Terminal, Transformer, Winding
from eocs_plugin.search import CurrentQuery, FaultStudy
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
    random_queries,
    with_sequences,
)

PHASE_KV = 110 / math.sqrt(3)
EARTHED = {"z0_pu": 0.1j, "earthing_ohm": 0j}
# Sources of 24.2 ohm (12.1 in the zero sequence) feed A and, through CB, B. BD is a spur.
GRID = grid_of(
    "ABCD",
    machine("A", **EARTHED),
    machine("C", **EARTHED),
    *(
        line(ends, x_ohm * 1j, z0_ohm=x_ohm * 3j)
        for ends, x_ohm in [("AB", 10), ("CB", 20), ("BD", 8)]
    ),
)
AB, BA, BD = Relay("AB", "A", "B"), Relay("AB", "B", "A"), Relay("BD", "B", "D")


@pytest.fixture(params=[EXACT, Exhaustive()], ids=["exact", "exhaustive"])
def ask(request):
    faults = FaultStudy(GRID, Superposition(), line_outages(GRID, 1), request.param)
    return lambda *parts, **more: faults.extremes([CurrentQuery(*parts, **more)])[0]


def ka(ohm):
    return pytest.approx(PHASE_KV / abs(ohm), rel=1e-8)


def test_a_fault_along_the_line_is_fed_from_both_ends(ask):
    fault = ShortCircuit("A", line="AB", position=0.3)
    assert ask(AB, fault).value == ka(24.2 + 3)
    assert ask(BA, fault).value == ka(44.2 + 7)
    assert ask(BA, ShortCircuit("B", line="AB", position=0.7)).value == ka(44.2 + 7)


def test_the_far_end_stops_feeding_once_it_is_open(ask):
    fault = ShortCircuit("A", line="AB", position=1, resistance_ohm=30)
    both_ohm = 1 / (1 / 34.2j + 1 / 44.2j)
    assert ask(AB, fault).initial == ka((both_ohm + 30) * 34.2j / both_ohm)
    opened = ShortCircuit("A", line="AB", position=1, far_end_open=True, resistance_ohm=30)
    assert ask(AB, opened).initial == ka(34.2j + 30)
    assert ask(BA, opened).value == 0


@pytest.mark.parametrize(
    ("fault_type", "measure", "ohm"),
    [
        ("2ph", "phase", 2 * 42.2 / math.sqrt(3)),
        ("1ph", "phase", (2 * 42.2 + 66.1) / 3),
        ("1ph", "earth", (2 * 42.2 + 66.1) / 3),
        ("2ph-e", "earth", (42.2 + 2 * 66.1) / 3),
    ],
)
def test_unbalanced_faults_at_the_end_of_a_chain(ask, fault_type, measure, ohm):
    # With CB out, which leaves the weakest feed but one, Z1 = Z2 = 42.2 and Z0 = 66.1 ohm.
    found = ask(AB, ShortCircuit("D", fault_type), measure=measure)
    assert (found.value, found.outages) == (ka(ohm), ("CB",))


def test_a_condition_without_a_source_is_reported_and_is_not_the_minimum(ask):
    found = ask(BD, ShortCircuit("D"), "min")
    assert (found.value, found.outages, found.sourceless) == (ka(52.2), ("AB",), None)
    found = ask(BA, ShortCircuit("A"), "min")
    assert (found.value, found.outages, found.sourceless) == (ka(54.2), (), ("CB",))
    found = ask(Relay("BD", "D", "B"), ShortCircuit("B"), "min")
    assert (found.value, found.sourceless) == (None, ())


def test_branch_coefficients(ask):
    least, most = (ask(BD, ShortCircuit("D"), goal, over=AB) for goal in ("min", "max"))
    assert (least.value, least.outages) == (pytest.approx(1), ("CB",))
    assert (most.value, most.outages) == (pytest.approx(1 + 34.2 / 44.2), ())


def agree(grid, seed, k, count, reference):
    grid = with_sequences(grid, seed)
    options = {"converter_x2_pu": [None, 0.5][seed % 2]}
    levels = [1, 3, "all"][seed // 3 % 3]
    method = (
        Iec60909(**options) if seed % 6 == 5 else Superposition(renewable_levels=levels, **options)
    )
    bounds, queries = random_outages(grid, seed, k), list(random_queries(grid, seed, count))
    found, expected = (
        FaultStudy(grid, method, bounds, search).extremes(queries) for search in (EXACT, reference)
    )
    for query, one, other in zip(queries, found, expected, strict=True):
        assert (one.outages, one.sourceless) == (other.outages, other.sourceless), query
        for value, true in (one.initial, other.initial), (one.value, other.value):
            assert value == (None if true is None else pytest.approx(true, 1e-7, 1e-9)), query


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(30))
def test_exact_equals_exhaustive(seed):
    agree(random_grid(seed, buses=6), seed, 1 + seed % 3, 8, Exhaustive())


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(24))
def test_pruning_changes_no_answer_on_hostile_grids(seed):
    loops, renewable_mva = [4, 12, 25][seed % 3], [30, 100, 300, 600][seed % 4]
    grid = random_grid(seed, 30, loops, renewable_mva, awkward=seed % 5 > 1)
    agree(grid, seed, 2, 30, Exact(prune=False))


@pytest.mark.parametrize("search", [EXACT, Exhaustive()], ids=["exact", "exhaustive"])
def test_a_fault_inside_a_transformers_terminal_draws_all_but_the_transformers_own_share(search):
    windings = Winding(bus="A"), Winding(bus="B")
    bank = Transformer(id="T", windings=windings, z_ohm=(30j,))
    grid = grid_of("AB", machine("A"), machine("B"), bank)
    faults = FaultStudy(grid, Superposition(), line_outages(grid, 0), search)
    queries = [CurrentQuery(Terminal("T", bus), ShortCircuit("B", line="T")) for bus in "BA"]
    assert [each.value for each in faults.extremes(queries)] == [ka(24.2), ka(24.2 + 30)]


def test_kept_lines_never_go_out(ask):
    fault = ShortCircuit("D")
    assert ask(BD, fault, "min").outages == ("AB",)
    assert ask(BD, fault, "min", keep=("AB",)).value == ka(34.2 + 8)


@pytest.mark.parametrize("seed", range(12))
def test_faults_at_terminals_and_kept_elements_give_what_an_enumeration_gives(seed):
    grid, rng = with_sequences(random_grid(seed), seed), random.Random(seed)
    elements = list(grid.working((Transformer, Impedance, Machine)))
    lines, queries = [each.id for each in grid.working(Line)], []
    for fault_type in ("3ph", "2ph", "1ph", "2ph-e") * 2:
        element, goal = rng.choice(elements), rng.choice(["max", "min"])
        at, measured = (rng.choice(element.buses) for _ in range(2))
        fault, keep = ShortCircuit(at, fault_type, element.id), tuple(rng.sample(lines, 4))
        queries.append(CurrentQuery(Terminal(element.id, measured), fault, goal, keep=keep))
    method, outages = [Superposition(), Iec60909()][seed % 2], random_outages(grid, seed, 2)
    found, expected = (
        [each.value or 0 for each in FaultStudy(grid, method, outages, search).extremes(queries)]
        for search in (EXACT, Exhaustive())
    )
    assert found == pytest.approx(expected, rel=1e-5)
