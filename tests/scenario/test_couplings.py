"""The key `couplings`, and couplings on lines that are joined or merged."""

from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Coupling
from eocs_plugin.grid.serialisation import grid_from_json, grid_to_json
from tests.grids import grid_of, line, machine
from tests.scenario.support import noted, prepared, refusal

GRID = grid_of(
    "ABCD",
    machine("A", z0_pu=0.1j, earthing_ohm=0j),
    *(line(ends, 10j, id_, z0_ohm=30j) for id_, ends in [("a", "AB"), ("b", "AB"), ("c", "BA")]),
    line("BC", 10j, z0_ohm=120j),
    line("CD", 10j, z0_ohm=30j),
)


@pytest.mark.parametrize(
    ("entry", "z0m_ohm"),
    [
        ({"lines": ["a", "b"], "z0m_to_z0": 0.6}, 18j),
        ({"lines": ["a", "c"], "z0m_to_z0": 0.6}, -18j),
        ({"lines": ["a", "b"], "r0m_ohm": 1, "x0m_ohm": 5, "opposite": True}, -1 - 5j),
        ({"lines": ["a", "BC"], "z0m_to_z0": 0.5, "parts": [[0.6, 1], [0, 0.1]]}, -6j),
    ],
)
def test_size_and_direction(entry, z0m_ohm):
    [coupling] = prepared(GRID, couplings=entry).grid.couplings
    assert coupling.z0m_ohm == pytest.approx(z0m_ohm)


def test_a_direction_that_no_bus_tells_is_a_warning():
    condition = prepared(GRID, couplings=[{"lines": ["a", "CD"], "x0m_ohm": 3}])
    assert noted(condition, "warning", "share no bus") == ["a", "CD"]


def test_an_entry_takes_the_place_of_the_grids_own_for_its_pair_alone():
    own = Coupling(lines=("b", "a"), z0m_ohm=9j), Coupling(lines=("b", "c"), z0m_ohm=-9j)
    grid = prepared(
        replace(GRID, couplings=own), couplings={"lines": ["a", "b"], "x0m_ohm": 0}
    ).grid
    assert [each.z0m_ohm for each in grid.couplings] == [-9j, 0]
    assert grid_from_json(grid_to_json(grid)) == grid


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ([{"lines": ["a", "b"]}], "give either z0m_to_z0 or x0m_ohm"),
        ([{"lines": ["a", "b"], "z0m_to_z0": 60}], "couplings[0].z0m_to_z0"),
        ([{"lines": ["a", "a"], "x0m_ohm": 1}], "needs two lines"),
        ([{"lines": ["a", "x"], "x0m_ohm": 1}], "couplings[0].lines[1]"),
        ([{"lines": ["a", "b"], "x0m_ohm": 30}], "as large as the lines' own X0"),
        ([{"lines": ["a", "b"], "x0m_ohm": 1, "parts": [[1, 0], [0, 1]]}], "start before it ends"),
        ([{"lines": pair, "x0m_ohm": 1} for pair in (["a", "b"], ["b", "a"])], "an earlier entry"),
    ],
)
def test_what_is_refused(entries, words):
    assert words in str(refusal({"grid": GRID, "couplings": entries}))


def test_merged_circuits_keep_their_coupling():
    entries = [{"lines": ["a", other], "x0m_ohm": x} for other, x in (("c", 18), ("BC", 4))]
    grid = {"path": GRID.without({"b"}), "merge_parallel_lines": True}
    condition = prepared(grid, couplings=entries)
    assert condition.grid.element["a"].z0_ohm == pytest.approx((30j + 18j) / 2)
    assert [(c.lines, c.z0m_ohm) for c in condition.grid.couplings] == [
        (("a", "BC"), pytest.approx(-2j))
    ]
    assert noted(condition, "warning", "out and earthed is not searched") == ["a"]


def test_a_coupling_moves_with_its_section():
    group = {"id": "BD", "name": "", "sections": ["BC", "CD"], "buses": ["B", "C", "D"]}
    couplings = Coupling(lines=("a", "CD"), z0m_ohm=4j), Coupling(lines=("BC", "CD"), z0m_ohm=5j)
    grid = prepared(replace(GRID, origin={"line_groups": [group]}, couplings=couplings)).grid
    assert grid.couplings == (Coupling(lines=("a", "BD"), z0m_ohm=4j, parts=((0, 1), (0.5, 1))),)
    assert grid.element["BD"].z0_ohm == 160j


@pytest.mark.parametrize(("version", "earthed"), [(1, ""), (2, "b")])
def test_only_version_2_earths_by_default(version, earthed):
    scenario = {"version": version, "grid": GRID.without({"c"}), "settings": {"fault_types": "1ph"}}
    result = Study(scenario | {"couplings": {"lines": ["a", "b"], "z0m_to_z0": 0.6}}).run()
    assert result.settings.loc["a@A", "earthed"] == earthed


def test_couplings_change_the_fingerprint_but_not_what_models_were_trained_on():
    coupled = replace(GRID, couplings=(Coupling(lines=("a", "b"), z0m_ohm=9j),))
    assert coupled.fingerprint != GRID.fingerprint
    assert coupled.digests == GRID.digests
