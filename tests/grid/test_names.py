"""`LINE@BUS` is read in one way, wherever a user writes it."""

import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.grid.names import RelayNames
from tests.grids import grid_of, line, machine

GRID = grid_of(
    ["1", "2", "x@y"],
    machine("1"),
    machine("2"),
    line("12", 10j, "L1-2", name="North  Line"),
    line(("2", "x@y"), 10j, "a@b", name="South"),
    line(("1", "x@y"), 10j, "c", name="South"),
)
SPELLINGS = {
    "L1-2@1": "L1-2@1",
    "l1-2 @ 1": "L1-2@1",
    "L1-2@1.0": "L1-2@1",
    "north line@2,00": "L1-2@2",
    "a@b@x@y": "a@b@x@y",
    "South@1": "c@1",
}


@pytest.mark.parametrize(("text", "relay"), SPELLINGS.items())
def test_a_spelling_means_the_same_relay_everywhere(text, relay):
    settings = {"load": {"relays": {text: 0.4}}, "ct": {"relays": {text: "600/1"}}}
    study = Study({"grid": GRID, "relays": [text], "settings": settings}, k=0)
    table = study.run().settings
    assert table[["load_ka", "ct_ratio"]].to_dict("index") == {
        relay: {"load_ka": 0.4, "ct_ratio": 600}
    }
    assert study.explain(text).relay == relay
    assert study.check({text: table["pickup_ka"].iloc[0]}).checked == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("South", "ambiguous; use one of the ids a@b, c"),
        ("South@x@y", "ambiguous; use one of the ids a@b@x@y, c@x@y"),
        ("L1-2@3", "L1-2 ends at the buses 1 and 2, not at '3'"),
        ("L2-1@1", "did you mean 'L1-2@1'"),
        ("G1", "that is the machine G1"),
    ],
)
def test_a_mistake_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        RelayNames(GRID).find(text)
