import csv
import io
from types import SimpleNamespace

import pandas as pd
import pytest
from pydantic import ValidationError

from eocs_plugin.export.csv import Csv


def written(name, **options):
    table = pd.DataFrame(
        {"name": [name], "i_ka": [-1.5], "pickup_ka": [float("nan")]},
        index=pd.Index(["L1.1@2"], name="relay"),
    )
    return Csv(**options).files(SimpleNamespace(settings=table, rules=()))["settings.csv"]


def test_the_bytes_that_excel_needs():
    assert written("Süd") == b"\xef\xbb\xbfrelay,name,i_ka,pickup_ka\r\n" + (
        b"L1.1@2,S\xc3\xbcd,-1.500000,\r\n"
    )


def test_a_decimal_comma_changes_numbers_only():
    assert written("a.b;c", separator=";", decimal=",").endswith(b'L1.1@2;"a.b;c";-1,500000;\r\n')


def test_a_decimal_comma_needs_another_separator():
    with pytest.raises(ValidationError, match="another separator"):
        Csv(decimal=",")


@pytest.mark.parametrize(
    ("name", "guard"),
    [(name, "'") for name in ["=1+1", "+A", "-B", "@C", " =1", "\t=1", "'=1"]]
    + [(name, "") for name in ["A=B", "'s-Hertogenbosch", 'a "b",\nc']],
)
def test_text_stays_text(name, guard):
    _, row = csv.reader(io.StringIO(written(name).decode("utf-8-sig"), newline=""))
    assert row[1] == guard + name
