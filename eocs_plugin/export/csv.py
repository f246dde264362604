"""The exporter ``csv``."""

from collections.abc import Mapping

from eocs_plugin.export.exporter import Exporter
from eocs_plugin.result import SETTINGS_FILE, Result
from eocs_plugin.settings.stages import INVERSE
from eocs_plugin.tables import CsvFormat

CALCULATION_FILE = "calculation.csv"
COORDINATION_FILE = "coordination.csv"


class Csv(CsvFormat, Exporter):
    """The settings table as settings.csv, for spreadsheets and scripts."""

    name = "csv"

    def files(self, result: Result) -> Mapping[str, bytes]:
        files = {SETTINGS_FILE: self.file(result.settings)}
        if len(result.rules) > 1:  # for stage I alone, settings.csv says it all
            files[CALCULATION_FILE] = self.file(result.calculation)
        if INVERSE.column in result.settings:
            files[COORDINATION_FILE] = self.file(result.coordination)
        return files
