"""The import report: what was assumed, what was left out, and what deserves a look."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from eocs_plugin import wording

Topic = Literal["assumed", "left out", "warning"]


@dataclass(frozen=True)
class Note:
    topic: Topic
    text: str
    ids: tuple[str, ...]
    """The elements that it applies to, where it is about elements."""

    def __str__(self) -> str:
        return ": ".join(filter(None, [self.text, wording.some(self.ids)]))


class ImportReport:
    """Collects notes while a grid is read and prepared. Notes with the same text are merged."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        """The files that an adapter read beside the source's own, for the record of the run."""
        self._ids: dict[tuple[Topic, str], dict[str, None]] = {}

    def assume(self, text: str, *ids: str) -> None:
        """Record a value that the source did not give."""
        self._add("assumed", text, ids)

    def leave_out(self, text: str, *ids: str) -> None:
        """Record something in the source that the calculation does without."""
        self._add("left out", text, ids)

    def warn(self, text: str, *ids: str) -> None:
        """Record something that may make currents wrong. Every command shows these."""
        self._add("warning", text, ids)

    @property
    def notes(self) -> list[Note]:
        """All notes, in the order they were first made."""
        return [Note(topic, text, tuple(ids)) for (topic, text), ids in self._ids.items()]

    def extend(self, other: "ImportReport") -> None:
        """Add the files and notes of another report."""
        self.files += other.files
        for (topic, text), ids in other._ids.items():
            self._add(topic, text, ids)

    def copy(self) -> "ImportReport":
        """A report with the same content, to which notes can be added without changing this one."""
        report = ImportReport()
        report.extend(self)
        return report

    def _add(self, topic: Topic, text: str, ids: Iterable[str]) -> None:
        self._ids.setdefault((topic, text), {}).update(dict.fromkeys(ids))
