import subprocess
import sys

import pytest

from eocs_adapters.ieee import IeeeCases
from eocs_adapters.matpower import Matpower
from eocs_plugin.errors import InputError
from eocs_plugin.grid import Line, Machine, Transformer
from tests.adapters.samples import read


@pytest.mark.parametrize(
    ("size", "counts"),
    [
        (14, [17, 3, 5]),
        (30, [41, 0, 6]),
        (39, [34, 12, 10]),
        (57, [63, 17, 7]),
        (118, [175, 11, 54]),
        (300, [282, 129, 69]),
    ],
)
def test_counts(size, counts):
    grid, report = read(IeeeCases(), builtin=f"case{size}")
    assert len(grid.buses) == size
    assert [len([*grid.every(kind)]) for kind in (Line, Transformer, Machine)] == counts
    assert any("kA values" in note.text for note in report.notes) == (size in (14, 57))
    assert read(IeeeCases(), builtin=f"IEEE{size}")[0] == grid


def test_case118_has_168_routes():
    grid, _ = read(IeeeCases(), builtin="case118")
    assert len({frozenset(line.buses) for line in grid.every(Line)}) == 168


def test_case57_has_matpowers_per_unit_values():
    element = read(IeeeCases(base_kv=10), builtin="case57")[0].element
    assert element["L56-41"].z_ohm == pytest.approx(0.553 + 0.549j)
    assert element["T4-18_2"].z_ohm == pytest.approx((0.43j,))
    assert element["T34-32"].z_ohm == pytest.approx((0.953j,))


@pytest.mark.parametrize("name", ["case14", "case39", "case118", "case300"])
def test_same_as_the_matpower_file(shared, name):
    grid, _ = read(IeeeCases(), builtin=name)
    expected, _ = read(Matpower(), paths=(shared / f"grids/matpower/{name}.m",))
    assert [(b.id, b.vn_kv) for b in grid.buses] == [(b.id, b.vn_kv) for b in expected.buses]
    assert grid.element.keys() == expected.element.keys()
    for kind in (Line, Machine):
        assert [e.id for e in grid.every(kind)] == [e.id for e in expected.every(kind)]
    for element in expected.elements:
        for field, value in vars(element).items():
            # pandapower rounds the Pmax of case300's slack from 2399.005 to 2399.01 MW.
            rounded = (name, element.id, field) == ("case300", "G7049", "p_max_mw")
            numeric = field == "z_ohm" or isinstance(value, float)
            close = pytest.approx(value, rel=3e-6 if rounded else 1e-10) if numeric else value
            assert getattr(grid.element[element.id], field) == close, (element.id, field)


def test_an_unknown_name():
    with pytest.raises(InputError, match="did you mean 'case118'"):
        read(IeeeCases(), builtin="case1188")


def test_no_heavy_library_is_imported():
    code = (
        "import sys, eocs_adapters.plugin as p, eocs_plugin.grid as g;"
        "p.IeeeCases().read(g.Source(builtin='case39'), g.ImportReport());"
        "print({'pandapower', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
