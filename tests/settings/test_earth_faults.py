"""The rules with coupled circuits and in each kind of earthing, worked by hand."""

import math
from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Earthing, Transformer, Winding
from tests.grids import grid_of, line, machine
from tests.settings.support import E, expect, flags, run, source, span

DOUBLE = grid_of("AB", source("A"), span("AB", 20, id_="a"), span("AB", 20, id_="b"))
COUPLED = {"lines": ["a", "b"], "z0m_to_z0": 0.6}


def test_earth_stage_1_lies_above_the_current_with_the_other_circuit_earthed():
    result = run(DOUBLE, {"earth1": {"fault_types": "1ph"}}, couplings=COUPLED)
    expect(result, "a@A", earth1_ka=1.3 * 3 * E / (25 + 40 + 60 - 36**2 / 60))
    assert "b out; b earthed" in str(result.sheets["a@A"].values["earth1_ka"].condition)
    assert "no_coupling" not in flags(result, "a@A", "earth1")


@pytest.mark.parametrize("rule", ["earth1", "distance"])
def test_parallel_circuits_without_coupling_data_are_told(rule, caplog):
    assert "no_coupling" in flags(run(DOUBLE, {rule: True}), "a@A", rule)
    assert "parallel circuits have no coupling data" in caplog.text
    uncoupled = run(DOUBLE, {rule: True}, couplings=COUPLED | {"z0m_to_z0": 0})
    assert "no_coupling" not in flags(uncoupled, "a@A", rule)


def test_zone_1_stays_short_with_the_other_circuit_earthed_and_zone_2_covers_with_it_in(caplog):
    # At the default factor, the grading with the next relay alone would give a longer zone 2.
    result = run(DOUBLE, {"distance": {"zone2_factor": 0.5}}, couplings=COUPLED)
    least_ohm, most_ohm = 20 * (1 - 36**2 / 60 / 100), 20 * (1 + 36 / 100)
    expect(result, "a@A", zone1_ohm=0.8 * least_ohm, zone2_ohm=1.25 * most_ohm)
    assert "graded with the next lines for phase faults alone" in caplog.text


def test_zones_say_when_earth_faults_cannot_be_calculated():
    grid = grid_of("ABC", *DOUBLE.elements, line("BC", 5j))
    assert "no_earth_loop" in flags(
        run(grid, {"distance": True}, couplings=COUPLED), "a@A", "distance"
    )


def medium_voltage(connection="YN", earthing_ohm=0j, b0_siemens=None, more=()):
    """A 20 kV line B-C behind a transformer of 2 ohm. The source adds 0.4 ohm."""
    windings = (
        Winding(bus="B", connection=connection, earthing_ohm=earthing_ohm),
        Winding(bus="A", connection="D"),
    )
    return grid_of(
        {"A": 110.0, "B": 20.0, "C": 20.0},
        machine("A", 200, z0_pu=0.1j, earthing_ohm=0j),
        Transformer(id="T", windings=windings, z_ohm=(2j,), z0_ohm=(2j,)),
        line("BC", 1j, z0_ohm=3j, b0_siemens=b0_siemens),
        *more,
    )


@pytest.mark.parametrize(
    ("grid", "code"),
    [
        (medium_voltage("Y"), "isolated"),
        (medium_voltage("Y", b0_siemens=1e-3), "isolated"),
        (medium_voltage(earthing_ohm=100j), "compensated"),
        (medium_voltage(earthing_ohm=20j, b0_siemens=0.015), "compensated"),
        (medium_voltage("D", more=[Earthing(id="E", bus="B", z0_ohm=300j)]), "compensated"),
        (medium_voltage(earthing_ohm=10j), None),
        (medium_voltage(earthing_ohm=100 + 0j), None),
        (medium_voltage(), None),
    ],
)
def test_earth_overcurrent_is_not_set_in_an_isolated_or_compensated_grid(grid, code, caplog):
    result = run(grid, {"earth2": True})
    pickups = result.settings.loc["BC@B", ["earth1_ka", "earth2_ka"]]
    # Behind an earthing impedance, the current hardly falls along the line, so stage I is off.
    is_off = "earth stage I is off" in result.settings.loc["BC@B", "off"]
    assert list(pickups.isna()) == [bool(code) or is_off, bool(code)]
    assert flags(result, "BC@B", "earth1").keys() & {"isolated", "compensated"} == {code} - {None}
    assert ("use a wattmetric or transient relay" in caplog.text) == bool(code)


def test_an_earthing_transformer_earths_a_delta_grid():
    grid = medium_voltage("D", more=[Earthing(id="E", bus="B", z0_ohm=30j)])
    found_ka = Study(grid).faults(fault_type="1ph").loc["B", "ikss_ka"]
    assert found_ka == pytest.approx(math.sqrt(3) * 20 / (2 * 2.4 + 30))


def half_open(connection):
    windings = (
        Winding(bus="B", connection=connection),
        Winding(bus="X", connection="D", connected=False),
    )
    transformer = Transformer(id="T", windings=windings, z_ohm=(65j,), z0_ohm=(65j,))
    return grid_of("ABX", source("A"), span("AB", 20), transformer)


@pytest.mark.parametrize(("connection", "z0_ohm"), [("YN", 65 / 2), ("Y", 65)])
def test_a_transformer_that_is_open_on_its_delta_side_still_earths(connection, z0_ohm, tmp_path):
    study = Study({"grid": half_open(connection), "export": ["cgmes", "html"]})
    assert study.faults(fault_type="1ph").loc["B", "ikss_ka"] == pytest.approx(
        3 * E / (60 + z0_ohm)
    )
    assert study.run(tmp_path).grid.element["T"].in_service == (connection == "YN")


def test_such_a_transformer_can_be_a_tie():
    grid = half_open("YN")
    grid = replace(grid, elements=(*grid.elements, source("X")))
    result = Study({"grid": grid, "search": {"may_close": "T"}}).run()
    assert result.settings.loc["AB@B", "closed"] == "T"


def test_the_fault_table_has_the_worse_state_of_a_circuit_that_is_out():
    study = Study({"grid": DOUBLE, "couplings": COUPLED, "initial_outages": "b"})
    most, least = (
        study.faults(fault_type="1ph", case=case).loc["B", "ikss_ka"] for case in ("max", "min")
    )
    assert (most, least) == pytest.approx((3 * E / (125 - 36**2 / 60), 3 * E / 125))


@pytest.mark.parametrize(
    ("file", "bus", "right_ka"),
    [
        ("petersen_coil.zip", "D", 0.105),
        ("open_on_delta.json", "0", 5.812),
        ("shunt_reactor.dgs", "C", 2.911),
    ],
)
def test_reported_files(shared, file, bus, right_ka):
    table = Study(shared / "faults/earth" / file, method="iec60909").faults(fault_type="1ph")
    assert table.loc[bus, "ikss_ka"] == pytest.approx(right_ka, abs=5e-4)


@pytest.mark.parametrize(("k", "right_ka"), [(0, 1.054), (1, 1.848)])
def test_the_reported_double_circuit(shared, k, right_ka):
    couplings = {"lines": ["line0", "line1"], "z0m_to_z0": 0.6}
    result = run(
        shared / "faults/earth/double_circuit.json", {"earth1": True}, k, couplings=couplings
    )
    assert result.settings.loc["line0@0", "earth1_ka"] / 1.3 == pytest.approx(right_ka, abs=5e-4)
