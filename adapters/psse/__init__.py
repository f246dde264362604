"""PSS/E load-flow cases, RAW and RAWX."""

import re

from eocs_plugin.errors import InputError
from eocs_plugin.files import read_text
from eocs_plugin.grid import Grid, GridSource, ImportReport

from ..per_unit import PerUnitFormat
from . import raw, rawx
from .convert import convert

MAX_FILE_BYTES = 2**28

# The case record, two titles, and then a bus record or the system-wide data.
_RAW = re.compile(
    r"\s*+(?:@!.*\n\s*+)*+[01][ \t,]+\d[\d. \t,Ee+]*+(?:/.*)?\n.*\n.*\n\s*+"
    r"(?:@!|[A-Z]+ *,|0 */|\d+[ \t,]+['\"])"
)
_RAWX = re.compile(r'"caseid"\s*:\s*\{\s*"(fields|data)"')


class Psse(PerUnitFormat):
    """A PSS/E case: RAW of versions 29 to 36, or RAWX."""

    name = "psse"
    suffixes = (".raw", ".rawx")

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return bool(_RAW.match(source.head) or _RAWX.search(source.head))

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        if (file := source.file) is None:
            raise InputError(f"{source}: a PSS/E case is a single file")
        try:
            text = read_text(file, MAX_FILE_BYTES)
            is_json = text.lstrip().startswith("{")
            tables = rawx.parse(text, report) if is_json else raw.parse(text, report)
            return convert(file.stem, tables, self.base_kv, report)
        except InputError as error:
            raise error.in_file(file) from None
