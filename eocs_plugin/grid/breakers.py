"""Finds the terminal that each circuit breaker belongs to, and the way that its relay looks."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from eocs_plugin.grid.model import (
    Coupler,
    Element,
    Feeder,
    Grid,
    Link,
    Machine,
    Switch,
    Terminal,
    Transformer,
    all_buses,
)
from eocs_plugin.grid.relays import Relay, relays_on

T = TypeVar("T", bound=Hashable)

_SOURCE = object()
"""A vertex that every source is joined to. A bus is its id, and an element a tuple of its id."""


class Switchgear(NamedTuple):
    """A switch between two nodes of a substation."""

    id: Hashable
    nodes: tuple[Hashable, Hashable]
    is_breaker: bool
    is_closed: bool


def in_bays(switches: Sequence[Switchgear], nodes: Mapping[T, Hashable]) -> dict[T, list[Hashable]]:
    """The breakers of each terminal that has a bay of its own.

    A bay holds one terminal behind one breaker, or behind two as in a breaker-and-a-half layout.

    Args:
        nodes: The node of every terminal, those of loads and busbars included.
    """
    from scipy.cluster.hierarchy import DisjointSet

    joined = DisjointSet([*nodes.values(), *(node for each in switches for node in each.nodes)])
    for switch in switches:
        if switch.is_closed and not switch.is_breaker:
            joined.merge(*switch.nodes)
    breakers = defaultdict(list)
    for switch in (each for each in switches if each.is_breaker):
        for node in switch.nodes:
            breakers[joined[node]].append(switch.id)
    crowd = Counter(joined[node] for node in nodes.values())
    alone = {t: breakers[joined[node]] for t, node in nodes.items() if crowd[joined[node]] == 1}
    taken = {ids[0] for ids in alone.values() if len(ids) == 1}
    return {
        terminal: ids
        for terminal, ids in alone.items()
        if len(ids) == 1 or (len(ids) == 2 and taken.isdisjoint(ids))
    }


def bays_of(grid: Grid, switch_ids: Collection[str]) -> dict[Terminal, list[Hashable]]:
    """`in_bays` for a grid, of whose switches these are breakers."""
    switches = [
        Switchgear(each.id, (each.from_bus, each.to_bus), each.id in switch_ids, each.in_service)
        for each in grid.every(Switch)
    ]
    others = (each for each in grid.elements if not isinstance(each, Switch))
    return in_bays(switches, {Terminal(e.id, bus): bus for e in others for bus in all_buses(e)})


def with_couplers(grid: Grid, ids: Collection[str]) -> Grid:
    """The grid with these switches as branches."""
    elements = (
        Coupler(**vars(each), z_ohm=0j, z0_ohm=0j) if each.id in ids else each
        for each in grid.elements
    )
    return replace(grid, elements=tuple(elements))


def with_moved_breakers(grid: Grid, merged: Mapping[str, str]) -> Grid:
    """The grid with the breakers of merged circuits and sections on the lines that hold them."""
    moved = (Terminal(merged.get(each.element, each.element), each.bus) for each in grid.breakers)
    kept = (each for each in moved if each.bus in all_buses(grid.element[each.element]))
    return replace(grid, breakers=tuple(dict.fromkeys(kept))) if merged else grid


class Supply:
    """Tells from which sides a terminal can be fed, by units of these `kinds`."""

    def __init__(self, grid: Grid, kinds: tuple[type[Element], ...] = (Machine, Feeder)) -> None:
        self._grid = grid
        self._edges: dict[object, list[object]] = defaultdict(list)
        for element in grid.working(Element):
            is_source = isinstance(element, kinds)
            for vertex in (*element.buses, *[_SOURCE] * is_source):
                self._edges[element.id,].append(vertex)
                self._edges[vertex].append((element.id,))
        self._number: dict[object, int] = {_SOURCE: 0}
        self._cut_off_by: dict[object, object] = {}
        """The neighbour that is a vertex's only way to a source, where it has just one."""
        self._find_bridges()

    def from_bus(self, terminal: Terminal) -> bool:
        return self._reaches(terminal.bus, without=(terminal.element,))

    def from_element(self, terminal: Terminal) -> bool:
        return self._reaches((terminal.element,), without=terminal.bus)

    def is_live(self, bus: str) -> bool:
        return bus in self._number

    def feeds(self, relay: Relay) -> bool:
        """Whether there is a source behind the relay."""
        return (self.from_element if relay.is_incomer else self.from_bus)(relay.terminal)

    def relays(self, terminals: Iterable[Terminal]) -> Iterator[Relay]:
        """The relay at each of these terminals that is on a branch in service."""
        working = {each.id for each in self._grid.working(Element) if len(set(each.buses)) > 1}
        for terminal in terminals:
            element = self._grid.element[terminal.element]
            if element.id in working and terminal.bus in element.buses:
                forward = next(each for each in relays_on(element) if each.bus == terminal.bus)
                is_incomer = self._is_incomer(element, terminal)
                if is_incomer or not isinstance(element, Coupler):
                    yield replace(forward, remote_bus=terminal.bus) if is_incomer else forward

    def _is_incomer(self, element: Element, terminal: Terminal) -> bool:
        """A relay looks away from its supply. With one on both sides, it looks into a line."""
        if not self.from_element(terminal):
            return False
        if isinstance(element, Coupler) or not self.from_bus(terminal):
            return True
        if isinstance(element, Link):
            return False
        assert isinstance(element, Transformer)
        kv = {bus: self._grid.bus[bus].vn_kv or 0.0 for bus in element.buses}
        has_machine = any(each.bus == terminal.bus for each in self._grid.working(Machine))
        return kv[terminal.bus] < max(kv.values()) and not has_machine

    def _reaches(self, vertex: object, without: object) -> bool:
        return vertex in self._number and self._cut_off_by.get(vertex) != without

    def _find_bridges(self) -> None:
        """Tarjan's depth-first search, without recursion, since feeders can be very long."""
        number, low = self._number, {_SOURCE: 0}
        stack: list[tuple[object, object, Iterator[object]]] = [
            (_SOURCE, None, iter(self._edges[_SOURCE]))
        ]
        while stack:
            vertex, parent, neighbours = stack[-1]
            if (other := next(neighbours, None)) is None:
                stack.pop()
                if parent is not None:
                    low[parent] = min(low[parent], low[vertex])
                    if low[vertex] > number[parent]:
                        self._cut_off_by[vertex] = parent
            elif other not in number:
                number[other] = low[other] = len(number)
                stack.append((other, vertex, iter(self._edges[other])))
            elif other != parent:
                low[vertex] = min(low[vertex], number[other])
