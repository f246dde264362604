"""The snapshots in a folder, and reading one as the scenario reads its own grid."""

import re
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import sha256
from eocs_plugin.grid import GridSource, ImportReport
from eocs_plugin.online.events import BaseCase
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import Scenario, load
from eocs_plugin.scenario.condition import apply, read_grid

SETTLE_S = 0.25
"""A snapshot is read once it has been left alone for this long."""

_LOOK_MS = 2000
_SKIPPED = re.compile(
    r"[.~].*|.*(~|\.(tmp|part|partial|filepart|crdownload|swp))|thumbs\.db|desktop\.ini"
)


class Stamp(NamedTuple):
    """Tells whether a file, or any in a folder, has been written to."""

    modified_ns: int
    size_bytes: int
    files: int


def stamp(path: Path) -> Stamp | None:
    """`None` for what is not there, or holds no file."""
    with suppress(OSError):
        files = [each for each in (path, *path.rglob("*")) if each.is_file()]
        if found := [each.stat() for each in files]:
            newest_ns = max(each.st_mtime_ns for each in found)
            return Stamp(newest_ns, sum(each.st_size for each in found), len(found))
    return None


def lock_on(path: Path) -> InputError | None:
    """Why a file, or one in a folder, cannot be read just now. Another program may hold it."""
    try:
        for file in filter(Path.is_file, (path, *path.rglob("*"))):
            sha256(file)  # on Windows a lock may cover only a part of the file
    except InputError as error:
        return error
    return None


def finished_snapshots(
    folder: Path, ignored: Collection[Path], is_new: Callable[[Path, Stamp], bool]
) -> Iterator[tuple[Path, Stamp]]:
    """The new snapshots that nobody is writing to, the oldest first."""
    try:
        paths = [p for p in folder.iterdir() if not _SKIPPED.fullmatch(p.name.lower())]
    except OSError as error:
        raise InputError(Problem(f"cannot be watched: {error.strerror}", folder)) from None
    stamps = [(found, path) for path in paths if (found := stamp(path)) and is_new(path, found)]
    if stamps := [(found, path) for found, path in stamps if not _holds(path, ignored)]:
        time.sleep(SETTLE_S)
    for found, path in sorted(stamps, key=lambda each: (each[0].modified_ns, each[1])):
        if stamp(path) == found:
            yield path, found


def _holds(path: Path, ignored: Collection[Path]) -> bool:
    return any(each.resolve().is_relative_to(path.resolve()) for each in ignored)


def folder_changes(folder: Path, stop: Event | None) -> Iterator[object]:
    """On each change, and every few seconds too: a network share tells of none."""
    import watchfiles

    try:
        yield from watchfiles.watch(
            folder,
            watch_filter=None,
            stop_event=stop,
            rust_timeout=_LOOK_MS,
            yield_on_timeout=True,
        )
    except OSError as error:
        raise InputError(Problem(f"cannot be watched: {error}", folder)) from None


def read_snapshot(scenario: Scenario, plugins: Plugins, snapshot: object) -> BaseCase:
    """Read a snapshot in place of the grid's first file. Others, such as a boundary, stay."""
    own = scenario.source.paths
    if isinstance(snapshot, Path) and own[1:]:
        snapshot = [snapshot, *own[1:]]
    try:
        found = load({"grid": scenario.resolved()["grid"]}, plugins, {"grid": {"path": snapshot}})
        scenario = replace(scenario, source=found.source, format=found.format)
    except InputError as error:
        # The scenario may have had to name its format, too.
        if not (isinstance(snapshot, Path) and _is_alike(snapshot, scenario.source)):
            raise InputError(*(problem.cause for problem in error.problems)) from None
        scenario = replace(scenario, source=GridSource((snapshot,)))
    report = ImportReport()
    return BaseCase(scenario, apply(scenario, read_grid(scenario, report), report))


def _is_alike(path: Path, source: GridSource) -> bool:
    return path.is_file() and bool(source.suffix) and path.suffix.lower() == source.suffix
