from datetime import timedelta

import openpyxl
import pytest

from eocs_plugin import InputError
from eocs_plugin.tables import read_table

COLUMNS = {"relay": ["relay"], "ka": ["pickup_ka"], "ct": ["ct"]}


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, COLUMNS, [["relay"], ["ka"]])
    return [(row.text("relay"), table.number(row, "ka")) for row in table.rows]


@pytest.mark.parametrize(
    "content",
    [
        "relay,pickup_ka\nSüd,2.5\n",
        'relay,pickup_ka\nSüd,"2,5"\n',
        "sep=;\nSettings, north;;\n\nNo.;RELAY;Pickup (kA)\n1; Süd ;2,50\n;;\n".encode("cp1252"),
        "Relay\tpickup [kA]\r\n# checked\r\nSüd\t25e-1\r\n".encode("utf-16"),
        "```csv\nrelay,pickup_ka\nSüd,\uff12\uff0e\uff15\n```\n",
        "| relay | pickup_ka |\n|---|---|\n| Süd | 2.5 |\n",
    ],
)
def test_a_table_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [("Süd", 2.5)]


@pytest.mark.parametrize(
    ("cell", "other", "value"),
    [
        ("1.200", "0.5", 1.2),
        ("1.200", "0,5", 1200),
        ("1,200", "0,5", 1.2),
        ("1.200,5", "1", 1200.5),
        ("1 200.5", "1", 1200.5),
        ("", "1", None),
    ],
)
def test_other_cells_tell_the_decimal_mark(tmp_path, cell, other, value):
    assert read(tmp_path, f"relay;pickup_ka\na;{cell}\nb;{other}\n")[0] == ("a", value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("relay;pickup_ka\na;1,200\n", "line 2: pickup_ka: '1,200' may be a fraction or thousands"),
        ('relay,pickup_ka\na,"1,200"\n', "may be a fraction or thousands"),
        ("relay,pickup_ka\na,nan\n", "'nan' is not a number"),
        ("relay,pickup_ka\na,2,5\n", "line 2: there are more cells than headings"),
        ("relay,pickup_ka,Pickup kA\na,1,2\n", "mean the same"),
        ("relay,amps\na,1\n", "no header was found with the columns relay; and pickup_ka"),
        ("relay,pickup_ka\n", "no rows under the header"),
        (b"PK\3\4 cut short", "not an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx or CSV"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About"])
    sheet = book.create_sheet()
    for row in ["Title"], [], ["Relay", "Pickup (kA)", "CT"], [7, 1.234, timedelta(0, 2160300)]:
        sheet.append(row)
    book.save(path := tmp_path / "table.xlsx")
    table = read_table(path, COLUMNS, [["relay"], ["ka"]])
    (row,) = table.rows
    assert (row.line, row.text("relay"), table.number(row, "ka")) == (4, "7", 1.234)
    assert row.text("ct") == "600:5"
