"""What the switches inside node-breaker substations do to the buses."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from eocs_plugin.grid import Bus, Element, ImportReport, Switch, Terminal, Transformer
from eocs_plugin.grid.breakers import Switchgear, in_bays
from eocs_plugin.grid.model import Link, Unit, all_buses

from ..per_unit import BusNumberIds
from .records import BREAKER, Record, Tables

E = TypeVar("E", bound=Element)
_Node = tuple[float, float]
"""A substation's number and a node's."""
_Terminal = tuple[str, frozenset[str], str, str]
"""The bus, all buses of the equipment, its kind and its identifier."""


def _node(record: Record, field: str = "inode") -> _Node:
    return record["isub"], record[field]


class Substations:
    """Nodes of one bus that closed switches join form a section.

    The section with the most equipment is the bus itself. Any other is a further bus, unless it
    holds just one terminal, which is then open.
    """

    def __init__(self, tables: Tables, report: ImportReport) -> None:
        self._tables, self._report = tables, report
        self._nodes = {_node(record): record for record in tables["subnode"]}
        self._check()
        closed = [
            switch
            for switch in tables["subswd"]
            if switch["stat"] and all(self._nodes[node]["stat"] for node in _ends(switch))
        ]
        inner = [switch for switch in closed if len(set(self._numbers(switch))) == 1]
        self._couplers = [switch for switch in closed if len(set(self._numbers(switch))) == 2]
        self._further: dict[str, str] = {}
        self._bus_at = self._name_sections(inner) if self._nodes else {}
        self._terminals = {_terminal(record): _node(record) for record in tables["subterm"]}
        switches = [
            Switchgear(
                n, (_node(each), _node(each, "jnode")), each["type"] == BREAKER, bool(each["stat"])
            )
            for n, each in enumerate(tables["subswd"])
            if each not in self._couplers
        ]
        self._in_bays = in_bays(switches, self._terminals) if switches else {}
        self.breakers: list[Terminal] = []
        """Those of the elements that have been connected so far."""

    def buses(self, whole: Mapping[str, Bus]) -> Iterator[Bus]:
        """The case's buses at their substations' positions, then the further sections."""
        sites = {sub["isub"]: (sub["long"], sub["lati"]) for sub in self._tables["sub"]}
        placed = dict(whole)
        for node in self._nodes.values():
            if any(site := sites.get(node["isub"], (0.0, 0.0))):
                placed[str(node.buses[0])] = replace(whole[str(node.buses[0])], position=site)
        yield from placed.values()
        yield from (replace(placed[bus], id=section) for section, bus in self._further.items())

    def couplers(self, ids: BusNumberIds) -> Iterator[Switch]:
        """The closed switches between nodes of two buses."""
        for switch in self._couplers:
            start, end = (self._bus_at[node] for node in _ends(switch))
            switch_id = ids.take("S", *self._numbers(switch))
            self.breakers += [Terminal(switch_id, start)] * (switch["type"] == BREAKER)
            yield Switch(id=switch_id, name=switch.texts["name"], from_bus=start, to_bus=end)

    def connect(self, element: E, kind: str, label: str) -> E:
        """The element on the sections that it is switched to. Its `kind` is B, M or I."""
        if not self._terminals:
            return element
        buses = all_buses(element)
        keys = [(bus, frozenset(buses), kind, label) for bus in buses]
        nodes = [self._terminals.get(key) for key in keys]
        ends = [self._bus_at.get(n) if n else bus for bus, n in zip(buses, nodes, strict=True)]
        if None in ends and element.in_service:
            self._report.leave_out("what is switched off inside a substation", element.id)
        moved = _moved(element, ends)
        placed = zip(keys, all_buses(moved), strict=True)
        self.breakers += [Terminal(moved.id, bus) for key, bus in placed if key in self._in_bays]
        return moved

    def _check(self) -> None:
        problems = self._tables.problems
        for record in self._tables["subnode"]:
            if self._nodes[_node(record)] is not record:
                problems.append(record.problem(f"node {record['inode']:g} is listed twice"))
        for record in (*self._tables["subswd"], *self._tables["subterm"]):
            for node in _ends(record) if "jnode" in record.numbers else [_node(record)]:
                if node not in self._nodes:
                    problems.append(record.problem(f"the substation has no node {node[1]:g}"))
        self._tables.check()

    def _numbers(self, switch: Record) -> list[int]:
        return [self._nodes[node].buses[0] for node in _ends(switch)]

    def _name_sections(self, closed: list[Record]) -> dict[_Node, str]:
        """The bus id of each node that is not open."""
        attached = Counter(map(_node, self._tables["subterm"]))
        coupled = {node for switch in self._couplers for node in _ends(switch)}
        attached.update(coupled)
        by_bus: dict[str, list[list[_Node]]] = defaultdict(list)
        for section in _sections([n for n, r in self._nodes.items() if r["stat"]], closed):
            by_bus[str(self._nodes[section[0]].buses[0])].append(section)
        bus_at: dict[_Node, str] = {}
        for bus, sections in by_bus.items():
            main = max(sections, key=lambda s: (sum(attached[node] for node in s), len(s)))
            bus_at |= dict.fromkeys(main, bus)
            others = [
                section
                for section in sections
                if section is not main
                if sum(attached[node] for node in section) > 1 or coupled.intersection(section)
            ]
            for number, section in enumerate(others, 2):
                self._further[name := f"{bus}_{number}"] = bus
                self._report.assume("open switches split these sections off their buses", name)
                bus_at |= dict.fromkeys(section, name)
        return bus_at


def _ends(switch: Record) -> list[_Node]:
    return [_node(switch), _node(switch, "jnode")]


def _sections(nodes: list[_Node], closed: list[Record]) -> list[list[_Node]]:
    from scipy.cluster.hierarchy import DisjointSet

    joined = DisjointSet(nodes)
    for switch in closed:
        joined.merge(*_ends(switch))
    return sorted(map(sorted, joined.subsets()))


def _terminal(record: Record) -> _Terminal:
    buses = list(map(str, record.buses))
    # Lines and transformers between the same buses never share a circuit identifier.
    kind = "B" if len(buses) > 1 else record.label("type")
    return buses[0], frozenset(buses), kind, record.label("eqid")


def _moved(element: E, ends: list[str | None]) -> E:
    """The element on these buses, with `None` for an end that is open."""
    changes: dict[str, Any] = {"in_service": element.in_service and None not in ends}
    if isinstance(element, Transformer):
        changes["windings"] = windings = tuple(
            replace(winding, bus=end) if end else replace(winding, connected=len(ends) == 2)
            for winding, end in zip(element.windings, ends, strict=True)
        )
        if len(ends) == 3:
            changes["in_service"] = element.in_service and sum(w.connected for w in windings) > 1
    elif isinstance(element, Link):
        changes |= {"from_bus": ends[0] or element.from_bus, "to_bus": ends[1] or element.to_bus}
    elif isinstance(element, Unit):
        changes["bus"] = ends[0] or element.bus
    return replace(element, **changes)
