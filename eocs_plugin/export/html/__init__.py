"""The report: one HTML file that works offline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from eocs_plugin.export.exporter import Exporter

if TYPE_CHECKING:
    from eocs_plugin.export.result import Result

REPORT_FILE = "report.html"


class Html(Exporter):
    """A report to look at and hand on: the grid, the settings and their calculation sheets."""

    name = "html"

    def files(self, result: Result) -> Mapping[str, bytes]:
        from eocs_plugin.export.html.page import page

        return {REPORT_FILE: page(result).encode(errors="backslashreplace")}
