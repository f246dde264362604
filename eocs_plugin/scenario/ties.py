"""The open ties of a grid, and those that a scenario lets close."""

from collections.abc import Sequence

from eocs_plugin.grid import Element, Grid, Line, Switch, Transformer
from eocs_plugin.grid.model import Coupler, Link, only_earths, switched
from eocs_plugin.grid.validation import problems_of
from eocs_plugin.scenario.locations import NameResolver

_KEY = "search", "may_close"


def open_ties(grid: Grid) -> list[Element]:
    """The lines and couplers that are open between two buses in service."""
    return [
        each
        for each in grid.elements
        if isinstance(each, Line | Switch | Coupler)
        and not each.in_service
        and _joins_buses(grid, each)
    ]


def closable(grid: Grid, names: Sequence[str], resolver: NameResolver) -> tuple[str, ...]:
    """The ids of the ties that ``search.may_close`` names, in the grid's order."""
    ids = _named(grid, names, resolver)
    for problem in problems_of(grid.closing(ids)) if ids else ():
        resolver.add(_KEY, f"{problem.place} cannot be closed: {problem.cause}")
    if lines := [line.id for line in grid.every(Line) if line.id in ids]:
        text = "the relays on these open ties are not set, and none is graded with them"
        resolver.report.leave_out(text, *lines)
    return tuple(each.id for each in grid.elements if each.id in ids)


def _named(grid: Grid, names: Sequence[str], resolver: NameResolver) -> set[str]:
    if [name.lower() for name in names] == ["all"]:
        return {tie.id for tie in open_ties(grid)}
    branches = (each for each in grid.elements if isinstance(each, Link | Transformer))
    index = resolver.index("line, coupler or transformer", branches, grid.elements)
    ids = set()
    for _, tie in resolver.find_all(_KEY, index.find, names):
        if not _joins_buses(grid, tie):
            text = "these ties cannot close, as they do not join two buses in service"
            resolver.report.warn(text, tie.id)
        elif tie.in_service and not only_earths(tie):
            resolver.report.warn("these ties under search.may_close are closed already", tie.id)
        else:
            ids.add(tie.id)
    return ids


def _joins_buses(grid: Grid, tie: Element) -> bool:
    buses = switched(tie, True).buses
    return len(set(buses)) > 1 and all(grid.bus[bus].in_service for bus in buses)
