"""``eocs watch``."""

import codecs
import io
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import KOption, StudyArgument
from eocs_plugin.cli.check import ColumnOption, MovedOption, SheetOption, ToleranceOption, headings
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import decode


def watch(
    study: StudyArgument,
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="FOLDER",
            show_default=False,
            help="A folder of snapshots. Without it, events are read from standard input, "
            'one a line, such as {"out": "L4-14"}.',
        ),
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The settings in force.  [default: those of a run]"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the log and the state.  [default: results/<study>]"),
    ] = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
    k: KOption = None,
    moved: MovedOption = 15.0,
    tolerance: ToleranceOption = 1.0,
) -> None:
    """Check on every change, and propose new settings. Never writes to a relay."""
    from eocs_plugin import Study

    folder = None if folder == Path("-") else folder
    if folder and not folder.is_dir():
        raise InputError(Problem("no such folder; events go to standard input", folder))
    loaded = Study(study, k=k)
    out = out or Path("results", loaded.name)
    with loaded.watch(
        settings,
        out,
        moved_percent=moved,
        tolerance_percent=tolerance,
        sheet=sheet,
        columns=headings(column),
    ) as watcher:
        _print(watcher.started)
        console.complain("fault method", loaded.fault_method)
        console.complain("watching", f"{folder or 'standard input'}; the log is in {out}")
        if folder:
            _print(watcher.follow(folder))
        else:
            for line in filter(str.strip, _lines()):
                _print(watcher.apply(line))


def _print(decisions: Iterable[dict[str, Any]]) -> None:
    from eocs_plugin.online.watch import as_line

    for decision in decisions:
        console.emit(as_line(decision))


def _lines() -> Iterator[str]:
    """The lines of standard input as they come. One that is too long is cut short."""
    from eocs_plugin.online.events import MAX_BYTES

    stream = cast("io.BufferedReader", sys.stdin.buffer)
    wide = stream.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Latin-1 keeps every byte, so that each line can be decoded in its own right.
    text = io.TextIOWrapper(stream, "utf-16" if wide else "latin-1", errors="replace")
    while line := text.readline(MAX_BYTES + 1):
        rest = line
        while len(rest) > MAX_BYTES and not rest.endswith("\n"):
            rest = text.readline(MAX_BYTES + 1)
        yield line if wide else decode(line.encode("latin-1"))
