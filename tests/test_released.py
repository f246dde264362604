"""What was written against release 0.1, or stored by it, keeps working.

tests/data/released holds files that commit 2624a0c wrote, and its public names in api.json.
"""

import inspect
import json
import math
import runpy
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from eocs_plugin import Study
from eocs_plugin.cli import main
from eocs_plugin.settings.steps import Quantity, input_step
from eocs_plugin.settings.worksheet import Worksheet

RELEASED = Path(__file__).parent / "data/released"
API = json.loads((RELEASED / "api.json").read_text())
RENAMED = {("apply", "basis"), ("value", "merit")}
"""Parameters that only eocs itself passes, and by position."""


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "released"))


def numbers(file):
    return pd.read_csv(file, index_col="relay").dropna(axis=1, how="all").select_dtypes("number")


def assert_same_numbers(found, expected):
    """To the last of the six decimals that the files have."""
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1.1e-6, rtol=1e-9)


@pytest.mark.parametrize("path", API)
def test_a_public_name_has_its_members_and_takes_its_arguments(path):
    module, name = path.split(":")
    found = getattr(import_module(module), name)
    for member, released in API[path].items():
        target = getattr(found, member) if member and released is not None else found
        if released is None:
            assert hasattr(found, member), member
            continue
        parameters = inspect.signature(target).parameters.values()
        named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        now = [p.name + "=" * (p.default is not p.empty) for p in named if p.name != "self"]
        old, count = released.split(), len(released.split())
        assert all(a == b or (member, a) in RENAMED for a, b in zip(old, now, strict=False)), member
        assert len(now) >= count
        assert all(each.endswith("=") for each in now[count:]), member


def test_a_program_with_plugins(tmp_path):
    result = runpy.run_path(str(RELEASED / "program.py"))["main"](tmp_path)
    row = result.settings.loc["one@A"]
    assert list(row[["pickup_ka", "two_phase_ka"]]) == pytest.approx([2.4, 110 / 2 / 34.2])
    assert (row["proof"], row["severity"]) == ("heuristic", 2)
    assert row["verdict"].startswith("with two out")
    assert [step.title for step in result.sheets["one@A"].sections[1].steps] == [
        "Late",
        "Two-phase",
    ]
    assert (tmp_path / "rules.txt").read_text() == "stage1 two_phase"


def test_the_starter_runs(copy):
    assert main(["run", "starter.yaml", "--out", "out"]) == 0
    assert len(numbers("out/settings.csv")) == 68


def test_a_run_gives_the_same_numbers_again_in_its_own_folder(copy):
    assert main(["run", "full.yaml", "--out", "run", "--export", "csv"]) == 0
    assert_same_numbers(numbers("run/settings.csv"), numbers(RELEASED / "run/settings.csv"))
    found, expected = map(pd.read_csv, ["run/calculation.csv", "calculation_values.csv.gz"])
    assert_same_numbers(found, expected)
    # The old run.json was read: the file that it lists, and that this run does not write, is gone.
    assert not Path("run/cgmes_relays.xml").exists()


def test_the_scenario_in_a_run_record_runs_again(copy):
    scenario = json.loads(Path("run/run.json").read_text())["scenario"]
    Study(scenario, overrides={"relays": ["L1-2@1"]}).run("again")
    found = numbers("again/settings.csv")
    expected = numbers("run/settings.csv").loc[["L1-2@1"]]
    assert_same_numbers(found, expected)


@pytest.mark.parametrize("file", ["run/settings.csv", "run/cgmes_relays.xml"])
def test_exported_settings_pass_a_check(copy, file):
    check = Study("full.yaml").check(file)
    assert check.checked == 68
    assert set(check.findings["level"]) == {"note"}


def test_labels_and_a_model_are_used_as_they_are(copy, caplog):
    kept = ["learn/labels.npz", "learn/models/pgnn/weights.safetensors"]
    result = Study("learn.yaml").run("learn")
    assert [Path(file).read_bytes() == (RELEASED / file).read_bytes() for file in kept] == [
        True
    ] * 2
    assert not list(Path("learn").rglob("*.1*"))
    # The release did not look for reverse faults here, so its severities were too low.
    released = numbers(RELEASED / "learn/settings.csv").drop(columns="severity")
    assert_same_numbers(numbers("learn/settings.csv"), released)
    old = json.loads((RELEASED / "learn/metrics.json").read_text())
    assert result.record["learning"]["methods"] == old["methods"]
    assert "labels.npz is from release 0.1" in caplog.text
    assert "the model was trained with" not in caplog.text


def test_a_model_serves_a_scenario_without_a_version_and_warns_of_its_physics(copy, caplog):
    search = {"method": "learned", "model": "learn/models/pgnn"}
    later = Study({"grid": "case14", "renewables": [{"buses": [6, 8]}], "search": search}).run()
    assert set(later.settings["proof"]) == {"predicted"}
    assert "the faults 3ph, not 3ph, 2ph" in caplog.text


@pytest.mark.parametrize("overrides", [{}, {"version": 1}], ids=["no version", "version 1"])
def test_a_watch_restarts_with_its_log_and_its_state(copy, overrides):
    log = Path("watch/decisions.jsonl").read_text()
    proposed = pd.read_csv("watch/proposed.csv", index_col="relay")
    with Study("watch.yaml", overrides=overrides).watch(out="watch") as watch:
        assert watch.in_force == pytest.approx(
            proposed["in_force_ka"].replace(math.nan, None).to_dict()
        )
        assert not any(watch.grid.element[id_].in_service for id_ in ("L4-14", "L16-17"))
        assert watch.apply({"id": "e1", "out": "L4-14"}) == []
        # Without a version it now counts every converter, and so proposes other pickups.
        assert ("propose" in {each["decision"] for each in watch.started}) == (not overrides)
        assert watch.started == [] or not overrides
        number = log.count("\n") + len(watch.started) + 1
        assert watch.apply({"in": "L4-14"})[0]["number"] == number
    assert Path("watch/decisions.jsonl").read_text().startswith(log)


def test_progress_of_another_release_is_kept_but_not_trusted(copy, caplog):
    (file,) = Path("progress").iterdir()
    study = Study({"version": 1, "grid": "case14"})
    assert study.run("progress").extremes == study.run().extremes
    assert "the progress of another study or version" in caplog.text
    assert file.read_bytes() == (RELEASED / file).read_bytes()


def test_a_rule_can_assign_to_the_steps_of_its_page():
    first, second = (input_step(title, "I", Quantity("current", 1.0, "kA")) for title in "ab")
    page = Worksheet()
    page.defer(lambda sheet: sheet.add(first))
    page.steps += [second]
    assert page.steps == [first, second]
