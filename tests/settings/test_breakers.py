"""Relays at breakers. All values are worked by hand."""

import math
from dataclasses import replace

import pytest

from eocs_plugin import InputError, Severity, Study
from eocs_plugin.grid import Bus, Impedance, Switch
from tests.grids import feeder, grid_of, line, machine
from tests.settings.radial_feeder import (
    ABOVE_LOAD,
    FUSE,
    GRID,
    RATED_KA,
    RULES,
    E,
    fuse,
    study,
    transformer,
)
from tests.settings.support import TWO_PHASE, expect, flags


@pytest.fixture(scope="module")
def result():
    return study().run()


def test_there_is_a_relay_at_each_breaker_and_nowhere_else(result):
    assert result.settings["zone"].to_dict() == {"T@A": "", "AB@A": "AB|BC|BS|t", "CD@C": "CD"}
    assert list(result.settings["remote_bus"]) == ["A", "B", "D"]
    assert list(result.settings["fault_bus"]) == ["A", "C", ""]


def test_the_last_zone_has_no_exit_and_is_covered_to_its_end(result):
    least_ka = TWO_PHASE * E / 7
    expect(result, "CD@C", pickup_ka=least_ka / 1.5, protected_percent=100, stage2_ka=math.nan)
    expect(result, "CD@C", stage3_ka=ABOVE_LOAD * 0.2, stage3_s=0.6)
    expect(result, "CD@C", stage3_sensitivity=least_ka / (ABOVE_LOAD * 0.2))
    assert result.settings.loc["CD@C", "off"].startswith("stage II is off")


def test_the_feeders_head_is_graded_with_the_next_breaker_and_the_fuse(result):
    # Stage I: above a fault at C. Stage II: the fuse must be gone in 0.3 s less one time step.
    expect(result, "AB@A", i_max_ka=E / 4, pickup_ka=1.2 * E / 4)
    # That would need 1.1 * 2 kA. Sensitivity allows less, so it waits for the fuse.
    most_ka = TWO_PHASE * E / 4 / 1.3
    clear_s = 0.1 * (most_ka / 1.1) ** (math.log(0.1) / math.log(2))
    expect(result, "AB@A", stage2_ka=most_ka, stage2_s=0.3 + clear_s, stage2_sensitivity=1.3)
    # Stage III: 0.9 s leaves the fuse 0.6 s, which it needs for 0.55 kA.
    expect(result, "AB@A", stage3_ka=1.1 * (0.1 / 0.6) ** (1 / 3), stage3_s=0.9)
    backup = TWO_PHASE * E / 7 / (1.1 * (0.1 / 0.6) ** (1 / 3))
    expect(result, "AB@A", stage3_backup_sensitivity=backup)


def test_the_incomer_has_no_stage_1_and_backs_up_the_feeder(result):
    expect(result, "T@A", pickup_ka=math.nan, load_ka=RATED_KA, stage2_ka=1.1 * 1.2 * E / 4)
    expect(result, "T@A", stage2_s=0.3, stage3_ka=ABOVE_LOAD * RATED_KA, stage3_s=1.2)
    expect(result, "T@A", stage3_sensitivity=TWO_PHASE * E / (ABOVE_LOAD * RATED_KA))
    assert "stage I is off: it needs 13.86 kA" in result.settings.loc["T@A", "off"]
    assert set(result.settings["verdict"]) == {"ok"}


def test_a_breaker_at_the_end_of_the_upstream_line_looks_into_its_bus(result):
    moved = {"at": "breakers", "remove": "CD@C", "add": "BC@C"}
    found = study(relays=moved, settings=RULES | {"load": {"relays": {"BC@C": 0.2}}}).run()
    numbers = result.settings.select_dtypes("number")
    assert found.settings[numbers.columns].to_numpy() == pytest.approx(
        numbers.to_numpy(), nan_ok=True
    )


def test_a_pickup_stays_above_the_inrush_and_the_faults_behind_a_transformer():
    found = study(
        devices=(), relays={"at": ["BS@B"]}, settings={"load": {"inrush_factor": 20}}
    ).run()
    expect(found, "BS@B", i_max_ka=E / 27, pickup_ka=20 * 1 / (math.sqrt(3) * 20))
    found = study(devices=(), relays={"at": ["BS@B"]}, settings={}).run()
    expect(found, "BS@B", pickup_ka=1.2 * E / 27)
    assert any(
        "no relay's zone" in note.text and note.ids == ("AB", "BC", "CD") for note in found.notes
    )


def test_a_relay_on_a_transformer_protects_it_up_to_the_far_side():
    found = study(devices=(), relays={"at": ["t@S"]}).run()
    expect(found, "t@S", pickup_ka=1.2 * E / 27, stage1_sensitivity=TWO_PHASE * 27 / 3 / 1.2)
    expect(found, "t@S", stage3_sensitivity=TWO_PHASE * E / 27 / (ABOVE_LOAD / math.sqrt(3) / 20))


def test_a_fuse_that_is_too_slow_is_named():
    found = study(devices=[fuse((3, 100), (10, 5))]).run()
    conflict = flags(found, "AB@A", "stage3")["conflict"]
    assert (conflict.severity, conflict.others) == (Severity.UNSELECTIVE, ("BS@B",))
    assert found.settings.loc["AB@A", "verdict"].startswith("not selective: at ")
    # It does not melt for a fault behind the station, and stage I must not take its faults.
    assert "unprotected" in flags(found, "AB@A", "stage3")
    expect(found, "AB@A", pickup_ka=1.2 * E / 2)


def test_a_neighbours_relay_downstream_gets_no_row_and_is_waited_for():
    stages = [{"pickup_ka": 1.5}, {"pickup_ka": 0.5, "delay_s": 1.1}]
    found = study(
        devices=[{"at": "CD@C", "kind": "relay", "stages": stages}],
        settings={"stage3": {"sensitivity": 2}},
    ).run()
    assert list(found.settings.index) == ["T@A", "AB@A"]
    # Above 1.1 * 1.5 kA it would be too insensitive, so it waits for the slow stage.
    expect(found, "AB@A", stage3_ka=ABOVE_LOAD * 0.4, stage3_s=1.4)


@pytest.mark.parametrize(("delay_s", "is_named"), [(1.5, False), (1.4, True)])
def test_a_neighbours_relay_upstream_must_wait_for_ours(delay_s, is_named):
    theirs = {"at": "T@H", "kind": "relay", "stages": {"pickup_ka": 0.2, "delay_s": delay_s}}
    found = flags(study(devices=[FUSE, theirs]).run(), "T@A", "stage3")
    assert ("conflict" in found) == is_named


def test_values_are_rounded_to_the_safe_side_and_graded_as_rounded():
    ranges = {
        "pickup_secondary_a": {"min": 0.5, "max": 20, "step": 0.25},
        "delay_s": {"step": 0.25},
        "relays": {"T": {"pickup_ka": {"step": 1}}},
    }
    found = study(devices=(), settings=RULES | {"ranges": ranges, "ct": {"ratio": "400/1"}}).run()
    # 0.952 kA covers the zone and goes down. 0.282 kA is above load and goes up.
    expect(found, "CD@C", pickup_ka=0.9, stage3_ka=0.3, stage3_s=0.75, pickup_secondary_a=2.25)
    expect(found, "AB@A", pickup_ka=3.5, stage2_ka=1.0, stage2_s=0.5, stage3_ka=0.6, stage3_s=1.25)
    expect(found, "T@A", stage2_ka=4, stage3_ka=1, stage3_s=1.75)
    expect(found, "T@A", stage3_sensitivity=TWO_PHASE * E)


def test_what_a_range_does_not_allow_is_said():
    ranges = {"pickup_ka": {"min": 1.2, "max": 3}, "delay_s": {"max": 1}}
    found = study(devices=(), settings={"stage3": True, "ranges": ranges}).run()
    assert "it needs 3.464 kA, above its range of 3 kA" in found.settings.loc["AB@A", "off"]
    assert "insensitive" in flags(found, "CD@C", "stage3")
    assert {"range", "not_graded"} <= flags(found, "T@A", "stage3").keys()
    with pytest.raises(InputError, match="has no CT ratio"):
        study(settings={"ranges": {"pickup_secondary_a": {"step": 1}}}).run()


def test_zones_are_rounded_down_but_zone_2_still_covers_its_line():
    settings = {"distance": True, "ranges": {"reach_ohm": {"step": 0.5}}}
    found = study(devices=(), settings=settings).run()
    expect(found, "CD@C", zone1_ohm=2.0, zone2_ohm=4.0)
    assert "looks into no line" in found.settings.loc["T@A", "off"]
    assert "branches" in flags(found, "AB@A", "distance")["not_set"].text
    chain = study(GRID.without({"BS"}), {"distance": True}, ()).run()
    expect(chain, "AB@A", zone1_ohm=0.8 * 3, zone2_ohm=0.8 * (3 + 0.8 * 3))


def test_where_no_pickup_is_both_above_load_and_sensitive_the_verdict_says_why():
    found = study(settings={"stage3": True, "load": {"relays": {"CD": 0.8}}}).run()
    assert found.settings.loc["CD@C", "verdict"] == (
        "stage III (I>, ANSI 51/67) is not sensitive enough at its zone's weakest point "
        "(1.26, needs 1.5), and no pickup can be: load needs 1.129 kA, but a fault gives only "
        "1.429 kA; give the real load under settings.load.relays, or add a breaker further out"
    )


@pytest.mark.parametrize(("withstand_ka", "is_too_hot"), [(3.5, False), (3.4, True)])
def test_a_line_is_heated_most_just_below_stage_1(withstand_ka, is_too_hot):
    # 3.464 kA flows for 0.9 s and the breaker's 0.1 s.
    found = study(settings={"stage3": True}, lines={"BC": {"withstand_ka": withstand_ka}}).run()
    assert ("thermal" in flags(found, "AB@A", "stage3")) == is_too_hot


def test_a_rule_can_have_its_own_k():
    twin = replace(GRID, elements=(*GRID.elements, line("BC", 2j, "twin", rating_ka=0.4)))
    for k, x_ohm in (0, 6), (1, 7):
        found = study(twin, {"stage3": {"k": k}}, k=2).run()
        expect(found, "CD@C", stage3_sensitivity=TWO_PHASE * E / x_ohm / (ABOVE_LOAD * 0.2))
        assert f"at N-{k}" in str(found.sheets["CD@C"])


def test_a_tie_that_may_close_extends_a_zone():
    more = (
        line("DX", 3j, in_service=False),
        line("XY", 2j),
        transformer("u", "XM", (20, 0.4), 10, 1),
    )
    buses = Bus(id="X", vn_kv=20.0), Bus(id="Y", vn_kv=20.0), Bus(id="M", vn_kv=0.4)
    grid = replace(GRID, buses=(*GRID.buses, *buses), elements=(*GRID.elements, *more))
    found = study(grid, search={"may_close": "all"}).run()
    expect(
        found, "CD@C", i_max_ka=E / 11, stage3_sensitivity=TWO_PHASE * E / 12 / (ABOVE_LOAD * 0.2)
    )
    assert list(found.settings.loc["CD@C", ["fault_bus", "closed"]]) == ["M", "DX"]


def test_an_outage_that_cuts_a_zone_in_two_leaves_the_far_part_to_the_other_relay():
    lines = [line(ends, 2j, rating_ka=0.2) for ends in ("AB", "BC", "CD")]
    tie = Impedance(id="X", from_bus="B", to_bus="E", z_ohm=1j)
    grid = grid_of(
        "ABCDE", feeder("A", 400, 0), machine("D", 80), *lines, tie, machine("E", 0.1), vn_kv=20.0
    )
    found = study(grid, {"stage3": True}, (), relays={"at": ["AB@A", "CD@D"]}).run()
    least = found.sheets["AB@A"].values["stage3_sensitivity"].figures["Imin"]
    assert least.value == pytest.approx(TWO_PHASE * E / 7, rel=0.01)
    assert any("several ends" in note.text for note in found.notes)


def substation(*switches, **keys):
    """Two busbars with a transformer each, and a feeder behind a bay on the second."""
    elements = (
        feeder("H", 2000, 0.0),
        *(transformer(f"T{bus}", ("H", bus), (110, 20), 20, 0.8) for bus in "AB"),
        line("AY", 1j, rating_ka=0.4),
        line("NX", 1j, rating_ka=0.4),
        *(Switch(id=ends, from_bus=ends[0], to_bus=ends[1]) for ends in ("AB", "BM", "MN")),
    )
    grid = grid_of({"H": 110.0, **dict.fromkeys("ABMNXY", 20.0)}, *elements)
    added = [*switches, "TA@A", "TB@B", "AY@A"]
    return study(grid, {"stage3": True}, (), relays={"add": added}, **keys)


def test_a_breaker_in_a_bay_is_its_lines_and_a_coupler_has_a_relay_each_way():
    found = substation("AB", "BM").run()
    assert list(found.settings.index) == ["TA@A", "TB@B", "AY@A", "NX@N", "AB@A", "AB@B"]
    # For a fault on one busbar, the coupler carries the other transformer's half.
    expect(found, "AB@B", i_max_ka=E / 0.6 / 2, load_ka=RATED_KA, stage3_s=0.9)
    expect(found, "TA@A", stage3_s=1.2)


def test_relays_on_transformers_and_couplers_are_exported_and_checked(tmp_path):
    loaded = substation("AB", "BM", export=["cgmes"])
    loaded.run(tmp_path)
    for file in "settings.csv", "cgmes_relays.xml":
        check = loaded.check(tmp_path / file)
        assert (check.checked, set(check.findings["level"]) - {"note"}) == (6, set())
    assert loaded.explain("TA@A").title.endswith("on transformer TA at bus A, towards that bus")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"relays": {"at": "breaker"}}, "relays.at: .*did you mean 'breakers'"),
        ({"relays": {"ad": ["AB@A"]}}, "did you mean 'add'"),
        ({"relays": {"add": ["AB@C"]}}, r"relays.add\[0\]: AB ends at the buses A and B"),
        ({"relays": {"remove": ["BC@B"]}}, "no breaker to remove"),
        ({"grid": replace(GRID, breakers=())}, "marks no circuit breaker"),
        ({"devices": [FUSE, FUSE]}, "BS@B has a device already"),
        ({"devices": [FUSE | {"at": "BS"}]}, "name one end"),
        ({"devices": [fuse((1, 1), (2, 2))]}, "1 kA has 1 s and 2 kA has 2 s"),
        ({"devices": [{"at": "BS@B", "kind": "relay"}]}, "give its stages"),
        ({"external_grids": {"QH": {"sk_max_mva": 1, "sk_min_mva": 2}}}, "must not be above"),
        ({"learning": {}}, "not at breakers"),
    ],
)
def test_bad_input_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Study({"grid": GRID, "relays": {"at": "breakers"}} | keys)


def test_a_plain_run_keeps_its_rows_and_points_to_the_breakers(caplog):
    assert len(Study(GRID).run().settings) == 8
    assert "write relays: {at: breakers}" in caplog.text


def test_a_fuse_is_graded_with_where_every_line_end_has_a_relay():
    slow = fuse((0.1, 100), (10, 1), at="CD@C")
    found = Study({"grid": GRID, "devices": slow, "settings": {"stage3": {"max_delay_s": 9}}}).run()
    assert "CD@C" not in found.settings.index
    # The fuse's time is 10 s over the current, and the pickup is as high as sensitivity allows.
    most_ka = TWO_PHASE * E / 4 / 1.5
    expect(found, "BC@B", stage3_ka=most_ka, stage3_s=10 / (most_ka / 1.1) + 0.3)


def test_with_the_rule_load_no_stage_lies_below_it_and_low_voltage_gets_no_zones():
    grid = grid_of(
        "ABC",
        machine("A", 0.5),
        machine("C", 0.001),
        *(line(e, 0.02j, rating_ka=0.145) for e in ("AB", "BC")),
        vn_kv=0.4,
    )
    plain = Study(grid, k=0).run().settings.loc["BC@C"]
    assert plain["pickup_ka"] < 0.01
    assert "below the line's rating" in str(Study(grid, k=0).explain("BC@C"))
    table = Study({"grid": grid, "settings": RULES | {"distance": True}}, k=0).run().settings
    assert not (table[["pickup_ka", "stage2_ka", "stage3_ka"]] < 0.145).any().any()
    assert table.loc["BC@C", "off"].count("is off") == 4
    assert table["zone1_ohm"].isna().all()
