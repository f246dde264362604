"""PowerFactory grids: a DGS file, or the active project. `powerfactory` is never imported here."""

from eocs_plugin.errors import InputError
from eocs_plugin.files import read_text
from eocs_plugin.grid import Grid, GridFormat, GridSource, ImportReport

from . import dgs
from .convert import Conversion
from .live import active_project, is_application

__all__ = ["PowerFactory"]


class PowerFactory(GridFormat):
    """A PowerFactory grid: a DGS ASCII file, or the application with its active project."""

    name = "powerfactory"
    suffixes = (".dgs",)

    leave_out_incomplete: bool = False
    """Whether to do without elements whose impedance is unknown, with a warning, or to refuse."""

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return is_application(source.live) or bool(dgs.HEADER.search(source.head))

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        if is_application(source.live):
            with active_project(source.live) as project:
                return Conversion(project, report, self.leave_out_incomplete).grid
        if (file := source.file) is None:
            raise InputError(f"{source}: a PowerFactory grid is a single DGS file")
        try:
            content = dgs.DgsFile(read_text(file, dgs.MAX_BYTES), file.stem)
            return Conversion(content, report, self.leave_out_incomplete).grid
        except InputError as error:
            raise error.in_file(file) from None
