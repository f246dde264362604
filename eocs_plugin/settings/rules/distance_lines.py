"""The relays that can have distance zones, and the line that each of them measures."""

from dataclasses import replace

from eocs_plugin.grid import Line, Relay
from eocs_plugin.grid.couplings import coupled_lines
from eocs_plugin.grid.model import Link, Unit
from eocs_plugin.grid.relays import Protection
from eocs_plugin.grid.sections import in_series
from eocs_plugin.grid.zones import Zones


def protected_lines(zones: Zones) -> dict[Relay, Line]:
    """Of each relay whose zone is one line, or sections in a row with nothing tapped off them.

    A relay that is not ours is among them, since it is taken to have the zones that we would set.
    """
    grid, found = zones.grid, {}
    with_units = {zones.node[unit.bus] for unit in grid.working(Unit)}
    coupled = set(coupled_lines(grid.couplings))
    for relay in (*zones.relays, *(each for each in zones.fixed if not zones.is_fuse(each))):
        zone, line = zones.zone(relay), grid.element[relay.line]
        if relay.is_incomer or not isinstance(line, Line):
            continue
        *inner, last = zone.sections
        joints = {zones.node[each.far_bus] for each in inner}
        taps = with_units | {zones.node[each.bus] for each in zone.paths}
        taps |= {zones.node[each.bus] for each in zone.stops}
        ids = [each.element for each in zone.sections]
        if not inner:
            found[relay] = line
        elif len(last.way) == len(inner) and joints.isdisjoint(taps) and coupled.isdisjoint(ids):
            parts = [each for id_ in ids if isinstance(each := grid.element[id_], Link)]
            found[relay] = in_series(parts, line.id, line.name, (relay.bus, last.far_bus))
    return found


def zones_of(zones: Zones, protection: Protection, relays: list[Relay]) -> Zones:
    """The zones as they are where only these relays count."""
    if not (zones.at_breakers or zones.fixed):
        return zones
    return Zones(zones.grid, replace(protection, relays=tuple(relays), fixed={}))
