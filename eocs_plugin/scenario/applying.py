"""Reads a scenario's grid, and applies the scenario to it.

`prepare` is `read_grid`, then `apply`. To follow a grid that changes, read it once and call `apply`
on each new state, or the cheaper `reapply` where elements were only switched.
"""

from dataclasses import dataclass, replace

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Feeder, Grid, ImportReport, Machine
from eocs_plugin.grid.parallel import merge_parallel_lines
from eocs_plugin.grid.validation import problems_of
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import doubts, earthing, gaps, selection
from eocs_plugin.scenario.names import Context, Directory
from eocs_plugin.scenario.renewables import with_renewables
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.search.problem import OutageBounds, Relay


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A scenario applied to a grid: all that a fault calculation or a search starts from."""

    grid: Grid
    """The initial condition: valid, its gaps filled, renewables placed, initial outages out."""
    filled: Grid
    """The same before the initial outages."""
    read: Grid
    """The grid that the scenario was applied to."""
    relays: tuple[Relay, ...]
    bounds: OutageBounds
    report: ImportReport
    format_name: str


def prepare(scenario: Scenario, plugins: Plugins) -> Setup:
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


def apply(scenario: Scenario, read: Grid, report: ImportReport) -> Setup:
    """Apply the whole scenario to a grid as it was read."""
    context = Context(scenario.places, report)
    grid = earthing.without_placeholders(gaps.without_placeholders(read, report))
    # The scenario's own data come before validation, so that they can mend the file's.
    grid = _with_generator_data(grid, scenario, context)
    if problems := problems_of(grid):
        in_grid = InputError(*problems).in_file(str(scenario.source))
        raise InputError(*in_grid.problems, *context.problems)
    grid = gaps.with_voltages(grid, scenario.assume, report)
    grid = earthing.with_assumptions(grid, scenario.assume.zero_sequence, report)
    if scenario.grid_options.merge_parallel_lines:
        grid, context.merged = merge_parallel_lines(grid, report)
    grid = with_renewables(grid, scenario, context)
    return _setup(scenario, read, gaps.with_source_data(grid, scenario.assume, report), context)


def reapply(scenario: Scenario, filled: Grid, report: ImportReport) -> Setup:
    """Apply only the initial outages, relays and bounds, to a `Setup.filled` that was switched."""
    return _setup(scenario, filled, filled, Context(scenario.places, report))


def _with_generator_data(grid: Grid, scenario: Scenario, context: Context) -> Grid:
    machines = Directory(context, "synchronous machine", grid.every(Machine), grid.elements)
    given: dict[str, Machine] = {}
    for name, data in scenario.generators.items():
        if machine := machines.find(("generators", name), name):
            if machine.id in given:
                context.add(("generators", name), f"{machine.id} has an entry already")
            values = data.model_dump(exclude_none=True)
            for field, value in values.items():
                shown = str(value).lower() if isinstance(value, bool) else f"{value:g}"
                context.report.assume(f"the scenario sets {field} = {shown}", machine.id)
            plain = {field: value for field, value in values.items() if hasattr(machine, field)}
            given[machine.id] = earthing.with_machine_data(replace(machine, **plain), data)
            if data.xdss_pu is None:
                doubts.warn_of_new_rating(machine, given[machine.id], context.report)
    return gaps.changed(grid, Machine, lambda machine: given.get(machine.id, machine))


def _setup(scenario: Scenario, read: Grid, filled: Grid, context: Context) -> Setup:
    elements = Directory(context, "element", filled.elements)
    outages = elements.find_all(("initial_outages",), scenario.initial_outages)
    grid = filled.without({element.id for _, element in outages}) if outages else filled
    relays = selection.relays(grid, scenario.relays, context)
    bounds = selection.bounds(grid, scenario.limits, context)
    if not _has_source(grid):
        context.problems.append(_no_source(scenario, filled, context))
    context.raise_any()
    doubts.warn_of_grid(grid, context.report)
    return Setup(
        grid=grid,
        filled=filled,
        read=read,
        relays=relays,
        bounds=bounds,
        report=context.report,
        format_name=scenario.format.name if scenario.format else "eocs",
    )


def _has_source(grid: Grid) -> bool:
    return any(grid.working(Machine)) or any(grid.working(Feeder))


def _no_source(scenario: Scenario, filled: Grid, context: Context) -> Problem:
    cause = "no source: no synchronous machine or external grid is in service"
    if _has_source(filled):
        return context.places.problem(("initial_outages",), f"these leave {cause}")
    if scenario.renewables:
        cause += ", and renewables cannot feed a grid alone"
        return context.places.problem(("renewables",), f"with these the grid has {cause}")
    return Problem(f"the grid has {cause}", str(scenario.source))
