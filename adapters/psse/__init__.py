"""PSS/E load-flow cases, RAW and RAWX, and their sequence files."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from eocs_plugin.errors import InputError, Problem, in_file
from eocs_plugin.files import read_text
from eocs_plugin.grid import Grid, GridSource, ImportReport

from ..per_unit import PerUnitFormat
from . import raw, rawx, seq
from .convert import Converted, convert
from .sequences import with_sequences

MAX_FILE_BYTES = 2**28
_SEQ = ".seq"

# The case record, two titles, and then a bus record or the system-wide data.
_RAW = re.compile(
    r"\s*+(?:@!.*\n\s*+)*+[01][ \t,]+\d[\d. \t,Ee+]*+(?:/.*)?\n.*\n.*\n\s*+"
    r"(?:@!|[A-Z]+ *,|0 */|\d+[ \t,]+['\"])"
)
_RAWX = re.compile(r'"caseid"\s*:\s*\{\s*"(fields|data)"')


class Psse(PerUnitFormat):
    """A PSS/E case: RAW of versions 29 to 36, or RAWX, with or without its sequence file."""

    name = "psse"
    suffixes = (".raw", ".rawx", _SEQ)

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        heads = (GridSource((path,)).head for path in source.paths[:2])
        return any(_RAW.match(h) or _RAWX.search(h) or seq.is_sequence_file(h) for h in heads)

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        file, sequence_file = _files(source)
        with in_file(file):
            text = read_text(file, MAX_FILE_BYTES)
            is_json = text.lstrip().startswith("{")
            tables = rawx.parse(text, report) if is_json else raw.parse(text, report)
            case = convert(file.stem, tables, self.base_kv, report)
        if sequence_file:
            return _with_file(case, sequence_file, report)
        if beside := _beside(file, (_SEQ,)):
            try:
                return _with_file(case, beside, report)
            except InputError as error:
                # Nobody asked for it, so it must not stop a study of phase faults.
                report.warn(f"the sequence file beside the case is left out: {error.problems[0]}")
        return case.grid


def _with_file(case: Converted, file: Path, report: ImportReport) -> Grid:
    notes = ImportReport()
    with in_file(file):
        grid = with_sequences(case, seq.parse(read_text(file, MAX_FILE_BYTES), notes), notes)
    report.assume(f"the sequence data are those of {file.name}")
    report.extend(notes)
    return grid


def _files(source: GridSource) -> tuple[Path, Path | None]:
    """The case, and the sequence file if the source names one."""
    sequences = [path for path in source.paths if _is_sequence_file(path)]
    cases = [path for path in source.paths if path not in sequences]
    if len(sequences) == 1 and not cases:
        if (beside := _beside(sequences[0], (".raw", ".rawx"))) is None:
            cure = "name its case too, as in grid: [case.raw, case.seq]"
            raise InputError(Problem(f"a sequence file holds no grid; {cure}", sequences[0]))
        cases = [beside]
    if len(cases) != 1 or len(sequences) > 1 or not cases[0].is_file():
        raise InputError(f"{source}: a PSS/E case is a single file, with at most one sequence file")
    return cases[0], next(iter(sequences), None)


def _is_sequence_file(path: Path) -> bool:
    return path.suffix.lower() == _SEQ or seq.is_sequence_file(GridSource((path,)).head)


def _beside(file: Path, suffixes: Collection[str]) -> Path | None:
    """The file of the same name with one of these extensions, in any letter case."""
    names = {file.stem.lower() + suffix for suffix in suffixes} - {file.name.lower()}
    with suppress(OSError):
        return min(
            (path for path in file.parent.iterdir() if path.name.lower() in names), default=None
        )
    return None
