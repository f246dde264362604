"""Follows the grid from a relay, until breakers or other relays stop it."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from eocs_plugin.grid.model import (
    Element,
    Grid,
    Impedance,
    Line,
    Link,
    Switch,
    Terminal,
    Transformer,
)
from eocs_plugin.grid.relays import Protection, Relay, line_relays
from eocs_plugin.grid.validation import MOST_VOLTAGE_RATIO

Way = tuple[str, ...]
"""The ids of the elements from a relay to some place, in their order."""
Extent = Literal["to breakers", "to relays", "through transformers"]


class TransformerPath(NamedTuple):
    """A way through a transformer. With a relay at every line end, also through an impedance."""

    element: str
    bus: str
    far_bus: str


class Section(NamedTuple):
    """A line or a series impedance, seen from the relay."""

    element: str
    bus: str
    far_bus: str
    way: Way
    """What lies before it."""
    ends_at_breaker: bool


@dataclass
class Region:
    """All that a relay reaches before it is stopped."""

    ways: dict[int, Way] = field(default_factory=dict)
    """To each of its nodes."""
    sections: list[Section] = field(default_factory=list)
    paths: list[TransformerPath] = field(default_factory=list)
    stops: dict[Terminal, Way] = field(default_factory=dict)
    """The breakers at which it ends."""
    fuses: dict[Relay, Way] = field(default_factory=dict)
    fused: set[str] = field(default_factory=set)
    """The ids of its elements that lie behind a fuse."""
    looped: set[str] = field(default_factory=set)
    """The ids of its elements that it has a way around."""

    @property
    def exits(self) -> list[str]:
        """The buses on which a fault is another device's to clear."""
        buses = (*(stop.bus for stop in self.stops), *(path.far_bus for path in self.paths))
        return list(dict.fromkeys(buses))

    @property
    def elements(self) -> list[str]:
        parts: list[Section | TransformerPath] = [*self.sections, *self.paths]
        return list(dict.fromkeys(each.element for each in parts))


class Topology:
    """The terminals on each node, and the breakers and devices at them."""

    def __init__(self, grid: Grid, node: Mapping[str, int], protection: Protection) -> None:
        self.grid, self.node, self.protection = grid, node, protection
        self.relays = protection.relays
        if not protection.at_breakers:
            self.relays = tuple(each for each in line_relays(grid) if each not in protection.fixed)
        self.device = {each.terminal: each for each in (*self.relays, *protection.fixed)}
        self.breakers = self.device.keys() if protection.breakers is None else protection.breakers
        self.terminals: dict[int, list[Terminal]] = defaultdict(list)
        for element in grid.working(Element):
            is_short = isinstance(element, Link) and element.from_bus == element.to_bus
            for bus in () if is_short or isinstance(element, Switch) else element.buses:
                self.terminals[node[bus]].append(Terminal(element.id, bus))
        self.paths: dict[int, list[TransformerPath]] = defaultdict(list)
        for path in self._transformer_paths():
            if node[path.bus] != node[path.far_bus]:
                self.paths[node[path.bus]].append(path)

    def back_buses(self, relay: Relay) -> list[str]:
        """The buses from which a relay's current comes."""
        others = [bus for bus in self.grid.element[relay.line].buses if bus != relay.bus]
        return others if relay.is_incomer else [relay.bus]

    def is_section(self, element: Element) -> bool:
        """Whether a zone goes on through it."""
        if isinstance(element, Impedance) and self.protection.at_breakers:
            low_kv, high_kv = sorted(self.grid.bus[bus].vn_kv or 0.0 for bus in element.buses)
            return high_kv <= MOST_VOLTAGE_RATIO * low_kv
        return isinstance(element, Line)

    def region(self, relay: Relay, extent: Extent) -> Region:
        return _Walk(self, self.device.get(relay.terminal, relay), extent).run()

    def _transformer_paths(self) -> Iterator[TransformerPath]:
        for link in self.grid.working(Impedance):
            if not self.is_section(link):
                yield from (TransformerPath(link.id, *b) for b in (link.buses, link.buses[::-1]))
        for transformer in self.grid.working(Transformer):
            for pair in map(transformer.pair, range(len(transformer.z_ohm))):
                for near, far in (pair, pair[::-1]) if all(w.connected for w in pair) else ():
                    yield TransformerPath(transformer.id, near.bus, far.bus)


class _Walk:
    """A breadth-first search, so each way has the fewest elements."""

    def __init__(self, topology: Topology, relay: Relay, extent: Extent) -> None:
        self._topology, self._relay, self._extent = topology, relay, extent
        self._region, self._entered = Region(), set[str]()
        self._behind = {topology.node[bus] for bus in topology.back_buses(relay)}
        self._queue: deque[tuple[Terminal, Way]] = deque()

    def run(self) -> Region:
        start = self._relay.terminal
        if self._relay.is_incomer:
            self._arrive(start, ())
        else:
            self._enter([start], ())
        while self._queue:
            arrival, way = self._queue.popleft()
            here = self._topology.terminals[self._topology.node[arrival.bus]]
            self._enter([t for t in here if t != arrival and self._passes(t, way, True)], way)
        return self._region

    def _enter(self, terminals: list[Terminal], way: Way) -> None:
        """Go through the elements at these terminals, which are all on one node."""
        topology, region = self._topology, self._region
        terminals = [each for each in terminals if each.element not in self._entered]
        for terminal in terminals:
            element = topology.grid.element[terminal.element]
            self._entered.add(element.id)
            if not region.fused.isdisjoint(way[-1:]):
                region.fused.add(element.id)
            if topology.is_section(element):
                far = Terminal(element.id, element.buses[element.buses[0] == terminal.bus])
                ends = terminal.bus, far.bus
                region.sections.append(Section(element.id, *ends, way, far in topology.breakers))
                self._leave(far, (*way, element.id))
        for path in topology.paths[topology.node[terminals[0].bus]] if terminals else ():
            if Terminal(path.element, path.bus) in terminals:
                region.paths.append(path)
                if self._extent == "through transformers":
                    self._leave(Terminal(path.element, path.far_bus), (*way, path.element))

    def _leave(self, terminal: Terminal, way: Way) -> None:
        is_behind = self._topology.node[terminal.bus] in self._behind
        # What lies behind the relay is not for it to back up, even where a ring leads back there.
        is_barred = is_behind and self._extent != "to breakers" and way != (self._relay.line,)
        if not is_barred and self._passes(terminal, way, False):
            self._arrive(terminal, way)

    def _arrive(self, terminal: Terminal, way: Way) -> None:
        ways, node = self._region.ways, self._topology.node[terminal.bus]
        if node in ways:
            self._region.looped |= set(way) ^ set(ways[node])
        else:
            ways[node] = way
            self._queue.append((terminal, way))

    def _passes(self, terminal: Terminal, way: Way, into_element: bool) -> bool:
        topology, region = self._topology, self._region
        device, is_own = topology.device.get(terminal), terminal == self._relay.terminal
        looks_away = device is not None and device.is_incomer != into_element and not is_own
        fixed = device and topology.protection.fixed.get(device)
        if device and looks_away and fixed and fixed.kind == "fuse":
            region.fuses[device] = way
            region.fused.add(terminal.element)
            if terminal not in topology.breakers:
                return True
            looks_away = False
        stops = terminal in topology.breakers if self._extent == "to breakers" else looks_away
        if stops:
            region.stops.setdefault(terminal, way)
        return not (stops or is_own)
