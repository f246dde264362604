"""Real exports, read as files and through the stand-in."""

from collections import Counter

import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.cli import main
from eocs_plugin.files import read_text
from eocs_plugin.grid import Line, Machine, Transformer
from tests.adapters.powerfactory.models import read
from tests.adapters.powerfactory.standin import Application, tables

KINDS = {
    **{"ElmTerm": "bus", "ElmLne": "line", "ElmTr2": "transformer", "ElmTr3": "transformer"},
    **{"ElmSym": "machine", "ElmAsm": "motor", "ElmXnet": "feeder", "ElmGenstat": "renewable"},
    **{"ElmCoup": "switch", "ElmZpu": "impedance"},
}
UNUSABLE = {
    "gridcal_example2": "its type ##LNEBD-FPE-AL is not in the file",
    "gridcal_example3_opd": "this is an update file",
    "gridcal_platos": "ElmTr2 'TR0': its impedance is unknown: it has no type",
    "powsybl_bom_stub": "it holds no grid",
    "powsybl_v6_stub": "it holds no grid",
    "powsybl_decimal_comma": "no synchronous machine or external grid",
    "powsybl_mtdc": "no synchronous machine or external grid",
    "powsybl_parallel_lines": "no synchronous machine or external grid",
}
NOT_MODELLED = {
    "ieee14_v5": {"transformer": 1},  # drawn, but with no type and no cubicles
    "powsybl_hvdc": {"bus": 4, "line": 2},  # direct current
    "powsybl_mtdc": {"bus": 4, "line": 2},
}


@pytest.fixture(scope="module")
def files(shared):
    found = {path.stem: path for path in sorted((shared / "grids/dgs").glob("*.dgs"))}
    assert len(found) >= 26
    return found


@pytest.fixture(scope="module")
def readable(files):
    return {
        name: path
        for name, path in files.items()
        if "external grid" in UNUSABLE.get(name, "external grid")
    }


def test_each_gives_settings_or_its_reason(files, tmp_path, capsys):
    for name, path in files.items():
        code = main(["run", str(path), "--k", "1", "--out", str(tmp_path / name)])
        if name in UNUSABLE:
            assert (code, UNUSABLE[name] in capsys.readouterr().err) == (2, True), name
        else:
            assert code == 0, name
            assert ",ok," in (tmp_path / name / "settings.csv").read_text("utf-8-sig"), name


def test_element_counts_are_the_files_own(readable):
    for name, path in readable.items():
        expected = Counter()
        for class_name, rows in tables(read_text(path)).items():
            for row in rows if class_name in KINDS else ():
                numbers = (row.get(f"{n}(i)") for n in ("nlnum", "ntnum", "nt3nm", "ngnum"))
                expected[KINDS[class_name]] += int(next(filter(None, numbers), 1))
        expected.subtract(NOT_MODELLED.get(name, {}))
        grid, _ = read(path)
        assert Counter(each.kind for each in (*grid.buses, *grid.elements)) == expected, name


def test_the_api_gives_the_grid_that_the_file_does(readable):
    for name, path in readable.items():
        live, saved = read(Application(read_text(path)))[0], read(path)[0]
        assert (live.buses, live.elements) == (saved.buses, saved.elements), name


def test_ieee_39_is_powerfactorys_example(files):
    grid, _ = read(files["ieee39_v5"])
    assert (len([*grid.every(Line)]), len([*grid.every(Transformer)])) == (34, 12)
    at = {n: [m for m in grid.every(Machine) if m.bus == f"Bus {n}"] for n in range(30, 40)}
    assert [[m.sn_mva for m in each] for each in at.values()] == [
        *([1000], [700], [800], [800], [300, 300], [800], [700], [700], [1000], [10000])
    ]
    on_100_mva = [100 / sum(m.sn_mva / m.xdss_pu for m in each) for each in at.values()]
    assert on_100_mva == pytest.approx(
        [0.02, 0.0286, 0.025, 0.025, 0.0333, 0.025, 0.0286, 0.0286, 0.02, 0.002], abs=5e-5
    )
    others = {bus.id: bus.vn_kv for bus in grid.buses if bus.vn_kv != 345}
    assert others == {"Bus 12": 138, "Bus 20": 230} | {f"Bus {n}": 16.5 for n in range(30, 39)}


def test_ieee_39_has_the_lines_of_the_built_in_case(files):
    def ohms(grid):
        lines = grid.every(Line)
        return {frozenset(int(bus[-2:]) for bus in line.buses): line.z_ohm for line in lines}

    assert ohms(read(files["ieee39_v5"])[0]) == pytest.approx(ohms(Study("case39").grid), rel=1e-3)


def test_tower_impedances_are_those_in_the_file(files):
    line = read(files["powsybl_tower"])[0].element["lne_2_3_2"]
    assert line.z_ohm == pytest.approx(52 * (0.05419216181657 + 0.41555807243422j))


def test_a_missing_type_is_never_guessed(files):
    with pytest.raises(InputError, match="leave_out_incomplete"):
        Study(files["gridcal_platos"])
    study = Study({"grid": {"path": files["gridcal_platos"], "leave_out_incomplete": True}}, k=1)
    assert set(study.run().settings["status"]) == {"no_infeed"}
