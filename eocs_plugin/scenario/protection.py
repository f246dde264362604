"""Places a scenario's breakers, relays and fixed devices in a grid."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from eocs_plugin.grid import Element, Grid, ImportReport, Line, Relay, Switch, Terminal, Transformer
from eocs_plugin.grid.breakers import Supply, bays_of, with_couplers
from eocs_plugin.grid.model import Link, Unit, all_buses
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.grid.relays import FixedDevice, Protection, line_relays
from eocs_plugin.grid.zones import Zones
from eocs_plugin.scenario.device_sections import Breakers
from eocs_plugin.scenario.locations import Key, NameResolver
from eocs_plugin.scenario.scenario import Scenario

_Named = list[tuple[Key, tuple[Terminal, ...]]]


def with_breakers(grid: Grid, scenario: Scenario, resolver: NameResolver) -> Grid:
    """For relays at breakers: the grid with breakers on terminals, and couplers as branches."""
    if not isinstance(choice := scenario.relays, Breakers):
        if grid.breakers and choice is None and scenario.version > 1:
            resolver.report.warn(
                "the grid marks its circuit breakers, but this run sets a relay at both ends of "
                "every line; for the relays that exist, write relays: {at: breakers} in a scenario"
            )
        return grid
    listed = [] if choice.at == "breakers" else _named(grid, ("relays", "at"), choice.at, resolver)
    listed += _named(grid, ("relays", "add"), choice.add, resolver)
    marks = [*(grid.breakers if choice.at == "breakers" else ()), *_terminals(listed)]
    removed = _named(grid, ("relays", "remove"), choice.remove, resolver)
    gone = set(_terminals(removed))
    switches = {t.element for t in marks if isinstance(grid.element[t.element], Switch)}
    kept = switches - {each.element for each in gone}
    bays = bays_of(grid, kept) if kept else {}
    couplers = kept.difference(*bays.values())
    found = {each for each in marks if each.element not in switches} | _once_each(grid, bays)
    found |= {Terminal(id_, bus) for id_ in couplers for bus in grid.element[id_].buses}
    for key, terminals in removed:
        if found.isdisjoint(terminals) and terminals[0].element not in switches:
            resolver.add(key, "there is no breaker to remove here")
    every = (Terminal(each.id, bus) for each in grid.elements for bus in all_buses(each))
    breakers = tuple(each for each in every if each in found and each not in gone)
    if not (breakers or resolver.problems):
        cause = "the grid marks no circuit breaker; list them under relays.add as ELEMENT@BUS"
        resolver.add(("relays",), cause)
    return replace(with_couplers(grid, couplers), breakers=breakers)


def devices_of(grid: Grid, scenario: Scenario, resolver: NameResolver) -> Protection:
    """The devices on the branches in service, each with the way that it looks."""
    at_breakers = isinstance(scenario.relays, Breakers)
    if not (at_breakers or scenario.devices):
        return Protection()
    given, supply = _fixed_devices(grid, scenario, resolver), Supply(grid)
    fixed = {relay: given[relay.terminal] for relay in supply.relays(given)}
    if not at_breakers:
        ends = {relay: relay for relay in line_relays(grid)}
        return Protection(fixed={ends.get(relay, relay): each for relay, each in fixed.items()})
    ours = [each for each in grid.breakers if each not in given]
    breakers = frozenset([*ours, *(at for at, device in given.items() if device.kind == "relay")])
    protection = Protection(breakers, tuple(supply.relays(ours)), fixed)
    _warn_of_zones(Zones(grid, protection), supply, resolver.report)
    if units := [each.element for each in ours if isinstance(grid.element[each.element], Unit)]:
        resolver.report.leave_out("the breakers of units end a zone, but get no relay", *units)
    return protection


def relays_to_set(
    grid: Grid, protection: Protection, scenario: Scenario, resolver: NameResolver
) -> tuple[Relay, ...]:
    """Those at the breakers, those that the scenario lists, or else both ends of every line."""
    if isinstance(wanted := scenario.relays, Breakers):
        return protection.relays
    if shorted := [line.id for line in grid.working(Line) if line.from_bus == line.to_bus]:
        resolver.report.leave_out("no relay on a line with both ends on one bus", *shorted)
    working = dict.fromkeys(line_relays(grid))
    if wanted is None:
        return tuple(relay for relay in working if relay not in protection.fixed)
    names = RelayNames(grid, resolver.index("line", grid.every(Line), grid.elements))
    found = resolver.find_all(("relays",), names.find, wanted)
    listed = dict.fromkeys(r for _, meant in found for r in meant if r not in protection.fixed)
    if idle := [relay.id for relay in listed if relay not in working]:
        resolver.report.warn("a listed relay is not set, as its line carries nothing", *idle)
    return tuple(relay for relay in listed if relay in working)


def _named(grid: Grid, key: Key, texts: Sequence[str], resolver: NameResolver) -> _Named:
    elements: list[Element] = [e for e in grid.elements if isinstance(e, Link | Transformer | Unit)]
    names = RelayNames(grid, resolver.index("element", elements))
    found = resolver.find_all(key, names.find, texts)
    return [(at, tuple(relay.terminal for relay in relays)) for at, relays in found]


def _terminals(named: _Named) -> list[Terminal]:
    return [terminal for _, terminals in named for terminal in terminals]


def _once_each(grid: Grid, bays: Mapping[Terminal, Sequence[Hashable]]) -> set[Terminal]:
    """A breaker between just two elements lies in both bays. Only one of them needs a relay."""
    relays = list(Supply(grid).relays(bays)) if bays else []
    forward = {tuple(bays[relay.terminal]) for relay in relays if not relay.is_incomer}
    doubles = {r.terminal for r in relays if r.is_incomer and tuple(bays[r.terminal]) in forward}
    return bays.keys() - doubles


def _fixed_devices(
    grid: Grid, scenario: Scenario, resolver: NameResolver
) -> dict[Terminal, FixedDevice]:
    found: dict[Terminal, FixedDevice] = {}
    for number, device in enumerate(scenario.devices):
        for key, (at, *more) in _named(grid, ("devices", number, "at"), device.at, resolver):
            if isinstance(grid.element[at.element], Switch | Unit):
                resolver.add(key, "a device needs the terminal of a line, transformer or coupler")
            elif more:
                resolver.add(key, f"name one end of it, such as {at.id} or {more[0].id}")
            elif at in found:
                resolver.add(key, f"{at.id} has a device already")
            else:
                found[at] = device.fixed()
    return found


def _warn_of_zones(zones: Zones, supply: Supply, report: ImportReport) -> None:
    devices = [*zones.relays, *zones.fixed]
    covered = {id_ for device in devices for id_ in zones.zone(device).elements}
    lines = (line for line in zones.grid.working(Line) if line.id not in covered)
    if bare := [ln.id for ln in lines if supply.is_live(ln.from_bus)]:
        text = "these lines lie in no relay's zone, so a fault on them may not be cleared"
        report.warn(f"{text}; add their breakers under relays.add, or fuses under devices", *bare)
    for relay in zones.relays:
        is_meshed = supply.from_bus(relay.terminal) and supply.from_element(relay.terminal)
        if is_meshed and len(zones.zone(relay).sections) > 1:
            text = "these zones have several sections and are fed from several ends"
            report.warn(f"{text}; faults with one end open already are not all studied", relay.id)
