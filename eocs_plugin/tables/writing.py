"""Writes a table as CSV that a spreadsheet takes for data."""

import csv
import io
import math
import re
from typing import Literal, Self

import pandas as pd
from pydantic import model_validator

from eocs_plugin.component import Options

# Apostrophes count too, so that a reader can undo the guard by dropping exactly one.
_FORMULA = re.compile(r"['\s]*[=+\-@]")


class CsvFormat(Options):
    """How a table is written."""

    separator: Literal[",", ";", "\t"] = ","
    """What stands between two fields."""
    decimal: Literal[".", ","] = "."
    """The decimal mark. A comma needs another separator."""

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.separator == self.decimal:
            raise ValueError("a decimal comma needs another separator, such as separator: ';'")
        return self

    def file(self, table: pd.DataFrame) -> bytes:
        # Excel takes a file without the byte-order mark to be in the local code page.
        return self.text(table).encode("utf-8-sig", "backslashreplace")

    def text(self, table: pd.DataFrame, line_end: str = "\r\n") -> str:
        """A table with its index as the first column, and numbers to six decimals."""
        out = io.StringIO()
        writer = csv.writer(out, delimiter=self.separator, lineterminator=line_end)
        writer.writerow(map(self._field, [table.index.name, *table.columns]))
        writer.writerows(map(self._field, row) for row in table.itertuples(name=None))
        return out.getvalue()

    def _field(self, value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.6f}".replace(".", self.decimal)
        if isinstance(value, str):
            text = value.replace("\r\n", "\n").replace("\r", "\n")
            return f"'{text}" if _FORMULA.match(text) else text
        return value
