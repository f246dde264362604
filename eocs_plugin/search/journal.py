"""The answers that a long run has found so far, kept in a file from which it can resume.

The file is JSON Lines: a header, then one line for each batch of answers. A line names all that
its answers depend on and has a checksum, so that no damaged or foreign line is ever used.
"""

import hashlib
import json
import logging
import math
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

from pydantic import TypeAdapter

from eocs_plugin import wording
from eocs_plugin.faults.method import Case, FaultMethod
from eocs_plugin.grid import Grid
from eocs_plugin.search.problem import Answer, OutageBounds, Question, Search

FORMAT = "eocs-progress"
FORMAT_VERSION = 1
QUIET_S = 2.0
"""A run that ends sooner than this writes nothing, and hashes nothing."""

Answered = Sequence[tuple[Question, Answer]]

_FILE = "progress-{}.jsonl"
_LIBRARIES = ("eocs", "numba", "numpy", "scipy")

_log = logging.getLogger("eocs")


@dataclass(frozen=True, eq=False)
class Subject:
    """All that decides an answer, but for the question and the software."""

    grid: Grid
    method: FaultMethod
    search: Search
    bounds: OutageBounds
    case: Case = "max"

    @cached_property
    def digest(self) -> str:
        parts = [(part.name, part.model_dump(mode="json")) for part in (self.method, self.search)]
        return _digest((self.grid.buses, self.grid.elements, parts, self.bounds, self.case))


class Journal:
    """The answers of one study. `plugins` are their versions. Without a folder it has no file."""

    def __init__(self, folder: Path | None, study: Subject, plugins: Mapping[str, str]) -> None:
        self._folder, self._study, self._plugins = folder, study, plugins
        self._known: dict[tuple[str, str], Answer] = {}
        self._unsaved: list[tuple[Subject, Answered]] = []
        self._quiet_until_s = time.monotonic() + QUIET_S
        self._saving = folder is not None
        self._has_file = False
        for path in sorted(folder.glob(_FILE.format("*"))) if folder else ():
            self._resume(path)

    def on(self, subject: Subject) -> "Chapter":
        return Chapter(self, subject)

    def save(self) -> None:
        if not self._unsaved or time.monotonic() < self._quiet_until_s:
            return
        lines = [self._line(*each) for each in self._unsaved]
        self._unsaved.clear()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                # A line begins with its line break, so that a torn one spoils no other.
                file.write(b"\n".join([b"" if file.tell() else self._header, *lines]))
            self._has_file = True
        except OSError as error:
            self._saving = False
            _log.warning("%s cannot be written (%s), so progress is not saved", self._path, error)

    def remove(self) -> None:
        if self._has_file:
            with suppress(OSError):
                self._path.unlink()

    @cached_property
    def _key(self) -> str:
        software = {name: version(name) for name in _LIBRARIES} | dict(self._plugins)
        return _digest((FORMAT_VERSION, self._study.digest, sorted(software.items())))

    @cached_property
    def _path(self) -> Path:
        assert self._folder is not None
        return self._folder / _FILE.format(self._key[:12])

    @property
    def _header(self) -> bytes:
        header = {"format": FORMAT, "version": FORMAT_VERSION, "study": self._key}
        return json.dumps(header).encode()

    def _line(self, subject: Subject, answers: Answered) -> bytes:
        plain = {_digest(question): _plain(answer) for question, answer in answers}
        entry = {"subject": subject.digest, "answers": plain}
        return json.dumps(entry | {"crc32": self._checksum(entry)}).encode()

    def _checksum(self, entry: object) -> int:
        return zlib.crc32(f"{self._key}{json.dumps(entry)}".encode())

    def _resume(self, path: Path) -> None:
        if path != self._path:
            cause = "is the progress of another study or version, and is not used"
            _log.warning("%s %s; delete it unless that run is to go on", path, cause)
            return
        self._has_file = True
        with suppress(OSError), path.open("rb") as file:
            for line in file:
                with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
                    self._read(line)
        _log.warning("resuming with %s from %s", wording.count(len(self._known), "answer"), path)

    def _read(self, line: bytes) -> None:
        entry = json.loads(line)
        if entry.pop("crc32") == self._checksum(entry):
            for question, answer in entry["answers"].items():
                self._known[entry["subject"], question] = _answers().validate_python(answer)


@dataclass(frozen=True)
class Chapter:
    """What a journal has on one subject."""

    _journal: Journal
    _subject: Subject

    def known(self, questions: Sequence[Question]) -> dict[int, Answer]:
        """The answers that need no search, by the positions of their questions."""
        if not (known := self._journal._known):
            return {}
        answers = (known.get((self._subject.digest, _digest(each))) for each in questions)
        return {number: answer for number, answer in enumerate(answers) if answer}

    def add(self, answers: Answered) -> None:
        """Save these for a later run."""
        if answers and self._journal._saving:
            self._journal._unsaved.append((self._subject, answers))
        self._journal.save()

    def keep(self, answers: Answered) -> None:
        """Save these for later in this run too."""
        self._journal._known.update(((self._subject.digest, _digest(q)), a) for q, a in answers)
        self.add(answers)


@contextmanager
def journal_in(
    folder: Path | None, study: Subject, plugins: Mapping[str, str]
) -> Iterator[Journal]:
    """A journal whose file goes once the block has succeeded."""
    journal = Journal(folder, study, plugins)
    try:
        yield journal
    except BaseException:
        journal.save()
        raise
    journal.remove()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="backslashreplace")).hexdigest()[:32]


def _plain(answer: Answer) -> dict[str, object]:
    """Without numpy's scalars, and without infinity, for which JSON has no number."""
    values = {name: v.item() if hasattr(v, "item") else v for name, v in vars(answer).items()}
    return {name: "inf" if v == math.inf else v for name, v in values.items()}


@cache
def _answers() -> TypeAdapter[Answer]:
    return TypeAdapter(Answer)
