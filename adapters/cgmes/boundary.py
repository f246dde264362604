"""Tie lines, and the equivalents that stand for the grid beyond a boundary."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from eocs_plugin.grid import Earthing, Element, Feeder, Grid, ImportReport, Line
from eocs_plugin.grid.couplings import Place, with_joined_lines
from eocs_plugin.grid.model import Unit, all_buses
from eocs_plugin.grid.sections import in_series, places_in_series

from .model import Model

_SAME_LEVEL = 0.02


def _at_buses(grid: Grid) -> Mapping[str, list[Element]]:
    at_bus = defaultdict(list)
    for element in grid.elements:
        for bus in dict.fromkeys(all_buses(element)):
            at_bus[bus].append(element)
    return at_bus


def without_doubles(
    grid: Grid, boundary: Collection[str], model: Model, report: ImportReport
) -> Grid:
    """The grid less the equivalents that have no impedance, or stand for what is modelled."""
    at_bus, dropped = _at_buses(grid), set()
    for feeder in grid.every(Feeder):
        if model.objects[feeder.id].kind == "ExternalNetworkInjection":
            continue
        links = [e for e in at_bus[feeder.bus] if not isinstance(e, Unit | Earthing)]
        on_boundary = feeder.bus in boundary
        reached = [link for link in links if link.in_service]
        near = {feeder.bus, *(bus for link in reached if on_boundary for bus in link.buses)}
        others = [e for bus in near for e in at_bus[bus] if e.id not in dropped]
        if on_boundary and _has_both_sides(links, at_bus[feeder.bus], model):
            report.leave_out("equivalents at a boundary whose both sides are modelled", feeder.id)
        elif not (feeder.in_service and reached):
            if feeder.maximum.sk_mva and not on_boundary:
                continue
            report.leave_out("equivalents that are cut off from the grid", feeder.id)
        elif not feeder.maximum.sk_mva:
            text = "an equivalent without an impedance: the grid that it stands for feeds no fault"
            report.warn(text, feeder.id)
        elif any(_repeats(feeder, other, model) for other in others):
            report.warn("an equivalent that repeats a feeder beside it is left out", feeder.id)
        else:
            continue
        dropped.add(feeder.id)
    return replace(grid, elements=tuple(e for e in grid.elements if e.id not in dropped))


def _has_both_sides(links: list[Element], here: list[Element], model: Model) -> bool:
    """Each side brings a branch and an equivalent, in a file of its own unless they are merged."""
    files = {model.objects[link.id].document for link in links}
    return len(files) > 1 or (len(links) > 1 and sum(isinstance(e, Feeder) for e in here) > 1)


def _repeats(equivalent: Feeder, other: Element, model: Model) -> bool:
    if not (isinstance(other, Feeder) and other.in_service):
        return False
    admittance = other.maximum.sk_mva / (other.maximum.voltage_factor or 1.1)
    return model.objects[other.id].kind == "ExternalNetworkInjection" and math.isclose(
        admittance, equivalent.maximum.sk_mva, rel_tol=_SAME_LEVEL
    )


def with_tie_lines(
    grid: Grid, boundary: Collection[str], report: ImportReport
) -> tuple[Grid, dict[str, str]]:
    """Makes one line of two that meet at a boundary node, where no relay is.

    Also gives, for each tie line, the id of its second half.
    """
    at_bus, ties, seconds, joints = _at_buses(grid), {}, {}, set()
    places: dict[str, Place] = {}
    for bus in sorted(boundary):
        halves = [e for e in at_bus[bus] if isinstance(e, Line)]
        alone = all(sum(end in boundary for end in half.buses) == 1 for half in halves)
        if len(halves) == len(at_bus[bus]) == 2 and alone:
            first, second = halves
            ties[first.id], seconds[first.id] = _joined(first, second, bus), second.id
            places |= places_in_series(halves, ties[first.id])
            joints.add(bus)
        elif sum(half.in_service for half in halves) > 1:
            report.warn("lines meet outside a substation, and each is given a relay there", bus)
    for id_ in sorted(ties):
        report.assume("two halves, as of a tie line, are one line under the first one's id", id_)
    gone = set(seconds.values())
    dead = {bus for bus in boundary if not any(e.in_service for e in at_bus[bus])}
    buses = (replace(bus, in_service=False) if bus.id in dead else bus for bus in grid.buses)
    grid = replace(
        grid,
        buses=tuple(b for b in buses if b.id not in joints and (at_bus[b.id] or b.id not in dead)),
        elements=tuple(ties.get(e.id, e) for e in grid.elements if e.id not in gone),
    )
    return with_joined_lines(grid, places), seconds


def _joined(first: Line, second: Line, joint: str) -> Line:
    start, end = (next(bus for bus in half.buses if bus != joint) for half in (first, second))
    name = " + ".join(dict.fromkeys(filter(None, (first.name, second.name))))
    return in_series((first, second), first.id, name, (start, end))
