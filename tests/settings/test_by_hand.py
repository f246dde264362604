"""Expected values are worked from the ohms in `support`, with the default coefficients."""

import math
from dataclasses import replace

import pytest

from eocs_plugin import InputError, Severity
from eocs_plugin.grid import FaultLevel, Feeder, Transformer, Winding
from tests.grids import grid_of, line
from tests.settings.support import (
    FEEDER,
    PHASE_RULES,
    RING,
    TWO_PHASE,
    TWO_SOURCE_RING,
    E,
    expect,
    flags,
    run,
    source,
    span,
)

ABOVE_LOAD = 1.2 / 0.85
LAST_STAGE_2 = TWO_PHASE * E / 80 / 1.3  # by sensitivity, 80 ohm from the source


@pytest.fixture(scope="module")
def feeder():
    return run(FEEDER, PHASE_RULES | {"earth2": True})


@pytest.fixture(scope="module")
def ring():
    return run(RING, PHASE_RULES)


def test_the_feeders_three_stages(feeder):
    expect(feeder, "CD@C", pickup_ka=1.2 * E / 80, stage2_ka=LAST_STAGE_2, stage2_s=0.3)
    # Graded with stage I of CD, the sensitivity would be 0.866 * 80 / (60 * 1.1 * 1.2) = 0.87.
    expect(feeder, "BC@B", pickup_ka=1.2 * E / 60, stage2_ka=1.1 * LAST_STAGE_2, stage2_s=0.6)
    expect(feeder, "AB@A", pickup_ka=1.2 * E / 30, stage2_ka=1.1 * 1.2 * E / 60, stage2_s=0.3)
    expect(feeder, "CD@C", stage3_ka=ABOVE_LOAD * 0.2, stage3_s=0.6)
    expect(feeder, "BC@B", stage3_ka=1.1 * ABOVE_LOAD * 0.2, stage3_s=0.9)
    expect(feeder, "AB@A", stage3_ka=ABOVE_LOAD * 0.3, stage3_s=1.2)


def test_the_feeders_sensitivities(feeder):
    expect(
        feeder,
        "AB@A",
        stage1_sensitivity=TWO_PHASE * 30 / 10 / 1.2,
        stage2_sensitivity=TWO_PHASE * 60 / 30 / 1.32,
        stage3_sensitivity=TWO_PHASE * E / 30 / (ABOVE_LOAD * 0.3),
        stage3_backup_sensitivity=TWO_PHASE * E / 60 / (ABOVE_LOAD * 0.3),
    )
    assert feeder.settings.loc["AB@A", "verdict"] == "ok"
    assert feeder.settings.loc["CD@C", "severity"] == Severity.WARNING
    assert set(flags(feeder, "CD@C", "stage1_checks")) == {"insensitive", "short_reach"}


def test_the_protected_share_is_the_radial_formulas(feeder):
    shares = feeder.settings["protected_percent"]
    assert shares["AB@A"] == pytest.approx(100 * (TWO_PHASE * 30 / 1.2 - 10) / 20, abs=1e-3)
    assert shares["BC@B"] == pytest.approx(100 * (TWO_PHASE * 60 / 1.2 - 30) / 30, abs=1e-3)
    assert shares["CD@C"] == 0


def test_the_feeders_three_zones(feeder):
    expect(feeder, "CD@C", zone1_ohm=16, zone2_ohm=25, zone2_s=0.3, zone3_ohm=30, zone3_s=0.9)
    # 0.8 * (30 + 16) is less than 1.25 * 30, so it is graded with the next zone 2.
    expect(feeder, "BC@B", zone1_ohm=24, zone2_ohm=0.8 * (30 + 25), zone2_s=0.6, zone3_ohm=60)
    expect(feeder, "AB@A", zone1_ohm=16, zone2_ohm=0.8 * (20 + 24), zone2_s=0.3, zone3_ohm=60)
    expect(feeder, "AB@A", zone3_s=0.9, line_angle_deg=90, k0=2 / 3, k0_angle_deg=0)


def test_the_feeders_earth_stages(feeder):
    # 3I0 is 3E / (2 X1 + X0) for one phase, and 3E / (X1 + 2 X0) for two.
    most_b, least_b, most_c = 3 * E / (60 + 65), 3 * E / (30 + 130), 3 * E / (120 + 155)
    expect(feeder, "AB@A", earth1_ka=1.3 * most_b, earth1_sensitivity=3 * E / 25 / (1.3 * most_b))
    last = 3 * E / (80 + 2 * 215) / 1.3
    expect(feeder, "CD@C", earth2_ka=last, earth2_s=0.3)
    expect(feeder, "BC@B", earth1_ka=1.3 * most_c, earth2_ka=1.1 * last, earth2_s=0.6)
    assert least_b / (1.1 * 1.3 * most_c) < 1.3
    expect(feeder, "AB@A", earth2_ka=1.21 * last, earth2_s=0.9)


def test_a_relay_that_never_sees_a_current_gets_no_setting(feeder):
    row = feeder.settings.loc["BC@C"]
    assert row[["pickup_ka", "stage2_ka", "stage3_ka", "earth2_ka", "zone1_ohm"]].isna().all()
    assert row["severity"] == Severity.NOTE


@pytest.mark.parametrize("way", [("AB@A", "BC@B", "CA@C"), ("CA@A", "BC@C", "AB@B")])
def test_the_rings_three_stages_and_zones(ring, way):
    first, middle, last = way
    # The last relay sees its line's end only once the breaker at the source has opened.
    expect(ring, last, pickup_ka=math.nan, stage2_ka=LAST_STAGE_2, stage2_s=0.3)
    expect(ring, middle, pickup_ka=1.2 * E / 60, stage2_ka=1.1 * LAST_STAGE_2, stage2_s=0.6)
    expect(ring, first, pickup_ka=1.2 * E / 30, stage2_ka=1.21 * LAST_STAGE_2, stage2_s=0.9)
    # With the ring closed, 10 + 20 * 50 / 70 ohm feed the fault, and the paths share it 5 to 2.
    expect(ring, first, stage2_sensitivity=TWO_PHASE * E / 34 / (1.21 * LAST_STAGE_2))
    expect(ring, middle, stage2_sensitivity=TWO_PHASE * E / 85 / (1.1 * LAST_STAGE_2))
    for steps, relay in enumerate(reversed(way)):
        expect(ring, relay, stage3_ka=1.1**steps * ABOVE_LOAD * 0.2, stage3_s=0.6 + 0.3 * steps)
    expect(ring, last, zone1_ohm=16, zone2_ohm=25, zone2_s=0.3, zone3_ohm=30)
    expect(ring, middle, zone1_ohm=24, zone2_ohm=44, zone2_s=0.6, zone3_ohm=60)
    expect(ring, first, zone1_ohm=16, zone2_ohm=35.2, zone2_s=0.3, zone3_ohm=60)
    assert set(flags(ring, middle, "stage2")) == {"insensitive"}
    assert "loop" not in flags(ring, middle, "stage3")


def test_a_reverse_fault_calls_for_a_directional_element(ring):
    expect(ring, "BC@B", reverse_ka=E / 60)
    assert ring.settings.loc["BC@B", "directional"] == "not needed"  # exactly at the margin
    fed = grid_of("AB", source("A", 40), source("B", 10), span("AB", 20))
    result = run(fed, {"stage1_checks": True})
    expect(result, "AB@A", pickup_ka=1.2 * E / 60, reverse_ka=E / 30, open_end_ka=E / 60)
    assert list(result.settings["directional"]) == ["needed", "not needed"]
    assert flags(result, "AB@A", "stage1_checks")["reverse"].severity == Severity.UNSELECTIVE
    declared = run(fed, {"stage1_checks": {"directional": True}})
    assert "reverse" not in flags(declared, "AB@A", "stage1_checks")


def test_an_open_breaker_on_a_parallel_line_makes_stage_1_overreach():
    double = grid_of("AB", source("A"), span("AB", 20, id_="L1"), span("AB", 20, id_="L2"))
    result = run(double, {"stage1_checks": True}, k=0)
    expect(result, "L1@A", pickup_ka=1.2 * E / 40, open_end_ka=E / 30)
    found = flags(result, "L1@A", "stage1_checks")
    assert ("open_end" in found, found["overreach"].others) == (True, ("L2@B",))
    assert "overreach" not in flags(run(double, {"stage1_checks": True}), "L1@A", "stage1_checks")


def test_infeed_lowers_stage_2_and_lengthens_the_zones():
    grid = grid_of("ABC", source("A"), source("B", 60), span("AB", 20), span("BC", 30))
    result = run(grid, PHASE_RULES, k=0)
    kb = 1 + 30 / 60
    expect(result, "AB@A", stage2_ka=1.1 * 1.2 * E / (20 + 30) / kb)
    expect(result, "AB@A", zone2_ohm=0.8 * (20 + kb * 24), zone3_ohm=1.2 * (20 + kb * 30))
    result = run(grid, PHASE_RULES, search={"k": 1, "kinds": "generators"})
    expect(result, "AB@A", zone2_ohm=0.8 * (20 + 24), zone3_ohm=1.2 * (20 + kb * 30))
    deciding = result.sheets["AB@A"].values["zone2_ohm"]
    assert (deciding.condition.outages, deciding.proof) == (("GB",), "proved")


def test_the_smallest_infeed_is_that_of_the_minimum_case():
    ohms = {"maximum": 30, "minimum": 60}
    levels = {case: FaultLevel(sk_mva=110**2 / x_ohm, r_to_x=0) for case, x_ohm in ohms.items()}
    lines = span("AB", 20), span("BC", 30)
    grid = grid_of("ABC", source("A"), Feeder(id="Q", bus="B", **levels), *lines)
    result = run(grid, {"distance": True}, k=0)
    expect(result, "AB@A", zone2_ohm=0.8 * (20 + 1.5 * 24), zone3_ohm=1.2 * (20 + 2 * 30))


def test_a_double_line_beyond_halves_the_branch_coefficient():
    lines = span("AB", 20), span("BC", 40, id_="L1"), span("BC", 40, id_="L2")
    result = run(grid_of("ABC", source("A"), *lines), {"distance": True})
    expect(result, "AB@A", zone2_ohm=0.8 * (20 + 0.5 * 32), zone3_ohm=1.2 * (20 + 40))


def with_transformers(count):
    windings = Winding(bus="B"), Winding(bus="b")
    banks = [Transformer(id=f"T{i}", windings=windings, z_ohm=(60j,)) for i in range(count)]
    buses = {"A": 110.0, "B": 110.0, "b": 22.0, "c": 22.0}
    return grid_of(buses, source("A"), span("AB", 20), *banks, span("bc", 2, 0.4))


@pytest.mark.parametrize(("count", "x_ohm"), [(1, 60), (2, 30)])
def test_a_line_that_ends_in_transformers(count, x_ohm):
    result = run(with_transformers(count), PHASE_RULES)
    expect(result, "AB@A", stage2_ka=1.3 * E / (30 + x_ohm), zone2_ohm=0.8 * (20 + x_ohm))
    # Stage III sees through, and waits for the line behind.
    expect(result, "bc@b", stage3_s=0.6)
    expect(result, "AB@A", stage3_ka=ABOVE_LOAD * 0.2, stage3_s=0.9)


def test_a_grading_loop_is_broken_once_each_way_and_reported_on_both_sides():
    result = run(TWO_SOURCE_RING, {"stage3": True})
    # Each relay waits for one other, so the first in the grid's order goes first.
    delays = {"AB@A": 0.6, "CA@C": 0.9, "BC@B": 1.2, "AB@B": 0.6, "BC@C": 0.9, "CA@A": 1.2}
    assert dict(result.settings["stage3_s"]) == pytest.approx(delays)
    found = flags(result, "AB@A", "stage3")
    assert found["loop"].others == found["not_graded"].others == ("BC@B",)
    assert flags(result, "BC@B", "stage3")["loop"].others == ("AB@A",)
    assert (
        "stage III (I>, ANSI 51/67) can trip before BC@B" in result.settings.loc["AB@A", "verdict"]
    )


def test_zone_2_keeps_its_line_covered_and_says_where_it_overlaps():
    grid = grid_of("ABC", source("A"), span("AB", 40), span("BC", 4))
    result = run(grid, {"distance": True})
    expect(result, "AB@A", zone2_ohm=50, zone2_s=0.6)
    assert flags(result, "AB@A", "distance")["overlap"].others == ("BC@B",)


def test_load_limits_zone_3():
    result = run(FEEDER, {"distance": True, "load": {"relays": {"ab": 1.5, "BC@B": 2.5}}})
    expect(result, "AB@A", zone3_ohm=0.85 * E / 1.5 / 1.5 / math.cos(math.radians(60)))
    assert set(flags(result, "AB@A", "distance")) == {"short_reach"}
    expect(result, "BC@B", zone2_ohm=37.5, zone3_ohm=math.nan)
    assert flags(result, "BC@B", "distance")["load"].severity == Severity.UNSELECTIVE


def test_no_load_current_is_invented():
    *rest, last = FEEDER.elements
    grid = replace(FEEDER, elements=(*rest, replace(last, rating_ka=None)))
    result = run(grid, PHASE_RULES)
    expect(result, "CD@C", stage3_ka=math.nan, zone3_ohm=math.nan, stage2_ka=LAST_STAGE_2)
    assert (
        "stage III (I>, ANSI 51/67) is not set, as the line has no rating"
        in result.sheets["CD@C"].verdict
    )
    assert flags(result, "BC@B", "stage3")["not_graded"].others == ("CD@C",)
    given = run(grid, {"stage3": True, "load": {"unrated_ka": 0.1}})
    expect(given, "CD@C", stage3_ka=ABOVE_LOAD * 0.1)


def test_fault_resistance_lowers_the_sensitivity_alone():
    result = run(FEEDER, {"earth1": {"fault_resistance_ohm": 10, "fault_types": "1ph"}})
    pickup_ka = 1.3 * 3 * E / 125
    least_ka = 3 * E / abs(30 + 25j)
    expect(result, "AB@A", earth1_ka=pickup_ka, earth1_sensitivity=least_ka / pickup_ka)


def test_a_series_capacitor_is_flagged():
    grid = grid_of("ABC", source("A"), span("AB", 20), line("BC", -5j, rating_ka=0.2))
    result = run(grid, PHASE_RULES)
    assert flags(result, "AB@A", "distance")["capacitor"].others == ("BC",)
    expect(result, "BC@B", zone1_ohm=math.nan)


def test_earth_rules_refuse_a_grid_without_zero_sequence_data():
    with pytest.raises(InputError, match=r"no zero-sequence data.* for 1 line \(AB\)"):
        run(grid_of("AB", source("A"), line("AB", 20j)), {"earth1": True})
