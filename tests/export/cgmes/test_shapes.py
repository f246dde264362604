"""The files that are offered as CGMES 3.0 have no violation of ENTSO-E's SHACL shapes."""

from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Impedance, Motor, Renewable, Switch, Transformer, Winding
from tests.adapters.cim import chain, zipped
from tests.export.cgmes import shapes
from tests.export.cgmes.support import contents, export
from tests.grids import feeder, grid_of, line, machine, renewable

AWKWARD = grid_of(
    dict.fromkeys("ABCDE", 110.0) | {"F": 115.0, "M": 20.0, "N": 10.0, "H": 380.0},
    feeder("A"),
    line("AB", 1 + 4j, "x" * 300, name="n" * 300),
    line("BC", -1 - 2j),
    line("CD", 0j),
    line("EF", 1 + 4j),
    line("BB", 1 + 1j),
    Switch(id="S", from_bus="D", to_bus="E"),
    Impedance(id="Z", from_bus="A", to_bus="C", z_ohm=30j),
    Impedance(id="ZM", from_bus="M", to_bus="E", z_ohm=3j),
    Transformer(
        id="T2",
        windings=(Winding(bus="M", sn_mva=10), Winding(bus="B", sn_mva=20)),
        z_ohm=(0.01 + 4j,),
    ),
    Transformer(
        id="T3",
        windings=(Winding(bus="C"), Winding(bus="N"), Winding(bus="H", sn_mva=10)),
        z_ohm=(10j, 50j, 12j),
    ),
    machine("M", p_mw=-5),
    machine("H", p_mw=500, p_max_mw=10),
    machine("D", p_mw=50, p_max_mw=5000, q_max_mvar=10),
    Motor(id="Mo", bus="N", sn_mva=5, locked_rotor_current_pu=5, r_to_x=0.1),
    renewable("E", sn_mva=10),
)
"""Every kind of element, with the data that the profile is strict about."""


def test_our_model_with_its_limits(tmp_path, caplog):
    export(AWKWARD, tmp_path, tripping_limits=True)
    assert shapes.violations(contents(tmp_path / "cgmes_model.zip")) == {}
    assert "does not conform" not in caplog.text
    assert shapes.header_violations((tmp_path / "cgmes_relays.xml").read_bytes()) == []


def test_the_model_gives_the_currents_of_its_grid(tmp_path):
    grid = AWKWARD.without([each.id for each in AWKWARD.every(Renewable)])  # CIM has no curve
    export(grid, tmp_path)
    found = Study(tmp_path / "cgmes_model.zip").faults().set_index("name")["ikss_ka"]
    assert found.to_dict() == pytest.approx(Study(grid).faults()["ikss_ka"].to_dict())


@pytest.mark.parametrize("time", ["2024-01-01T01:00:00+01:00", "2024-01-01T00:00:00"])
def test_the_limits_for_a_model_of_the_users(tmp_path, time):
    files = {n: t.replace("2024-01-01T00:00:00Z", time) for n, t in chain("3.0").files().items()}
    (path := tmp_path / "model.zip").write_bytes(zipped(files))
    export(path, tmp_path, tripping_limits=True)
    limits = contents(*tmp_path.glob("cgmes_limits_*"))
    assert all(b">2024-01-01T00:00:00Z<" in content for content in limits.values())
    if "+" in time:
        assert shapes.violations(limits, referring_to=contents(path)) == {}


def test_the_shapes_find_a_violation(tmp_path):
    export(grid_of("AB", feeder("A"), line("AB", 1 + 4j)), tmp_path)
    content = contents(tmp_path / "cgmes_model.zip")["model_TP.xml"].replace(b"Z<", b"+00:00<")
    paths = {path for _, path, _ in shapes.violations({"TP": content})}
    assert {"Model.created", "Model.scenarioTime"} <= paths


def test_a_grid_that_the_profile_cannot_hold_gets_a_warning(tmp_path, caplog):
    odd = Switch(id="odd", from_bus="E", to_bus="F")
    export(replace(AWKWARD, elements=(*AWKWARD.elements, odd)), tmp_path)
    assert "cgmes_model.zip does not conform to CGMES" in caplog.text
