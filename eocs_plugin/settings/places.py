"""The places of the faults that a relay is set and checked for."""

from typing import NamedTuple

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Line, Relay
from eocs_plugin.grid.regions import Region, Section
from eocs_plugin.grid.zones import Zones

_IN_LOOPS = 0.25, 0.5, 0.75
"""A line that is fed from both ends through one relay is weakest somewhere along it."""
_RING_END = 0.999


class End(NamedTuple):
    """A place in a zone beyond which the relay has nothing more to protect."""

    fault: ShortCircuit
    opened: ShortCircuit | None = None
    """The same once the breaker there has opened, where there is one."""


def line_fault(relay: Relay | Section, position: float, far_end_open: bool = False) -> ShortCircuit:
    """A fault on a relay's own element, or on a section."""
    return ShortCircuit(relay.bus, "3ph", relay.element, position, far_end_open)


def near(relay: Relay) -> ShortCircuit:
    """The fault just in front of a relay."""
    return ShortCircuit(relay.bus) if relay.is_incomer else line_fault(relay, 0)


def behind(zones: Zones, relay: Relay) -> list[ShortCircuit]:
    """The faults just behind a relay, those on other lines whose far end has opened included."""
    if relay.is_incomer:
        return [line_fault(relay, 0)]
    others = zones.lines_behind(relay)
    return [ShortCircuit(relay.bus), *(line_fault(other, 0, True) for other in others)]


def ends(zones: Zones, relay: Relay) -> list[End]:
    """The places among which the weakest fault of a relay's zone lies."""
    zone = zones.zone(relay)
    own = [End(ShortCircuit(path.far_bus)) for path in zone.paths if path.element == relay.line]
    return _ends(zones, relay, zone, zone.sections) or own or [End(near(relay))]


def end_name(zones: Zones, relay: Relay) -> str:
    return "at the line's end" if zones.is_line_relay(relay) else "at its zone's weakest point"


def in_zone(zones: Zones, relay: Relay, also_opened: bool) -> list[ShortCircuit]:
    """The faults among which a ratio of currents has its extremes within a relay's zone.

    A ratio is monotonic along a line. Once the far end is open it is constant, but for converters,
    whose current does not fall with the distance as a machine's does. They need `also_opened`.
    """
    if zones.is_line_relay(relay):
        opened = [line_fault(relay, x, True) for x in ((0, 1) if also_opened else (0,))]
        return [line_fault(relay, 0), line_fault(relay, 1), *opened]
    far = [fault for end in ends(zones, relay) for fault in end if fault]
    for section in zones.zone(relay).sections:
        # Where a ring comes back, the relay's share falls to none, which no ratio can show.
        if section.way and zones.is_behind(relay, section.far_bus):
            is_line = isinstance(zones.grid.element[section.element], Line)
            far.append(line_fault(section, _RING_END) if is_line else ShortCircuit(section.bus))
    return list(dict.fromkeys([near(relay), *far]))


def at_last(zones: Zones, relay: Relay) -> list[ShortCircuit]:
    """The faults at the ends of a zone as a remote backup has them, with the far breaker open."""
    return [end.opened or end.fault for end in ends(zones, relay)]


def backed_up(zones: Zones, relay: Relay) -> list[ShortCircuit]:
    """The weakest faults beyond its zone that a relay must clear if the next breaker fails."""
    fixed = (each for each in zones.next_fixed(relay, onward=False) if not zones.is_fuse(each))
    faults = [fault for other in (*zones.next(relay), *fixed) for fault in at_last(zones, other)]
    paths = (path for path in zones.transformer_paths(relay) if path.element != relay.line)
    faults += [ShortCircuit(path.far_bus) for path in paths]
    if zones.at_breakers:
        region = zones.beyond(relay)
        protected = {*zones.zone(relay).elements, *region.fused}
        bare = [each for each in region.sections if each.element not in protected]
        faults += [end.opened or end.fault for end in _ends(zones, relay, region, bare)]
    return faults


def longest_way(zones: Zones, relay: Relay) -> list[Section]:
    """The lines from a relay to the end of its zone that has the most impedance before it."""
    sections = {each.element: each for each in zones.zone(relay).sections}
    ways = ((*each.way, each.element) for each in sections.values())
    way = max(ways, key=lambda ids: abs(sum(map(zones.section_ohm, ids))), default=())
    return [sections[id_] for id_ in way if isinstance(zones.grid.element[id_], Line)]


def along(zones: Zones, way: list[Section], share: float) -> ShortCircuit:
    """The fault at this share of the impedance of some lines in a row."""
    sizes = [abs(zones.section_ohm(each.element)) for each in way]
    left = share * sum(sizes)
    for section, size in zip(way[:-1], sizes, strict=False):
        if left < size:
            return line_fault(section, left / size)
        left -= size
    return line_fault(way[-1], min(left / sizes[-1], 1) if way[1:] and sizes[-1] else share)


def _ends(zones: Zones, relay: Relay, region: Region, sections: list[Section]) -> list[End]:
    starts, found = {zones.node[each.bus] for each in sections}, []
    for section in sections:
        is_line = isinstance(zones.grid.element[section.element], Line)
        closed = ShortCircuit(section.far_bus)
        if section.ends_at_breaker and is_line:
            opened = line_fault(section, 1, True)
            # Where a ring comes back, the relay has no current until that breaker has opened.
            is_back = bool(section.way) and zones.is_behind(relay, section.far_bus)
            found.append(End(opened) if is_back else End(closed, opened))
        elif section.element in region.looped:
            inside = (line_fault(section, x) for x in _IN_LOOPS if is_line)
            found += map(End, [*inside, closed])
        elif section.ends_at_breaker or zones.node[section.far_bus] not in starts:
            found.append(End(closed))
    return list(dict.fromkeys(found))
