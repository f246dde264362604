"""Unbalanced faults against the textbook formulas, worked in ohms."""

import cmath
import math
import re
from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.errors import InputError
from eocs_plugin.grid import FaultLevel, Feeder, Impedance, Renewable, Transformer, Winding
from tests.grids import grid_of, line, machine

approx = pytest.approx

SQRT3 = math.sqrt(3)
A = cmath.rect(1, 2 * math.pi / 3)
E_KV = 110 / SQRT3
# 1,210 MVA at 110 kV is 10 ohm.
Q1, Q0 = 10j, 20j
FEEDER = Feeder(id="Q", bus="A", maximum=FaultLevel(sk_mva=1210, r_to_x=0, x0_to_x=2))
ISOLATED = replace(FEEDER, maximum=replace(FEEDER.maximum, x0_to_x=1e6))
L1, L0 = 2 + 8j, 6 + 25j
LINE = line("AB", L1, z0_ohm=L0)
T1, T0 = 1 + 40j, 2 + 34j


def parallel(*z_ohm):
    return 1 / sum(1 / z for z in z_ohm)


def largest(i1, i2, i0=0):
    return max(abs(i0 + turn * i1 + i2 / turn) for turn in (1, A * A, A))


def ikss(grid, bus, fault_type="1ph", ohm=0.0, **scenario):
    study = Study({"grid": grid, **scenario})
    return study.faults(fault_type=fault_type, resistance_ohm=ohm).ikss_ka[bus]


def ends(grid, bus, branch, fault_type="1ph", ohm=0.0, **scenario):
    table = Study({"grid": grid, **scenario}).faults(bus, fault_type=fault_type, resistance_ohm=ohm)
    return table.i_from_ka[branch], table.i_to_ka[branch]


def one_phase_ka(z1, z0, z2=None, kv=110):
    return SQRT3 * kv / abs(z1 + (z2 or z1) + z0)


def transformer(group, high_ohm=0j, low_ohm=0j, low_kv=20, clock=0, **more):
    high, low = re.findall("[YZ]N?|D", group.upper())
    windings = (
        Winding(bus="A", vn_kv=110, connection=high, earthing_ohm=high_ohm),
        Winding(bus="B", vn_kv=low_kv, connection=low, earthing_ohm=low_ohm, clock=clock),
    )
    return Transformer(id="T", windings=windings, **{"z_ohm": (T1,), "z0_ohm": (T0,)} | more)


def substation(*elements, feeder=FEEDER):
    return grid_of({"A": 110, "B": 20}, feeder, *elements)


@pytest.mark.parametrize("r", [0, 7])
@pytest.mark.parametrize("fault_type", ["2ph", "1ph", "2ph-e"])
def test_a_machine_whose_three_impedances_differ(fault_type, r):
    source = machine("A", sn_mva=121, z2_pu=0.02 + 0.26j, z0_pu=0.08j, earthing_ohm=4 + 1j)
    z1, z2, z0 = 20j + L1, 2 + 26j + L1, 8j + 3 * (4 + 1j) + L0 + 3 * r
    # IEC 60909-0 gives these in phase quantities, so they share no step with the code.
    both = z1 * z2 + z1 * z0 + z2 * z0
    expected_ka = {
        "2ph": 110 / abs(z1 + z2 + r),
        "1ph": SQRT3 * 110 / abs(z1 + z2 + z0),
        "2ph-e": 110 * max(abs(z0 - A * z2), abs(z0 - A * A * z2)) / abs(both),
    }[fault_type]
    grid = grid_of("AB", source, LINE)
    assert ikss(grid, "B", fault_type, r) == approx(expected_ka)
    assert ends(grid, "B", "AB", fault_type, r) == approx((expected_ka, expected_ka))


@pytest.mark.parametrize("fault_type", ["1ph", "2ph-e"])
def test_each_sequence_splits_by_its_own_impedances(fault_type):
    grid = grid_of("AB", FEEDER, LINE, line("AB", 12j, "other", z0_ohm=15j))
    z1, z0 = Q1 + parallel(L1, 12j), Q0 + parallel(L0, 15j)
    i1 = i2 = i0 = E_KV / (2 * z1 + z0)
    if fault_type == "2ph-e":
        i1 = E_KV / (z1 + parallel(z1, z0))
        i2, i0 = -i1 * z0 / (z1 + z0), -i1 * z1 / (z1 + z0)
    share, share0 = 12j / (L1 + 12j), 15j / (L0 + 15j)
    expected_ka = largest(share * i1, share * i2, share0 * i0)
    assert ends(grid, "B", "AB", fault_type) == approx((expected_ka, expected_ka))


# What a fault on each side sees in the zero sequence, at 110 kV. None is an open circuit.
M, HIGH, LOW = 300j, 5 + 0j, 2j
LOW_AT_110 = 3 * LOW * (110 / 20) ** 2
GROUPS = {
    "YNd": (transformer("YNd"), parallel(Q0, T0), None),
    "YNd earthed": (transformer("YNd", HIGH), parallel(Q0, T0 + 3 * HIGH), None),
    "Dyn": (transformer("Dyn"), Q0, T0),
    "Dyn earthed": (transformer("Dyn", low_ohm=LOW), Q0, T0 + LOW_AT_110),
    "YNyn": (transformer("YNyn"), Q0, Q0 + T0),
    "YNyn earthed": (transformer("YNyn", HIGH, LOW), Q0, Q0 + T0 + 3 * HIGH + LOW_AT_110),
    "YNyn magnetised": (
        transformer("YNyn", z0_magnetising_ohm=M, z0_first_share=0.9),
        parallel(Q0, 0.9 * T0 + M),
        0.1 * T0 + parallel(M, 0.9 * T0 + Q0),
    ),
    "YNy": (transformer("YNy"), Q0, None),
    "YNy magnetised": (transformer("YNy", z0_magnetising_ohm=M), parallel(Q0, T0 / 2 + M), None),
    "Yyn magnetised": (transformer("Yyn", z0_magnetising_ohm=M), Q0, T0 / 2 + M),
    "Yzn": (transformer("Yzn", low_ohm=LOW), Q0, T0 + LOW_AT_110),
    "ZNd": (transformer("ZNd", HIGH), parallel(Q0, T0 + 3 * HIGH), None),
    "Yd": (transformer("Yd", z0_ohm=None), Q0, None),
    "Dd": (transformer("Dd", z0_ohm=None), Q0, None),
}


@pytest.mark.parametrize("group", GROUPS)
def test_vector_groups(group):
    unit, high_ohm, low_ohm = GROUPS[group]
    found = Study(substation(unit)).faults(fault_type="1ph").ikss_ka
    assert found["A"] == approx(one_phase_ka(Q1, high_ohm))
    assert found["B"] == approx(one_phase_ka(Q1 + T1, low_ohm) * 110 / 20 if low_ohm else 0)


def test_an_off_nominal_ratio():
    grid, ratio = substation(transformer("YNyn", HIGH, LOW, low_kv=21)), 21 / 110
    z1, z0 = (Q1 + T1) * ratio**2, (Q0 + T0 + 3 * HIGH) * ratio**2 + 3 * LOW
    low_ka = one_phase_ka(z1, z0, kv=21)
    assert ikss(grid, "B") == approx(low_ka)
    assert ends(grid, "B", "T") == approx((low_ka * ratio, low_ka))


def test_iec_corrects_windings_and_machines_but_not_their_earthing():
    unit = transformer("Dyn", low_ohm=LOW)
    unit = replace(unit, windings=tuple(replace(w, sn_mva=40) for w in unit.windings))
    k_t, scale = 0.95 * 1.1 / (1 + 0.6 * 40 * 40 / 110**2), (20 / 110) ** 2
    expected_ka = 1.1 * one_phase_ka(
        (1.1 * Q1 + k_t * T1) * scale, k_t * T0 * scale + 3 * LOW, kv=20
    )
    assert ikss(substation(unit), "B", solver="iec60909") == approx(expected_ka)
    source = machine("A", 121, power_factor=0.8, r_pu=0, z0_pu=0.08j, earthing_ohm=HIGH)
    k_g = 1.1 / (1 + 0.2 * 0.6)
    expected_ka = 1.1 * one_phase_ka(k_g * 20j, k_g * 8j + 3 * HIGH)
    assert ikss(grid_of("A", source), "A", solver="iec60909") == approx(expected_ka)


def test_three_windings_with_a_delta():
    windings = (
        Winding(bus="A", connection="YN"),
        Winding(bus="B", connection="YN", earthing_ohm=LOW),
        Winding(bus="C", connection="D", clock=5),
    )
    # The legs are 30, 10 and 50 ohm, and 25, 5 and 40 ohm in the zero sequence.
    unit = Transformer(id="T", windings=windings, z_ohm=(40j, 60j, 80j), z0_ohm=(30j, 45j, 65j))
    grid = grid_of({"A": 110, "B": 20, "C": 10}, FEEDER, unit)
    i_ka = E_KV / (2 * (Q1 + 40j) + 5j + LOW_AT_110 + parallel(40j, 25j + Q0))
    assert ikss(grid, "A") == approx(one_phase_ka(Q1, parallel(Q0, 65j)))
    assert ikss(grid, "B") == approx(abs(3 * i_ka) * 110 / 20)
    assert ikss(grid, "C") == 0
    assert ends(grid, "B", "T@A")[0] == approx(largest(i_ka, i_ka, i_ka * 40 / 85))
    assert ends(grid, "B", "T@C")[0] == approx(0, abs=1e-9)


@pytest.mark.parametrize("clock", [0, 1, 5, 11])
def test_a_delta_star_transformer_changes_the_pattern(clock):
    """Two phases become 2:1:1, and one phase to earth becomes 1:1:0."""
    grid = grid_of({"S": 110, "A": 110, "B": 20}, replace(FEEDER, bus="S"))
    feed = line("SA", L1, z0_ohm=L0)
    grid = replace(grid, elements=(*grid.elements, feed, transformer("Dyn", clock=clock)))
    two_ka, one_ka = 110 / abs(2 * (Q1 + L1 + T1)), one_phase_ka(Q1 + L1 + T1, T0)
    assert ends(grid, "B", "T", "2ph") == approx((two_ka * 2 / SQRT3, two_ka * 5.5))
    assert ends(grid, "B", "SA", "2ph")[0] == approx(two_ka * 2 / SQRT3)
    assert ends(grid, "B", "T") == approx((one_ka / SQRT3, one_ka * 5.5))


def test_a_star_point_feeds_an_earth_fault_with_no_source_behind_it():
    i0_ka = one_phase_ka(Q1, parallel(Q0, T0)) / 3
    expected_ka = i0_ka * abs(Q0 / (Q0 + T0))
    assert ends(substation(transformer("YNd")), "A", "T") == approx((expected_ka, 0), abs=1e-9)


@pytest.mark.parametrize("bus", [None, "B"])
def test_no_path_to_earth_is_told(caplog, bus):
    study = Study(grid_of("AB", ISOLATED, LINE))
    study.faults(bus, fault_type="2ph")
    assert not caplog.text
    assert study.faults(bus, fault_type="1ph").iloc[-1, -1] == 0
    assert re.search("no path to earth.*A.*B", caplog.text)
    assert study.faults(fault_type="2ph-e").ikss_ka["B"] == approx(110 / abs(2 * (Q1 + L1)))


def test_an_isolated_grid_gives_its_capacitive_current():
    grid, half_ohm = grid_of("AB", ISOLATED, replace(LINE, b0_siemens=1e-4)), -2j / 1e-4
    found_ka = ikss(grid, "B")
    assert found_ka == approx(one_phase_ka(Q1 + L1, parallel(half_ohm, half_ohm + L0)))
    assert found_ka == approx(3 * 1e-4 * E_KV, rel=0.01)
    # The line's whole capacitance is beyond its from-end, where only I1 and I2 pass.
    assert ends(grid, "B", "AB") == approx((found_ka * 2 / 3, found_ka))
    assert ikss(grid, "B", solver={"line_capacitance": False}) == 0


@pytest.mark.parametrize("x2_pu", [None, 0.5])
def test_a_converter_feeds_the_positive_sequence(x2_pu):
    grid = grid_of("A", FEEDER, Renewable(id="R", bus="A", sn_mva=121, i_limit_pu=1.2))
    z1, z0, converter_ka = 1.1 * Q1, 1.1 * Q0, 1.2 * 121 / 110 / SQRT3
    z2 = parallel(z1, 50j) if x2_pu else z1
    drive_kv = 1.1 * E_KV + abs(z1) * converter_ka
    solver = {"method": "iec60909", "converter_x2_pu": x2_pu}
    assert ikss(grid, "A", "2ph", solver=solver) == approx(SQRT3 * drive_kv / abs(z1 + z2))
    assert ikss(grid, "A", "1ph", solver=solver) == approx(3 * drive_kv / abs(z1 + z2 + z0))


def test_a_converter_follows_its_positive_sequence_voltage():
    grid = grid_of("A", FEEDER, Renewable(id="R", bus="A", sn_mva=121))
    # Z1 = Z2 = 0.1 pu on its rating, so U = (1 + 0.1 Iq) / 2, with Iq = 1.5 (0.9 - U).
    u_pu = (1 + 0.1 * 1.5 * 0.9) / (2 + 0.1 * 1.5)
    assert ikss(grid, "A", "2ph") == approx(SQRT3 * u_pu * E_KV / 10, rel=1e-4)


BARE = grid_of(
    {"A": 110, "B": 110, "C": 110, "G": 20},
    replace(FEEDER, maximum=FaultLevel(sk_mva=1210, r_to_x=0)),
    line("AB", L1),
    Impedance(id="X", from_bus="B", to_bus="C", z_ohm=5j),
    Transformer(id="T", windings=(Winding(bus="G"), Winding(bus="C")), z_ohm=(1j,)),
    machine("G"),
)
ASSUMED = {
    "line": {"r0_to_r": 2, "x0_to_x": 3},
    "impedance": {"r0_to_r": 1, "x0_to_x": 1},
    "transformer": {"vector_group": "Dd", "step_up_group": "YNd", "z0_to_z": 0.8},
    "feeder": {"x0_to_x": 2, "r0_to_x0": 0.1},
    "generator": {"earthed": True, "x0_pu": 0.05, "earthing_r_ohm": 2},
}


def assuming(grid, zero_sequence=ASSUMED, **more):
    return Study({"grid": grid, "assume": {"zero_sequence": zero_sequence}, **more})


def notes(study):
    return {id_ for n in study.inspect().notes.itertuples() if "zero" in n.text for id_ in n.ids}


def test_all_gaps_are_refused_at_once_and_only_for_earth_faults(caplog):
    study = Study(BARE)
    assert study.faults(fault_type="2ph").ikss_ka.all()
    assert not caplog.text
    with pytest.raises(InputError) as caught:
        study.faults(fault_type="2ph-e")
    assert set(re.findall(r"zero_sequence\.(\w+)", str(caught.value))) == set(ASSUMED)
    assert notes(study) == {"AB", "GG", "Q", "T", "X"}  # as what keeps stage I from earth faults


@pytest.mark.parametrize("kind", ASSUMED)
def test_nothing_is_assumed_for_a_kind_that_is_left_out(kind):
    study = assuming(BARE, {key: value for key, value in ASSUMED.items() if key != kind})
    with pytest.raises(InputError) as caught:
        study.faults(fault_type="1ph")
    assert re.findall(r"zero_sequence\.(\w+)", str(caught.value)) == [kind]


def test_declared_assumptions_are_used_and_reported():
    study, scale = assuming(BARE), (110 / 20) ** 2
    grid_ohm = Q1 + L1 + 5j
    z1, z0 = parallel(grid_ohm, 1.8j * scale), parallel(2 + 20j + 4 + 24j + 5j, 0.8j * scale)
    found = study.faults(fault_type="1ph").ikss_ka
    assert found["C"] == approx(one_phase_ka(z1, z0))
    assert found["G"] == approx(
        one_phase_ka(parallel(0.8j, 1j + grid_ohm / scale), 6 + 0.2j, kv=20)
    )
    assert notes(study) == {"Q", "AB", "X", "T", "GG"}


def test_the_grids_own_data_win():
    grid = substation(transformer("Dyn"), machine("B", earthing_ohm=1e6), line("AA", L1, z0_ohm=L0))
    study = assuming(grid)
    assert study.grid == Study(grid).grid
    assert not notes(study)


@pytest.mark.parametrize("z0_ohm", [0j, 3 + 0j, 1e8j, 1e8 + 1e8j, complex(0, math.inf)])
def test_a_placeholder_is_a_gap_even_in_a_merged_line(z0_ohm):
    grid = grid_of("AB", FEEDER, LINE, line("AB", L1, "other", z0_ohm=z0_ohm))
    merged = {"path": grid, "merge_parallel_lines": True}
    with pytest.raises(InputError, match="placeholders"):
        ikss(merged, "B")
    found_ka = assuming(merged).faults(fault_type="1ph").ikss_ka["B"]
    assert found_ka == approx(one_phase_ka(Q1 + L1 / 2, Q0 + parallel(L0, 4 + 24j)))


def test_a_machine_of_unknown_earthing_warns_until_the_scenario_tells(caplog):
    grid = grid_of("AB", FEEDER, LINE, machine("A", 121))
    z1 = parallel(Q1, 20j)
    assert ikss(grid, "A", generators={"GA": {"earthed": False}}) == approx(one_phase_ka(z1, Q0))
    data = {"earthed": True, "x0_pu": 0.1, "r0_pu": 0.01, "earthing_x_ohm": 3, "x2_pu": 0.3}
    expected_ka = one_phase_ka(z1, parallel(Q0, 1 + 19j), parallel(Q1, 30j))
    assert ikss(grid, "A", generators={"GA": data}) == approx(expected_ka)
    assert not caplog.text
    assert ikss(grid, "A") == approx(one_phase_ka(z1, Q0))
    assert re.search("count as not earthed.*GA", caplog.text)


def test_mistakes_in_the_declaration():
    wrong = {"line": {"x0_to_x": 3}, "transformer": {"vector_group": "Dyn5"}}
    with pytest.raises(InputError) as caught:
        assuming(BARE, wrong, generators={"GG": {"earthing_r_ohm": 5}})
    for words in "r0_to_r: is required", "no clock number", "earthing_r_ohm needs earthed: true":
        assert words in str(caught.value)
