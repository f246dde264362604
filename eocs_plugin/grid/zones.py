"""What each relay protects, and which devices lie beyond that."""

from collections.abc import Iterable
from functools import cached_property

from eocs_plugin.grid.breakers import Supply
from eocs_plugin.grid.model import Grid, Impedance, Line, Switch, Terminal, Transformer
from eocs_plugin.grid.nodes import merge_buses
from eocs_plugin.grid.regions import Extent, Region, Topology, TransformerPath, Way
from eocs_plugin.grid.relays import Protection, Relay


class Zones:
    """The zones of a grid's relays and fuses."""

    def __init__(self, grid: Grid, protection: Protection) -> None:
        self.grid, self.node, self.fixed = grid, merge_buses(grid, Switch), protection.fixed
        self.at_breakers = protection.at_breakers
        self._topology = Topology(grid, self.node, protection)
        self.relays = self._topology.relays
        """Those that are ours to set."""
        self.back_buses = self._topology.back_buses
        self._regions: dict[tuple[Relay, Extent], Region] = {}

    def zone(self, relay: Relay) -> Region:
        """All that it reaches before the next breakers, and up to the far side of transformers."""
        return self._region(relay, "to breakers")

    def reach(self, relay: Relay) -> Region:
        """Its zone, and on through the breakers whose relays look back, up to the next relays."""
        return self._region(relay, "to relays")

    def beyond(self, relay: Relay) -> Region:
        """Its `reach`, and on through transformers."""
        return self._region(relay, "through transformers")

    def next(self, relay: Relay) -> list[Relay]:
        """The next relays of ours at its own voltage, that of a parallel circuit included."""
        return [each for each in self._primaries(self.reach(relay)) if each not in self.fixed]

    def onward(self, relay: Relay) -> list[Relay]:
        """The next relays of ours, and then the first ones behind transformers."""
        return [each for each in self._primaries(self.beyond(relay)) if each not in self.fixed]

    def next_fixed(self, relay: Relay, onward: bool = True) -> list[Relay]:
        """The next fuses and relays that are not ours. With `onward`, behind transformers too."""
        if not self.fixed:
            return []
        region = self.beyond(relay) if onward else self.reach(relay)
        return [*(each for each in self._primaries(region) if each in self.fixed), *region.fuses]

    def transformer_paths(self, relay: Relay) -> list[TransformerPath]:
        """Those within its `reach` that have neither a relay nor a fuse before them."""
        region = self.reach(relay)
        paths = [path for path in region.paths if path.element not in region.fused]
        return [p for p in paths if not (self.at_breakers and self.is_behind(relay, p.far_bus))]

    def downstream(self, relays: Iterable[Relay]) -> list[Relay]:
        """These relays and all of ours that their grading can depend on, in the grid's order."""
        queue = list(relays)
        seen = set(queue)
        for relay in queue:
            queue += (new := [other for other in self.onward(relay) if other not in seen])
            seen.update(new)
        return [relay for relay in self.relays if relay in seen]

    def is_line_relay(self, relay: Relay) -> bool:
        """Whether its zone is one line, with a breaker at the far end."""
        is_on_line = isinstance(self.grid.element[relay.line], Line) and not relay.is_incomer
        return is_on_line and relay.opposite.terminal in self._topology.breakers

    def is_fuse(self, device: Relay) -> bool:
        return device in self.fixed and self.fixed[device].kind == "fuse"

    def is_behind(self, relay: Relay, bus: str) -> bool:
        """Whether the relay's current comes from this bus."""
        return any(self.node[bus] == self.node[back] for back in self.back_buses(relay))

    def lines_behind(self, relay: Relay) -> list[Relay]:
        """The relays on its own bus whose zone is another single line."""
        here = map(self._topology.device.get, self._topology.terminals[self.node[relay.bus]])
        others = (each for each in here if each and each.line != relay.line)
        return [] if relay.is_incomer else list(filter(self.is_line_relay, others))

    def kept(
        self, relay: Relay, bus: str, line: str | None, via: Relay | None = None
    ) -> Way | None:
        """The elements without which a fault is not in front of the relay. `None` if it never is.

        Args:
            bus, line: Where the fault lies.
            via: If given, the fault must lie in the zone of this next device.
        """
        beyond = self.beyond(relay)
        for region in () if via else (self.zone(relay), beyond):
            if (way := self._way(relay, region, bus, line)) is not None:
                return way
        ways = {self._topology.device[stop]: way for stop, way in beyond.stops.items()}
        for other, before in (ways | beyond.fuses).items():
            way = self._way(other, self.zone(other), bus, line) if via in (None, other) else None
            if way is not None:
                return *(id_ for id_ in before if id_ not in beyond.looped), *way
        return None

    def backfeeds(self, relay: Relay) -> list[Terminal]:
        """Where a source beyond a zone of lines can feed into it, with no relay that looks in."""
        zone, supply, found = self.zone(relay), self._supply, []
        if not any(isinstance(self.grid.element[each.element], Line) for each in zone.sections):
            return []
        inside = {Terminal(each.element, each.far_bus) for each in zone.sections}
        for stop in (each for each in zone.stops if len(self.grid.element[each.element].buses) > 1):
            device = self._topology.device.get(stop)
            is_fed = supply.from_bus(stop) if stop in inside else supply.from_element(stop)
            if is_fed and not (device and device.is_incomer != (stop in inside)):
                found.append(stop)
        near = dict.fromkeys(Terminal(path.element, path.bus) for path in zone.paths)
        return [
            *found,
            *(t for t in near if t.element not in zone.fused and supply.from_element(t)),
        ]

    def capacitors(self, relay: Relay) -> list[str]:
        """The elements of its zone and of the next ones that have a negative reactance."""
        zones = [self.zone(each) for each in (relay, *self.next(relay))]
        ids = [section.element for zone in zones for section in zone.sections]
        z_ohm = [(id_, self.section_ohm(id_)) for id_ in ids]
        z_ohm += [(path.element, self.path_ohm(path)) for path in self.transformer_paths(relay)]
        return list(dict.fromkeys(id_ for id_, z in z_ohm if z.imag < 0))

    def section_ohm(self, id_: str) -> complex:
        section = self.grid.element[id_]
        assert isinstance(section, Line | Impedance)
        return section.z_ohm

    def path_ohm(self, path: TransformerPath) -> complex:
        """The impedance, referred to the voltage of the path's first bus."""
        element = self.grid.element[path.element]
        if isinstance(element, Impedance):
            return element.z_ohm * (self.kv(path.bus) / self.kv(element.from_bus)) ** 2
        assert isinstance(element, Transformer)
        kv = {w.bus: w.vn_kv or self.kv(w.bus) for w in element.windings}
        ends = [{w.bus for w in element.pair(number)} for number in range(len(element.z_ohm))]
        z_ohm = element.z_ohm[ends.index({path.bus, path.far_bus})]
        return z_ohm * (kv[path.bus] / kv[element.windings[0].bus]) ** 2

    def kv(self, bus: str) -> float:
        vn_kv = self.grid.bus[bus].vn_kv
        assert vn_kv, "a scenario gives every bus a voltage"
        return vn_kv

    @cached_property
    def _supply(self) -> Supply:
        return Supply(self.grid)

    def _region(self, relay: Relay, extent: Extent) -> Region:
        if (relay, extent) not in self._regions:
            self._regions[relay, extent] = self._topology.region(relay, extent)
        return self._regions[relay, extent]

    def _way(self, relay: Relay, region: Region, bus: str, line: str | None) -> Way | None:
        if line == relay.line:
            return ()
        ways = [each.way for each in region.sections if each.element == line]
        if line is None:
            ways = [way for way in [region.ways.get(self.node[bus])] if way is not None]
            ways += [(*each.way, each.element) for each in region.sections if each.far_bus == bus]
            for path in (each for each in region.paths if each.far_bus == bus):
                ways.append((*region.ways.get(self.node[path.bus], ()), path.element))
        return tuple(id_ for id_ in ways[0] if id_ not in region.looped) if ways else None

    def _primaries(self, region: Region) -> list[Relay]:
        return [self._topology.device[stop] for stop in region.stops]
