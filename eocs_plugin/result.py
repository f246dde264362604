"""What a run gives, and how it is written."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import read_text, sha256, write_files
from eocs_plugin.grid import Grid
from eocs_plugin.grid.relays import Protection
from eocs_plugin.grid.report import Note
from eocs_plugin.search import WorstCase
from eocs_plugin.settings import Stage, StageType
from eocs_plugin.settings.pair_margin import coordination_table
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.stages import STAGE_TYPES
from eocs_plugin.settings.table import calculation_table, stages_in

SETTINGS_FILE = "settings.csv"
RECORD_FILE = "run.json"
FORMAT = "eocs-run"
FORMAT_VERSION = 1

_log = logging.getLogger("eocs")


class _Exporter(Protocol):
    name: ClassVar[str]

    def files(self, result: Result) -> Mapping[str, bytes]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The settings of a study, with all that they rest on."""

    name: str
    """The study's name."""
    settings: pd.DataFrame = field(repr=False)
    """One row for each relay, indexed by its id, with the columns of settings.csv."""
    grid: Grid = field(repr=False)
    """The grid in its initial condition, with the scenario applied."""
    extremes: tuple[WorstCase, ...] = field(repr=False)
    """The search's answers, in the order of `settings`."""
    notes: tuple[Note, ...] = field(repr=False)
    """What was assumed and left out, and the warnings."""
    record: Mapping[str, Any] = field(repr=False)
    """What run.json says of the run."""
    exporters: tuple[_Exporter, ...] = field(repr=False)
    """The formats that `write` writes."""
    sheets: Mapping[str, Sheet] = field(default_factory=dict, repr=False)
    """Each relay's calculation sheet, by its id."""
    feeding: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """The ids of the renewables that feed each relay's largest current, by its id."""
    rules: tuple[str, ...] = field(default=(), repr=False)
    """The names of the setting rules, in the order in which they ran."""
    protection: Protection = field(default_factory=Protection, repr=False)

    @property
    def stage_types(self) -> list[StageType]:
        """The types of stage that have columns in `settings`, whether or not a relay has one."""
        own = (stage.type for relay in self.sheets for stage in stages_in(self.sheets, relay))
        return [t for t in dict.fromkeys([*STAGE_TYPES, *own]) if t.column in self.settings]

    @property
    def stages(self) -> dict[str, list[Stage]]:
        """Each relay's stages, by its id. A value that was changed in `settings` is followed."""
        types, found = self.stage_types, {}
        for relay, row in self.settings.to_dict("index").items():
            calculated = {stage.type: stage for stage in stages_in(self.sheets, str(relay))}
            pairs = ((calculated.get(t), shown) for t in types if (shown := t.read(row)))
            found[str(relay)] = [a if a and a.cells() == b.cells() else b for a, b in pairs]
        return found

    @property
    def calculation(self) -> pd.DataFrame:
        """Every step of every sheet, with its deciding fault, outages and proof status."""
        return calculation_table(self.sheets.values())

    @property
    def coordination(self) -> pd.DataFrame:
        """The least margin of each pair of inverse-time relays, as in coordination.csv."""
        pairs = (each for sheet in self.sheets.values() for each in sheet.margins)
        return coordination_table(
            {(p.function, p.primary.id, p.backup.id): p for p in pairs}.values()
        )

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write every export and run.json, all or none, in place of an earlier run's files.

        Returns:
            The paths of the files that were written.
        """
        folder = Path(folder)
        contents = self._exports()
        contents[RECORD_FILE] = _record_file(self.record, contents)
        inputs = self.record["inputs"]
        spare_inputs(folder, contents, inputs)
        earlier = {
            path: digest
            for path, digest in _earlier_outputs(folder).items()
            if path not in {folder / name for name in contents}
        }
        stale = [p for p in earlier if sha256(p) == earlier[p] and str(p.resolve()) not in inputs]
        written = write_files(folder, contents, remove=stale)
        for path in sorted(earlier.keys() - stale):
            _log.warning("%s is not from this run; it was edited or is in use, so it stays", path)
        return written

    def _exports(self) -> dict[str, bytes]:
        contents: dict[str, bytes] = {}
        writers = {RECORD_FILE: "eocs"}
        for exporter in self.exporters:
            for name, content in exporter.files(self).items():
                if other := writers.get(name.casefold()):
                    raise InputError(f"both '{other}' and '{exporter.name}' would write {name}")
                writers[name.casefold()] = exporter.name
                contents[name] = content
        return contents


def spare_inputs(folder: Path, names: Collection[str], inputs: Collection[str]) -> None:
    """Refuse to write over a file that the study was read from."""
    for name in names:
        if str((folder / name).resolve()) in inputs:
            cause = "this is an input of the study; choose another output folder"
            raise InputError(Problem(cause, folder / name))


def _record_file(record: Mapping[str, object], outputs: Mapping[str, bytes]) -> bytes:
    """The content of run.json for a run that writes these other files."""
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in outputs.items()}
    document = {"format": FORMAT, "version": FORMAT_VERSION, **record, "outputs": hashes}
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False, default=str)
    return f"{text}\n".encode(errors="backslashreplace")


def _earlier_outputs(folder: Path) -> dict[Path, object]:
    """The files in a folder that its run.json lists, with the hashes that they were given."""
    try:
        document = json.loads(read_text(folder / RECORD_FILE))
        if document["format"] != FORMAT:
            return {}
        return {
            path: digest
            for name, digest in document["outputs"].items()
            if (path := folder / name).is_file() and path.resolve().is_relative_to(folder.resolve())
        }
    except (InputError, OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}  # no record, or not one of ours
