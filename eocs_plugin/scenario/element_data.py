"""Puts the scenario's own data on single machines, external grids and lines."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from eocs_plugin.component import Options
from eocs_plugin.grid import Element, FaultLevel, Feeder, Grid, ImportReport, Line, Machine
from eocs_plugin.grid.names import NameIndex
from eocs_plugin.scenario import defaults, earthing, plausibility
from eocs_plugin.scenario.locations import NameResolver
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.scenario.sections import ExternalGridData, GeneratorData, LineData

E = TypeVar("E", bound=Element)
D = TypeVar("D", bound=Options)


def with_source_data(grid: Grid, scenario: Scenario, resolver: NameResolver) -> Grid:
    """The grid with the data under ``generators`` and ``external_grids``."""
    machines = resolver.index("synchronous machine", grid.every(Machine), grid.elements)
    grid = _with_data(grid, "generators", scenario.generators, machines, resolver, _machine)
    units = (each for each in grid.elements if isinstance(each, Feeder | Machine))
    supplies = resolver.index("external grid or machine", units, grid.elements)
    return _with_data(grid, "external_grids", scenario.external_grids, supplies, resolver, _feeder)


def with_line_data(grid: Grid, scenario: Scenario, resolver: NameResolver) -> Grid:
    """The grid with the data under ``lines``, and then with those under ``assume.line``."""
    lines = resolver.index("line", grid.every(Line), grid.elements)
    grid = _with_data(grid, "lines", scenario.lines, lines, resolver, _line)
    if (assumed_ka := scenario.assume.line.withstand_ka) is None:
        return grid
    if silent := [line.id for line in grid.every(Line) if not line.withstand_ka]:
        text = f"no short-time current: {assumed_ka:g} kA for 1 s (assume.line.withstand_ka)"
        resolver.report.assume(text, *silent)
    return defaults.changed(
        grid, Line, lambda e: replace(e, withstand_ka=e.withstand_ka or assumed_ka)
    )


def _with_data(
    grid: Grid,
    section: str,
    entries: Mapping[str, D],
    index: NameIndex[E],
    resolver: NameResolver,
    change: Callable[[E, D, ImportReport], Element],
) -> Grid:
    given: dict[str, Element] = {}
    for name, data in entries.items():
        if element := resolver.find((section, name), index.find, name):
            if element.id in given:
                resolver.add((section, name), f"{element.id} has an entry already")
            for field, value in data.model_dump(exclude_none=True).items():
                shown = str(value).lower() if isinstance(value, bool) else f"{value:g}"
                resolver.report.assume(f"the scenario sets {field} = {shown}", element.id)
            given[element.id] = change(element, data, resolver.report)
    return defaults.changed(grid, Element, lambda e: given.get(e.id, e)) if given else grid


def _machine(machine: Machine, data: GeneratorData, report: ImportReport) -> Machine:
    values = data.model_dump(exclude_none=True)
    plain = {field: value for field, value in values.items() if hasattr(machine, field)}
    changed = earthing.with_machine_data(replace(machine, **plain), data)
    if data.xdss_pu is None:
        plausibility.warn_of_new_rating(machine, changed, report)
    return changed


def _feeder(unit: Feeder | Machine, data: ExternalGridData, report: ImportReport) -> Feeder:
    """What the scenario does not give stays as the grid has it."""
    if isinstance(unit, Machine):
        bare = FaultLevel(sk_mva=data.sk_max_mva)
        unit = Feeder(
            id=unit.id, name=unit.name, in_service=unit.in_service, bus=unit.bus, maximum=bare
        )

    def level(old: FaultLevel, sk_mva: float) -> FaultLevel:
        r_to_x = old.r_to_x if data.r_to_x is None else data.r_to_x
        return replace(old, sk_mva=sk_mva, r_to_x=r_to_x)

    old = unit.minimum or replace(unit.maximum, voltage_factor=None)
    least_mva = data.sk_min_mva or (unit.minimum and min(old.sk_mva, data.sk_max_mva))
    minimum = level(old, least_mva) if least_mva else None
    return replace(unit, maximum=level(unit.maximum, data.sk_max_mva), minimum=minimum)


def _line(line: Line, data: LineData, report: ImportReport) -> Line:
    return replace(line, **data.model_dump(exclude_none=True))
