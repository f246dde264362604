"""The DGS reader: files as they are saved, and as accidents leave them."""

import random
import re

import pytest

from eocs_plugin import InputError, Study
from tests.adapters.powerfactory.models import chain, everything, read

TEXT = everything().text()


@pytest.fixture
def load(tmp_path):
    def grid_of(text):
        (path := tmp_path / "grid.dgs").write_text(text, "utf-8")
        return read(path)[0]

    return grid_of


@pytest.mark.parametrize(
    ("name", "encoding", "newline"),
    [
        ("grid.dgs", "utf-8-sig", "\n"),
        ("grid.dgs", "utf-16", "\r\n"),
        ("grid.dgs", "cp1252", "\r\n"),
        ("grid.DGS", "utf-8", "\n"),
        ("grid.txt", "utf-16-be", "\r"),
    ],
)
def test_however_it_is_saved(tmp_path, name, encoding, newline):
    expected = Study(everything().save(tmp_path)).grid
    (path := tmp_path / name).write_text(TEXT, encoding, newline=newline)
    assert Study(path).grid == expected
    assert "Süd/M" in expected.bus


@pytest.mark.parametrize(
    "text",
    [
        everything().text("6.0"),
        everything().text("7.0"),
        re.sub(r"(\d)\.(\d)", r"\1,\2", TEXT),
        TEXT.replace("\n", ";;\n"),
        re.sub(r"[^;\n]+", r'"\g<0>"', TEXT),
        TEXT.replace(";", " ; "),
    ],
    ids=["6.0", "7.0", "decimal commas", "padded", "quoted", "spaced"],
)
def test_however_it_is_spelt(load, text):
    assert load(text) == load(TEXT)


def test_separators_in_quotes_foreign_keys_and_operations(load):
    model = chain()
    model["AB"].update(loc_name='"A;B ""north"""', typ_id="##ohl")
    model["BC type"].update(for_name="ohl", xline=0.5)
    model.line("gone", "A", "C", OP="D")
    grid = load(model.text("7.0"))
    assert set(grid.element) == {'A;B "north"', "BC", "Q"}
    assert grid.element['A;B "north"'].z_ohm == 1 + 5j


def test_an_element_may_point_to_its_cubicle(load):
    model = chain()
    model["Q@A"]["obj_id"], model["Q"]["bus1"] = None, "Q@A"
    assert load(model.text()).element["Q"].bus == "A"


def test_matrices_in_a_table_of_their_own(load):
    model = chain()
    model.line("AC", "A", "C", kind=("TypTow", {"R_c1:MATRIX": "r", "X_c1:MATRIX": "x"}))
    matrices = "$$Matrix;FID(a:40);MatRow(i);MatColumn(i);Val(r)\nr;0;0;0,2\nx;0;0;0,3\n"
    assert load(model.text("7.0") + matrices).element["AC"].z_ohm == 2 + 3j


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Version;5.0", "Version;4.0", "line 3: DGS version '4.0' is not supported"),
        ("Version;5.0", "Source;me", "states no DGS version"),
        ("* Written", "Written", "line 1: this is not DGS ASCII"),
        ("  AB;AB;", "  AB;A;B;", "ElmLne 'A': the row has 6 cells, but its table 5 columns"),
        ("  BC;BC;", "  AB;BC;", "its ID AB is also that of ElmLne 'AB'"),
        ("  BC;BC;", "  ##BC;BC;", "this is an update file"),
        ("xline0(r)", "xline(r)", "the column xline stands 2 times"),
        (";1000;", ";1.000,0;", "ElmXnet 'Q': snss should be a number, but is '1.000,0'"),
        (";1000;", ";-1000;", "snss must not be negative"),
        (";1000;", ";1e999;", "out of all range"),
        ("Grid;Grid;;", "Grid;Grid;Grid;", "form a loop"),
        ("B;AB;1", "B;AB;0", "side 0 of ElmLne 'AB' is on ElmTerm 'A' already"),
        ("$$ElmTerm", "$$ElmOther", "there is no terminal"),
    ],
)
def test_refusals_name_the_file_the_place_and_the_cause(load, old, new, message):
    assert old in chain().text()
    with pytest.raises(InputError, match=f"grid.dgs.*{re.escape(message)}"):
        load(chain().text().replace(old, new))


def test_a_number_of_circuits_beyond_reason_is_refused(load):
    model = chain()
    model["AB"]["nlnum"] = 10**9
    with pytest.raises(InputError, match="nlnum must be a whole number from 1 to 1000"):
        load(model.text())


def test_a_file_cut_inside_a_row_gets_a_warning(tmp_path):
    (path := tmp_path / "cut.dgs").write_text(chain().text().rpartition(";0.3;")[0])
    assert "warning: a row of TypLne ends early" in read(path)[1]


def _mutated(text, dice):
    parts = re.split(r"([;\n])", text)
    words = ["", "0", "-1", "2", "3", "1e29", "1e-29", "1e400", "nan", "0,5", '"', "\0", "##", "$$"]
    for _ in range(dice.randint(1, 3)):
        at = dice.randrange(len(parts))
        match dice.randrange(8):
            case 0:
                del parts[at]
            case 1:
                parts = parts[: max(at, 9)]
            case 2 | 3:
                parts[at] = dice.choice(parts)
            case _:
                parts[at - at % 2] = dice.choice(words)
    return "".join(parts)


def test_mutations_are_read_or_cleanly_refused(tmp_path):
    dice, path, refusals, rounds = random.Random(3), tmp_path / "mutant.dgs", [], 200
    for _ in range(rounds):
        path.write_text(_mutated(TEXT, dice), "utf-8")
        try:
            Study(path)
        except InputError as error:
            refusals.append(str(error))
    assert all("mutant.dgs" in refusal for refusal in refusals)
    assert 0.1 * rounds < len(refusals) < 0.9 * rounds
