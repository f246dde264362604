"""The plugin tutorials: their text, and their packages built, installed and used."""

import csv
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from eocs_plugin import InputError, Study

DOCS = Path(__file__).parents[1] / "docs"
EXAMPLE = DOCS / "eocs-tables"
SEARCH_EXAMPLE = DOCS / "eocs-all-sets"
PAGE = (DOCS / "plugins.md").read_text("utf-8")


def python(*arguments, folder, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_page_shows_the_files_of_the_examples_as_they_are():
    shown = dict(re.findall(r"^`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))
    files = [*EXAMPLE.iterdir(), *SEARCH_EXAMPLE.glob("*.py")]
    assert shown == {p.name: p.read_text("utf-8") for p in files if p.is_file()}


def install(example, tmp_path):
    """The copied folder, and how to call `python` so that only the installed module is found."""
    source, site = shutil.copytree(example, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    python("-m", "pip", "install", *offline, "--target", site, source, folder=tmp_path)
    next(source.glob("eocs_*.py")).unlink()
    return source, {"folder": source, "PYTHONPATH": str(site)}


def test_the_installed_search_sets_every_stage_as_exact_does_and_passes_its_test(tmp_path):
    source, user = install(SEARCH_EXAMPLE, tmp_path)
    assert "1 passed" in python("-m", "pytest", "test_all_sets.py", **user)
    scenario = "grid: case14\nsearch: {method: all_sets, k: 1}\nsettings: {stage2: true}\n"
    (source / "study.yaml").write_text(scenario)
    python("-m", "eocs_plugin", "run", "study.yaml", "--out", "out", **user)
    found = pd.read_csv(source / "out/settings.csv", index_col="relay").filter(regex="_(ka|s)$")
    tight = {"k": 1, "tolerance": 1e-9}
    exact = Study({"grid": "case14", "settings": {"stage2": True}, "search": tight}).run().settings
    pd.testing.assert_frame_equal(found, exact[found.columns], atol=1e-6)


def test_the_installed_package_runs_a_scenario_and_passes_its_test(tmp_path):
    source, user = install(EXAMPLE, tmp_path)

    assert "tables" in python("-m", "eocs_plugin", "plugins", **user)
    python("-m", "eocs_plugin", "run", "study.yaml", "--out", "out", **user)
    assert "1 passed" in python("-m", "pytest", "test_tables.py", **user)

    with (source / "out/settings.csv").open(encoding="utf-8-sig") as file:
        row = next(row for row in csv.DictReader(file) if row["relay"] == "AB1@A")
    feeder_ohm = 110**2 / 1000 * (0.1 + 1j) / abs(0.1 + 1j)
    by_hand_ka = 110 / math.sqrt(3) / abs(feeder_ohm + 1 + 4j)
    assert (float(row["i_max_ka"]), row["outages"]) == (pytest.approx(by_hand_ka), "AB2")
    assert f"sees {by_hand_ka:.3f} kA with `AB2` out, and is set to {1.2 * by_hand_ka:.3f}" in PAGE


def test_the_example_tells_every_mistake_with_its_line(tmp_path):
    plugin = type("Plugin", (), runpy.run_path(str(EXAMPLE / "eocs_tables.py")))
    text = (EXAMPLE / "chain.tables").read_text("utf-8")
    text = text.replace("B,110", "B,high").replace("AB2,A,B,1,4", "AB2,A,B,1,4,5")
    (path := tmp_path / "bad.tables").write_text(text.replace("sk_mva", "sk"), "utf-8")
    with pytest.raises(InputError) as caught:
        Study(path, plugins=[plugin])
    assert [(p.file, p.line, p.place) for p in caught.value.problems] == [
        (str(path), 4, "[buses]"),
        (str(path), 10, "[lines]"),
        (str(path), 15, "[sources]"),
    ]


def test_the_exporter_of_the_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[-1], {"__name__": "example"})
    assert '"L1-2@1"' in (tmp_path / "results/json/settings.json").read_text()


def test_the_fault_method_of_the_page_equals_the_built_in_one_with_its_reactances():
    names = {"__name__": "example"}
    exec(
        next(b for b in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if "Transient" in b),
        names,
    )
    expected = Study("case39", k=1, overrides={"assume": {"generator": {"xdss_pu": 0.3}}}).run()
    assert list(names["result"].settings["i_max_ka"]) == pytest.approx(
        list(expected.settings["i_max_ka"])
    )
