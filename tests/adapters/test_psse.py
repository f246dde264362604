"""PSS/E cases. At 110 kV and 100 MVA, 1 pu is 121 ohms."""

import re
from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from eocs_adapters.psse import Psse
from eocs_plugin import Study
from eocs_plugin.errors import InputError
from eocs_plugin.grid import Impedance, Line, Renewable, Switch
from tests.adapters.load_flow_samples import (
    BUSES,
    RAWX,
    generator,
    line,
    raw,
    substation,
    transformer,
)
from tests.adapters.samples import noted, read

THREE = {"ends": "7,30,5", "z": "0,0.1,100,0,0.06,50,0,0.08,20", "windings": ["1,0"] * 3, "cz": 2}


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "case.raw").write_text(text, "utf-8")
        return read(Psse(), paths=(path,))

    return load


@pytest.mark.parametrize("text", [*map(raw, range(29, 37)), RAWX], ids=[*range(29, 37), "rawx"])
def test_every_version_gives_the_same_grid(load, text):
    grid, _ = load(text)
    assert [(bus.id, bus.name, bus.vn_kv) for bus in grid.buses] == [
        ("30", "Werk", 20),
        ("7", "Süd, 1/2", 110),
        ("12", "King's", 110),
        ("5", "Spare", 10),
    ]
    first, second, step_up, machine = grid.elements
    assert list(grid.element) == ["L7-12", "L7-12_2", "T7-30", "G30"]
    assert (first.z_ohm, first.rating_ka) == approx((1.21 + 12.1j, 1.049728))
    assert (first.in_service, second.in_service, second.name) == (True, False, "7-12 circuit 2")
    assert step_up.z_ohm == approx((12.1j,))
    assert (machine.sn_mva, machine.xdss_pu, machine.r_pu, machine.p_max_mw) == (
        50,
        0.16,
        0.004,
        45,
    )


def test_blanks_for_commas_and_a_version_in_the_comment(load):
    text = re.sub(r",(?! 1/2)", "  ", raw(30)).replace("30   0   1   50.0 / test", "/ PSS/E-30.3")
    assert "/ PSS/E-30.3" in text
    assert load(text)[0] == load(raw(30))[0]


def test_comments_tell_of_a_section_that_the_writer_omitted(load):
    text = raw(34).replace("0\n0\n7,30,0", "0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA\n7,30,0")
    assert text != raw(34)
    assert load(text)[0] == load(raw(34))[0]


def test_empty_and_missing_fields_take_their_defaults(load):
    grid, report = load(raw(generator=["30,,40"], branch=["7,12,,,1D-1"]))
    assert grid.element["L7-12"].z_ohm == approx(12.1j)
    machine = grid.element["G30"]
    assert (machine.in_service, machine.sn_mva, machine.xdss_pu) == (True, None, None)
    assert noted(report, "left out", "MBASE") == ()


@pytest.mark.parametrize(
    ("cw", "windings"),
    [(1, ["1.1,120", "1,21"]), (2, ["126,120", "21,21"]), (3, ["1.05,120", "0.98,21"])],
)
@pytest.mark.parametrize(
    ("cz", "z"), [(1, "0.125,0.3,40"), (2, "0.05,0.12,40"), (3, "2e6,0.13,40")]
)
def test_a_nameplate_in_any_units_and_on_any_tap(load, cw, windings, cz, z):
    grid, _ = load(raw(transformer=[transformer(cw=cw, cz=cz, z=z, windings=windings)]))
    unit = grid.element["T7-30"]
    assert [(w.vn_kv, w.sn_mva) for w in unit.windings] == [(120, 40), (21, 40)]
    assert unit.z_ohm == approx((18 + 43.2j,))  # 120 kV squared over 40 MVA is 360 ohms


def test_a_rated_voltage_that_no_tap_explains_is_not_believed(load):
    grid, report = load(raw(transformer=[transformer(windings=["1,350", "1,0"])]))
    assert grid.element["T7-30"].windings[0].vn_kv == 110
    assert noted(report, "warning", "WINDV") == ("T7-30",)


@pytest.mark.parametrize(
    ("status", "buses"), [(1, "7 30 5"), (2, "7 5"), (3, "7 30"), (4, "30 5"), (0, "7 30 5")]
)
def test_three_windings(load, status, buses):
    unit = load(raw(transformer=[transformer(**THREE, status=status)]))[0].element["T7-30-5"]
    assert (unit.in_service, unit.buses) == (status > 0, tuple(buses.split()))
    assert unit.z_ohm == approx((12.1j, 14.52j, 48.4j))


def test_an_isolated_tertiary_leaves_the_other_windings_working(load):
    grid, _ = load(raw(bus=[*BUSES[:3], "5,'Spare',10.0,4"], transformer=[transformer(**THREE)]))
    assert not grid.bus["5"].in_service
    assert grid.element["T7-30-5"].buses == ("7", "30")


@pytest.mark.parametrize("kv", [0, 1])
def test_without_base_voltages_the_ratio_is_nominal(load, kv):
    buses = [f"{number},'',{kv}" for number in (30, 7, 12)]
    grid, report = load(raw(bus=buses, transformer=[transformer(windings=["1,345", "1,22"])]))
    assert [winding.vn_kv for winding in grid.element["T7-30"].windings] == [None, None]
    assert noted(report, "warning", "110 kV") == ("30", "7", "12")


def test_a_step_up_in_the_generator_record_limits_the_current(tmp_path):
    unit = generator(33, bus=12, z="0,0.16", step_up="0,0.09")
    (path := tmp_path / "case.raw").write_text(raw(generator=[unit]), "utf-8")
    # 0.25 pu on 50 MVA gives 200 MVA.
    assert Study(path).faults().loc["12", "ikss_ka"] == approx(200 / 110 / 3**0.5)


@pytest.mark.parametrize("version", [33, 34, 35, 36])
def test_wind_control_mode_makes_a_converter(load, version):
    unit = load(raw(version, generator=[generator(version, wmod=1)]))[0].element["G30"]
    assert (type(unit), unit.sn_mva, unit.p_mw) == (Renewable, 50, 40)


@pytest.mark.parametrize(("version", "rates"), [(34, "9," * 12), (36, "'set',")])
def test_couplers(load, version, rates):
    lines = [line(version, z="0,0.0001"), line(version, ckt="@1"), line(version, z="0,0.0002")]
    devices = [f"7,12,'{n}',{x},{rates}{on},1,1,2,'CB'" for n, x, on in [(4, 0, 0), (5, 0.01, 1)]]
    grid, _ = load(raw(version, branch=lines, device=devices))
    assert [type(e) for e in grid.elements[:5]] == [Switch, Impedance, Line, Switch, Impedance]
    assert not grid.element["S7-12"].in_service
    assert grid.element["S7-12_2"].z_ohm == approx(1.21j)


def test_circuits_that_share_an_identifier_are_both_kept(load):
    grid, _ = load(raw(branch=[line(33), line(33)]))
    assert [circuit.id for circuit in grid.working(Line)] == ["L7-12", "L7-12_2"]


def test_a_branch_between_two_voltages_is_a_transformer(load):
    grid, report = load(raw(branch=[line(33, "7,5")]))
    assert grid.element["T7-5"].z_ohm == approx((1.21 + 12.1j,))
    assert noted(report, "warning", "two base voltages") == ("T7-5",)


def test_the_file_sets_the_zero_impedance_threshold(load):
    text = raw(35, branch=[line(35, z="0,0.0001")]).replace("THRSHZ=0.0001", "THRSHZ=0.00001")
    assert isinstance(load(text)[0].element["L7-12"], Line)


@pytest.mark.parametrize(
    ("switched", "starts"),
    [
        ({}, ["7", "7", "7"]),
        ({"coupler": 0}, ["7", "7_2", "7_2"]),
        ({"breaker": 0}, [None, "7", "7"]),
        ({"node": 0}, [None, "7", "7"]),
    ],
)
def test_node_breaker_substations(load, switched, starts):
    lines = [line(35, ckt=n) for n in "123"]
    grid, _ = load(raw(35, branch=lines, substation=[substation(**switched)]))
    assert [e.from_bus if e.in_service else None for e in grid.every(Line)] == starts
    assert grid.element["T7-30"].buses == ("7", "30")
    assert grid.bus[starts[1]] == replace(grid.bus["7"], id=starts[1], position=(11.6, 48.1))


@pytest.mark.parametrize(("version", "name"), [(33, ""), (36, "'Pump',")])
def test_motors_are_found_behind_the_devices_that_are_left_out(load, version, name):
    motor = f"5,'1',1,1,2,1,1,1,{name}1,2,4.0,10.5,1,3,1,1,1,1,1,0.02,0.1,0.9,0,0.1,999,999,0"
    text = raw(
        version,
        dc=["'LCC',1,5", "7,2,20", "12,2,20"],
        vsc=["'VSC',1,5", "7,1,1", "12,2,1"],
        facts=["'SVC',7,0,1"],
        gne=["'X','MODEL',1,7,0,1,0", "0,1,7", "0"],
        induction=[motor],
    )
    grid, report = load(text)
    motor = grid.element["M5"]
    assert (motor.sn_mva, motor.vn_kv) == (4, 10.5)
    # 0.1 beside 0.9 is 0.09, so the locked rotor is 0.02 + 0.19j.
    assert (motor.locked_rotor_current_pu, motor.r_to_x) == approx((5.234239, 2 / 19))
    assert noted(report, "warning", "DC lines") == ("LCC", "VSC")
    assert noted(report, "warning", "FACTS") == ("SVC",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(28), "line 1: the version is '28'"),
        (raw().partition("1.05,0")[0], "ends in a transformer; is it cut short"),
        (
            raw(branch=["7,12,'1',x,0.1", "7,12"]),
            r"(?s)line 14: .*RPU is 'x'.*15: .*XPU is missing",
        ),
        (raw(branch=["7,99,'1',0,0.1"]), "line 14: acline record 1: there is no bus 99"),
        (raw(bus=[*BUSES, "7,'Again'"]), "line 8: bus 7 is listed twice"),
        (raw(transformer=[transformer(cz=3, z="9e9,0.1,40")]), "load loss"),
        (raw(transformer=[transformer(**THREE | {"z": "0,0.1"})]), "X2_3 is missing"),
        (raw(35, substation=[substation().replace("1,3,", "1,4,")]), "has no node 4"),
        (RAWX[:-9], "not valid JSON"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
