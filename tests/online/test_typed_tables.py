"""Tables of settings as people keep them. The study needs 2.504, 5.658 and 4.827 kA."""

from pathlib import Path

import openpyxl
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.cli import main
from eocs_plugin.online.in_force import read_settings

FILES = Path(__file__).parents[1] / "data/inputs/check"
NAMED = {"relay": "Relais", "pickup_a": "Anregestrom (A)"}


@pytest.fixture(scope="module")
def study():
    return Study(FILES / "study.yaml")


def pickups(study, path, **options):
    with study.watch(path, **options) as watch:
        return watch.in_force


def found(outcome, code):
    return outcome.findings[outcome.findings["finding"] == code]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("bus_column.csv", {}, [2.6, 5.7]),
        ("line_and_bus.csv", {}, [2.6, 5.7, 4.9]),
        ("thousands.csv", {}, [2.6, 5.7, 4.9]),
        ("units_in_cells.csv", {}, [0.6, 1.2]),
        ("long_headers.csv", {}, [1.5]),
        ("reversed.csv", {}, [1.5, 5.7, 4.9]),
        ("german.csv", {"columns": NAMED}, [2.6, 5.7]),
        ("two_sheets.xlsx", {"sheet": "In Force"}, [1.5, 5.7, 4.9]),
    ],
)
def test_each_relay_gets_its_pickup(study, name, options, expected):
    relays = ["L1-2@1", "L2-3@2", "L2-3@3"]
    assert pickups(study, FILES / name, **options) == dict(zip(relays, expected, strict=False))


def test_amperes_in_a_column_of_ka_are_found_in_each_cell(study):
    details = found(study.check(FILES / "amperes_as_ka.csv"), "implausible")["detail"]
    assert list(details.index) == ["L1-2@1", "L2-3@2", "L2-3@3"]
    assert details.str.contains("if it is amperes.*would overreach").all()


def test_secondary_amperes_are_found_and_can_be_read(study, tmp_path):
    details = found(study.check(FILES / "secondary.csv"), "implausible")["detail"]
    assert list(details.str.contains("looks like a secondary value")) == [True] * 3
    text = (FILES / "secondary.csv").read_text().replace("pickup_a", "pickup_secondary_a")
    (path := tmp_path / "renamed.csv").write_text(text)
    assert list(pickups(study, path).values()) == pytest.approx([2.58, 5.7, 4.9])


def test_a_second_sheet_that_fits_is_named(study, caplog):
    study.check(FILES / "two_sheets.xlsx")
    assert "the sheet '2024 (old)' is read, and not 'in force'" in caplog.text


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("formula.xlsx", {}, r"line 3: sheet 's', pickup_a: the formula =4750\*1.2 has no stored"),
        ("german.csv", {}, r"headings here are 'Relais', 'Anregestrom \(A\)'.*--column"),
        ("german.csv", {"columns": {"amps": "Relais"}}, "names 'amps', but the columns are"),
        ("bus_column.csv", {"columns": {"bus": "Station"}}, "no header .* and 'Station'"),
        ("two_sheets.xlsx", {"sheet": "in froce"}, "did you mean 'in force'"),
        ("german.csv", {"sheet": "a"}, "this is no workbook"),
    ],
)
def test_what_cannot_be_read_says_why(study, name, options, message):
    with pytest.raises(InputError, match=message):
        study.check(FILES / name, **options)


def test_the_command_takes_headings_and_a_sheet(capsys):
    def check(name, *options):
        return main(["check", str(FILES / "study.yaml"), "--settings", str(FILES / name), *options])

    assert check("german.csv", *(f"--column={key}={value}" for key, value in NAMED.items())) == 0
    assert check("two_sheets.xlsx", "--sheet", "in force") == 1
    assert check("german.csv", "--column", "Relais") == 2
    assert "needs NAME=HEADING" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "pickup_ka"),
    [
        ("Relay ID;Primary pickup (kA)\nR;2,600", 2.6),
        ("Relay,50P pickup [Amps]\nR,2600", 2.6),
        ('relay,pickup_a\nR,"2,600"', 2.6),
        ("relay,Pickup\nR,2.6kA", 2.6),
        ("relay;pickup_ka\nR;2 600 A", 2.6),
        ("relay,Pickup (A sec),CT primary,CT secondary\nR,6.500,2000,5", 2.6),
        ("relay,pickup_secondary_a,ct_ratio\nR,6.5,400.000000", 2.6),
        ("relay,Relay name,pickup_ka,Pickup,pickup_secondary_a\nR,S,2.6,1,1", 2.6),
        ("relay,pickup_ka,pickup_secondary_a,ct_ratio\nR,,6.5,400", None),
    ],
)
def test_headings_and_units(tmp_path, text, pickup_ka):
    (path := tmp_path / "table.csv").write_text(text)
    [setting] = read_settings(path)
    assert (setting.relay, setting.pickup_ka) == ("R", pytest.approx(pickup_ka))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("relay,Pickup\nR,2600", "2600 has no unit"),
        ("relay;pickup_a\nR;2,600", "may be a fraction or thousands"),
        ("relay,pickup_secondary_a\nR,6.5", "needs its CT ratio"),
        ("relay,Pickup current (A),Pickup setting (A)\nR,1,2", "mean the same"),
    ],
)
def test_nothing_is_guessed(tmp_path, text, message):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_settings(path)


def test_one_workbook_serves_as_settings_and_as_ct_table(tmp_path):
    book = openpyxl.Workbook()
    for title, ratio in ("old", "100/1"), ("new", "600/1"):
        sheet = book.create_sheet(title)
        sheet.append(["Line name", "Bus no.", "Wandler", "Pickup (secondary A)"])
        sheet.append(["L2-1", 1, ratio, 4.5])
    book.save(path := tmp_path / "relays.xlsx")
    layout = {"sheet": "new", "columns": {"ct_ratio": "Wandler"}}
    study = Study(FILES / "study.yaml", overrides={"settings": {"ct": {"table": path, **layout}}})
    assert study.run().settings.loc["L1-2@1", "ct_ratio"] == 600
    assert pickups(study, path, **layout) == {"L1-2@1": pytest.approx(2.7)}
