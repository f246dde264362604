"""What lies beyond each relay's line."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from eocs_plugin.faults.impedances import nominal_kv, rated_kv
from eocs_plugin.grid import Grid, Impedance, Line, Relay, Transformer
from eocs_plugin.grid.relays import both_ends


@dataclass(frozen=True)
class TransformerPath:
    """A way through a transformer or a series impedance, neither of which has a relay here."""

    element: str
    bus: str
    far_bus: str
    z_ohm: complex
    """The impedance, referred to the voltage of `bus`."""


class Neighbours:
    """The relays and transformers next to each relay. `node` numbers the merged buses."""

    def __init__(self, grid: Grid, node: Mapping[str, int]) -> None:
        self._grid, self.node = grid, node
        lines = [line for line in grid.working(Line) if line.from_bus != line.to_bus]
        self._relays = [relay for line in lines for relay in both_ends(line)]
        self._relays_at: dict[int, list[Relay]] = defaultdict(list)
        self._paths_at: dict[int, list[TransformerPath]] = defaultdict(list)
        for relay in self._relays:
            self._relays_at[node[relay.bus]].append(relay)
        for path in _transformer_paths(grid):
            if node[path.bus] != node[path.far_bus]:
                self._paths_at[node[path.bus]].append(path)

    def line(self, relay: Relay) -> Line:
        line = self._grid.element[relay.line]
        assert isinstance(line, Line)
        return line

    def next(self, relay: Relay) -> list[Relay]:
        """The relays of the other lines on its remote bus, a parallel circuit included."""
        return self._leaving([self.node[relay.remote_bus]], relay)

    def transformer_paths(self, relay: Relay) -> list[TransformerPath]:
        """The paths that start on the relay's remote bus."""
        return self._paths_at[self.node[relay.remote_bus]]

    def onward(self, relay: Relay) -> list[Relay]:
        """The next relays, and then the first ones behind transformers and series impedances."""
        nodes = [self.node[relay.remote_bus]]
        for node in nodes:
            far = dict.fromkeys(self.node[each.far_bus] for each in self._paths_at[node])
            nodes += [new for new in far if new not in nodes and new != self.node[relay.bus]]
        return self._leaving(nodes, relay)

    def downstream(self, relays: Iterable[Relay]) -> list[Relay]:
        """These relays and all that their grading can depend on, in the grid's order."""
        queue = list(relays)
        seen = set(queue)
        for relay in queue:
            queue += (new := [other for other in self.onward(relay) if other not in seen])
            seen.update(new)
        return [relay for relay in self._relays if relay in seen]

    def turns_back(self, relay: Relay, other: Relay) -> bool:
        """Whether the other's line ends on the relay's own bus, as a parallel circuit does."""
        return self.node[other.remote_bus] == self.node[relay.bus]

    def capacitors(self, relay: Relay) -> list[str]:
        """Its own line and the elements on its remote bus, where their reactance is negative."""
        lines = map(self.line, [relay, *self.next(relay)])
        z_ohm = [(line.id, line.z_ohm) for line in lines]
        z_ohm += [(path.element, path.z_ohm) for path in self.transformer_paths(relay)]
        return list(dict.fromkeys(id_ for id_, z in z_ohm if z.imag < 0))

    def _leaving(self, nodes: Iterable[int], relay: Relay) -> list[Relay]:
        return [other for n in nodes for other in self._relays_at[n] if other.line != relay.line]


def _transformer_paths(grid: Grid) -> Iterator[TransformerPath]:
    for link in grid.working(Impedance):
        for bus, far_bus in link.buses, link.buses[::-1]:
            ratio = nominal_kv(grid, bus) / nominal_kv(grid, link.from_bus)
            yield TransformerPath(link.id, bus, far_bus, link.z_ohm * ratio**2)
    for transformer in grid.working(Transformer):
        kv = dict(zip(transformer.windings, rated_kv(grid, transformer), strict=True))
        for number, z_ohm in enumerate(transformer.z_ohm):
            pair = transformer.pair(number)
            for near, far in (pair, pair[::-1]) if all(w.connected for w in pair) else ():
                ratio = kv[near] / kv[transformer.windings[0]]
                yield TransformerPath(transformer.id, near.bus, far.bus, z_ohm * ratio**2)
