"""Coils, earthed shunts and couplings of CGMES. The expected values are worked by hand."""

import pytest

from eocs_adapters.cgmes import Cgmes
from eocs_plugin.grid import Earthing
from tests.adapters.cim import chain, zipped
from tests.adapters.samples import noted, read

HIGH = {"ratedU": 110, "ratedS": 40, "x": 36, "x0": 36, "connectionKind": "D"}
LOW = {"ratedU": 10, "ratedS": 40, "connectionKind": "Yn", "grounded": True}


@pytest.fixture(params=["2.4.15", "3.0"])
def cim(request):
    model = chain(request.param)
    model.bus("D", 10)
    model.transformer("T", {"C": HIGH, "D": LOW})
    return model


@pytest.fixture
def load(tmp_path):
    def save_and_read(cim):
        (path := tmp_path / "model.zip").write_bytes(zipped(cim.files()))
        return read(Cgmes(), paths=(path,))

    return save_and_read


@pytest.mark.parametrize(
    ("kind", "values", "z_ohm"),
    [
        ("PetersenCoil", {"xGroundNominal": 60, "r": 2}, 2 + 60j),
        ("PetersenCoil", {"xGroundMin": 40, "xGroundMax": 100}, 70j),
        ("GroundingImpedance", {"r": 12, "x": 0}, 12),
    ],
)
def test_a_device_earths_the_star_point_on_its_bus(cim, load, kind, values, z_ohm):
    cim.equipment(kind, "coil", "D", **values)
    grid, report = load(cim)
    assert grid.element["T"].windings[1].earthing_ohm == pytest.approx(z_ohm)
    assert not [note for note in report.notes if note.topic == "warning"]


def test_two_coils_are_in_parallel_and_one_that_is_off_is_none(cim, load):
    for id_, open_at in ("one", None), ("two", None), ("off", "D"):
        cim.equipment("PetersenCoil", id_, "D", open_at=open_at, xGroundNominal=60)
    assert load(cim)[0].element["T"].windings[1].earthing_ohm == pytest.approx(30j)


def test_a_star_point_whose_coil_is_off_is_isolated(cim, load):
    cim.equipment("PetersenCoil", "coil", "D", open_at="D", xGroundNominal=60)
    assert load(cim)[0].element["T"].windings[1].connection == "Y"


def test_a_coil_without_a_star_point_earths_its_bus(cim, load):
    cim.equipment("PetersenCoil", "coil", "C", xGroundNominal=60)
    assert load(cim)[0].element["coil"] == Earthing(id="coil", name="coil", bus="C", z0_ohm=180j)


def test_a_coil_without_a_reactance_is_a_warning(cim, load):
    cim.equipment("PetersenCoil", "coil", "D")
    assert noted(load(cim)[1], "warning", "without an impedance") == ("coil",)


@pytest.mark.parametrize(
    ("values", "z0_ohm"),
    [
        ({"grounded": True, "b0PerSection": -0.005}, [100j]),
        ({"grounded": True}, [-250j]),
        ({"grounded": False, "b0PerSection": -0.005}, []),
    ],
)
def test_shunts(cim, load, values, z0_ohm):
    cim.equipment("LinearShuntCompensator", "S", "B", bPerSection=0.002, normalSections=1, **values)
    cim.update("SSH", "LinearShuntCompensator", "S", sections=2)
    assert [each.z0_ohm for each in load(cim)[0].every(Earthing)] == pytest.approx(z0_ohm)


def test_a_transformer_that_is_open_on_one_side_keeps_the_other(cim, load):
    cim.transformer("U", {"C": HIGH, "D": LOW}, open_at="C")
    transformer = load(cim)[0].element["U"]
    assert (transformer.in_service, transformer.buses) == (True, ("D",))


@pytest.mark.parametrize(
    ("second", "distances", "z0m_ohm", "part"),
    [
        ("#twint1", {}, 1 + 6j, (0, 1)),
        ("#twint1", {"distance21": 2, "distance22": 7}, 1 + 6j, (0.2, 0.7)),
        ("#twint1", {"distance21": 7, "distance22": 2}, -1 - 6j, (0.2, 0.7)),
        ("#twint2", {"distance21": 0, "distance22": 4}, -1 - 6j, (0.6, 1)),
    ],
)
def test_couplings(cim, load, second, distances, z0m_ohm, part):
    cim.line("twin", "A", "B", r0=3, x0=12, length=10)
    ends = {"First_Terminal": "#ABt1", "Second_Terminal": second}
    cim.add("EQ", "MutualCoupling", "m", r0=1, x0=6, **ends, **distances)
    [coupling] = load(cim)[0].couplings
    assert (coupling.lines, coupling.z0m_ohm) == (("AB", "twin"), z0m_ohm)
    assert coupling.parts == ((0, 1), pytest.approx(part))


def test_a_coupling_of_a_tie_lines_half_lies_on_that_half(cim, load):
    cim.boundary_node("X")
    cim.line("AX", "A", "X", r0=3, x0=12)
    cim.line("CX", "C", "X", r=3, x=12, r0=9, x0=36)
    cim.add(
        "EQ", "MutualCoupling", "m", r0=0, x0=2, First_Terminal="#ABt1", Second_Terminal="#CXt1"
    )
    [coupling] = load(cim)[0].couplings
    assert (coupling.lines, coupling.z0m_ohm) == (("AB", "AX"), -2j)
    assert coupling.parts[1] == pytest.approx((0.25, 1))
