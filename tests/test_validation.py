"""Runs each folder of tests/data/validation. docs/contributing.md says how to add one."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from eocs_plugin import Study
from eocs_plugin.cli import main

CASES = sorted((Path(__file__).parent / "data/validation").iterdir())


def read(file):
    return pd.read_csv(file, dtype={"bus": str}, keep_default_na=False, na_values={"pickup_ka": ""})


def save_pandapower_net(folder):
    import pandapower

    net = pandapower.create_empty_network()
    for kind, rows in yaml.safe_load((folder / "grid.yaml").read_text("utf-8")).items():
        for row in rows:
            getattr(pandapower, f"create_{kind}")(net, **row)
    pandapower.to_json(net, str(folder / "grid.json"))


def run(scenario, expected, capsys):
    assert main(["run", str(scenario), "--out", str(scenario.parent)]) == 0
    found = read(scenario.with_name("settings.csv"))
    assert set(found["proof"]) == {"proved"}
    assert sorted(found["relay"]) == sorted(expected["relay"])
    return expected[["relay"]].merge(found)


def faults(scenario, expected, capsys):
    tables = []
    for fault_type in expected["fault_type"].unique():
        assert main(["faults", str(scenario), "--type", fault_type, "--format", "csv"]) == 0
        tables.append(read(io.StringIO(capsys.readouterr().out)).assign(fault_type=fault_type))
    return expected[["fault_type", "bus"]].merge(pd.concat(tables))


@pytest.mark.parametrize("source", CASES, ids=lambda folder: folder.name)
def test_case(source, tmp_path, capsys):
    folder = shutil.copytree(source, tmp_path / source.name)
    case, expected = (
        yaml.safe_load((folder / "case.yaml").read_text()),
        read(folder / "expected.csv"),
    )
    if (folder / "grid.yaml").exists():
        save_pandapower_net(folder)
    command = {"run": run, "faults": faults}[case["command"]]
    found = command(folder / "scenario.yaml", expected, capsys)
    numbers = expected.select_dtypes("float")
    assert numbers.size
    pd.testing.assert_frame_equal(
        found[expected.columns],
        expected,
        check_exact=False,
        rtol=case["relative_tolerance"],
        atol=case["absolute_tolerance"],
    )


def test_the_shipped_ieee39_is_a_validation_case_in_version_1():
    expected = read(CASES[0].with_name("ieee39_pv_n2") / "expected.csv")
    settings = Study("ieee39", overrides={"version": 1}).run().settings
    found = expected[["relay"]].merge(settings.reset_index())
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-5, atol=2e-6)
