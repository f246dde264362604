import json
import os
import threading
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.grid import Bus
from eocs_plugin.grid.serialisation import grid_from_json, grid_to_json
from eocs_plugin.online import snapshots
from tests.double_circuit import BASE_KA, MATPOWER
from tests.grids import line, random_grid, renewable, with_sequences
from tests.online.spur import AB_KA, BC_KA, E_KV, FITTING, spur
from tests.online.stream import Stream

STRONGER = MATPOWER.replace("1 200 1 170", "1 2000 1 170")
"""The machine has 0.01 pu, so that L1-2@1 sees 1 / 0.11 pu."""


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(snapshots, "SETTLE_S", 0)


def kinds(decisions):
    return [(each["decision"], each.get("relay")) for each in decisions]


def logged(folder="out"):
    return [json.loads(line) for line in Path(folder, "decisions.jsonl").read_text().splitlines()]


def test_only_the_relays_that_need_it_get_a_proposal():
    with spur(initial_outages=["AB2"], relays=["AB@A", "BC@B"]).watch(out="out") as watch:
        before = watch.in_force
        proposal, summary = watch.apply({"id": 7, "in": "ab2"})
        assert proposal == proposal | {
            "format": "eocs-decision",
            "version": 1,
            "event": "7",
            "cause": "in ab2",
            "decision": "propose",
            "relay": "BC@B",
            "old_ka": round(1.2 * E_KV / 70, 6),
            "new_ka": round(1.2 * BC_KA, 6),
            "findings": ["lost_margin", "moved"],
        }
        assert (summary["violations"], summary["proposals"]) == (0, 1)
        assert watch.in_force == before
        assert kinds(watch.apply({})) == [("checked", None)]
        assert kinds(watch.apply('{"OUT": ["AB2"]}')) == [("clear", "BC@B"), ("checked", None)]
        assert logged()[3:5] == [proposal, summary]


def test_accepting():
    with spur(relays=list(FITTING)).watch(dict.fromkeys(FITTING, 0.5), "out") as watch:
        assert watch.proposals == pytest.approx(FITTING, abs=1e-6)
        assert spur().check("out/proposed.csv").violations == []
        taken, cleared, _ = watch.apply({"accept": "AB@A"})
        assert (taken["decision"], taken["old_ka"], cleared["decision"]) == (
            "in_force",
            0.5,
            "clear",
        )
        watch.apply({"pickup_ka": {"AB2@A": 1}})
        assert watch.check().violations == ["AB2@A", "BC@B"]
        watch.apply({"accept": "all"})
        assert (watch.proposals, watch.in_force) == ({}, pytest.approx(FITTING, abs=1e-6))


def test_an_edit_of_the_settings_file_keeps_what_was_accepted(study, folder):
    file = folder / "t.csv"
    file.write_text("relay,pickup_ka\nAB@A,1\nBC@B,1\n")
    with study.watch(file, "out") as watch:
        watch.apply({"pickup_ka": {"AB@A": 2.6, "BC@B": 1.4}})
        file.write_text("relay,pickup_ka\nAB@A,1\nBC@B,1.3\n")
        watch.apply({})
        assert watch.in_force == {"AB@A": 2.6, "BC@B": 1.3}
        file.write_text("relay,pick")
        assert kinds(watch.apply({})) == [("reject", None), ("checked", None)]
    with study.watch(out="out") as watch:
        assert (watch.started, watch.in_force) == ([], {"AB@A": 2.6, "BC@B": 1.3})


def test_sensitivity_that_was_seen_can_be_lost(study):
    with study.watch(FITTING) as watch:
        findings = {each.get("relay"): each.get("findings") for each in watch.apply({"out": "G2"})}
        assert findings["AB@A"] == ["lost_sensitivity"]
        assert watch.proposals["AB@A"] == pytest.approx(1.2 * E_KV / 40, abs=1e-6)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ('{"out": "AB"', "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[1]", "JSON object"),
        ('{"out": "AB", "out": "BC"}', "twice"),
        ('{"out": "AB", "outt": "BC"}', "did you mean 'out'"),
        ('{"out": ["AB", "\\ud800"]}', "out"),
        ('{"out": ["AB", "XY"]}', "no element 'XY'"),
        ('{"out": "AB", "in": "AB"}', "both"),
        ('{"out": ["G1", "G2"]}', "no source"),
        ('{"in": "broken"}', "broken"),
        ('{"output_mw": {"G1": 5}}', "that is the machine"),
        ('{"output_mw": {"RC": NaN}}', "finite"),
        ('{"output_pu": {"RC": 80}}', "less than or equal to 1"),
        ('{"out": "AB", "accept": "BC@B"}', "nothing is proposed"),
        ('{"version": 2}', "version"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_event_is_reported_and_changes_nothing(event, cause, caplog):
    study = spur(renewable("C"), line("AC", complex("nan"), "broken", in_service=False))
    with study.watch(out="out") as watch:
        grid = watch.grid
        (decision,) = watch.apply(event)
        assert decision["decision"] == "reject"
        assert cause in decision["problems"][0]
        assert cause in caplog.text
        assert kinds(watch.apply({})) == [("checked", None)]
        assert watch.grid is grid


def test_a_replay_changes_nothing(study):
    events = [{"id": "a", "out": "G1"}, {"id": "b", "out": "G2"}, {"id": "c", "in": "G1"}]
    with study.watch(out="out") as watch:
        assert [watch.apply(event)[-1]["decision"] for event in events] == [
            "checked",
            "reject",
            "checked",
        ]
    with study.watch(out="out") as watch:
        assert [watch.started, *map(watch.apply, events)] == [[]] * 4
        assert "another event's" in watch.apply({"id": "a", "out": "AB"})[0]["problems"][0]
        assert watch.grid == study.grid


def test_a_malformed_event_is_answered_once_under_its_id(study):
    with study.watch() as watch:
        assert watch.apply('{"id": 4, "outt": "AB"}')[0]["event"] == "4"
        assert watch.apply('{"id": 4, "outt": "AB"}') == []
        assert watch.apply('{"id": 4, "out": "AB"}')[-1]["decision"] == "checked"


def test_a_merged_circuit_is_explained():
    with Study({"grid": {"path": "double.m", "merge_parallel_lines": True}}).watch() as watch:
        assert "part of 'L1-2'" in watch.apply({"out": "L1-2_2"})[0]["problems"][0]


def test_after_random_events_the_settings_equal_a_fresh_runs():
    stream = Stream("ieee39", seed=3, k=2)
    with stream.study.watch(out="out") as watch:
        for _ in range(25):
            assert watch.apply(stream.next())[-1]["decision"] == "checked"
    fresh = stream.fresh().run().settings
    with stream.study.watch(out="out") as watch:
        pd.testing.assert_frame_equal(watch.settings, fresh, check_exact=True)
        last = {each["relay"]: each for each in logged() if "findings" in each}
        proposed = {relay: e["new_ka"] for relay, e in last.items() if e["decision"] == "propose"}
        assert proposed == watch.proposals
        assert proposed == pytest.approx(fresh["pickup_ka"][list(proposed)].to_dict(), abs=1e-6)
        watch.apply({"accept": "all"})
        assert stream.fresh().check(watch.in_force).violations == []


def test_an_output_wins_over_the_scenarios():
    def at(**output):
        return spur(renewables=[{"generators": "G2", **output}], generators={"G2": {"p_mw": 9}})

    with at(output_pu=1).watch() as watch:
        watch.apply({"output_mw": {"G2": 12}})
        assert watch.grid == at(p_mw=12).grid != at(output_pu=1).grid


def saved(path, text, second):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    os.utime(path, (second, second))


def up_to_next_outcome(decisions):
    return next((e["decision"], e["cause"]) for e in decisions if "relay" not in e)


def test_a_folder_of_snapshots(folder):
    saved(folder / "in/b.m", MATPOWER, 1)
    saved(folder / "in/a.m", STRONGER, 2)
    saved(folder / "in/a.m.part", "function", 3)
    study, stop = Study("double.m", overrides={"initial_outages": ["L2-3"]}), threading.Event()
    deadline = threading.Timer(60, stop.set)
    deadline.start()
    try:
        with study.watch(out="out") as watch:
            decisions = watch.follow("in", stop)
            assert up_to_next_outcome(decisions) == ("checked", "snapshot b.m")
            assert up_to_next_outcome(decisions) == ("checked", "snapshot a.m")
            assert watch.proposals["L1-2@1"] == pytest.approx(1.2 * BASE_KA / 0.11, abs=1e-6)
            assert "L2-3@2" not in watch.settings.index
            saved(folder / "in/a.m", MATPOWER[:-30], 4)
            assert up_to_next_outcome(decisions) == ("reject", "snapshot a.m")
            decisions.close()
        # The last good snapshot outlasts its file, and none is read twice.
        with study.watch(out="out") as watch:
            assert (watch.started, watch.check().violations) == ([], ["L1-2@1", "L1-2_2@1"])
            saved(folder / "in/a.m", MATPOWER, 5)
            decisions = watch.follow("in", stop)
            assert up_to_next_outcome(decisions) == ("checked", "snapshot a.m")
            assert watch.proposals == {}
            stop.set()
            assert list(decisions) == []
    finally:
        deadline.cancel()


def test_a_snapshot_ends_the_events_before_it(study):
    with study.watch() as watch:
        watch.apply({"out": "G2"})
        assert "another grid" in watch.snapshot("double.m")[0]["problems"][0]
        watch.snapshot(study.grid)
        assert watch.settings.loc["AB@A", "i_max_ka"] == pytest.approx(AB_KA)


@pytest.mark.parametrize("seed", range(8))
def test_a_grid_is_stored_exactly(seed):
    grid = with_sequences(random_grid(seed), seed)
    assert repr(grid_from_json(grid_to_json(grid))) == repr(grid)


def test_a_folder_holds_one_watch_of_one_study(study, folder):
    with study.watch(out="out"), pytest.raises(InputError, match="another watch"):
        study.watch(out="out")
    with pytest.raises(InputError, match="holds the watch of the study 'grid'"):
        Study("double.m").watch(out="out")
    (folder / "out/state.sqlite").write_text("something else" * 100)
    with pytest.raises(InputError, match="cannot be used as the state"):
        study.watch(out="out")
    (folder / "out/state.sqlite").unlink()
    with pytest.raises(InputError, match="move it away"):
        study.watch(out="out")


def test_a_watch_starts_from_the_grid_that_its_study_read():
    Path("grid.m").write_text(MATPOWER)
    study = Study("grid.m", k=1)
    Path("grid.m").write_text(STRONGER)
    with study.watch() as watch:
        assert watch.grid == study.grid


def test_switching_in_on_a_bus_that_is_out_of_service_is_a_warning(caplog):
    grid = spur().grid
    dead = Bus(id="D", vn_kv=110, in_service=False)
    off = line("CD", 10j, in_service=False)
    grid = replace(grid, buses=(*grid.buses, dead), elements=(*grid.elements, off))
    with Study(grid, k=1).watch() as watch:
        watch.apply({"in": "AB"})
        assert "idle" not in caplog.text
        watch.apply({"in": "CD"})
        assert "switched in, but idle" in caplog.text
        assert caplog.messages[-1].endswith(": CD")
