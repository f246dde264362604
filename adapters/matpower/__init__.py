"""MATPOWER case files, read without MATLAB."""

import re

from eocs_plugin.errors import InputError
from eocs_plugin.files import read_bytes, read_text
from eocs_plugin.grid import Grid, GridSource, ImportReport

from ..per_unit import PerUnitFormat, to_grid

MAX_FILE_BYTES = 2**28

_SIGNATURE = re.compile(r"^[ \t]*(\w+\.)?baseMVA[ \t]*=", re.MULTILINE)
_BINARY = re.compile(r"MATLAB \d\.\d MAT-file")


class Matpower(PerUnitFormat):
    """A MATPOWER case file (.m or .mat) of version 1 or 2."""

    name = "matpower"
    suffixes = (".m", ".mat")

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return bool(_BINARY.match(source.head) or _SIGNATURE.search(source.head))

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        # These bring in numpy, which commands that read no grid do without.
        from .binary import load
        from .script import run
        from .tables import to_case

        if (file := source.file) is None:
            raise InputError(f"{source}: a MATPOWER case is a single file")
        try:
            if _is_binary(source):
                fields = load(read_bytes(file, MAX_FILE_BYTES))
            else:
                fields = run(read_text(file, MAX_FILE_BYTES))
            return to_grid(to_case(file.stem, fields, report), self.base_kv, report)
        except InputError as error:
            raise error.in_file(file) from None


def _is_binary(source: GridSource) -> bool:
    if _BINARY.match(source.head):
        return True
    # MAT-files of level 4 have no header.
    return source.suffix == ".mat" and not _SIGNATURE.search(source.head)
