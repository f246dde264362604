import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import Bus, Grid, Line, Relay
from eocs_plugin.search import ContingencySet, FaultStudy, WorstCase
from eocs_plugin.search.exact import Exact
from eocs_plugin.settings.rules.stage1 import Stage1
from eocs_plugin.settings.table import set_relays

GRID = Grid(
    buses=(Bus(id="a", vn_kv=110), Bus(id="b", vn_kv=110)),
    elements=tuple(
        Line(id=id_, name=name, from_bus="a", to_bus="b", z_ohm=1j)
        for id_, name in [("L1", "North"), ("L2", "South"), ("L3", "")]
    ),
)


def table(infeed="ok", settled=True, rules=None):
    extreme = WorstCase(Relay("L1", "a", "b"), infeed, 1.0, 2.0, ("L2", "L3"), "proved", settled)
    faults = FaultStudy(GRID, Superposition(), ContingencySet(0, ()), Exact())
    return set_relays(faults, [extreme], rules or [Stage1()])[0]


def test_a_row():
    row = table().loc["L1@a"]
    assert row["pickup_ka"] == pytest.approx(2.4)
    assert list(row[["name", "outages", "outage_names", "note"]]) == [
        "North",
        "L2|L3",
        "South|L3",
        "",
    ]


def test_a_relay_with_no_infeed_has_no_pickup():
    pickups = table("no_infeed")["pickup_ka"]
    assert pickups.dtype == float
    assert pickups.isna().all()


def test_a_weak_unsettled_relay_keeps_its_pickup_and_is_flagged_twice():
    row = table("weak_infeed", settled=False, rules=[Stage1(reliability_factor=1.5)]).loc["L1@a"]
    assert row["pickup_ka"] == 3.0
    assert "only inverters" in row["note"]
    assert "did not converge" in row["note"]


def test_no_rule_overwrites_another():
    with pytest.raises(InputError, match="'stage1' would overwrite the columns pickup_ka"):
        table(rules=[Stage1(), Stage1()])
