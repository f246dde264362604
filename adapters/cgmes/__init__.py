"""CGMES 2.4.15 and 3.0.

No import library is used: pypowsybl drops the short-circuit data, and skips a file whose header it
does not expect. The tests compare the topology with pypowsybl's.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid, GridFormat, GridSource, ImportReport

from .convert import to_grid
from .gathering import cim_files, gather


class Cgmes(GridFormat):
    """A CGMES model: a zip, a folder or a list of files, with its boundary set."""

    name = "cgmes"
    suffixes = (".zip", ".xml")

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return any(any(cim_files(path)) for path in source.paths)

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        if not source.paths:
            raise InputError(f"{source}: a CGMES model is a zip, a folder or a list of files")
        try:
            with _collector_paused():
                return to_grid(gather(source, report), source.paths[0].stem, report)
        except InputError as error:
            raise error.in_file(str(source)) from None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large model is millions of objects that all stay, which it would walk over and over."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
