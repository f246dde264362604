"""Reads a scenario's grid, and applies the scenario to it.

`prepare` is `read_grid`, then `apply`. To follow a grid that changes, read it once and call `apply`
on each new state, or the cheaper `reapply` where elements were only switched.
"""

from dataclasses import dataclass

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Element, Feeder, Grid, ImportReport, Line, Machine, Relay, Transformer
from eocs_plugin.grid.breakers import with_moved_breakers
from eocs_plugin.grid.parallel import merge_parallel_lines
from eocs_plugin.grid.relays import Protection
from eocs_plugin.grid.sections import join_sections, warn_of_sections
from eocs_plugin.grid.validation import problems_of
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import (
    defaults,
    earthing,
    element_data,
    plausibility,
    protection,
    safety,
    ties,
)
from eocs_plugin.scenario.couplings import with_couplings
from eocs_plugin.scenario.locations import NameResolver
from eocs_plugin.scenario.renewables import with_renewables
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.scenario.sections import Kind, Limits
from eocs_plugin.search import ContingencySet, FaultStudy, Search

_KINDS: dict[Kind, type[Element]] = {
    "lines": Line,
    "transformers": Transformer,
    "generators": Machine,
}


@dataclass(frozen=True, kw_only=True)
class OperatingCondition:
    """A scenario applied to a grid: all that a fault calculation or a search starts from."""

    grid: Grid
    """The initial condition: valid, its gaps filled, renewables placed, initial outages out."""
    base_grid: Grid
    """The same before the initial outages."""
    source_grid: Grid
    """The grid as it was read."""
    relays: tuple[Relay, ...]
    protection: Protection
    contingencies: ContingencySet
    report: ImportReport
    format_name: str

    def fault_study(self, scenario: Scenario, search: Search) -> FaultStudy:
        """A new study of this condition, with a copy of its report."""
        return FaultStudy(
            self.grid,
            scenario.solver,
            self.contingencies,
            search,
            self.report.copy(),
            scenario.executor,
            wanted_types=scenario.fault_types,
            phase_shift=scenario.version > 1,
            protection=self.protection,
        )


def prepare(scenario: Scenario, plugins: Plugins) -> OperatingCondition:
    """Read the scenario's grid and apply the scenario, which was loaded with these `plugins`."""
    report = ImportReport()
    for name, why in plugins.failures.items():
        report.leave_out(f"the plugin '{name}', which failed to load: {why}")
    return apply(scenario, read_grid(scenario, report), report)


def read_grid(scenario: Scenario, report: ImportReport) -> Grid:
    """The grid as its source has it."""
    source = scenario.source
    if scenario.format is None:
        assert isinstance(source.live, Grid)
        return source.live
    try:
        return scenario.format.read(source, report)
    except InputError as error:
        raise error.in_file(str(source)) from None
    except OSError as error:
        file = error.filename or str(source)
        raise InputError(Problem(f"cannot be read: {error.strerror or error}", file)) from None


def apply(scenario: Scenario, source_grid: Grid, report: ImportReport) -> OperatingCondition:
    """Apply the whole scenario to a grid as it was read."""
    resolver = NameResolver(scenario.locations, report)
    grid = earthing.without_placeholders(defaults.without_placeholders(source_grid, report))
    # The scenario's own data come before validation, so that they can mend the file's.
    grid = element_data.with_source_data(grid, scenario, resolver)
    if problems := problems_of(grid):
        in_grid = InputError(*problems).in_file(str(scenario.source))
        raise InputError(*in_grid.problems, *resolver.problems)
    grid = defaults.with_voltages(grid, scenario.assume, report)
    grid = earthing.with_assumptions(grid, scenario.assume.zero_sequence, report)
    grid = with_merged_lines(earthing.without_idle_transformers(grid), scenario, resolver)
    grid = element_data.with_line_data(grid, scenario, resolver)
    grid = protection.with_breakers(grid, scenario, resolver)
    grid = with_renewables(grid, scenario, resolver)
    grid = defaults.with_source_data(grid, scenario.assume, report)
    plausibility.warn_of_percentages(scenario, report)
    safety.warn_of_limits(scenario, grid, report)
    return _condition(scenario, source_grid, grid, resolver)


def reapply(scenario: Scenario, base_grid: Grid, report: ImportReport) -> OperatingCondition:
    """Apply only the initial outages, relays and contingencies, to a switched `base_grid`."""
    return _condition(scenario, base_grid, base_grid, NameResolver(scenario.locations, report))


def with_merged_lines(grid: Grid, scenario: Scenario, resolver: NameResolver) -> Grid:
    """The grid with sections joined, then lines coupled, then circuits merged.

    The resolver learns where each line that is gone went.
    """
    if scenario.version == 1:
        warn_of_sections(grid, resolver.report)
    else:
        grid, resolver.merged = join_sections(grid, resolver.report)
    grid = with_couplings(grid, scenario.couplings, resolver)
    if scenario.grid_options.merge_parallel_lines:
        grid, circuits = merge_parallel_lines(grid, resolver.report)
        sections = {old: circuits.get(new, new) for old, new in resolver.merged.items()}
        resolver.merged = sections | circuits
    return with_moved_breakers(grid, resolver.merged)


def _condition(
    scenario: Scenario, source_grid: Grid, base_grid: Grid, resolver: NameResolver
) -> OperatingCondition:
    elements = resolver.index("element", base_grid.elements)
    outages = resolver.find_all(("initial_outages",), elements.find, scenario.initial_outages)
    grid = base_grid.without({element.id for _, element in outages}) if outages else base_grid
    devices = protection.devices_of(grid, scenario, resolver)
    relays = protection.relays_to_set(grid, devices, scenario, resolver)
    contingencies = _contingencies(grid, scenario.limits, resolver)
    if not _has_source(grid):
        resolver.problems.append(_no_source(scenario, base_grid, resolver))
    resolver.raise_any()
    plausibility.warn_of_grid(grid, resolver.report)
    return OperatingCondition(
        grid=grid,
        base_grid=base_grid,
        source_grid=source_grid,
        relays=relays,
        protection=devices,
        contingencies=contingencies,
        report=resolver.report,
        format_name=scenario.format.name if scenario.format else "eocs",
    )


def _has_source(grid: Grid) -> bool:
    return any(grid.working(Machine)) or any(grid.working(Feeder))


def _no_source(scenario: Scenario, base_grid: Grid, resolver: NameResolver) -> Problem:
    cause = "no source: no synchronous machine or external grid is in service"
    if _has_source(base_grid):
        return resolver.locations.problem(("initial_outages",), f"these leave {cause}")
    if scenario.renewables:
        cause += ", and renewables cannot feed a grid alone"
        return resolver.locations.problem(("renewables",), f"with these the grid has {cause}")
    return Problem(f"the grid has {cause}", str(scenario.source))


def _contingencies(grid: Grid, limits: Limits, resolver: NameResolver) -> ContingencySet:
    """The candidates in the grid's order. A group stands where its first member does."""
    elements = resolver.index("element", grid.elements)
    never = {
        element.id
        for _, element in resolver.find_all(("search", "never"), elements.find, limits.never)
    }
    group_of = _groups(grid, limits, never, resolver)
    kinds = tuple(_KINDS[kind] for kind in limits.kinds)
    candidates: dict[int | str, list[str]] = {}
    for element in grid.working(Element):
        if element.id in group_of or (isinstance(element, kinds) and element.id not in never):
            candidates.setdefault(group_of.get(element.id, element.id), []).append(element.id)
    outages = tuple(map(tuple, candidates.values()))
    may_close = ties.closable(grid, limits.may_close or (), resolver)
    bounds = limits.k, outages, limits.allow_split
    return ContingencySet(*bounds, may_close=may_close, earthed_circuits=limits.earthed_circuits)


def _groups(grid: Grid, limits: Limits, never: set[str], resolver: NameResolver) -> dict[str, int]:
    able = (e for e in grid.elements if isinstance(e, tuple(_KINDS.values())))
    elements = resolver.index("line, transformer or synchronous machine", able, grid.elements)
    group_of: dict[str, int] = {}
    for group, members in enumerate(limits.groups):
        for key, element in resolver.find_all(("search", "groups", group), elements.find, members):
            if element.id in never:
                resolver.add(key, f"{element.id} cannot be both in a group and under never")
            elif (first := group_of.setdefault(element.id, group)) != group:
                resolver.add(key, f"{element.id} is in groups[{first}] too; it can be in only one")
    return group_of
