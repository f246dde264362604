"""Where each value of a scenario stands, so that a problem can point at it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Element, ImportReport
from eocs_plugin.grid.names import NameIndex

E = TypeVar("E", bound=Element)
T = TypeVar("T")

Key = tuple[str | int, ...]
"""The way to a value from the top of a scenario, such as ``("renewables", 0, "buses")``."""


@dataclass(frozen=True)
class Locations:
    """A scenario's file, the line of each key in it, and the keys that the caller overrode."""

    file: Path | None = None
    lines: Mapping[Key, int] = field(default_factory=dict)
    overridden: frozenset[Key] = frozenset()
    hints: Mapping[Key, str] = field(default_factory=dict)
    """What to add to a problem with a value that looks mistyped."""

    def is_overridden(self, key: Key) -> bool:
        return any(outer in self.overridden for outer in _outwards(key))

    def problem(self, key: Key, cause: str) -> Problem:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in key)
        place = "".join(steps).removeprefix(".") or None
        if self.is_overridden(key):
            return Problem(cause, place=place)
        line = next((self.lines[outer] for outer in _outwards(key) if outer in self.lines), None)
        hint = next((self.hints[outer] for outer in _outwards(key) if outer in self.hints), "")
        if hint and "write decimals" not in cause:
            # An escape such as \n in a path has become the character that it stands for.
            cause = re.sub(r"[\0-\x1f]", lambda found: repr(found[0])[1:-1], cause) + hint
        return Problem(cause, self.file, line, place)


class ProblemCollector:
    """Collects a scenario's problems, so that all are told at once."""

    def __init__(self, locations: Locations) -> None:
        self.locations = locations
        self.problems: list[Problem] = []

    def add(self, key: Key, cause: str) -> None:
        self.problems.append(self.locations.problem(key, cause))

    def raise_any(self) -> None:
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))


class NameResolver(ProblemCollector):
    """Looks up what a scenario names in a grid, and records each name that it cannot find."""

    def __init__(self, locations: Locations, report: ImportReport) -> None:
        super().__init__(locations)
        self.report = report
        self.merged: Mapping[str, str] = {}
        """For each circuit or section that was merged away, the id of the line that holds it."""

    def index(
        self, noun: str, members: Iterable[E], others: Sequence[Element] = ()
    ) -> NameIndex[E]:
        return NameIndex(noun, members, others, self.report, self.merged)

    def find(self, key: Key, lookup: Callable[[str], T], text: str) -> T | None:
        """What `lookup` finds, or else `None` and a recorded problem."""
        try:
            return lookup(text)
        except InputError as error:
            self.add(key, str(error))
            return None

    def find_all(
        self, key: Key, lookup: Callable[[str], T], texts: Iterable[str]
    ) -> list[tuple[Key, T]]:
        """What a list names, each with the key of its entry."""
        keyed = (((*key, index), text) for index, text in enumerate(texts))
        return [(at, found) for at, text in keyed if (found := self.find(at, lookup, text))]


def _outwards(key: Key) -> list[Key]:
    return [key[:length] for length in range(len(key), 0, -1)]
