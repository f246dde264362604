import math
from dataclasses import replace

import pytest

from eocs_plugin.grid import Bus, FaultLevel, Feeder, Grid, Machine, Motor, Transformer, Winding
from tests.scenario.support import RING, noted, prepared, refusal, ring_with


def machines(*data, **sections):
    units = tuple(Machine(id=f"M{n}", bus="1", **fields) for n, fields in enumerate(data))
    condition = prepared(Grid(buses=RING.buses, elements=units), **sections)
    return condition, condition.grid.elements


@pytest.mark.parametrize(
    ("data", "sn_mva", "warned"),
    [
        ({"sn_mva": 70, "p_max_mw": 170}, 70, False),
        ({"p_max_mw": 170, "q_max_mvar": 500}, 200, False),
        ({"sn_mva": 0, "p_max_mw": 0, "q_max_mvar": 40}, 40, False),
        ({"p_max_mw": math.inf, "q_max_mvar": 40}, 40, False),
        ({"q_max_mvar": 40, "p_mw": 300}, 40, True),
        ({"p_max_mw": 85000}, 100000, True),
        ({}, 100, True),
    ],
)
def test_ratings(data, sn_mva, warned):
    condition, (machine,) = machines(data)
    assert machine.sn_mva == pytest.approx(sn_mva)
    assert bool(noted(condition, "warning", "rating")) == warned
    assert bool(noted(condition, "assumed", "no rating")) == (not data.get("sn_mva"))


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ([None, 0, 999, 0.15], [0.2, 0.2, 0.2, 0.15]),
        ([1.0, 1.0, None], [0.2, 0.2, 0.2]),
        ([1.0, 0.15], [1.0, 0.15]),
    ],
)
def test_placeholder_reactances(given, used):
    condition, filled = machines(*({"xdss_pu": x, "r_pu": 0.01} for x in given))
    assert [m.xdss_pu for m in filled] == used
    assert [m.r_pu for m in filled] == [0 if x == 0.2 else 0.01 for x in used]
    assert noted(condition, "assumed", "no x''d") == [m.id for m in filled if m.xdss_pu == 0.2]


def test_assumptions_yield_to_the_file_and_generator_data_win():
    assume = {"generator": {"xdss_pu": 0.3, "power_factor": 0.5, "sn_mva": 7}}
    data = {"xdss_pu": 0.1, "power_factor": 0.9}, {"p_max_mw": 10}, {"xdss_pu": -1}
    _, filled = machines(*data, assume=assume, generators={"m2": {"xdss_pu": 1, "sn_mva": 3}})
    assert [(m.sn_mva, m.xdss_pu, m.r_pu, m.power_factor) for m in filled] == [
        (7, 0.1, None, 0.9),
        (20, 0.3, 0, 0.5),
        (3, 1, None, 0.5),
    ]


def test_a_bad_number_in_the_grid_is_refused():
    grid = ring_with(Machine(id="M", bus="1", xdss_pu=math.nan))
    assert "machine M: xdss_pu must be a finite number" in str(refusal(grid))


def test_motors_and_feeders():
    grid = ring_with(
        Motor(id="large", bus="4", sn_mva=2),
        Motor(id="small", bus="5", sn_mva=0.1, locked_rotor_current_pu=7),
        Feeder(
            id="F", bus="1", maximum=FaultLevel(sk_mva=9, r_to_x=0), minimum=FaultLevel(sk_mva=5)
        ),
    )
    condition = prepared(replace(grid, buses=(*grid.buses, Bus(id="5", vn_kv=0.4))))
    *_, large, small, feeder = condition.grid.elements
    assert (large.locked_rotor_current_pu, large.r_to_x) == (5, 0.1)
    assert (small.locked_rotor_current_pu, small.r_to_x) == (7, 0.42)
    assert (feeder.maximum.r_to_x, feeder.minimum.r_to_x) == (0, 0.1)
    assert sorted(noted(condition, "assumed", "R/X")) == ["F", "large", "small"]


def test_missing_voltages_come_from_neighbours_then_windings_then_the_assumption():
    windings = Winding(bus="3", vn_kv=115), Winding(bus="5", vn_kv=10)
    grid = ring_with(Transformer(id="T", windings=windings, z_ohm=(9j,)))
    buses = [RING.buses[0], Bus(id="2", vn_kv=0), *(Bus(id=n, vn_kv=None) for n in "345")]
    condition = prepared(replace(grid, buses=tuple(buses)), assume={"bus": {"vn_kv": 33}})
    assert [bus.vn_kv for bus in condition.grid.buses] == [110, 110, 110, 33, 10]
    assert noted(condition, "warning", "kA rest on") == ["4"]
