"""Earthing transformers, earthed shunts and towers. The expected values are worked by hand."""

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Earthing
from tests.adapters.powerfactory.models import chain, everything, read, tower

REACTOR = {"shtype": 1, "ctech": 2, "cgnd": 0, "ushnm": 110, "qrean": 100, "ncapa": 1}


@pytest.mark.parametrize(
    ("class_name", "values", "z0_ohm"),
    [
        ("ElmNec", {"R0": 1, "X0": 12, "Re": 0, "Xe": 60}, 1 + 192j),
        ("ElmNec", {"R0": 1, "X0": 12, "cgnd": 1}, None),
        ("ElmShnt", REACTOR, 121j),
        ("ElmShnt", REACTOR | {"grea": 100, "X0toX1": 0.5}, 1.21 + 60.5j),
        ("ElmShnt", REACTOR | {"ncapa": 2, "Re": 4, "Xe": 0}, 6 + 60.5j),
        ("ElmShnt", REACTOR | {"ncapa": 2, "Re": 4, "Xe": 0, "iZeConfig": 1}, 12 + 60.5j),
        ("ElmShnt", REACTOR | {"shtype": 2, "qcapn": 10}, -1210j),
        ("ElmShnt", REACTOR | {"shtype": 0, "qtotn": 20}, -605j),
        ("ElmShnt", REACTOR | {"ctech": 1}, None),
        ("ElmShnt", REACTOR | {"ncapa": 0}, None),
    ],
)
def test_what_earths_a_bus(tmp_path, class_name, values, z0_ohm):
    model = chain()
    model.add(class_name, "E", "C", **values)
    found = [(e.bus, e.z0_ohm) for e in read(model.save(tmp_path))[0].working(Earthing)]
    assert found == ([("C", pytest.approx(z0_ohm))] if z0_ohm else [])


def test_a_shunt_changes_no_other_id(tmp_path):
    model = chain()
    model.add("ElmShnt", "key", "C", loc_name="AB", **REACTOR)
    grid, _ = read(model.save(tmp_path))
    assert (grid.element["AB"].kind, grid.element["AB_2"].kind) == ("line", "earthing")


def test_circuits_that_are_drawn_opposite_ways(tmp_path):
    model = chain()
    model.line("BA", "B", "A")
    tower(model, "AB", "BA")
    [coupling] = read(model.save(tmp_path))[0].couplings
    assert coupling.z0m_ohm == pytest.approx(-0.1 - 0.1j)


def test_a_tower_without_matrices_is_a_warning(tmp_path):
    model = everything()
    model["mast"]["X_c0:0:1"] = None
    grid, notes = read(model.save(tmp_path))
    assert not grid.couplings
    assert "its coupling is left out; give it under couplings: AC1, AC2" in notes


def test_a_public_tower(shared):
    [coupling] = Study(shared / "grids/dgs/powsybl_tower.dgs").grid.couplings
    assert coupling.z0m_ohm == pytest.approx(52 * (0.08179074453132 + 0.48364917237031j))
