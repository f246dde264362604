"""Follows a grid, and proposes new settings for the relays that need them."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import TypeAdapter

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import write_files
from eocs_plugin.grid import Grid, ImportReport
from eocs_plugin.grid.serialisation import grid_from_json, grid_to_json
from eocs_plugin.online import events, snapshots
from eocs_plugin.online.check import Thresholds
from eocs_plugin.online.events import BaseCase
from eocs_plugin.online.findings import (
    FORMAT,
    FORMAT_VERSION,
    Check,
    Decision,
    LoggedStatus,
    decide,
    logged_statuses,
    summarise,
)
from eocs_plugin.online.in_force import Given, SettingsFile
from eocs_plugin.online.state import SavedState, State
from eocs_plugin.online.store import Store
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.scenario.condition import apply
from eocs_plugin.tables import CsvFormat

PROPOSED_FILE = "proposed.csv"

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class _Saved:
    study: str
    memory: SavedState = field(default_factory=SavedState)
    told: dict[str, LoggedStatus] = field(default_factory=dict)
    lines: int = 0


_SAVED = TypeAdapter(_Saved)


class Watch:
    """Made by `Study.watch`. It proposes, and never writes to a relay.

    Each method that takes a change returns its decisions once they are safely in the log. A change
    that cannot be used is a ``reject`` decision and a warning; the last good state stays.
    """

    def __init__(
        self,
        scenario: Scenario,
        condition: OperatingCondition,
        plugins: Plugins,
        settings: Given | None,
        out: str | PathLike[str] | None,
        thresholds: Thresholds,
    ) -> None:
        self._scenario, self._plugins = scenario, plugins
        self._out = None if out is None else Path(out).absolute()
        self._file = Path(settings).absolute() if isinstance(settings, str | PathLike) else None
        if (
            self._file
            and self._out
            and self._file.resolve() == (self._out / PROPOSED_FILE).resolve()
        ):
            raise InputError(Problem("the watch writes this file; give it a copy", self._file))
        self._settings = (
            replace(settings, path=self._file)
            if isinstance(settings, SettingsFile) and self._file
            else self._file
        )
        self._locked: dict[Path, snapshots.Stamp | None] = {}
        """The files that could not be opened, and are tried again."""
        self._file_stamp = self._file and snapshots.stamp(self._file)
        self._lock = threading.RLock()
        self._warned = {note.text for note in condition.report.notes}
        self._store = Store(self._out)
        try:
            self.started = self._start(condition, settings, thresholds)
            """The decisions of the start. A restart that finds all as it was has none."""
        except BaseException:
            self.close()
            raise

    def __repr__(self) -> str:
        return f"<Watch {self._scenario.name}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the folder for another watch. Everything is saved already."""
        with self._lock:
            self._store.close()

    @property
    def grid(self) -> Grid:
        """The grid as it is now, with the scenario applied."""
        return self._state.required.condition.grid

    @property
    def settings(self) -> pd.DataFrame:
        """The table of a run on the grid as it is now."""
        with self._lock:
            return self._state.required.settings.copy()

    @property
    def in_force(self) -> dict[str, float | None]:
        """The pickups in kA that the relays are taken to have."""
        return {relay.id: each.pickup_ka for relay, each in self._state.in_force.items()}

    @property
    def proposals(self) -> dict[str, float]:
        """The pickups in kA that are proposed and not yet accepted."""
        return self._state.proposals

    def check(self) -> Check:
        """All that `Study.check` would find now."""
        with self._lock:
            return summarise(self._state.findings())

    def apply(self, event: Mapping[str, Any] | str) -> list[Decision]:
        """Take an event, and return its decisions. An event whose id was taken before is skipped.

        Args:
            event: A mapping or a line of JSON, such as ``{"out": "L4-14"}``.
        """
        with self._lock:
            return [*self._reread(), *self._apply(event)]

    def snapshot(self, grid: object) -> list[Decision]:
        """Take the whole `grid` anew, from a file, a folder or a live object. Returns decisions."""
        grid = Path(grid) if isinstance(grid, str | PathLike) else grid
        with self._lock:
            return [*self._reread(), *self._snapshot(grid)]

    def follow(
        self, folder: str | PathLike[str], stop: threading.Event | None = None
    ) -> Iterator[Decision]:
        """Take the snapshots in `folder` as they come, and yield decisions until `stop` is set."""
        folder = Path(folder).absolute()
        if self._out and folder.resolve() == self._out.resolve():
            raise InputError(Problem("the watch writes here; keep the snapshots apart", folder))
        ignored = list(filter(None, [self._out, self._file, self._scenario.file]))
        ignored += self._scenario.source.paths[1:]
        for _ in chain([None], snapshots.folder_changes(folder, stop)):
            with self._lock:
                decisions = self._reread()
            yield from decisions
            for path, stamp in snapshots.finished_snapshots(folder, ignored, self._is_new):
                with self._lock:
                    decisions = self._snapshot(path, stamp)
                yield from decisions

    def _start(
        self, condition: OperatingCondition, settings: Given | None, thresholds: Thresholds
    ) -> list[Decision]:
        self._saved, snapshot = self._recalled()
        if snapshot:
            condition = apply(self._scenario, snapshot, ImportReport())
        state = State.of(BaseCase(self._scenario, condition), self._saved.memory, thresholds)
        if settings is not None:
            state = state.on_settings(settings)
        elif not self._saved.lines:
            state = state.freshly_set()
        state = state.judged()
        unchanged = self._saved.lines and logged_statuses(state.checks) == self._saved.told
        decisions = [] if unchanged else decide(self._saved.told, state.checks)
        return self._commit(state, decisions, "start")

    def _recalled(self) -> tuple[_Saved, Grid | None]:
        text, frozen, name = self._store.get("state"), self._store.get("grid"), self._scenario.name
        try:
            saved = _SAVED.validate_python(json.loads(text)) if text else _Saved(name)
            snapshot = grid_from_json(frozen) if frozen else None
        except (ValueError, TypeError, LookupError, AttributeError):
            raise self._store.damaged("it is damaged") from None
        if saved.study != name:
            cause = f"holds the watch of the study '{saved.study}'; choose another folder"
            raise InputError(Problem(cause, self._out))
        return saved, snapshot

    def _apply(self, given: Mapping[str, Any] | str) -> list[Decision]:
        try:
            event = events.parse(given)
        except InputError as error:
            return self._malformed(given, error)
        if event.id is None:
            return self._step(lambda: self._state.on_event(event), str(event))
        # A refusal is final too: in a replay the event might fit, and so count out of its turn.
        seen, taken = f"event {event.digest}", f"id {event.id}"
        if self._store.get(seen):
            return []
        if self._store.get(taken):
            reused = InputError(f"the id '{event.id}' was another event's")
            return self._reject(reused, str(event), event.id, {seen: "1"})
        return self._step(
            lambda: self._state.on_event(event), str(event), event.id, {seen: "1"}, {taken: "1"}
        )

    def _malformed(self, given: Mapping[str, Any] | str, error: InputError) -> list[Decision]:
        text, id_ = str(given).strip(), events.id_of(given)
        seen = f"event {events.digest(text)}"
        if self._store.get(seen):
            return []
        return self._reject(error, f"event {text[:100]}", id_, {seen: "1"} if id_ else {})

    def _is_new(self, path: Path, stamp: snapshots.Stamp) -> bool:
        with self._lock:
            return self._store.get(f"snapshot {path.name}") != str(stamp)

    def _snapshot(
        self, grid: object, stamp: snapshots.Stamp | None = None, may_retry: bool = True
    ) -> list[Decision]:
        path = grid if isinstance(grid, Path) else None
        cause = f"snapshot {path.name}" if path else "snapshot"
        seen = {cause: str(stamp)} if stamp else {}
        try:
            base = snapshots.read_snapshot(self._scenario, self._plugins, grid)
        except InputError as error:
            if path and stamp and (self._is_locked(path, stamp) or may_retry):
                # A lock may have ended just now, so only a second failure is the file's own.
                return [] if path in self._locked else self._snapshot(grid, stamp, may_retry=False)
            return self._reject(error, cause, None, seen)
        except Exception as error:  # noqa: BLE001 - no file may end the watch, and bar its restart
            _log.debug("reading failed", exc_info=True)
            return self._reject(InputError(f"its reader failed: {error!r}"), cause, None, seen)
        if path and stamp and snapshots.stamp(path) != stamp:
            return []  # written to while it was read, so it comes round again
        kept = {"grid": grid_to_json(base.condition.source_grid)}
        missed = self._give_up_locked(path)
        return missed + self._step(lambda: self._state.on_snapshot(base), cause, None, seen, kept)

    def _is_locked(self, path: Path, stamp: snapshots.Stamp | None) -> bool:
        """Whether a file cannot be opened just now. This is told once."""
        if (error := snapshots.lock_on(path)) is None:
            self._locked.pop(path, None)
            return False
        if path not in self._locked:
            _log.warning("%s; it is tried again", error)
        self._locked[path] = stamp
        return True

    def _give_up_locked(self, newer: Path | None) -> list[Decision]:
        """An older snapshot must not undo a newer one when its lock ends."""
        decisions = []
        for path in [each for each in self._locked if each != self._file]:
            stamp, cause = self._locked.pop(path), f"snapshot {path.name}"
            if path != newer:
                error = InputError("it could not be read, and a newer snapshot has come")
                decisions += self._reject(error, cause, None, {cause: str(stamp)})
        return decisions

    def _reread(self) -> list[Decision]:
        """Take the settings file again if it has been saved since."""
        file = self._file
        if file is None or snapshots.stamp(file) == self._file_stamp:
            return []
        time.sleep(snapshots.SETTLE_S)
        if self._is_locked(file, None):
            return []
        self._file_stamp, given = snapshots.stamp(file), self._settings or file
        return self._step(lambda: self._state.on_settings(given), f"settings {file.name}")

    def _step(
        self,
        change: Callable[[], State],
        cause: str,
        event: str | None = None,
        seen: Mapping[str, str] = {},
        kept: Mapping[str, str] = {},
    ) -> list[Decision]:
        """`seen` is saved in any case, and `kept` only if the change can be used."""
        try:
            state = change().judged()
        except InputError as error:
            return self._reject(error, cause, event, seen)
        decisions = decide(self._saved.told, state.checks)
        return self._commit(state, decisions, cause, event, {**seen, **kept})

    def _reject(
        self, error: InputError, cause: str, event: str | None = None, seen: Mapping[str, str] = {}
    ) -> list[Decision]:
        problems = str(error).split("\n")
        # JSON can hold half a character, which no log could write.
        text = f"{cause} is not used: " + "\n".join(problems)
        _log.warning("%s", text.encode(errors="backslashreplace").decode())
        decision = {"decision": "reject", "problems": problems}
        return self._commit(self._state, [decision], cause, event, seen)

    def _commit(
        self,
        state: State,
        decisions: Sequence[Decision],
        cause: str,
        event: str | None = None,
        values: Mapping[str, str] = {},
    ) -> list[Decision]:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        head = {"format": FORMAT, "version": FORMAT_VERSION}
        lines = [
            {**head, "number": number, "time": now, "event": event, "cause": cause, **decision}
            for number, decision in enumerate(decisions, self._saved.lines + 1)
        ]
        count = self._saved.lines + len(lines)
        saved = _Saved(self._saved.study, state.memory, logged_statuses(state.checks), count)
        text = json.dumps(_SAVED.dump_python(saved))
        try:
            self._store.commit({**values, "state": text}, "".join(map(as_line, lines)))
            self._state, self._saved = state, saved
        except BaseException:
            self.close()  # only a new start can tell how far it got
            raise
        self._warn(state.required.faults.report)
        self._write_proposed()
        return lines

    def _warn(self, report: ImportReport) -> None:
        """Each warning is given when it appears, not for as long as it lasts."""
        warnings = {note.text: note for note in report.notes if note.topic == "warning"}
        for text, note in warnings.items():
            if text not in self._warned:
                _log.warning("%s", note)
        self._warned = set(warnings)

    def _write_proposed(self) -> None:
        if self._out:
            try:
                write_files(
                    self._out, {PROPOSED_FILE: CsvFormat().file(self._state.proposed_table())}
                )
            except InputError as error:  # a spreadsheet may hold it open
                _log.warning("%s", error)


def as_line(decision: Decision) -> str:
    return json.dumps(decision, allow_nan=False) + "\n"
