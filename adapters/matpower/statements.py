"""Cutting MATLAB source into statements, without its comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from eocs_plugin.errors import InputError, Problem

CONTINUED = "\v"
"""Stands for a continued line's end: white space that still counts as a line."""

# A quote straight after a value is the transpose operator.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""

_MARKS = rf"{STRING}|[%#][^\n]*|\.\.\.[^\n]*\n?|[][(){{}}]"
_INSIDE_BRACKETS = re.compile(rf"(?=['\"%#.\][(){{}}])(?:{_MARKS})")
_OUTSIDE_BRACKETS = re.compile(rf"{_MARKS}|[;,\n]")
_CLOSER = {"[": "]", "(": ")", "{": "}"}


@dataclass(frozen=True)
class Statement:
    line: int
    text: str

    def __str__(self) -> str:
        start = " ".join(self.text[:200].split())
        return start if len(start) <= 70 else f"{start[:67]}..."


def count_lines(text: str) -> int:
    """How many line ends a piece of a statement holds."""
    return text.count("\n") + text.count(CONTINUED)


def split(source: str) -> Iterator[Statement]:
    """The statements in order, or an `InputError` where the brackets do not match."""
    line = 1
    for text in _pieces(_without_block_comments(source.replace(CONTINUED, " ")) + "\n"):
        if body := text.strip().rstrip(";,").rstrip():
            indent = text[: len(text) - len(text.lstrip())]
            yield Statement(line + count_lines(indent), body)
        line += count_lines(text)


def _without_block_comments(source: str) -> str:
    lines = source.split("\n")
    opened: list[int] = []
    for index, line in enumerate(lines):
        mark = line.strip()
        if mark in ("%{", "#{"):
            opened.append(index + 1)
        if opened:
            lines[index] = ""
            if mark in ("%}", "#}"):
                opened.pop()
    if opened:
        raise InputError(Problem("this block comment is never closed", line=opened[0]))
    return "\n".join(lines)


def _pieces(source: str) -> Iterator[str]:
    """Each statement with the separator that ends it."""
    parts: list[str] = []
    opened: list[int] = []
    position = 0
    while found := (_INSIDE_BRACKETS if opened else _OUTSIDE_BRACKETS).search(source, position):
        mark = found[0]
        parts.append(source[position : found.start()])
        position = found.end()
        if mark[0] not in "%#":
            parts.append(CONTINUED if mark[0] == "." else mark)
        if mark in _CLOSER:
            opened.append(found.start())
        elif mark in _CLOSER.values():
            if not opened or _CLOSER[source[opened.pop()]] != mark:
                raise _error(f"this '{mark}' matches no opening bracket", source, found.start())
        elif mark in (";", ",", "\n"):
            yield "".join(parts)
            parts.clear()
    if opened:
        cause = f"this '{source[opened[0]]}' is never closed; is the file cut short?"
        raise _error(cause, source, opened[0])
    if "".join(parts).strip():
        raise _error("the file ends in a continued line; is it cut short?", source, position - 1)


def _error(cause: str, source: str, position: int) -> InputError:
    return InputError(Problem(cause, line=source.count("\n", 0, position) + 1))
