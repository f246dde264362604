"""A grid whose ids are mRIDs is shown by its names, as far as they are unique."""

import csv
from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Bus, Grid, Line
from eocs_plugin.grid.names import Aliases

A, B, LINE, OTHER = (f"{digit * 8}-21d0-4ebe-9a8a-b29281d5bfc9" for digit in "1234")


@pytest.mark.parametrize(
    ("name", "other", "shown"),
    [
        ("Mill", "Quay", "Mill"),
        ("Mill", "MILL ", LINE),
        ("Mill@2", "Quay", LINE),
        ("", "Quay", LINE),
        (OTHER, "Quay", LINE),
    ],
)
def test_only_a_name_that_leads_back_stands_for_an_mrid(name, other, shown):
    line = Line(id=LINE, name=name, from_bus=A, to_bus="7", z_ohm=1j)
    grid = Grid(
        buses=(Bus(id=A, name="North", vn_kv=110), Bus(id="7", name="South", vn_kv=110)),
        elements=(line, replace(line, id=OTHER, name=other)),
    )
    assert Aliases(grid)(f"{LINE}@{A}, {LINE}@7, {B}") == f"{shown}@North, {shown}@7, {B}"


def test_a_cgmes_grid_is_shown_by_name_and_written_by_id(eocs, folder):
    Study("double.m", export=["cgmes"]).run("made")
    grid = "made/cgmes_model.zip"
    assert "L1-2@1 1.750 2.624 3.149 3ph L1-2_2" in " ".join(eocs("run", grid).out.split())
    with (folder / "results/cgmes_model/settings.csv").open(encoding="utf-8-sig") as file:
        assert {len(row["line"]) for row in csv.DictReader(file)} == {36}

    sheet = eocs("explain", grid, "L1-2@1").out
    assert sheet.startswith("Relay L1-2@1: on line L1-2 at bus 1, towards bus 2\n")
    assert "L1-2_2 out" in sheet
    (folder / "low.csv").write_text("relay,pickup_ka\nL1-2@1,2\n")
    assert "\nL1-2@1: can overreach\n" in eocs("check", grid, "--settings", "low.csv").out
    eocs("init", grid, "--out", "s.yaml")
    assert "# relays: [L" in (folder / "s.yaml").read_text()
