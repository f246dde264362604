"""What each version of a scenario searches, and what it warns of."""

from dataclasses import replace
from pathlib import Path

import pytest

from eocs_plugin import Study
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Relay
from eocs_plugin.search import CurrentQuery
from tests.grids import feeder, grid_of, line, machine, renewable
from tests.settings.support import FEEDER, TWO_SOURCE_RING, E

CHAIN = grid_of(
    "ABCDE", machine("A"), *(line(ends, 2j) for ends in ["AB", "BC", "CD", "DE"]), renewable("A")
)
CROWBAR = Path(__file__).parents[1] / "data/crowbar/crowbar_runaway.yaml"


def run(grid, **keys):
    return Study({"grid": grid, **keys}).run()


def warnings(result):
    return [note.text for note in result.notes if note.topic == "warning"]


@pytest.mark.parametrize(
    ("keys", "levels", "types", "tolerance"),
    [
        ({}, "all", ["3ph", "2ph", "1ph", "2ph-e"], 1e-3),
        ({"version": "2"}, "all", ["3ph", "2ph", "1ph", "2ph-e"], 1e-3),
        ({"version": 1}, 3, ["3ph"], 1e-9),
        ({"version": 1, "settings": {"fault_types": "1ph"}}, 3, ["1ph"], 1e-9),
        ({"solver": {"renewable_levels": 2}, "search": {"tolerance": 1e-6}}, 2, None, 1e-6),
    ],
)
def test_defaults_and_stated_keys(keys, levels, types, tolerance):
    record = run(FEEDER, **keys).record
    assert record["scenario"]["solver"]["renewable_levels"] == levels
    assert record["scenario"]["search"]["tolerance"] == tolerance
    assert types is None or list(record["search"]["fault_types"]) == types


def test_a_distant_converter_counts_in_version_2_alone():
    old, new = (run(CHAIN, version=version).settings["i_max_ka"] for version in (1, 2))
    assert old["DE@D"] == pytest.approx(E / (24.2 + 8))
    assert new["DE@D"] > 1.1 * old["DE@D"]


@pytest.mark.parametrize(
    ("grid", "keys", "start"),
    [
        (CHAIN, {"version": 1}, "version 1 leaves out"),
        (CHAIN, {"search": {"k": 1}, "settings": {"stage2": True}}, "earth faults are not covered"),
        (FEEDER, {"settings": {"fault_types": ["3ph", "2ph"]}}, "stage I leaves out 1ph, 2ph-e"),
        (
            FEEDER,
            {"generators": {"GA": {"x0_pu": 9}}},
            "generators.GA.x0_pu is 9 and is used as given, but it is not in per cent",
        ),
        (FEEDER, {"settings": {"reliability_factor": 120}}, "settings.reliability_factor is 120"),
        (replace(FEEDER, elements=FEEDER.elements[:-1]), {}, "these buses are dead"),
    ],
)
def test_one_warning(grid, keys, start, caplog):
    (warning,) = warnings(run(grid, **keys))
    assert warning.startswith(start)
    assert caplog.text.count(start) == 1


def test_a_cut_of_the_converters_is_warned_of():
    assert "renewables beyond 3 branches" in warnings(run(CHAIN, solver={"renewable_levels": 3}))[0]


def test_a_sound_study_has_no_warning():
    assert warnings(run(FEEDER)) == []


def test_a_current_that_no_switchgear_takes_is_questioned(caplog):
    study = Study(grid_of("AB", feeder("A", 1e9), line("AB", 0.1j)))
    row = study.run().settings.loc["AB@A"]
    assert row["i_max_ka"] == pytest.approx(E / 0.1, rel=1e-3)
    assert row["severity"] == 2
    assert "no switchgear" in row["verdict"]
    study.faults()
    assert [text.split(": ")[-1] for text in caplog.messages if "no switch" in text] == [
        "AB@A",
        "A, B",
    ]


@pytest.mark.parametrize("relays", [None, ["AB@A", "BC@C"]], ids=["all", "one end"])
def test_a_plain_run_tells_which_relays_need_a_direction(relays):
    # By hand: AB carries E / 45 towards A and E / 30 towards B; BC E / 55 and E / 60.
    table = run(TWO_SOURCE_RING, relays=relays, settings={"fault_types": "3ph"}).settings
    assert list(table.loc[["AB@A", "BC@C"], "directional"]) == ["not needed", "needed"]
    assert list(table.loc[["AB@A", "BC@C"], "severity"]) == [0, 3]
    assert set(table["not_checked"]) == {"sensitivity|reach|open far ends|load"}
    declared = run(TWO_SOURCE_RING, relays=relays, settings={"directional": True}).settings
    assert tuple(declared.loc["BC@C", ["directional", "severity"]]) == ("needed", 0)


def test_minigrid_has_seven_relays_that_need_a_direction(shared):
    table = Study(shared / "grids/cgmes/v3_mini.zip").run().settings
    assert (len(table), (table["directional"] == "needed").sum()) == (14, 7)


def test_a_loose_tolerance_gives_a_bound_in_place_of_a_proof():
    true, loose = (
        Study("ieee39", overrides={"search": {"tolerance": tolerance}}).run().settings
        for tolerance in (1e-9, 0.1)
    )
    assert (loose["i_max_ka"] >= true["i_max_ka"] * 0.999).all()
    assert (loose["i_max_ka"] <= 1.1 * loose["i_found_ka"].fillna(loose["i_max_ka"])).all()
    assert set(loose["proof"][loose["i_max_ka"] > true["i_max_ka"] * 1.001]) == {"bounded"}


def test_a_crowbarred_unit_without_voltage_gives_no_current():
    faults, query = (
        Study(CROWBAR).fault_study(),
        CurrentQuery(Relay("L5-8", "5", "8"), ShortCircuit("8")),
    )
    found = faults.currents([query], [["L1-2", "L5-9_2"], ["L5-9_2", "L8-10_2"]])
    assert list(found[:, 0]) == pytest.approx([0, 7.946], abs=5e-4)


def test_a_crowbarred_unit_that_excites_itself_is_not_proved(caplog):
    row = Study(CROWBAR, overrides={"version": 1}).run().settings.loc["L5-8@5"]
    assert row["proof"] == "bounded"
    assert 7.946 <= row["i_max_ka"] < 21.5
    assert "excites itself" in row["verdict"]
    assert "These pickups are too high: L5-8@5" in caplog.text
