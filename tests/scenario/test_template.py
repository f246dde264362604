"""The scenarios that users start from: the shipped ones, and that of `eocs init`."""

import re

import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Line, Machine, Renewable
from eocs_plugin.scenario import load, prepare, shipped, starter
from tests.scenario.support import PLUGINS, RING, saved


def uncommented(text):
    return re.sub(r"(?m)^( *)# (?=[a-z_]+:( \[|$)|  |- )", r"\1", text)


@pytest.mark.parametrize(("name", "counts"), [("ieee39", [34, 5, 5]), ("ieee118", [168, 36, 18])])
def test_shipped_scenarios(tmp_path, name, counts):
    scenario = load(name, PLUGINS)
    condition = prepare(scenario, PLUGINS)
    assert [
        len(list(condition.grid.working(kind))) for kind in (Line, Machine, Renewable)
    ] == counts
    assert len(condition.relays) == 2 * counts[0]
    taught = load(saved(tmp_path, uncommented(shipped()[name].read_text())), PLUGINS)
    assert prepare(taught, PLUGINS).contingencies != condition.contingencies


@pytest.mark.parametrize("file", ["a.toy", "in/Süd #1: [x].toy", "null", "~x"])
def test_a_starter_applies_as_it_is_and_with_its_examples(tmp_path, file):
    grid = saved(tmp_path, "TOY", file)
    for folder in tmp_path, tmp_path / "studies":
        text = starter(grid, PLUGINS, folder)
        assert str(tmp_path) not in text
        assert load(saved(folder, text), PLUGINS).resolved() == load(grid, PLUGINS).resolved()
    condition = prepare(load(saved(folder, uncommented(text)), PLUGINS), PLUGINS)
    assert [relay.id for relay in condition.relays] == ["L1-2@1"]
    assert condition.grid.element["G1"].xdss_pu == 0.18
    assert condition.grid.element["G4"].kind == "renewable"


def test_a_starter_cannot_name_a_live_grid(tmp_path):
    with pytest.raises(InputError, match="live grid"):
        starter(RING, PLUGINS, tmp_path)
