"""Results to stdout, progress and warnings to stderr, whatever is on their other end."""

from __future__ import annotations

import errno
import logging
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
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
    _to_stdout(_wrapped(lines, sys.stdout), sys.stdout.encoding)


def emit(data: str) -> None:
    """Print data for another program: as it is, and in UTF-8 on any console."""
    _to_stdout(data, "utf-8")


def complain(level: str, message: str) -> None:
    """Print each line of a warning, an error or a remark beside the results."""
    text = _wrapped([f"{level}: {line}" for line in message.split("\n")], sys.stderr)
    with suppress(OSError):
        _write(sys.stderr, text, sys.stderr.encoding)


def show(table: pd.DataFrame) -> None:
    """Print a table's columns. No cell is cut short or read as markup, and no number is broken."""
    from eocs_plugin.cli.table import Column, lines

    columns = [
        Column(str(name), [_cell(value) for value in cells], cells.dtype.kind in "fiu")
        for name, cells in table.head(MOST_ROWS).items()
    ]
    text = "".join(f"{line}\n" for line in lines(columns, _width(sys.stdout)))
    _to_stdout(text, sys.stdout.encoding)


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


def _width(stream: TextIO) -> int | None:
    """That of a terminal. A file or a pipe has none."""
    return shutil.get_terminal_size().columns if stream.isatty() else None


def _wrapped(lines: Iterable[str], stream: TextIO) -> str:
    """A terminal would break a long line anywhere, even inside a number."""
    width, shown = _width(stream), []
    for line in map(_visible, lines):
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        fits = width is None or len(line) <= width
        shown += (
            [line]
            if fits
            else textwrap.wrap(
                line,
                width or 0,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )
    return "".join(f"{line}\n" for line in shown)


def _visible(text: str) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def _to_stdout(text: str, encoding: str) -> None:
    try:
        _write(sys.stdout, text, encoding)
    except OSError as error:
        if not is_closed_pipe(error):
            raise InputError(Problem(f"cannot be written: {error.strerror}", "stdout")) from None


def is_closed_pipe(error: BaseException | None) -> bool:
    """Whether the reader, such as `head`, has all that it wants. Windows says EINVAL then."""
    code = errno.EINVAL if sys.platform == "win32" else errno.EPIPE
    return isinstance(error, OSError) and error.errno in (errno.EPIPE, code) and not error.filename


def _write(stream: TextIO, text: str, encoding: str) -> None:
    if not hasattr(stream, "buffer"):  # as in a notebook, or in PowerFactory
        stream.write(text)
        return
    try:
        stream.flush()
        stream.buffer.write(text.encode(encoding, "backslashreplace"))
        stream.buffer.flush()
    except OSError:
        discard(stream)
        raise


def discard(stream: TextIO) -> None:
    """Drop what a broken stream holds, or Python would fail on it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
