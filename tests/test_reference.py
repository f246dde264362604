"""The command against brute-force answers, each made with a dense inverse for every outage set."""

import pandas as pd
import pytest

from eocs_plugin import Study
from eocs_plugin.cli import main

SCENARIOS = [
    "ieee39_synchronous_n2",
    "ieee39_pv_n2",
    "ieee39_pv_n3",
    "ieee39_pv_two_out_n2",
    "ieee118_pv_n2",
]


def read(file):
    return pd.read_csv(file, index_col="relay").fillna({"outages": ""})


def assert_currents_match(found, expected):
    assert sorted(found.index) == sorted(expected.index)
    for column in ("i_initial_ka", "i_max_ka"):
        error_ka = (found[column] - expected[column]).abs()
        allowed_ka = 1e-5 * expected[column] + 2e-6
        assert list(error_ka.index[~error_ka.le(allowed_ka)]) == [], column


@pytest.mark.parametrize("name", SCENARIOS)
def test_reference_scenario(shared, tmp_path, name):
    scenario = shared / "reference" / f"{name}.yaml"
    assert main(["run", str(scenario), "--out", str(tmp_path)]) == 0
    found, expected = read(tmp_path / "settings.csv"), read(scenario.with_suffix(".csv"))
    assert_currents_match(found, expected)
    assert set(found["proof"]) == {"proved"}
    assert found["outages"].to_dict() == expected["outages"].to_dict()


def test_the_shipped_ieee39_is_the_reference_study(shared):
    expected = read(shared / "reference" / "ieee39_pv_n2.csv")
    assert_currents_match(Study("ieee39").run().settings, expected)
