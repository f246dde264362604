"""Where each value of a scenario stands, so that a problem can point at it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from eocs_plugin.errors import InputError, Problem

Key = tuple[str | int, ...]
"""The way to a value from the top of a scenario, such as ``("renewables", 0, "buses")``."""


@dataclass(frozen=True)
class Places:
    """A scenario's file, the line of each key in it, and the keys that the caller overrode."""

    file: Path | None = None
    lines: Mapping[Key, int] = field(default_factory=dict)
    overridden: frozenset[Key] = frozenset()

    def is_overridden(self, key: Key) -> bool:
        return any(outer in self.overridden for outer in _outwards(key))

    def problem(self, key: Key, cause: str) -> Problem:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in key)
        place = "".join(steps).removeprefix(".") or None
        if self.is_overridden(key):
            return Problem(cause, place=place)
        line = next((self.lines[outer] for outer in _outwards(key) if outer in self.lines), None)
        return Problem(cause, self.file, line, place)


class Findings:
    """Collects a scenario's problems, so that all are told at once."""

    def __init__(self, places: Places) -> None:
        self.places = places
        self.problems: list[Problem] = []

    def add(self, key: Key, cause: str) -> None:
        self.problems.append(self.places.problem(key, cause))

    def raise_any(self) -> None:
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))


def _outwards(key: Key) -> list[Key]:
    return [key[:length] for length in range(len(key), 0, -1)]
