"""Tables as CSV that a spreadsheet opens as they are meant."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from eocs_plugin.export.exporter import Exporter

if TYPE_CHECKING:
    import pandas as pd

    from eocs_plugin.export.result import Result

SETTINGS_FILE = "settings.csv"
CALCULATION_FILE = "calculation.csv"

# Apostrophes count too, so that a reader can undo the guard by dropping exactly one.
_FORMULA = re.compile(r"['\s]*[=+\-@]")


class Csv(Exporter):
    """The settings table as settings.csv, for spreadsheets and scripts."""

    name = "csv"

    separator: Literal[",", ";", "\t"] = ","
    """What stands between two fields."""
    decimal: Literal[".", ","] = "."
    """The decimal mark. A comma needs another separator."""

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.separator == self.decimal:
            raise ValueError("a decimal comma needs another separator, such as separator: ';'")
        return self

    def files(self, result: Result) -> Mapping[str, bytes]:
        files = {SETTINGS_FILE: self.file(result.settings)}
        if len(result.rules) > 1:  # for stage I alone, settings.csv says it all
            files[CALCULATION_FILE] = self.file(result.calculation)
        return files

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
            text = re.sub(r"\r\n?", "\n", value)
            return f"'{text}" if _FORMULA.match(text) else text
        return value
