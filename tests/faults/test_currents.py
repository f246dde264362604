"""Plain fault currents against calculations by hand, in ohms."""

import math
from itertools import pairwise

import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.faults import solver
from eocs_plugin.faults.currents import branch_currents, bus_currents
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import (
    FaultLevel,
    Feeder,
    Impedance,
    ImportReport,
    Motor,
    Switch,
    Transformer,
    Winding,
)
from eocs_plugin.kernels.constants import NOT_CONVERGED
from tests.grids import feeder, grid_of, line, machine, renewable

PHASE_KV = 110 / math.sqrt(3)
MACHINE_OHM = 0.2j * 110**2 / 100
RATED_KA = 100 / 110 / math.sqrt(3)


def network(grid, case="max", **options):
    return Superposition(**options).network(grid, ImportReport(), case)


def ikss(grid, **options):
    return {row.bus: row.ikss_ka for row in bus_currents(network(grid, **options))}


def flows(grid, bus):
    return {row.branch: row[1:3] for row in branch_currents(network(grid), bus)}


def ka(z_ohm, phase_kv=PHASE_KV):
    return pytest.approx(phase_kv / abs(z_ohm), rel=1e-8)


def test_a_feeder_gives_its_fault_level_whatever_the_voltage_factor():
    chain = grid_of("ABC", feeder("A"), line("AB", 1 + 4j), line("BC", 1 + 4j))
    assert list(ikss(chain, voltage_factor=1.1).values()) == pytest.approx(
        [5.249, 4.015, 3.249], abs=6e-4
    )
    assert ikss(chain)["A"] == pytest.approx(5.249, abs=6e-4)


def test_a_feeder_stated_in_ohms_gives_more_with_a_higher_voltage():
    level = FaultLevel(sk_mva=1000, r_to_x=0, voltage_factor=1.0)
    grid = grid_of("A", Feeder(id="Q", bus="A", maximum=level, minimum=level))
    assert ikss(grid, voltage_factor=1.1)["A"] == ka(12.1 / 1.1)
    assert ikss(grid, voltage_factor=0.9, case="min")["A"] == ka(12.1 / 0.9)


def test_unlike_sources_on_one_bus_add_up_in_any_order():
    sources = [machine("A"), machine("A", 50, 0.15, "G2", r_pu=0.02), feeder("A", r_to_x=0)]
    siemens = 1 / MACHINE_OHM + 1 / ((0.02 + 0.15j) * 242) + 1 / 12.1j
    assert ikss(grid_of("A", *sources))["A"] == ka(1 / siemens)
    assert ikss(grid_of("A", *sources[::-1]))["A"] == ka(1 / siemens)


def test_rated_voltages_count_where_they_differ_from_nominal():
    windings = Winding(bus="A", vn_kv=115.0), Winding(bus="B", vn_kv=21.0)
    transformer = Transformer(id="T", windings=windings, z_ohm=(2 + 40j,))
    grid = grid_of({"A": 110.0, "B": 20.0}, machine("A", vn_kv=105.0), transformer)
    high_ka = PHASE_KV / abs(0.2j * 105**2 / 100 + 2 + 40j)
    assert ikss(grid)["B"] == pytest.approx(high_ka * 115 / 21)
    assert flows(grid, "B")["T"] == pytest.approx((high_ka, high_ka * 115 / 21))


@pytest.mark.parametrize("third_ohm", [35j, 40j], ids=["zero leg", "negative leg"])
def test_three_windings_with_a_star_leg_at_or_below_zero(third_ohm):
    windings = tuple(Winding(bus=bus) for bus in "ABC")
    transformer = Transformer(id="T", windings=windings, z_ohm=(20j, 15j, third_ohm))
    grid = grid_of({"A": 110.0, "B": 55.0, "C": 11.0}, machine("A"), transformer)
    assert ikss(grid)["B"] == ka((MACHINE_OHM + 20j) / 2)
    assert ikss(grid)["C"] == ka((MACHINE_OHM + third_ohm) / 10)
    assert flows(grid, "B")["T@A"][0] == ka(MACHINE_OHM + 20j)
    assert flows(grid, "B")["T@C"][0] == pytest.approx(0, abs=1e-9)


def test_couplers_and_lines_without_impedance():
    grid = grid_of(
        "ABCD",
        machine("A"),
        Switch(id="closed", from_bus="A", to_bus="B"),
        Switch(id="open", from_bus="A", to_bus="D", in_service=False),
        line("AB", 5j),
        line("BC", 0j, "one"),
        line("BC", 0j, "two"),
        line("CD", 10j),
    )
    assert ikss(grid) == dict.fromkeys("ABC", ka(MACHINE_OHM)) | {"D": ka(MACHINE_OHM + 10j)}
    through = flows(grid, "D")
    assert through["AB"] == (0, 0)
    assert through["one"][0] == pytest.approx(through["CD"][0] / 2, rel=1e-5)


def test_a_series_capacitor_raises_the_current():
    capacitor = Impedance(id="C", from_bus="B", to_bus="C", z_ohm=-15j)
    grid = grid_of("ABC", machine("A"), line("AB", 20j), capacitor)
    assert ikss(grid)["C"] == ka(MACHINE_OHM + 5j)


def test_exact_resonance_is_refused():
    grid = grid_of("AB", machine("A"), line("AB", -MACHINE_OHM))
    with pytest.raises(InputError, match="cancel exactly"):
        ikss(grid)


def test_parts_without_a_machine_or_feeder_are_dead():
    motor = Motor(id="M", bus="D", sn_mva=5, locked_rotor_current_pu=5, r_to_x=0.1)
    off = line("AB", 5j, in_service=False)
    grid = grid_of("ABCDE", machine("A"), off, line("BC", 5j), renewable("B"), motor)
    assert ikss(grid) == {"A": ka(MACHINE_OHM), "B": 0, "C": 0, "D": 0, "E": 0}
    assert flows(grid, "C") == {"BC": (0, 0)}


def test_motors_feed_only_the_maximum():
    motor = Motor(id="M", bus="A", sn_mva=20, locked_rotor_current_pu=5, r_to_x=0)
    grid = grid_of("A", machine("A"), motor)
    assert ikss(grid)["A"] == ka(1 / (1 / MACHINE_OHM + 1 / 121j))
    assert ikss(grid, motors=False)["A"] == ikss(grid, case="min")["A"] == ka(MACHINE_OHM)


def test_a_converter_settles_where_its_curve_meets_the_network():
    # In pu on 100 MVA: 0.2 behind B and 0.2 to the fault give U = 0.5 + 0.1 * Iq, and with
    # Iq = 1.5 * (0.9 - U) that is Iq = 0.6 / 1.15. Half of it goes each way.
    grid = grid_of("BC", machine("B"), line("BC", 24.2j), renewable("B", output_pu=0))
    assert ikss(grid)["C"] == pytest.approx((2.5 + 0.3 / 1.15) * RATED_KA, rel=1e-9)
    # On the faulted bus it has no voltage, and gives 1.05.
    assert ikss(grid)["B"] == pytest.approx((5 + 1.05) * RATED_KA, rel=1e-9)


def test_a_converter_feeds_only_within_its_levels():
    lines = [line(pair, 0.01j) for pair in ("AB", "BC", "CD", "DE")]
    grid = grid_of("ABCDE", machine("A"), *lines, renewable("E", output_pu=0))
    near, far = (ikss(grid, renewable_levels=levels) for levels in (3, "all"))
    assert near["A"] == ka(MACHINE_OHM)
    assert near["B"] == far["B"] == pytest.approx(6.05 * RATED_KA, rel=1e-3)
    assert far["A"] == pytest.approx(6.05 * RATED_KA)


def test_currents_that_do_not_settle_are_bounded_and_flagged(monkeypatch):
    monkeypatch.setattr(solver, "find_solutions", lambda *_: (0, NOT_CONVERGED))
    grid = grid_of("BC", machine("B"), line("BC", 24.2j), renewable("B"))
    _, fault = bus_currents(network(grid))
    assert fault.ikss_ka == pytest.approx((2.5 + 0.6) * RATED_KA)
    assert fault.solutions == NOT_CONVERGED


def test_an_unknown_bus_is_named():
    with pytest.raises(InputError, match="no bus 'Nord'; did you mean 'North'"):
        flows(grid_of(["North"], machine("North")), "Nord")


def test_twenty_thousand_buses_need_no_dense_matrix():
    ids = [str(i) for i in range(20_000)]
    lines = [line(pair, 0.01j, f"L{pair[0]}") for pair in pairwise(ids)]
    grid = grid_of(ids, machine("0"), *lines)
    assert flows(grid, ids[-1])["L0"][0] == ka(MACHINE_OHM + 199.99j)
