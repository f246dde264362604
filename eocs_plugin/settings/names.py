"""Finds the relays that a user's text names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.grid import Element, Grid, Line
from eocs_plugin.search.problem import Relay, both_ends

T = TypeVar("T")
_MOST_HINTS = 20
"""A hint searches every name of the grid, which is too slow for a table of thousands."""


class RelayNames:
    """``LINE@BUS`` is one relay and ``LINE`` both: by id, by name, then in any letter case."""

    def __init__(self, grid: Grid) -> None:
        self._exact: dict[str, list[tuple[Relay, ...]]] = defaultdict(list)
        self._named: dict[str, list[tuple[Relay, ...]]] = defaultdict(list)
        self._hints = 0
        for line in grid.every(Line):
            both = both_ends(line)
            self._exact[line.id].append(both)
            for word in _words(line):
                self._named[word].append(both)
            for relay in both:
                self._exact[relay.id].append((relay,))
                for word in {f"{a}@{b}" for a in _words(line) for b in _words(grid.bus[relay.bus])}:
                    self._named[word].append((relay,))

    def find(self, text: str) -> tuple[Relay, ...]:
        """Raises an `InputError` that names no file."""
        matches = self._exact.get(text.strip()) or self._named.get(_folded(text), [])
        if not matches and re.search(r"\d[.,]00?$", text):  # a bus number that became a float
            matches = self._named.get(_folded(re.sub(r"[.,]00?$", "", text)), [])
        if len(set(matches)) == 1:
            return matches[0]
        if matches:
            ids = wording.some([m[0].id if len(m) == 1 else m[0].line for m in matches])
            raise InputError(f"'{text}' is ambiguous; use one of the ids {ids}")
        self._hints += 1
        hint = did_you_mean(text, self._exact) if self._hints <= _MOST_HINTS else ""
        raise InputError(f"there is no line or relay '{text}'{hint}")

    def assign(self, entries: Iterable[tuple[str, T, Problem]]) -> dict[Relay, T]:
        """The value of each relay named. An entry for one end wins over one for the line.

        An entry's `Problem` says where it stands. All that are wrong are raised together.
        """
        given: dict[tuple[Relay, ...], T] = {}
        problems = []
        for text, value, where in entries:
            try:
                if given.setdefault(self.find(text), value) != value:
                    raise InputError(f"'{text}' is given twice, with different values")
            except InputError as error:
                problems.append(Problem(str(error), where.file, where.line, where.place))
        if problems:
            raise InputError(*problems)
        ranked = sorted(given.items(), key=lambda item: -len(item[0]))
        return {relay: value for relays, value in ranked for relay in relays}

    def one_of(self, text: str, relays: Sequence[Relay]) -> Relay:
        """The single relay meant, which must be among `relays`."""
        first, *others = self.find(text)
        if others:
            raise InputError(f"'{text}' is a line; its relays are {first.id} and {others[0].id}")
        if first not in relays:
            raise InputError(f"{first.id} is not set: it is not under relays, or its line is out")
        return first


def _words(element: Element) -> set[str]:
    return {_folded(element.id), _folded(element.name)} - {""}


def _folded(text: str) -> str:
    parts = unicodedata.normalize("NFKC", text).casefold().split("@")
    return "@".join(" ".join(part.split()) for part in parts)
