"""Results to stdout, progress and warnings to stderr, whatever is on their other end."""

from __future__ import annotations

import logging
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from eocs_plugin.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd
    import rich.progress

    from eocs_plugin.component import Progress

MOST_ROWS = 400
"""A table for the eye stops here. Files and ``--format csv`` have every row."""

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_log = logging.getLogger("eocs")


def say(*lines: str) -> None:
    """Print lines of text, literally."""
    _to_stdout("".join(f"{_visible(line)}\n" for line in lines), sys.stdout.encoding)


def emit(data: str) -> None:
    """Print data for another program: as it is, and in UTF-8 on any console."""
    _to_stdout(data, "utf-8")


def complain(level: str, message: str) -> None:
    """Print each line of a warning, an error or a remark beside the results."""
    text = "".join(f"{level}: {_visible(line)}\n" for line in message.split("\n"))
    with suppress(OSError):
        _write(sys.stderr, text, sys.stderr.encoding)


def show(table: pd.DataFrame) -> None:
    """Print a table's columns. No cell is ever cut short or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    view = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name, column in table.items():
        numeric = column.dtype.kind in "fiu"
        view.add_column(Text(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in table.head(MOST_ROWS).itertuples(index=False, name=None):
        view.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as capture:
        console.print(view)
    lines = capture.get().splitlines()
    _to_stdout("".join(f"{line.rstrip()}\n" for line in lines), sys.stdout.encoding)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A `Progress` that draws on stderr while the work lasts, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    bar = _bar()
    task = bar.add_task("")

    def update(title: str, done: int, total: int) -> None:
        if title != bar.tasks[0].description:
            bar.reset(task, description=title)
        bar.update(task, completed=done, total=total)
        bar.start()

    def make_room(record: logging.LogRecord) -> bool:
        bar.stop()  # until the next update, so that a warning has its line to itself
        return True

    _log.addFilter(make_room)
    try:
        yield update
    finally:
        _log.removeFilter(make_room)
        bar.stop()


def _bar() -> rich.progress.Progress:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print what the API logs."""
    handler = _Warnings()
    level = _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Gather the API's warnings, and print those that are still in the list at the end."""
    held: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            held.append(record.getMessage())
        return record.levelno != logging.WARNING

    _log.addFilter(hold)
    try:
        yield held
    finally:
        _log.removeFilter(hold)
        for message in held:
            complain("warning", message)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.levelname.lower(), record.getMessage())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.3f}"
    return "" if value is None else _visible(str(value))


def _visible(text: str) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def _to_stdout(text: str, encoding: str) -> None:
    try:
        _write(sys.stdout, text, encoding)
    except BrokenPipeError:
        pass  # the reader, such as `head`, has all that it wants
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", "stdout")) from None


def _write(stream: TextIO, text: str, encoding: str) -> None:
    if not hasattr(stream, "buffer"):  # as in a notebook, or in PowerFactory
        stream.write(text)
        return
    try:
        stream.flush()
        stream.buffer.write(text.encode(encoding, "backslashreplace"))
        stream.buffer.flush()
    except OSError:
        # Or Python would fail on the same bytes again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
