"""IEC 60909 against its formulas, worked by hand in ohms."""

import math
from dataclasses import replace

import pytest

from eocs_plugin.faults.currents import branch_currents, bus_currents
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.grid import FaultLevel, ImportReport, Motor, Relay, Transformer, Winding
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive
from tests.grids import feeder, grid_of, line, machine, renewable

CHAIN = feeder("A"), line("AB", 1 + 4j), line("BC", 1 + 4j)


def network(grid, case="max", report=None, **options):
    return Iec60909(**options).network(grid, report or ImportReport(), case)


def ikss(grid, *more, **options):
    return {row.bus: row.ikss_ka for row in bus_currents(network(grid, *more, **options))}


def ka(c_kv, z_ohm):
    return pytest.approx(c_kv / math.sqrt(3) / abs(z_ohm), rel=1e-9)


def generator(bus, sn_mva=100.0, xdss_pu=0.2, **more):
    return machine(bus, sn_mva, xdss_pu, **{"power_factor": 0.8, "r_pu": 0.0, **more})


def step_up(**more):
    """12 % on 100 MVA, 115 / 10.5 kV."""
    windings = Winding(bus="A", vn_kv=115.0, sn_mva=100.0), Winding(bus="G", vn_kv=10.5)
    return Transformer(id="T", windings=windings, z_ohm=(0.12j * 115**2 / 100,), **more)


def test_chain():
    assert list(ikss(grid_of("ABC", *CHAIN)).values()) == pytest.approx(
        [5.249, 4.015, 3.249], abs=5e-4
    )


def test_a_converter_adds_to_the_fault_and_relieves_the_feeder():
    grid = grid_of("ABC", *CHAIN, renewable("B"))
    rows = branch_currents(network(grid), "C")
    assert [row.i_from_ka for row in rows] == pytest.approx([3.129, 3.759], abs=5e-4)
    assert ikss(grid)["C"] == pytest.approx(rows[1].i_to_ka)


def test_each_machine_on_a_bus_has_its_own_factor_in_any_order():
    sources = [
        generator("A"),
        generator("A", 40, 0.1, id_="G2", vn_kv=105.0),
        feeder("A", r_to_x=0),
    ]
    first_ohm = 1.1 / (1 + 0.2 * 0.6) * 0.2 * 121
    second_ohm = 110 / 105 * 1.1 / (1 + 0.1 * 0.6) * 0.1 * 105**2 / 40
    expected = ka(121, 1 / (1 / first_ohm + 1 / second_ohm + 1 / 13.31))
    assert ikss(grid_of("A", *sources))["A"] == expected
    assert ikss(grid_of("A", *sources[::-1]))["A"] == expected


def test_a_machine_without_resistance_gets_the_fictitious_one():
    report = ImportReport()
    found = ikss(grid_of("A", generator("A", 50, r_pu=None)), "max", report)
    assert found["A"] == ka(121, 1.1 / 1.12 * (0.07 + 1j) * 0.2 * 242)
    assert [(note.topic, note.ids) for note in report.notes] == [("assumed", ("GA",))]


@pytest.mark.parametrize(("tolerance", "c"), [(6, 1.05), (10, 1.1)])
def test_a_transformer_takes_the_voltage_factor_of_its_low_side(tolerance, c):
    windings = Winding(bus="A", sn_mva=0.63), Winding(bus="B", vn_kv=0.41, sn_mva=0.63)
    transformer = Transformer(id="T", windings=windings, z_ohm=(0.04j * 400 / 0.63,))
    grid = grid_of({"A": 20.0, "B": 0.4}, feeder("A", 500, 0), transformer)
    z_ohm = (1.1 * 400 / 500 + 0.95 * c / (1 + 0.6 * 0.04) * 0.04 * 400 / 0.63) * (0.41 / 20) ** 2
    assert ikss(grid, low_voltage_tolerance_percent=tolerance)["B"] == ka(c * 0.4, z_ohm)


@pytest.mark.parametrize(
    ("tap_changer", "factor"),
    [
        (True, (110 / 115) ** 2 * 1.1 / (1 + (0.2 - 0.12) * 0.6)),
        (False, 110 / 115 / 1.05 * 1.1 / (1 + 0.2 * 0.6)),
    ],
    ids=["K_S", "K_SO"],
)
def test_a_power_station_unit_is_corrected_as_one(tap_changer, factor):
    unit = generator("G", vn_kv=10.5, unit_transformer="T", voltage_range_percent=5)
    grid = grid_of({"A": 110.0, "G": 10.0}, unit, step_up(on_load_tap_changer=tap_changer))
    assert ikss(grid)["A"] == ka(121, factor * (0.2 + 0.12) * 115**2 / 100)


def test_inside_a_unit_the_machine_takes_its_own_factor():
    unit = generator("G", vn_kv=10.5, unit_transformer="T")
    levels = {"A": 110.0, "G": 10.0, "H": 10.0}
    grid = grid_of(levels, unit, step_up(), feeder("A", r_to_x=0), line("GH", 0.1j))
    machine_ohm = 1.1 / 1.12 * 0.2 * 10.5**2 / 100
    outside_ohm = 0.12 * 10.5**2 / 100 + 13.31 * (10.5 / 115) ** 2
    both_ohm = 1 / (1 / machine_ohm + 1 / outside_ohm)
    assert ikss(grid)["G"] == ka(1.1 * 10.5, both_ohm)
    assert ikss(grid)["H"] == ka(11, both_ohm + 0.1)
    for search in Exact(), Exhaustive():
        (found,) = search.run(network(grid), [Relay("GH", "G", "H")], ContingencySet(0, ()))
        assert found.i_max_ka == ka(11, both_ohm + 0.1)


def test_the_minimum_has_hot_lines_and_neither_motors_nor_converters():
    weak = replace(feeder("A"), minimum=FaultLevel(sk_mva=500, r_to_x=0))
    motor = Motor(id="M", bus="B", sn_mva=20, locked_rotor_current_pu=5, r_to_x=0.1)
    lines = line("AB", 10 + 4j, end_temperature_celsius=145), line("BC", 10 + 4j)
    found = ikss(grid_of("ABC", weak, *lines, motor, renewable("B")), "min")
    assert found["B"] == ka(110, 15 + 28.2j)
    assert found["C"] == ka(110, 15 + 12.4 + 32.2j)
