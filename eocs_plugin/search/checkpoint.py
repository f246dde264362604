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
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

from pydantic import TypeAdapter

from eocs_plugin import wording
from eocs_plugin.faults import FaultMethod
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Grid
from eocs_plugin.search.interface import Search
from eocs_plugin.search.queries import ContingencySet, CurrentQuery, QueryResult

FORMAT = "eocs-progress"
FORMAT_VERSION = 1
QUIET_S = 2.0
"""A run that ends sooner than this writes nothing, and hashes nothing."""

Results = Mapping[CurrentQuery, QueryResult]

_FILE = "progress-{}.jsonl"
_LIBRARIES = ("eocs", "numba", "numpy", "scipy")

_log = logging.getLogger("eocs")


@dataclass(frozen=True, eq=False)
class CheckpointKey:
    """All that decides an answer, but for the query and the software."""

    grid: Grid
    method: FaultMethod
    search: Search
    contingencies: ContingencySet
    case: Case = "max"
    earthed: tuple[str, ...] = ()
    """The circuits that are out from the start, and earthed."""

    @cached_property
    def digest(self) -> str:
        parts = [(part.name, part.model_dump(mode="json")) for part in (self.method, self.search)]
        # Version 1 of a scenario calls rows proved that version 2, with the same options, bounds.
        if getattr(self.search, "may_skip_unproved", False):
            parts.append(("may_skip_unproved", {}))
        condition = self.grid.fingerprint, self.contingencies, self.case, self.earthed
        return _digest((*condition, parts))


class Checkpoint:
    """The answers of one study. `plugins` are their versions. Without a folder it has no file."""

    def __init__(
        self, folder: Path | None, study: CheckpointKey, plugins: Mapping[str, str]
    ) -> None:
        self._folder, self._study, self._plugins = folder, study, plugins
        self._known: dict[tuple[str, str], QueryResult] = {}
        self._unsaved: list[tuple[CheckpointKey, Results]] = []
        self._quiet_until_s = time.monotonic() + QUIET_S
        self._saving = folder is not None
        self._has_file = False
        for path in sorted(folder.glob(_FILE.format("*"))) if folder else ():
            self._resume(path)

    def section(self, key: CheckpointKey) -> "CheckpointSection":
        return CheckpointSection(self, key)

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

    def _line(self, key: CheckpointKey, results: Results) -> bytes:
        plain = {_digest(query): _plain(result) for query, result in results.items()}
        entry = {"subject": key.digest, "answers": plain}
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
            for query, result in entry["answers"].items():
                self._known[entry["subject"], query] = _result_adapter().validate_python(result)


@dataclass(frozen=True)
class CheckpointSection:
    """The part of a checkpoint that belongs to one key."""

    _checkpoint: Checkpoint
    _key: CheckpointKey

    def known(self, queries: Iterable[CurrentQuery]) -> dict[CurrentQuery, QueryResult]:
        """The saved results of those queries that need no search."""
        if not (known := self._checkpoint._known):
            return {}
        results = ((query, known.get((self._key.digest, _digest(query)))) for query in queries)
        return {query: result for query, result in results if result}

    def add(self, results: Results) -> None:
        """Save these for a later run."""
        if results and self._checkpoint._saving:
            self._checkpoint._unsaved.append((self._key, results))
        self._checkpoint.save()

    def keep(self, results: Results) -> None:
        """Save these for later in this run too."""
        digest = self._key.digest
        self._checkpoint._known |= {(digest, _digest(q)): each for q, each in results.items()}
        self.add(results)


@contextmanager
def checkpoint_in(
    folder: Path | None, study: CheckpointKey, plugins: Mapping[str, str]
) -> Iterator[Checkpoint]:
    """A checkpoint whose file goes once the block has succeeded."""
    checkpoint = Checkpoint(folder, study, plugins)
    try:
        yield checkpoint
    except BaseException:
        checkpoint.save()
        raise
    checkpoint.remove()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="backslashreplace")).hexdigest()[:32]


def _plain(result: QueryResult) -> dict[str, object]:
    """A result as JSON data, which has neither numpy's scalars nor infinity."""
    values = {name: v.item() if hasattr(v, "item") else v for name, v in vars(result).items()}
    return {name: "inf" if v == math.inf else v for name, v in values.items()}


@cache
def _result_adapter() -> TypeAdapter[QueryResult]:
    return TypeAdapter(QueryResult)
