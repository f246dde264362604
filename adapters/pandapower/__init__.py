"""pandapower nets, saved as JSON or live. pandapower itself is never imported."""

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid, GridFormat, ImportReport, Source

from .convert import to_grid
from .storage import from_json, from_live, is_live


class Pandapower(GridFormat):
    """A pandapower net: a JSON file, or the live object."""

    name = "pandapower"
    suffixes = (".json",)

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return is_live(source.live) or '"pandapowerNet"' in source.head

    def read(self, source: Source, report: ImportReport) -> Grid:
        if is_live(source.live):
            return to_grid(from_live(source.live), "", report)
        if (file := source.file) is None:
            raise InputError(f"{source}: a pandapower net is a single JSON file or a live net")
        try:
            return to_grid(from_json(source.text()), file.stem, report)
        except InputError as error:
            raise error.in_file(file) from None
