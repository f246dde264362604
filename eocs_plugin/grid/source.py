"""Where a grid comes from, and the interface of the adapters that read it."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NotRequired, TypedDict, cast

from eocs_plugin.component import Component
from eocs_plugin.files import decode, read_text
from eocs_plugin.grid.model import Grid
from eocs_plugin.grid.report import ImportReport

_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class GridSource:
    """Existing files or folders, or a built-in grid's name, or a live object: one of the three."""

    paths: tuple[Path, ...] = ()
    builtin: str | None = None
    live: object = None

    def __str__(self) -> str:
        if self.paths:
            return ", ".join(map(str, self.paths))
        return self.builtin or f"the live {type(self.live).__name__}"

    @property
    def file(self) -> Path | None:
        """The path, where the source is a single file."""
        return self.paths[0] if len(self.paths) == 1 and self.paths[0].is_file() else None

    @property
    def suffix(self) -> str:
        """A single file's extension in lower case, else empty."""
        return self.file.suffix.lower() if self.file else ""

    @cached_property
    def head(self) -> str:
        """The start of a single file as text, else empty: enough to tell its format."""
        if self.file is None:
            return ""
        with self.file.open("rb") as file:
            return decode(file.read(_HEAD_BYTES))

    def text(self) -> str:
        """The whole of a single file, in whatever encoding it was saved."""
        return read_text(self.paths[0])


class GridFormat(Component):
    """An adapter. Its fields are options under the scenario's ``grid`` key."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    """Extensions that choose this format when no format recognises the content."""
    builtins: ClassVar[tuple[str, ...]] = ()
    """Names of grids that it can give without a file."""

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        """Whether the content, or the live object, is of this format. Must be quick."""
        return False

    @abstractmethod
    def read(self, source: GridSource, report: ImportReport) -> Grid:
        """The grid as the source has it, or an `InputError` with all that is wrong."""


class CgmesModel(TypedDict):
    """The header of one file."""

    id: str
    kind: NotRequired[str]
    """What its content shows it to be, such as ``EQ`` or ``SSH``."""
    profiles: Sequence[str]
    authority: str | None
    scenario_time: str | None


class CgmesEnd(TypedDict):
    """The mRIDs at one end of a branch. A tie line has another `line` segment at each end."""

    line: str
    terminal: str
    breakers: Sequence[str]


class CgmesOrigin(TypedDict):
    version: str
    models: Sequence[CgmesModel]
    rdf_ids: Mapping[str, str]
    """How each mRID is written in the files."""
    ends: Mapping[str, Mapping[str, CgmesEnd]]
    """By the ids of the branch and the bus."""


def cgmes_origin(grid: Grid) -> CgmesOrigin | None:
    """`None` for a grid that was not read from CGMES."""
    return cast("CgmesOrigin | None", grid.origin.get("cgmes"))


class LineGroup(TypedDict):
    """Branches in series that the source declares to be one line."""

    id: str
    """For the whole line. No element has it."""
    name: str
    sections: Sequence[str]
    buses: Sequence[str]
    """From one end to the other."""


def line_groups(grid: Grid) -> Sequence[LineGroup]:
    return cast("Sequence[LineGroup]", grid.origin.get("line_groups", ()))
