import math
from dataclasses import replace

import pytest

from eocs_plugin.grid import Grid, Machine, Renewable
from tests.scenario.support import RING, noted, prepared, refusal, ring_with

FLEET = Grid(
    buses=RING.buses, elements=tuple(Machine(id=f"G{n}", bus="1", sn_mva=9) for n in range(6))
)


def test_a_renewable_takes_the_place_rating_and_output_of_its_machine():
    condition = prepared(renewables=[{"buses": ["north"], "i_limit_pu": 1.1}])
    unit = condition.grid.elements[5]
    assert (unit.kind, unit.id, unit.name, unit.bus) == ("renewable", "G1", "Hydro", "1")
    assert (unit.sn_mva, unit.i_limit_pu) == (200, 1.1)
    # At 0.8 pu: Id = (100 / 200) / 0.8 and Iq = 1.5 * 0.1.
    assert unit.characteristic.current_pu(0.8) == pytest.approx(0.625 - 0.15j)
    assert noted(condition, "assumed", "no x''d") == []


@pytest.mark.parametrize(
    ("given", "id_pu"), [({"sn_mva": 100}, 0.25), ({"p_mw": 0}, 0), ({"output_pu": 0.8}, 0.8)]
)
def test_rating_and_output_can_be_set(given, id_pu):
    unit = prepared(renewables=[{"generators": ["G4"], **given}]).grid.element["G4"]
    assert unit.characteristic.current_pu(1.0) == pytest.approx(id_pu)
    assert unit.i_limit_pu == 1.2


def test_the_grids_own_units_keep_their_limit():
    grid = ring_with(
        Renewable(id="own", bus="2", sn_mva=10, p_mw=10, i_limit_pu=1.5),
        Renewable(id="bare", bus="2", p_mw=4),
        Renewable(id="mute", bus="2", sn_mva=1, p_mw=1, i_limit_pu=0),
        Renewable(id="off", bus="2", p_mw=math.nan, i_limit_pu=math.nan, in_service=False),
    )
    condition = prepared(grid, assume={"renewable": {"i_limit_pu": 1.3}})
    units = list(condition.grid.every(Renewable))
    assert [(u.sn_mva, u.i_limit_pu) for u in units] == [(10, 1.5), (4, 1.3), (1, 0), (1, 1.3)]
    currents = [abs(unit.characteristic.current_pu(0.1)) for unit in units[:3]]
    assert currents == pytest.approx([1.5, 1.3, 0])
    assert sorted(noted(condition, "assumed", "fips")) == ["bare", "mute", "off", "own"]
    assert noted(condition, "warning", "no rating") == ["bare"]


def test_a_default_that_replaces_the_grids_limit_gives_a_warning():
    grid = ring_with(Renewable(id="own", bus="2", sn_mva=10, i_limit_pu=1.5))
    assert noted(prepared(grid, renewables=[{"buses": [2]}]), "warning", "limit") == ["own"]
    condition = prepared(grid, renewables=[{"buses": [2], "i_limit_pu": 1.2}])
    assert noted(condition, "warning", "limit") == []


def drawn(grid, *entries):
    return {unit.id for unit in prepared(grid, renewables=entries).grid.every(Renewable)}


def test_a_share_is_drawn_alike_everywhere():
    # The lowest three of `printf 7:G0 | sha256sum` and so on.
    expected = {"G2", "G4", "G5"}
    assert drawn(FLEET, {"share": 0.5, "seed": 7}) == expected
    turned = replace(FLEET, elements=FLEET.elements[::-1])
    assert drawn(turned, {"share": 0.5, "seed": 7}) == expected


def test_entries_never_share_a_unit():
    named = {"generators": ["G0", "G1"]}
    assert len(drawn(FLEET, {"share": 0.25}, {"share": 0.25}, named)) == 5
    assert "leave only 4" in str(refusal({"grid": FLEET, "renewables": [named, {"share": 0.9}]}))
    twice = [named, {"buses": [1]}]
    assert "G0 has a model already" in str(refusal({"grid": FLEET, "renewables": twice}))
