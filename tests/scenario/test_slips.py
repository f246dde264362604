"""Scenarios that are typed a little wrongly. Each refusal must say how to mend it."""

import re
from pathlib import Path

import pandas as pd
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.cli import main
from tests.grids import feeder, grid_of, line

FILES = Path(__file__).parents[1] / "data/inputs/scenario"


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("no_brackets", "put brackets round the list: [30, 32]"),
        ("no_space", "put a space after the colon, as in 'k: 1'"),
        ("k_at_top", "did you mean search.k?"),
        ("share", "write 0.33"),
        ("backslash", "put a path with backslashes in single quotes"),
    ],
)
def test_reported_scenarios(name, advice):
    with pytest.raises(InputError) as caught:
        Study(FILES / f"{name}.yaml")
    assert advice in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("grid:case39", "'grid: case39'"),
        ("grid:case39\nsearch: {k: 1}", "space after the colon"),
        ("grid: case39\nsearch: {k:1}", "space after the colon"),
        ("grid: case39\nexport: csv, html", "[csv, html]"),
        ("grid: case39\ninitial_outages: L1-2; L2-3", "[L1-2, L2-3]"),
        ("grid: case39\nsearch.k: 1", "search: {k: ...}"),
        ("grid: case39\nsearch: {reliability_factor: 1.3}", "settings.reliability_factor"),
        ("grid: case39\nsettings:\n  reliability_factor: 120 %", "write 1.2"),
        ("grid: case39\nsettings:\n  reliability_factor: 1,2", "write decimals with a point"),
    ],
)
def test_other_slips_of_these_kinds(tmp_path, text, advice):
    (path := tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        Study(path)
    assert advice in str(caught.value)


def test_a_factor_in_per_cent_gives_no_row_that_looks_right(tmp_path, capsys):
    assert main(["run", str(FILES / "per_cent.yaml"), "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "for 120 %, write 1.2" in err
    assert re.search("L2-3@2: .*a reliability_factor of 120 it will never trip", out)
    row = pd.read_csv(tmp_path / "settings.csv").iloc[0]
    assert row["severity"] == 2
    assert "write 1.2" in row["verdict"]


def test_an_id_with_a_bar_is_one_outage(tmp_path, capsys):
    grid = grid_of("AB", feeder("A"), line("AB", 1 + 4j), line("AB", 1 + 4j, "x|y%7C"))
    cell = Study(grid, k=1).run().settings.loc["AB@A", "outages"]
    assert cell == "x%7Cy%257C"
    text = (FILES.parent / "import/regulator.dgs").read_text()
    text = text.replace("32;CD;", "33;x|y;2;30;5;1;0\n32;CD;") + "\n57;c7;10;33;0\n58;c8;11;33;1\n"
    (path := tmp_path / "grid.dgs").write_text(text)
    assert main(["run", str(path), "--k", "1", "--out", str(tmp_path)]) == 0
    row = next(each for each in capsys.readouterr().out.splitlines() if each.startswith("AB@A"))
    assert " x|y " in row
