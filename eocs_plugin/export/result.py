"""What a run gives, and how it is written."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.export.record import RECORD_FILE, earlier_outputs, record_file
from eocs_plugin.files import sha256, write_files
from eocs_plugin.grid import Grid
from eocs_plugin.grid.report import Note
from eocs_plugin.search.problem import Extreme
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.sheets import calculation_table

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("eocs")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The settings of a study, with all that they rest on."""

    name: str
    """The study's name."""
    settings: pd.DataFrame = field(repr=False)
    """One row for each relay, indexed by its id, with the columns of settings.csv."""
    grid: Grid = field(repr=False)
    """The grid in its initial condition, with the scenario applied."""
    extremes: tuple[Extreme, ...] = field(repr=False)
    """The search's answers, in the order of `settings`."""
    notes: tuple[Note, ...] = field(repr=False)
    """What was assumed and left out, and the warnings."""
    record: Mapping[str, Any] = field(repr=False)
    """What run.json says of the run."""
    exporters: tuple[Exporter, ...] = field(repr=False)
    """The formats that `write` writes."""
    sheets: Mapping[str, Sheet] = field(default_factory=dict, repr=False)
    """Each relay's calculation sheet, by its id."""
    feeding: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """The ids of the renewables that feed each relay's largest current, by its id."""
    rules: tuple[str, ...] = field(default=(), repr=False)
    """The names of the setting rules, in the order in which they ran."""

    @property
    def calculation(self) -> pd.DataFrame:
        """Every step of every sheet, with its deciding fault, outages and proof status."""
        return calculation_table(self.sheets.values())

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write every export and run.json, all or none, in place of an earlier run's files."""
        folder = Path(folder)
        contents = self._exports()
        contents[RECORD_FILE] = record_file(self.record, contents)
        inputs = self.record["inputs"]
        spare_inputs(folder, contents, inputs)
        earlier = {
            path: digest
            for path, digest in earlier_outputs(folder).items()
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
