from dataclasses import replace

import pytest

from eocs_plugin.grid import Bus, Grid, ImportReport, Line, Machine
from eocs_plugin.scenario import load, prepare
from eocs_plugin.scenario.condition import reapply
from tests.scenario.support import PLUGINS, RING, noted, prepared, refusal, ring_with, saved


def relay_ids(condition):
    return [relay.id for relay in condition.relays]


def test_by_default_every_line_has_two_relays_and_may_go_out():
    condition = prepared(initial_outages=["valley"])
    assert relay_ids(condition) == ["L2-3@2", "L2-3@3", "L3-2@3", "L3-2@2", "L1-3@1", "L1-3@3"]
    assert condition.relays[0].remote_bus == "3"
    assert condition.contingencies.candidates == (("L2-3",), ("L3-2",), ("L1-3",))
    assert not condition.grid.element["L1-2"].in_service
    assert condition.base_grid.element["L1-2"].in_service


def test_relays_by_id_name_and_any_letter_case():
    grid = ring_with(Line(id="a@b", from_bus="1", to_bus="2", z_ohm=1j))
    condition = prepared(grid, relays=["l1-3@west", "Valley", "L1-2@1", "a@b@2"])
    assert relay_ids(condition) == ["L1-3@3", "L1-2@1", "L1-2@2", "a@b@2"]


def test_a_listed_relay_on_a_line_that_is_out_gives_a_warning():
    condition = prepared(relays=["L1-2@1", "L1-3@1"], initial_outages="L1-2")
    assert relay_ids(condition) == ["L1-3@1"]
    assert noted(condition, "warning", "not set") == ["L1-2@1"]


def test_an_id_wins_over_a_name_with_a_warning():
    grid = replace(RING, buses=(*RING.buses, Bus(id="9", name="4", vn_kv=20)))
    condition = prepared(grid, renewables={"buses": 4})
    assert condition.grid.element["G4"].kind == "renewable"
    assert noted(condition, "warning", "another's name") == ["4"]


def test_candidates_are_in_grid_order():
    search = {
        "k": 3,
        "kinds": ["generators", "lines"],
        "never": ["Hydro", "L2-3"],
        "groups": [["L1-3", "T3-4"]],
        "allow_split": False,
    }
    bounds = prepared(search=search).contingencies
    assert bounds.candidates == (("L1-2",), ("T3-4", "L1-3"), ("L3-2",), ("G4",))
    assert (bounds.k, bounds.allow_split) == (3, False)


def test_every_unknown_name_is_told_at_once(tmp_path):
    text = """\
grid: ring
generators: {Hidro: {r_pu: 0}}
renewables:
  - buses: [Nort]
  - buses: [2]
initial_outages:
  - L2-1
  - Twin
relays:
  - T3-4
  - L1-2@3
search:
  never: [L1-2]
  groups:
    - [L1-2, L1-3]
    - [L1-3, L2-3]
"""
    expected = [
        (2, "generators.Hidro", "did you mean 'Hydro'?"),
        (4, "renewables[0].buses[0]", "did you mean 'North'?"),
        (5, "renewables[1].buses[0]", "bus 2 has no generator; these have one: 1, 4"),
        (7, "initial_outages[0]", "did you mean 'L1-2'?"),
        (8, "initial_outages[1]", "ambiguous; use one of the ids L2-3, L3-2"),
        (10, "relays[0]", "that is the transformer T3-4"),
        (11, "relays[1]", "ends at the buses 1 and 2"),
        (15, "search.groups[0][0]", "under never"),
        (16, "search.groups[1][0]", "in groups[0] too"),
    ]
    path = saved(tmp_path, text)
    problems = refusal(path).problems
    assert [(p.file, p.line, p.place) for p in problems] == [(path, *row[:2]) for row in expected]
    for problem, (*_, words) in zip(problems, expected, strict=True):
        assert words in problem.cause


def test_a_merged_circuit_cannot_go_out_alone():
    grid = {"path": RING, "merge_parallel_lines": True}
    assert prepared(grid).contingencies.candidates == (("L1-2",), ("L2-3",), ("L1-3",))
    assert "part of 'L2-3'" in str(refusal({"grid": grid, "initial_outages": ["L3-2"]}))


@pytest.mark.parametrize(
    ("study", "place"),
    [
        ({"grid": RING.without({"G1", "G4"})}, None),
        ({"grid": RING, "initial_outages": ["G1", "G4"]}, "initial_outages"),
        ({"grid": RING, "renewables": [{"share": 1}]}, "renewables"),
    ],
)
def test_a_grid_needs_a_source(study, place):
    (problem,) = refusal(study).problems
    assert problem.place == place
    assert "no source" in problem.cause


def test_a_grid_needs_no_line():
    condition = prepared(Grid(buses=RING.buses, elements=(Machine(id="G", bus="1", sn_mva=5),)))
    assert (condition.relays, condition.contingencies.candidates) == ((), ())


def test_reapplying_to_a_switched_grid_equals_a_fresh_start():
    study = {"grid": RING, "initial_outages": ["L1-2"], "renewables": [{"buses": [4]}]}
    scenario = load(study, PLUGINS)
    again = reapply(
        scenario, prepare(scenario, PLUGINS).base_grid.without({"L2-3"}), ImportReport()
    )
    fresh = prepared(**study | {"grid": RING.without({"L2-3"})})
    assert (again.grid, again.relays, again.contingencies) == (
        fresh.grid,
        fresh.relays,
        fresh.contingencies,
    )
