"""The conformance check finds each fault that it promises to, in adapters made to have it."""

import itertools
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from eocs_plugin import InputError
from eocs_plugin.grid import GridSource, Line
from eocs_plugin.testing import check_grid_format
from tests.double_circuit import MATPOWER

EXAMPLE = Path(__file__).parents[1] / "docs/eocs-tables"
SAMPLE = EXAMPLE / "chain.tables"
Tables = runpy.run_path(str(EXAMPLE / "eocs_tables.py"))["Tables"]
GRID = Tables().read(GridSource((SAMPLE,)), None)
COUNTER = itertools.count()


def reading(read):
    class Faulty(Tables):
        def read(self, source, report):
            return read(source, lambda: Tables().read(source, report))

    return Faulty()


def recognising(recognises):
    class Faulty(Tables):
        @classmethod
        def recognises(cls, source):
            return recognises(source)

    return Faulty()


def with_lines(**fields):
    def changed(source, read):
        grid = read()
        elements = (replace(e, **fields) if isinstance(e, Line) else e for e in grid.elements)
        return replace(grid, elements=tuple(elements))

    return reading(changed)


def littering(source, read):
    source.file.with_suffix(".cache").touch()
    return read()


def utf8_only(source, read):
    source.file.read_text("utf-8")
    return read()


def mangling(source, read):
    name = source.file.read_text("latin-1")[:3]
    return replace(GRID, buses=tuple(replace(bus, name=name) for bus in GRID.buses))


def crashing(source, read):
    try:
        return read()
    except InputError:
        raise IndexError("row") from None


class Shouting(Tables):
    suffixes = (".TABLES",)


@pytest.mark.parametrize(
    ("adapter", "finding"),
    [
        (Shouting(), "suffixes must be"),
        (recognising(lambda source: False), "tables: it is not recognised"),
        (recognising(lambda source: "," in source.head), "recognises table.csv"),
        (recognising(lambda source: source.head[0] == "["), r"recognises\(\) raises IndexError"),
        (recognising(lambda source: source.suffix == source.paths[0].suffix), "upper-case"),
        (with_lines(id="L"), "3 elements have the id 'L'"),
        (with_lines(to_bus="X"), "there is no bus 'X'"),
        (with_lines(z_ohm=0.033j), "units: the median line z_ohm"),
        (with_lines(rating_ka=600), "units: the median line rating_ka is 600"),
        (reading(lambda source, read: replace(read(), name=str(next(COUNTER)))), "second reading"),
        (reading(lambda source, read: 1 / 0), "cannot be read: ZeroDivisionError"),
        (reading(lambda source, read: GRID), "when emptied, it still gives a grid"),
        (reading(littering), "leaves files beside it"),
        (reading(utf8_only), "utf-16 with CRLF, it cannot be read"),
        (reading(mangling), "utf-8-sig with CRLF, it gives another grid"),
        (reading(crashing), r"raises IndexError\('row'\) in place of InputError"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_found(adapter, finding):
    with pytest.raises(AssertionError, match=finding):
        check_grid_format(adapter, SAMPLE, mutations=10)


def test_a_sample_that_an_installed_format_claims_is_a_fault(tmp_path):
    (path := tmp_path / "double.m").write_text(MATPOWER)
    with pytest.raises(AssertionError, match="the installed format 'matpower' recognises it too"):
        check_grid_format(Tables(), path)


def test_further_foreign_files_are_tried():
    with pytest.raises(AssertionError, match=r"recognises chain\.tables, which is not"):
        check_grid_format(Tables(), SAMPLE, foreign=[SAMPLE], mutations=0)


def test_a_check_of_nothing_does_not_pass():
    with pytest.raises(ValueError, match="at least one sample"):
        check_grid_format(Tables())


def test_it_needs_no_pytest():
    code = "import sys, eocs_plugin.testing; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


class Forgetful(Tables):
    """Skips a table that it does not know."""

    def read(self, source, report):
        known = re.sub(r"(?s)\[(?!(buses|lines|sources)\])\w+\][^\[]*", "", source.text())
        return Tables().read(SimpleNamespace(text=lambda: known), report)


def test_a_table_that_vanishes_without_a_warning_is_found():
    loss = "with 'lines' renamed, it loses 3 elements and gives no warning"
    with pytest.raises(AssertionError, match=loss):
        check_grid_format(Forgetful(), SAMPLE, unread=[])
    with pytest.warns(UserWarning, match="renamed, it loses"):
        check_grid_format(Forgetful(), SAMPLE)


def test_a_sample_with_unread_data_must_give_a_warning_or_be_refused(tmp_path):
    unread = tmp_path / "more.tables"
    unread.write_bytes(SAMPLE.read_bytes() + b"[motors]\nid,bus\nM,A\n")
    check_grid_format(Tables(), SAMPLE, unread=[unread], mutations=0)
    with pytest.raises(AssertionError, match="no warning of what it does not read"):
        check_grid_format(Forgetful(), SAMPLE, unread=[unread], mutations=0)
