"""Inverse-time stages: the references, a feeder that is worked by hand, curves, and bad input."""

import math
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from eocs_plugin import InputError, Severity, Study, hookimpl
from eocs_plugin.cli import main
from eocs_plugin.settings import InverseCurve
from eocs_plugin.settings.coordination import margins
from eocs_plugin.settings.curves import CURVES, InverseTime
from tests.settings import support
from tests.settings.radial_feeder import FUSE, E, study
from tests.settings.support import expect, flags

DATA = Path(__file__).parents[1] / "data" / "coordination"
PICKUPS_KA = {"T@A": 1.0, "AB@A": 0.5, "CD@C": 0.3}
PLAIN = {"curve": "iec_very", "pickup_ka": PICKUPS_KA, "tms": {"step": 0}, "with_stage1": False}


def feeder(devices=(FUSE,), rules=None, **options):
    options = PLAIN | {"fault_types": "3ph"} | options
    return study(settings={"inverse_time": options, **(rules or {})}, devices=devices)


def very_s(current_ka, pickup_ka):
    return 13.5 / (min(current_ka / pickup_ka, 20) - 1)


AFTER_FUSE = (0.01 + 0.3) / very_s(E / 2, 0.5)


@pytest.mark.parametrize(("k", "few"), [(0, None), (1, None), (2, None), (2, 0)])
def test_the_multipliers_are_those_of_one_programme_over_all_outage_sets(monkeypatch, k, few):
    if few is not None:
        monkeypatch.setattr(margins, "FEW_SOLUTIONS", few)
    result = Study(DATA / f"mesh7_n{k}.yaml").run()
    expected = pd.read_csv(DATA / f"mesh7_n{k}.csv", index_col="relay")["inverse_tms"]
    assert dict(result.settings["inverse_tms"]) == pytest.approx(dict(expected), rel=1e-4)
    assert list(result.coordination["finding"]) == [""] * 32
    assert result.coordination["margin_s"].min() == pytest.approx(0.3)


def test_a_mesh_with_no_solution_gets_settings_and_names_its_broken_pairs(tmp_path, capsys):
    assert main(["run", str(DATA / "tight7_n1.yaml"), "--out", str(tmp_path)]) == 0
    assert "28 of 30 pairs keep their margin" in capsys.readouterr().out
    settings = pd.read_csv(tmp_path / "settings.csv", index_col="relay")
    pairs = pd.read_csv(tmp_path / "coordination.csv")
    assert list(pairs)[:7] == [
        "primary",
        "backup",
        "margin_s",
        "fault",
        "outages",
        "proof",
        "finding",
    ]
    assert settings["inverse_tms"].between(0.05, 1.5).all()
    assert list(pairs["finding"].notna()) == list(pairs["margin_s"] < 0.3)
    for pair in pairs.dropna(subset="finding").itertuples():
        verdict = settings.loc[pair.backup, "verdict"]
        assert (
            f"{-pair.margin_s:.3g} s before {pair.primary} ({pair.fault} with {pair.outages} out"
            in verdict
        )


def test_a_listed_relay_gets_the_settings_of_a_full_run():
    listed = Study(DATA / "mesh7_n1.yaml", overrides={"relays": ["L4-5@5"]}).run()
    assert dict(listed.settings["inverse_tms"]) == {"L4-5@5": pytest.approx(0.526245, abs=1e-6)}
    pairs = listed.coordination.reset_index()
    assert len(pairs) > 1
    assert (pairs[["primary", "backup"]] == "L4-5@5").any(axis=1).all()


def test_a_feeder_with_a_fuse_and_an_incomer():
    result = feeder().run()
    incomer = (AFTER_FUSE * very_s(E, 0.5) + 0.3) / very_s(E, 1.0)
    for relay, tms in ("CD@C", 0.05), ("AB@A", AFTER_FUSE), ("T@A", incomer):
        expect(result, relay, inverse_tms=tms, inverse_pickup_ka=PICKUPS_KA[relay])
    margin_s = AFTER_FUSE * very_s(E / 4, 0.5) - 0.05 * very_s(E / 4, 0.3)
    expected = {"CD@C": margin_s, "BS@B": 0.3, "AB@A": 0.3}
    assert dict(result.coordination["margin_s"]) == pytest.approx(expected, abs=1e-5)
    sheet = str(result.sheets["AB@A"])
    assert "After the fuse BS@B: (tp + dt) / t1 = (0.01 s + 0.3 s) / 1.28 s = 0.2422" in sheet


def test_steps_round_up_before_the_next_relay_is_graded():
    result = feeder(tms={"step": 0.05}, rules={"ranges": {"pickup_ka": {"step": 0.04}}}).run()
    expect(result, "CD@C", inverse_pickup_ka=0.32, inverse_tms=0.05)
    # They need 0.232, and (0.25 * 0.7105 + 0.3) / 1.28 = 0.373.
    expect(result, "AB@A", inverse_pickup_ka=0.52, inverse_tms=0.25)
    expect(result, "T@A", inverse_pickup_ka=1.0, inverse_tms=0.4)


def test_stage_1_of_the_primary_lets_its_backup_be_faster():
    result = feeder(with_stage1=True, positions=0).run()
    assert result.settings.loc["AB@A", "pickup_ka"] < E
    assert result.coordination.loc["AB@A", "primary_s"] == 0
    expect(result, "T@A", inverse_tms=0.3 / very_s(E, 1.0))


@pytest.mark.parametrize(("delay_s", "is_held"), [(5.0, True), (0.35, False)])
def test_a_backup_that_is_not_ours_limits_its_primary(delay_s, is_held):
    theirs = {"at": "T@H", "kind": "relay", "stages": [{"pickup_ka": 0.5, "delay_s": delay_s}]}
    result = feeder(devices=[FUSE, theirs]).run()
    assert (result.coordination["finding"] == "").all() == is_held
    assert set(result.coordination["backup"]) == {"T@H", "T@A", "AB@A"}
    assert (result.coordination["finding"] != "").sum() <= 1


def test_free_pickups_lie_between_load_and_sensitivity():
    settings = feeder(pickup_ka=None).run().settings
    assert (settings["inverse_pickup_ka"] >= 1.25 * settings["load_ka"] - 1e-9).all()
    assert (settings["inverse_sensitivity"] >= 1.5).all()
    expect(SimpleNamespace(settings=settings), "CD@C", inverse_pickup_ka=0.25)


def test_a_pickup_below_load_or_above_every_fault_is_told():
    result = feeder(pickup_ka=PICKUPS_KA | {"AB@A": 0.35, "CD@C": 3.0}).run()
    found = flags(result, "AB@A", "inverse_time")
    assert found["load"].severity == Severity.UNSELECTIVE
    assert "no fault in its zone gives more than 2.887 kA" in result.settings.loc["CD@C", "off"]
    # Its stage I is all that it has left.
    assert result.coordination.loc["CD@C", "primary_s"] == 0


def test_the_curve_outlasts_the_inrush():
    load = {"load": {"inrush_factor": 100, "inrush_s": 2.0}}
    inrush_ka = 100 / (math.sqrt(3) * 20)
    expect(feeder(rules=load).run(), "AB@A", inverse_tms=2.0 / very_s(inrush_ka, 0.5))
    result = feeder(rules=load, tms={"max": 0.5}).run()
    assert "for an inrush of 2.887 kA" in flags(result, "AB@A", "inverse_time")["load"].text


def test_a_pair_that_an_outage_breaks_is_still_held_without_it():
    """With AB out, BC@B sees little more than its pickup, and no backup can wait so long."""
    grid = support.grid_of(
        "ABCD",
        *(support.source("A"), support.source("D", 150)),
        *(support.span(ends, 20) for ends in ("AB", "BC", "DB")),
    )
    options = {"pickup_ka": {"BC": 0.32, "DB": 0.05, "AB": 0.3}, "fault_types": "3ph"}
    result = support.run(grid, {"inverse_time": options | {"with_stage1": False}})
    (row,) = result.coordination.query("primary == 'BC@B' and backup == 'DB@D'").itertuples()
    assert (row.outages, row.margin_s < 0.3) == ("AB", True)
    assert row.initial_margin_s >= 0.3
    assert result.settings.loc["DB@D", "inverse_tms"] > 0.05


@pytest.mark.parametrize(
    ("name", "at_5_s"),
    [
        *[("iec_standard", 4.280), ("iec_very", 3.375), ("iec_extremely", 3.333), ("iec_long", 30)],
        *[("ieee_moderately", 1.688), ("ieee_very", 1.308), ("ieee_extremely", 1.297)],
    ],
)
def test_the_standard_curves(name, at_5_s):
    (kind,) = (each for each in CURVES if each.name == name)
    times_s = InverseTime(kind(), 0.2, 0.5).time_s([0.1, 0.2, 1.0, 4.0, 40.0])
    assert list(times_s[:3]) == pytest.approx([math.inf, math.inf, at_5_s / 2], abs=5e-4)
    assert times_s[3] == times_s[4]


class Hyperbola(InverseCurve):
    name = "hyperbola"

    def time_s(self, multiple):
        return 20 / multiple


def test_a_makers_table_and_a_plugins_curve():
    points = [{"multiple": 100, "time_s": 0.1}, {"multiple": 1.25, "time_s": 8}]
    curves = {"curve": "maker x", "tables": {"Maker X": points}, "curves": {"T@A": "hyperbola"}}
    plugin = SimpleNamespace(eocs_curves=hookimpl(lambda: [Hyperbola]))
    scenario = {"grid": feeder().grid, "relays": {"at": "breakers"}, "devices": [FUSE]}
    options = PLAIN | curves | {"fault_types": "3ph"}
    loaded = Study(scenario | {"settings": {"inverse_time": options}}, plugins=[plugin])
    result = loaded.run()
    # The table is 10 / M.
    tms = 0.31 / (10 * 0.5 / (E / 2))
    expect(result, "AB@A", inverse_tms=tms)
    expect(result, "T@A", inverse_tms=(tms * 10 * 0.5 / E + 0.3) / (20 / E))
    assert set(result.settings["inverse_curve"]) == {"Maker X", "hyperbola"}
    assert loaded.check(result.settings).findings.query("level != 'note'").empty


def test_the_cim_export_carries_the_curve(tmp_path):
    scenario = {"grid": feeder().grid, "relays": {"at": "breakers"}, "export": "cgmes"}
    Study(scenario | {"settings": {"inverse_time": PLAIN}}).run(tmp_path)
    relays = ElementTree.parse(tmp_path / "cgmes_relays.xml").iterfind("{*}CurrentRelay")
    found = [{each.tag.partition("}")[2]: each.text for each in relay} for relay in relays]
    (own,) = (each for each in found if each["Relay.id"] == "CD@C" and "Inverse.curve" in each)
    assert (own["CurrentRelay.inverseTimeFlag"], own["Inverse.curve"]) == ("true", "iec_very")
    names = "Inverse.pickup", "Inverse.timeMultiplier", "CurrentRelay.currentLimit2"
    numbers = np.array([own[name] for name in (*names, "CurrentRelay.timeDelay2")], float)
    assert numbers == pytest.approx([300, 0.05, 1500, 0.05 * 13.5 / 4])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"curve": "iec_vary"}, "there is no curve 'iec_vary'; the curves are iec_extremely, "),
        ({"earth": {"curves": {"AB": "x"}}}, "there is no curve 'x'"),
        ({"pickup_ka": 300}, "inverse_time.pickup_ka: should be less than or equal to 100"),
        ({"pickup_ka": {"XY": 0.3}}, "inverse_time.pickup_ka: .*XY"),
        ({"tms": {"min": 2}}, "inverse_time.tms: max must not be below min"),
        ({"positions": [50]}, r"positions\[0\]: should be less than or equal to 1"),
        ({"tables": {"x": [{"multiple": m, "time_s": m} for m in (2, 3)]}}, "but 2 has 2 s and 3"),
        (
            {"tables": {"IEC very": [{"multiple": m, "time_s": 1} for m in (2, 3)]}},
            "no other curve",
        ),
    ],
)
def test_bad_options_are_refused_with_their_place(options, words):
    with pytest.raises(InputError, match=words):
        feeder(**options).run()


def test_heating_is_that_of_real_faults_and_not_of_a_current_at_the_pickup():
    settings = {"inverse_time": PLAIN | {"fault_types": "3ph"}}
    result = study(settings=settings, lines={"CD": {"withstand_ka": 4}}).run()
    (step,) = (
        each for each in result.calculation.loc["CD@C"].itertuples() if "Heating" in each.step
    )
    first_ka = result.settings.loc["CD@C", "pickup_ka"]
    heats = [ka * math.sqrt(0.05 * very_s(ka, 0.3) + 0.1) for ka in (E / 7, first_ka)]
    assert step.value == pytest.approx(max(*heats, E / 4 * math.sqrt(0.1)) / 4)
