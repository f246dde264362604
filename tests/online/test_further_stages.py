"""`check` and `watch` judge every stage in force, on the feeder that is worked by hand."""

from dataclasses import replace

import pandas as pd
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.cli import main
from tests.grids import line
from tests.settings import support
from tests.settings.radial_feeder import GRID, study


@pytest.fixture(scope="module")
def feeder():
    loaded = study(lines={"BC": {"withstand_ka": 4}})
    return loaded, loaded.run().settings


def concerns(check):
    rows = check.findings.query("level != 'note'")
    return {(relay, row.stage, row.finding) for relay, row in rows.iterrows()}


def edited(settings, relay, **values):
    settings = settings.copy()
    for column, value in values.items():
        settings.loc[relay, column] = value
    return settings


@pytest.mark.parametrize(
    ("relay", "values", "found"),
    [
        ("AB@A", {}, set()),
        # Other values than a run's may be just as right.
        ("T@A", {"stage3_ka": 1.0, "stage3_s": 2.0}, set()),
        ("T@A", {"stage3_s": 0.9}, {("T@A", "stage III", "not_graded")}),
        ("T@A", {"stage3_s": 1.0}, {("T@A", "stage III", "lost_margin")}),
        ("CD@C", {"stage3_s": 1.0}, {("AB@A", "stage III", "not_graded")}),
        ("CD@C", {"stage3_ka": 0.19}, {("CD@C", "stage III", "load")}),
        ("CD@C", {"stage3_ka": 0.25}, {("CD@C", "stage III", "lost_margin")}),
        ("CD@C", {"pickup_ka": 0.19}, {("CD@C", "stage I", "load")}),
        ("T@A", {"stage3_ka": 7.0}, {("T@A", "stage III", "lost_sensitivity")}),
        ("T@A", {"stage2_ka": 1.0}, {("T@A", "stage II", "not_graded")}),
        ("AB@A", {"stage2_ka": 1.0, "stage2_s": 0.3}, {("AB@A", "stage II", "lost_margin")}),
        ("T@A", {"pickup_ka": 9.0}, {("T@A", "stage I", "overreach")}),
    ],
)
def test_each_overcurrent_stage_is_judged(feeder, relay, values, found):
    loaded, settings = feeder
    assert concerns(loaded.check(edited(settings, relay, **values))) == found


def test_a_slow_stage_overheats_a_line(feeder):
    loaded, settings = feeder
    slow = edited(edited(settings, "AB@A", stage2_ka=None, stage3_s=1.3), "T@A", stage3_s=1.6)
    assert concerns(loaded.check(slow)) == {("AB@A", "stage III", "thermal")}


@pytest.mark.parametrize(
    ("values", "stage", "code"),
    [
        ({"zone1_ohm": 21.0}, "zone 1", "overreach"),
        ({"zone1_ohm": 18.0}, "zone 1", "lost_margin"),
        ({"zone2_ohm": 45.0}, "zone 2", "not_graded"),
        ({"zone2_ohm": 21.0}, "zone 2", "lost_sensitivity"),
        ({"zone3_ohm": 400.0}, "zone 3", "load"),
        ({"zone3_s": 0.3}, "zone 3", "not_graded"),
        ({"earth1_ka": 1.0}, "earth stage I", "overreach"),
        ({"earth2_ka": 0.3}, "earth stage II", "not_graded"),
    ],
)
def test_zones_and_earth_stages_are_judged_even_where_the_scenario_has_no_such_rule(
    values, stage, code
):
    settings = support.run(support.FEEDER, {"distance": True, "earth2": True}).settings
    check = Study(support.FEEDER, k=1).check(edited(settings, "AB@A", **values))
    assert concerns(check) == {("AB@A", stage, code)}


def test_stages_are_read_in_amperes_and_need_their_delay(feeder, tmp_path):
    file = tmp_path / "typed.csv"
    file.write_text(
        "Relay;Pickup A;Stage III pickup (A);Stage III delay (s)\nCD@C;950;150;600 ms\n"
    )
    assert ("CD@C", "stage III", "load") in concerns(feeder[0].check(file))
    file.write_text("relay,stage3_ka\nCD@C,0.3\n")
    with pytest.raises(InputError, match="stage III needs its delay"):
        feeder[0].check(file)


def test_the_command_fails_for_a_backup_that_is_too_fast(tmp_path, capsys):
    scenario, file = tmp_path / "s.yaml", tmp_path / "s.csv"
    scenario.write_text(
        "grid: case14\nsearch: {k: 0}\nsettings: {stage3: true, load: {unrated_ka: 0.1}}"
    )
    settings = Study(scenario).run().settings
    settings.to_csv(file)
    assert main(["check", str(scenario), "--settings", str(file)]) == 0
    settings.assign(stage3_s=0.1).to_csv(file)
    assert main(["check", str(scenario), "--settings", str(file)]) == 1
    assert "can trip when they must not" in capsys.readouterr().out


def test_a_watch_flags_a_stage_that_an_outage_blinds_and_remembers_it(tmp_path):
    twin = replace(GRID, elements=(*GRID.elements, line("BC", 2j, "twin", rating_ka=0.4)))
    settings = {"stage3": True, "load": {"relays": {"CD": 0.75}}}
    with study(twin, settings, (), k=0).watch(out=tmp_path) as watch:
        assert not [each for each in watch.started if each["decision"] == "flag"]
        watch.apply({"pickup_ka": {"CD@C": 1.2}})
    # Without its twin, the fault at D gives 1.43 kA in place of 1.67 kA.
    settings["load"] = {"relays": {"CD": 0.5}}
    with study(twin, settings, (), k=0).watch(out=tmp_path) as watch:
        (flag,) = (d for d in watch.apply({"out": "twin"}) if d.get("relay") == "CD@C")
    assert "stage III: sensitivity at its zone's weakest point is 1.349" in flag["detail"]
    proposed = pd.read_csv(tmp_path / "proposed.csv", index_col="relay")
    assert proposed.loc["CD@C", "stage3_s"] == 0.6


def test_the_sensitivity_of_an_incomers_stage_1_is_taken_in_front_of_it():
    loaded = study(relays={"at": ["AB@A", "BC@C"]})
    assert concerns(loaded.check(loaded.run().settings)) == set()
