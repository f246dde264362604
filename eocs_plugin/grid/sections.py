"""Joins the sections of a line, which have no breakers between them, into one line."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from eocs_plugin.grid.couplings import Place, with_joined_lines
from eocs_plugin.grid.model import Grid, Impedance, Line, Link, all_buses
from eocs_plugin.grid.report import ImportReport
from eocs_plugin.grid.source import line_groups


def in_series(sections: Sequence[Link], id_: str, name: str, ends: Sequence[str]) -> Line:
    """One line from its sections. What one of them lacks is unknown for the whole."""
    lines = [each for each in sections if isinstance(each, Line)]
    parts = [each for each in sections if isinstance(each, Line | Impedance)]
    lengths_km = [line.length_km or 0.0 for line in lines]
    zero_ohm = [part.z0_ohm or 0j for part in parts]
    temperatures = (line.end_temperature_celsius for line in lines)
    return Line(
        id=id_,
        name=name,
        in_service=all(each.in_service for each in sections),
        from_bus=ends[0],
        to_bus=ends[1],
        z_ohm=sum((part.z_ohm for part in parts), 0j),
        z0_ohm=sum(zero_ohm) if all(zero_ohm) and parts else None,
        b0_siemens=sum(line.b0_siemens or 0 for line in lines) or None,
        length_km=sum(lengths_km) if all(lengths_km) and lines else None,
        rating_ka=min(filter(None, (line.rating_ka for line in lines)), default=None),
        end_temperature_celsius=max(filter(None, temperatures), default=None),
        withstand_ka=min(filter(None, (line.withstand_ka for line in lines)), default=None),
    )


def places_in_series(sections: Sequence[Link], whole: Line) -> dict[str, Place]:
    """Each section takes the share of the whole line that its impedance has."""
    sizes = [abs(getattr(each, "z_ohm", 0)) or 1e-9 for each in sections]
    marks = [mark / sum(sizes) for mark in accumulate(sizes, initial=0.0)]
    places, bus = {}, whole.from_bus
    for section, ends in zip(sections, pairwise(marks), strict=True):
        is_forward = section.from_bus == bus
        places[section.id] = Place(whole.id, *(ends if is_forward else ends[::-1]))
        bus = section.buses[is_forward]
    return places


def join_sections(grid: Grid, report: ImportReport) -> tuple[Grid, dict[str, str]]:
    """The grid with one line for each group that its source names, and each section's new id."""
    if not (groups := line_groups(grid)):
        return grid, {}
    attached = Counter(bus for element in grid.elements for bus in all_buses(element))
    joined: dict[str, Line] = {}
    gone: dict[str, Place] = {}
    joints: set[str] = set()
    for group in groups:
        start, *inner, end = group["buses"]
        found = [grid.element.get(id_) for id_ in group["sections"]]
        sections = [each for each in found if isinstance(each, Link) and each.id not in gone]
        if len(sections) < len(found) or any(attached[bus] != 2 for bus in inner):
            text = "a multi-section line with a transformer or a tap is not joined"
            report.warn(f"{text}, so each section has relays of its own", group["name"])
            continue
        line = in_series(sections, group["id"], group["name"], (start, end))
        is_live = line.in_service and all(grid.bus[bus].in_service for bus in inner)
        joined[sections[0].id] = replace(line, in_service=is_live)
        gone |= places_in_series(sections, line)
        joints.update(inner)
        report.assume("the sections of a multi-section line are one line", line.id)
    elements = (joined.get(e.id, e) for e in grid.elements if e.id in joined or e.id not in gone)
    buses = tuple(bus for bus in grid.buses if bus.id not in joints)
    grid = with_joined_lines(replace(grid, buses=buses, elements=tuple(elements)), gone)
    return grid, {id_: place.line for id_, place in gone.items()}


def warn_of_sections(grid: Grid, report: ImportReport) -> None:
    """For a scenario of version 1, which keeps a line's sections apart."""
    for group in line_groups(grid):
        text = "version 1 sets relays between the sections of a multi-section line, where none are"
        report.warn(f"{text}; version 2 takes it as one line", group["name"])
