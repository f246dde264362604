"""The part of MATLAB that case files use: statements without their comments, and expressions."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from eocs_plugin.errors import InputError, Problem

from .values import (
    FUNCTIONS,
    MAX_CELLS,
    Array,
    Matrix,
    NotUnderstoodError,
    Value,
    cells,
    combine,
    numbers,
    scalar,
    single,
)

CONTINUED = "\v"
"""Stands for a continued line's end: white space that still counts as a line."""

# A quote straight after a value is the transpose operator.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""

_MARKS = rf"{STRING}|[%#][^\n]*|\.\.\.[^\n]*\n?|[][(){{}}]"
_INSIDE_BRACKETS = re.compile(rf"(?=['\"%#.\][(){{}}])(?:{_MARKS})")
_OUTSIDE_BRACKETS = re.compile(rf"{_MARKS}|[;,\n]")
_CLOSER = {"[": "]", "(": ")", "{": "}"}
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
Variables = Mapping[str, Value | NotUnderstoodError]
"""A variable that could not be worked out holds the reason, which counts only if it is used."""

_TOKEN = re.compile(
    r"(?P<space>[^\S\n]*)(?P<token>"
    r"(?P<number>(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?![\w]|\.\d))"
    rf"|(?P<name>{NAME})|(?P<string>{STRING})|\.[*/^]|\d[\w.]*|(?s:.)|\Z)",
    re.ASCII,
)
_PLAIN_NUMBERS = re.compile(r"((?:[-+.,;0-9eE\s]+|[Ii]nf|NaN|nan)*+)\]")
_ROW = re.compile(r"[^;\n]+|\n")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, ".*": 2, "./": 2, "^": 4, ".^": 4}
_SIGN_BINDING = 3
_MAX_DEPTH = 50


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


class Calculator:
    """Works out a piece of text that starts on a given line."""

    def __init__(self, text: str, line: int, variables: Variables) -> None:
        self._text, self._line, self._variables = text, line, variables
        self._depth = 0
        self._next = self._scan(0)

    def value(self) -> Value:
        """The text as an expression."""
        value = self._expression()
        self._expect("")
        return value

    def subscripts(self) -> list[Array | None]:
        """The text as subscripts in parentheses."""
        subscripts = self._arguments()
        self._expect("")
        return subscripts

    def _scan(self, position: int) -> re.Match[str]:
        token = _TOKEN.match(self._text, position)
        assert token, "the pattern matches any character, and the end"
        return token

    def _take(self) -> re.Match[str]:
        token, self._next = self._next, self._scan(self._next.end())
        self._line += count_lines(token[0])
        return token

    def _accept(self, *texts: str) -> bool:
        return self._next["token"] in texts and bool(self._take())

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected(self._next)

    def _unexpected(self, token: re.Match[str]) -> NotUnderstoodError:
        cause = f"unexpected {token['token'][:30]!r}" if token["token"] else "it ends too early"
        return NotUnderstoodError(cause, self._line)

    def _expression(self, above: int = 0, *, in_row: bool = False) -> Value:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise NotUnderstoodError("it is nested too deeply", self._line)
        if self._next["token"] in ("+", "-"):
            sign = self._take()["token"]
            operand = self._expression(max(above, _SIGN_BINDING), in_row=in_row)
            left: Value = combine(sign, scalar(0), operand)
        else:
            left = self._operand(in_row)
        while _BINDING.get(self._next["token"], 0) > above and not (in_row and self._at_sign()):
            operator = self._take()["token"]
            left = combine(operator, left, self._expression(_BINDING[operator], in_row=in_row))
        self._depth -= 1
        return left

    def _at_sign(self) -> bool:
        """In a row, ``1 -2`` is two numbers, while ``1 - 2`` and ``1-2`` are one."""
        token = self._next
        spaced_after = self._scan(token.end())["space"]
        return token["token"] in ("+", "-") and bool(token["space"]) and not spaced_after

    def _operand(self, in_row: bool) -> Value:
        token = self._take()
        text = token["token"]
        if token["number"]:
            return scalar(float(text))
        if token["string"]:
            return (text[1:-1].replace(text[0] * 2, text[0]),)
        if token["name"]:
            called = self._next["token"] == "(" and not (in_row and self._next["space"])
            return self._call(text) if called else self._look_up(text)
        if text == "[":
            return _matrix(self._plain_rows(token.end()) or self._rows())
        if text == "{":
            return self._texts()
        if text != "(":
            raise self._unexpected(token)
        value = self._expression()
        self._expect(")")
        return value

    def _look_up(self, name: str) -> Value:
        value = self._variables.get(name)
        if isinstance(value, NotUnderstoodError):
            cause = f"'{name}' comes from line {value.line}, which is not understood"
            raise NotUnderstoodError(cause, self._line)
        if value is not None:
            return value
        if name not in _CONSTANTS:
            raise NotUnderstoodError(f"'{name}' is unknown", self._line)
        return scalar(_CONSTANTS[name])

    def _call(self, name: str) -> Value:
        if name in FUNCTIONS and name not in self._variables:
            return Matrix(FUNCTIONS[name](numbers(self._operand(in_row=False))))
        array = numbers(self._look_up(name))
        return Matrix(array[cells(array, self._arguments())])

    def _arguments(self) -> list[Array | None]:
        self._expect("(")
        arguments = [self._subscript()]
        while self._accept(","):
            arguments.append(self._subscript())
        self._expect(")")
        return arguments

    def _subscript(self) -> Array | None:
        if self._accept(":"):
            return None
        start = self._expression()
        if not self._accept(":"):
            return numbers(start)
        first, last = single(start), single(self._expression())
        if not 1 <= first <= last <= MAX_CELLS:
            raise NotUnderstoodError("a range is empty or out of bounds", self._line)
        return first + np.arange(int(last - first) + 1, dtype=np.float64)

    def _plain_rows(self, start: int) -> list[tuple[int, list[float]]]:
        """The quick way through a table of bare numbers; nothing if it holds anything else."""
        if not (table := _PLAIN_NUMBERS.match(self._text, start)):
            return []
        rows, line = [], self._line
        for text in _ROW.findall(table[1]):
            # A comma inside a blank-separated number is a decimal comma, not two columns.
            if "," in text and _has_decimal_comma(text):
                raise NotUnderstoodError("write decimals with a point, not a comma", line)
            try:
                row = list(map(float, text.replace(",", " ").split()))
            except ValueError:
                return []
            if row:
                rows.append((line, row))
            line += count_lines(text)
        if rows:
            self._line, self._next = line, self._scan(table.end())
        return rows

    def _rows(self) -> list[tuple[int, list[float]]]:
        rows: list[tuple[int, list[float]]] = [(self._line, [])]
        while not self._accept("]"):
            if self._accept(";", "\n"):
                rows.append((self._line, []))
            elif not self._accept(","):
                rows[-1][1].append(single(self._expression(in_row=True)))
        return [(line, row) for line, row in rows if row]

    def _texts(self) -> tuple[str, ...]:
        texts: list[str] = []
        while not self._accept("}"):
            if not self._accept(";", ",", "\n"):
                if isinstance(item := self._operand(in_row=True), Matrix):
                    raise NotUnderstoodError("only texts are supported in braces", self._line)
                texts.extend(item)
        return tuple(texts)


def _has_decimal_comma(row: str) -> bool:
    return bool(re.search(r"\d,\d", row) and re.search(r"\d\s+-?\d", row))


def _matrix(rows: list[tuple[int, list[float]]]) -> Matrix:
    if not rows:
        return Matrix(np.empty((0, 0)))
    [(width, _)] = Counter(len(row) for _, row in rows).most_common(1)
    for line, row in rows:
        if len(row) != width:
            raise NotUnderstoodError(f"this row has {len(row)} columns, others {width}", line)
    return Matrix(np.array([row for _, row in rows]), [line for line, _ in rows])
