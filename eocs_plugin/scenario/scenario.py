"""A scenario that has been read and found valid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from eocs_plugin.executor import Executor
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults import FaultMethod, RenewableModel
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import GridFormat, GridSource
from eocs_plugin.scenario import sections
from eocs_plugin.scenario.device_sections import Breakers, Device
from eocs_plugin.scenario.locations import Locations
from eocs_plugin.scenario.sections import dump
from eocs_plugin.search import Search
from eocs_plugin.settings import SettingRule


class LearningSection(Protocol):
    """The package `learning` reads its own section, so that other runs need not import it."""

    def resolved(self) -> dict[str, Any]: ...


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What a study declares. The ids in it are checked when it is applied to a grid."""

    name: str
    version: int
    source: GridSource
    format: GridFormat | None
    """The adapter with its options; `None` where the source is a `Grid` already."""
    grid_options: sections.GridOptions
    assume: sections.Assumptions
    assume_renewable: tuple[RenewableModel, sections.AssumedRenewable]
    generators: Mapping[str, sections.GeneratorData]
    renewables: tuple[tuple[RenewableModel, sections.Placement], ...]
    initial_outages: tuple[str, ...]
    relays: tuple[str, ...] | Breakers | None
    solver: FaultMethod
    search: Search
    default_search: Search
    """It proves any query. It is `search` itself where the scenario chose that one."""
    limits: sections.Limits
    learning: LearningSection | None
    rules: tuple[SettingRule, ...]
    """Stage I, then the others in the scenario's order."""
    executor: Executor
    exports: tuple[Exporter, ...]
    locations: Locations = field(repr=False, compare=False)
    couplings: tuple[sections.CouplingData, ...] = ()
    external_grids: Mapping[str, sections.ExternalGridData] = field(default_factory=dict)
    lines: Mapping[str, sections.LineData] = field(default_factory=dict)
    devices: tuple[Device, ...] = ()

    @property
    def file(self) -> Path | None:
        """The YAML file that it was read from, if any."""
        return self.locations.file

    @property
    def first_rule(self) -> SettingRule:
        """The rule of stage I, which is always on."""
        return next(rule for rule in self.rules if rule.name == sections.FIRST_RULE)

    @property
    def fault_types(self) -> Sequence[FaultType] | None:
        """Those that stage I rests on. `None` stands for all that the data allow."""
        return getattr(self.first_rule, "fault_types", None)

    @property
    def rules_search(self) -> Search:
        """The search for the queries of the setting rules, which must be proved."""
        able = self.search.abilities >= {"any_query", "proof"}
        return self.search if able else self.default_search

    def resolved(self) -> dict[str, Any]:
        """The scenario as JSON data, with every default filled in and its paths absolute.

        `load` takes it again. A live grid has no path, so it must then be given as an override.
        """
        first, relays = self.first_rule, self.relays
        others = [rule for rule in self.rules if rule is not first]
        unnamed = sections.UNNAMED_RENEWABLES.dump(*self.assume_renewable)
        return {
            "version": self.version,
            "grid": self._grid(),
            "assume": dump(self.assume) | {"renewable": unnamed},
            "generators": {name: dump(data) for name, data in self.generators.items()},
            "external_grids": {name: dump(data) for name, data in self.external_grids.items()},
            "lines": {name: dump(data) for name, data in self.lines.items()},
            "couplings": [dump(data) for data in self.couplings],
            "renewables": [sections.RENEWABLES.dump(*entry) for entry in self.renewables],
            "initial_outages": list(self.initial_outages),
            "relays": dump(relays) if isinstance(relays, Breakers) else relays and list(relays),
            "devices": [dump(device) for device in self.devices],
            "solver": sections.SOLVER.dump(self.solver),
            "search": sections.SEARCH.dump(self.search, self.limits),
            "learning": self.learning and self.learning.resolved(),
            "settings": dump(first) | {rule.name: dump(rule) for rule in others},
            "executor": sections.EXECUTOR.dump(self.executor),
            "export": [sections.EXPORT.dump(exporter) for exporter in self.exports],
        }

    def _grid(self) -> dict[str, Any]:
        paths = [str(path) for path in self.source.paths]
        where = {"path": paths[0] if len(paths) == 1 else paths or self.source.builtin}
        if self.format is None:
            return where | dump(self.grid_options)
        return where | sections.GRID.dump(self.format, self.grid_options)
