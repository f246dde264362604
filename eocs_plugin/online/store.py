"""A watch's memory on disk, and its log of decisions.

One SQLite transaction takes an event's new state, its id and its log lines. Only then are the
lines appended. A kill before the commit leaves no trace of the event; after it, the next start
appends whichever bytes the log still lacks, which also completes a torn line.
"""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from eocs_plugin.errors import InputError, Problem

LOG_FILE = "decisions.jsonl"
STATE_FILE = "state.sqlite"
VERSION = 1

_APPLICATION_ID = int.from_bytes(b"eocs")
_UNWRITTEN = "unwritten"
"""The key of the log's size before the last event, and of that event's lines."""


class Store:
    """Text by key. Without a folder, it lasts only until it is closed, and there is no log."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        with self._as_input_error():
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
            path = folder.absolute() / STATE_FILE if folder else ""
            self._db = sqlite3.connect(path, 0, isolation_level=None, check_same_thread=False)
        try:
            with self._as_input_error():
                self._open()
                self._catch_up()
        except BaseException:
            self._db.close()
            raise

    def get(self, key: str) -> str | None:
        with self._as_input_error():
            row = self._db.execute(
                "SELECT value FROM memory WHERE key = ?", [ascii(key)]
            ).fetchone()
        return str(row[0]) if row else None

    def commit(self, values: Mapping[str, str], lines: str = "") -> None:
        """Save these values and append these lines: after a kill, both or neither."""
        with self._as_input_error():
            if self._folder and lines:
                values = {**values, _UNWRITTEN: f"{self._log_bytes()}\n{lines}"}
            self._put(values)
            self._catch_up()

    def close(self) -> None:
        self._db.close()

    def _open(self) -> None:
        db = self._db
        # This lock is held to the end, and the system drops it when the process dies.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA trusted_schema = OFF")
        db.execute("BEGIN EXCLUSIVE")
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            if self._folder and self._log_bytes():
                cause = f"has no {STATE_FILE} to go with it; move it away to start anew"
                raise InputError(Problem(cause, self._folder / LOG_FILE))
            db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {VERSION}")
            db.execute("CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
        db.execute("COMMIT")
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise self.damaged("it is another program's database")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise self.damaged(f"it has version {version}, which needs a newer eocs")

    def _put(self, values: Mapping[str, str]) -> None:
        with self._db:
            self._db.execute("BEGIN")
            rows = [(ascii(key), value) for key, value in values.items()]
            self._db.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", rows)

    def _catch_up(self) -> None:
        if not (self._folder and (unwritten := self.get(_UNWRITTEN))):
            return
        size, _, lines = unwritten.partition("\n")
        start, wanted = min(int(size), self._log_bytes()), lines.encode()
        with (self._folder / LOG_FILE).open("a+b") as log:
            log.seek(start)
            written = log.read(len(wanted))
            if not wanted.startswith(written):  # as a power cut may leave it
                log.truncate(start)
                written = b""
            log.write(wanted[len(written) :])
            log.flush()
            os.fsync(log.fileno())
        self._put({_UNWRITTEN: ""})

    def _log_bytes(self) -> int:
        log = self._folder / LOG_FILE if self._folder else None
        return log.stat().st_size if log and log.exists() else 0

    def damaged(self, why: object) -> InputError:
        file = self._folder and self._folder / STATE_FILE
        return InputError(Problem(f"cannot be used as the state of a watch: {why}", file))

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"cannot be written: {error.strerror or error}"
            raise InputError(Problem(cause, error.filename or self._folder)) from None
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                cause = "another watch is using this folder; stop it, or choose another folder"
                raise InputError(Problem(cause, self._folder)) from None
            raise self.damaged(error) from None
