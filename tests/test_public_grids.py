"""Every public grid file gives settings with no scenario, or is refused for its real reason."""

import csv

import pytest

from eocs_plugin import Study
from eocs_plugin.cli import main
from eocs_plugin.grid import Line
from tests.conftest import SHARED

GRIDS = SHARED / "grids"
FILES = sorted(
    path.relative_to(GRIDS).as_posix()
    for path in GRIDS.glob("*/**/*")
    if path.is_file() and path.parent.name != "expected"
)

NO_USABLE_GRID = {
    "cgmes/v2_micro_boundary.zip": "a boundary set alone",
    "cgmes/v2_mini_bb_boundary.zip": "a boundary set alone",
    "cgmes/v2_mini_nb_boundary.zip": "a boundary set alone",
    "cgmes/v2_small_boundary.zip": "a boundary set alone",
    "dgs/gridcal_example2.dgs": "its type ##ASMO475KW is not in the file",
    "dgs/gridcal_example3_opd.dgs": "this is an update file",
    "dgs/gridcal_platos.dgs": "'TR0': its impedance is unknown: it has no type",
    "dgs/powsybl_bom_stub.dgs": "it holds no grid",
    "dgs/powsybl_decimal_comma.dgs": "the grid has no source",
    "dgs/powsybl_mtdc.dgs": "the grid has no source",
    "dgs/powsybl_parallel_lines.dgs": "the grid has no source",
    "dgs/powsybl_v6_stub.dgs": "it holds no grid",
}
LARGE = {
    "cgmes/v2_realgrid.zip",
    "matpower/case2869pegase.m",
    "matpower/case9241pegase.m",
    "matpower/case_ACTIVSg2000.m",
}


def run(study, out):
    return main(["run", str(study), "--k", "1", "--out", str(out)])


def assert_settings(out):
    with (out / "settings.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    fed = [row for row in rows if row["status"] != "no_infeed"]
    assert fed
    for row in fed:
        assert 0 <= float(row["i_initial_ka"]) <= float(row["i_max_ka"]) < float("inf")
        assert float(row["pickup_ka"]) == pytest.approx(1.2 * float(row["i_max_ka"]), abs=2e-6)
    assert {row["proof"] for row in rows} == {"proved"}
    return rows


def test_the_files_named_here_exist(shared):
    assert {*NO_USABLE_GRID, *LARGE} < set(FILES)


@pytest.mark.parametrize("name", [name for name in FILES if name not in {*NO_USABLE_GRID, *LARGE}])
def test_a_grid_gives_settings(shared, tmp_path, capsys, name):
    assert run(GRIDS / name, tmp_path) == 0, capsys.readouterr().err
    rows = assert_settings(tmp_path)
    assert len(rows) == 2 * len({row["line"] for row in rows})


@pytest.mark.parametrize("name", sorted(LARGE))
def test_a_large_grid_gives_settings_for_some_relays(shared, tmp_path, name):
    grid = Study(GRIDS / name).grid
    lines = [line.id for line in grid.working(Line)]
    chosen = lines[:: len(lines) // 2]
    Study(grid, k=1, overrides={"relays": chosen}).run(tmp_path)
    assert {row["line"] for row in assert_settings(tmp_path)} == set(chosen)


@pytest.mark.parametrize("name", NO_USABLE_GRID)
def test_a_file_without_a_usable_grid_is_refused(shared, tmp_path, capsys, name):
    assert run(GRIDS / name, tmp_path / "out") == 2
    message = capsys.readouterr().err
    assert str(GRIDS / name) in message
    assert NO_USABLE_GRID[name] in message
    assert not (tmp_path / "out").exists()
