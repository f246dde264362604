"""Finds the buses and elements that a scenario names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Generic, TypeVar

from eocs_plugin.errors import did_you_mean
from eocs_plugin.grid import Element, ImportReport
from eocs_plugin.scenario.places import Findings, Key, Places

E = TypeVar("E", bound=Element)

_MOST_HINTS = 20
"""A hint searches every name of the grid, which is too slow for a list of thousands."""


class Context(Findings):
    """What applying a scenario finds: its problems, and the notes of the import report."""

    def __init__(self, places: Places, report: ImportReport) -> None:
        super().__init__(places)
        self.report = report
        self.merged: Mapping[str, str] = {}
        """For each circuit that was merged away, the id of the line that holds it."""


class Directory(Generic[E]):
    """Looks up by id, then by name, then by either in any letter case."""

    def __init__(
        self, context: Context, noun: str, members: Iterable[E], others: Sequence[Element] = ()
    ) -> None:
        """`others` are not wanted here, but are known, which makes for a better message."""
        self._context = context
        self._noun = noun
        self._members = members
        self._others = others

    def matches(self, text: str) -> list[E]:
        """The members that fit best. Only a single one is an answer."""
        alike = self._by_folded.get(_folded(text), [])
        by_id = [member for member in alike if member.id == text]
        return by_id or [member for member in alike if member.name == text] or alike

    def find(self, key: Key, text: str) -> E | None:
        """The one member meant, or else a recorded problem."""
        matches = self.matches(text)
        if len(matches) == 1:
            self._warn_of_namesakes(matches[0], text)
            return matches[0]
        if matches:
            ids = ", ".join(member.id for member in matches[:10])
            self._context.add(key, f"'{text}' is ambiguous; use one of the ids {ids}")
        else:
            self._context.add(key, f"there is no {self._noun} '{text}'{self._hint(text)}")
        return None

    def find_all(self, key: Key, texts: Iterable[str]) -> list[tuple[Key, E]]:
        """The members that a list names, each with the key of its entry."""
        keyed = (((*key, index), text) for index, text in enumerate(texts))
        return [(inner, found) for inner, text in keyed if (found := self.find(inner, text))]

    @cached_property
    def _by_folded(self) -> dict[str, list[E]]:
        index = defaultdict(list)
        for member in self._members:
            for word in {_folded(member.id), _folded(member.name)} - {""}:
                index[word].append(member)
        return index

    def _warn_of_namesakes(self, member: E, text: str) -> None:
        # In pandapower's IEEE cases the bus with the id 30 is named 31.
        for other in self._by_folded[_folded(text)]:
            if other.name == text and member.name != text:
                note = f"the scenario names a {self._noun} by an id that is also another's name"
                self._context.report.warn(f"{note}; the id counts", member.id)

    def _hint(self, text: str) -> str:
        if len(self._context.problems) >= _MOST_HINTS:
            return ""
        for circuit, line in self._context.merged.items():
            if _folded(circuit) == _folded(text):
                return f"; merge_parallel_lines made it part of '{line}'"
        for other in self._others:
            if _folded(text) in (_folded(other.id), _folded(other.name)):
                return f"; that is the {other.kind} {other.id}"
        if turned := self.matches(re.sub(r"(\d+)-(\d+)", r"\2-\1", text)):
            return f"; did you mean '{turned[0].id}'?"
        members = (member for alike in self._by_folded.values() for member in alike)
        return did_you_mean(text, (word for m in members for word in (m.id, m.name) if word))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()
