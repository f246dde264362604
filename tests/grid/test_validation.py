import math

import pytest

from eocs_plugin.grid import (
    Bus,
    FaultLevel,
    Feeder,
    Grid,
    Line,
    Machine,
    Motor,
    Transformer,
    Winding,
)
from eocs_plugin.grid.validation import problems_of

BUSES = (
    Bus(id="A", vn_kv=110),
    Bus(id="B", vn_kv=110),
    Bus(id="C", vn_kv=20),
    Bus(id="off", vn_kv=math.nan, in_service=False),
)
WINDINGS = Winding(bus="A"), Winding(bus="C")


def line(id_="L", to_bus="B", z_ohm=1j, **data):
    return Line(id=id_, from_bus="A", to_bus=to_bus, z_ohm=z_ohm, **data)


def told(*elements, buses=BUSES):
    return [str(problem) for problem in problems_of(Grid(buses=buses, elements=elements))]


@pytest.mark.parametrize(
    ("element", "words"),
    [
        (line(to_bus="X", in_service=False), "line L: there is no bus 'X'"),
        (line(z_ohm=complex(0, math.inf)), "z_ohm must be a finite number"),
        (line(to_bus="C"), "joins 20 kV to 110 kV"),
        (line(7), "must be text"),
        (Machine(id="G", bus="A", sn_mva=-1), "sn_mva must not be negative, but is -1"),
        (Machine(id="G", bus="A", power_factor=85), "power_factor must be at most 1"),
        (Machine(id="G", bus="A", unit_transformer="T"), "no transformer 'T'"),
        (Motor(id="M", bus="A", sn_mva=0), "sn_mva must be above 0"),
        (Feeder(id="F", bus="A", maximum=FaultLevel(sk_mva=math.nan)), "maximum.sk_mva must be a"),
        (Feeder(id="F", bus="A", maximum=FaultLevel(sk_mva=0)), "maximum.sk_mva must be above"),
        (Transformer(id="T", windings=WINDINGS[:1], z_ohm=(1j,)), "2 or 3 windings"),
        (Transformer(id="T", windings=WINDINGS, z_ohm=(1j, 1j, 1j)), "need 1 of z_ohm"),
    ],
)
def test_each_fault_is_named(element, words):
    (problem,) = told(element)
    assert words in problem


def test_all_problems_come_at_once():
    assert told(line(), line(to_bus="X"), buses=(*BUSES, Bus(id="C", vn_kv=110_000))) == [
        "2 buses have the id 'C'",
        "2 elements have the id 'L'",
        "bus C: vn_kv must be at most 2000, but is 110000",
        "line L: there is no bus 'X'",
    ]
    assert told(buses=()) == ["the grid has no buses"]


def test_what_real_grids_hold_passes():
    assert not told(
        line("capacitor", z_ohm=-0.1 - 5j),
        line("coupler", z_ohm=0j, rating_ka=math.inf),
        line("loop", to_bus="A"),
        line("spare", z_ohm=complex("nan"), in_service=False),
        line("on a dead bus", to_bus="off", z_ohm=complex("nan")),
        Machine(id="G", bus="A", sn_mva=0, xdss_pu=0, p_mw=-5, q_max_mvar=math.inf),
    )
