"""YAML as plain data, with the line of every key.

The data are built from the parser's events, so no tag is ever resolved and no alias is expanded.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import read_text
from eocs_plugin.scenario.locations import Key, Locations

MAX_BYTES = 4 * 2**20
MAX_VALUES = 500_000
MAX_DEPTH = 32

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "false": False} | dict.fromkeys(["", "~", "null", "Null", "NULL"])
_SPACING = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
"""Where YAML needs a plain space, and text pasted from a web page has a no-break one."""
_NO_SPACE = re.compile(r" *(?:- )?([a-z_]\w*):(?![\\/])(\S+)")
_BACKSLASHES = "; put a path with backslashes in single quotes, as double quotes change them"
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")


def read_document(path: Path) -> tuple[dict[str, Any], Locations]:
    """The mapping in a YAML file, and where its values stand."""
    text = _SPACING.sub(lambda space: " " * len(space[0]), read_text(path, MAX_BYTES))
    builder = _Builder(yaml.parse(text, _PARSER), text.split("\n"))
    try:
        data = builder.document()
    except yaml.YAMLError as error:
        raise InputError(*builder.problems, _syntax_problem(error, text)).in_file(path) from None
    except InputError as error:
        raise error.in_file(path) from None
    if not isinstance(data, dict):
        cause = "a scenario is made of 'key: value' lines, such as 'grid: case39'"
        raise InputError(Problem(cause + builder.hints.get((), ""), path))
    return data, Locations(path, builder.lines, hints=builder.hints)


def _plain(text: str) -> object:
    """An unquoted value. It becomes a number only if that number is written the same way.

    The rest stays text until the schema says what it is: `010`, `1.10`, `no` and `1:30` are kept
    as names, while an option still takes `1e-3` as a number and `no` as false.
    """
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and str(float(text)) == text:
        return float(text)
    return _WORDS.get(text, text)


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], text: Sequence[str]) -> None:
        self.hints: dict[Key, str] = {}
        self._text = text
        self.lines: dict[Key, int] = {}
        self.problems: list[Problem] = []
        self._events = events
        self._anchors: dict[str | None, tuple[object, int]] = {}
        self._values = 0

    def document(self) -> object:
        documents: list[object] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if value is not None and documents:
                    raise self._refusal(event, "a file holds one scenario; a second starts here")
                documents += [] if value is None else [value]
        if self.problems:
            raise InputError(*self.problems)
        return documents[0] if documents else None

    def _value(self, event: yaml.Event, key: Key) -> object:
        if len(key) > MAX_DEPTH:
            raise self._refusal(event, f"values are nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f"no anchor '&{event.anchor}' is complete before here")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        if tag := getattr(event, "tag", None):
            raise self._refusal(event, f"YAML tags are not allowed, and this is one: {tag}")
        before = self._values
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _plain(event.value)
            self._note_slip(event, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(key)
        else:
            value = self._mapping(key)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = value, self._values - before
        return value

    def _list(self, key: Key) -> list[object]:
        values = []
        for index, event in enumerate(self._members()):
            self.lines[*key, index] = _line(event)
            values.append(self._value(event, (*key, index)))
        return values

    def _mapping(self, key: Key) -> dict[str, object]:
        values: dict[str, object] = {}
        for event in self._members():
            if not isinstance(event, yaml.ScalarEvent) or event.tag:
                raise self._refusal(event, "a key must be a plain word or a name")
            inner = (*key, event.value)
            if event.value in values:
                cause = f"'{event.value}' is given twice; the first is on line {self.lines[inner]}"
                self.problems.append(Problem(cause, line=_line(event)))
            self.lines.setdefault(inner, _line(event))
            self._note_slip(event, inner)
            values[event.value] = self._value(next(self._events), inner)
        inherited = values.get("<<")
        if isinstance(inherited, dict):
            del values["<<"]
            return inherited | values
        return values

    def _note_slip(self, event: yaml.ScalarEvent, key: Key) -> None:
        """Valid YAML may not be what was meant. This is told only if the value is refused."""
        if event.style == '"' and "\\" in self._text[_line(event) - 1]:
            self.hints[key] = _BACKSLASHES
        elif not event.style and (tight := _NO_SPACE.match(event.value)):
            self.hints[key] = _space_hint(tight)
        elif not event.style and re.search("[,;]", event.value):
            entries = ", ".join(each.strip() for each in re.split("[,;]", event.value[:200]))
            self.hints[key] = f"; if these are several, put brackets round the list: [{entries}]"

    def _members(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: yaml.Event, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            cause = f"the scenario has more than {MAX_VALUES:,} values, counting those of aliases"
            raise self._refusal(event, cause)

    def _refusal(self, event: yaml.Event, cause: str) -> InputError:
        return InputError(*self.problems, Problem(cause, line=_line(event)))


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def _space_hint(tight: re.Match[str]) -> str:
    return f"; put a space after the colon, as in '{tight[1]}: {tight[2][:40]}'"


def _syntax_problem(error: yaml.YAMLError, text: str) -> Problem:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return Problem(f"this is not YAML text: {str(error).splitlines()[0]}")
    cause = f"this is not valid YAML: {error.problem}"
    line = error.problem_mark.line
    if error.context and error.context_mark and error.context_mark.line != line:
        cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
    written = "".join(text.split("\n")[line : line + 1])
    if re.match(r" *\t", written):
        cause += "; indent with spaces, not tabs"
    elif written.startswith("```"):
        cause += "; remove the lines of backticks"
    elif re.search(r'".*\\', written):
        cause += _BACKSLASHES
    elif tight := next(
        filter(None, map(_NO_SPACE.match, text.split("\n")[max(line - 1, 0) : line + 1])), None
    ):
        cause += _space_hint(tight)
    return Problem(cause, line=line + 1)
