"""The buses of a model, and the bus of each of its terminals."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eocs_plugin.grid import Bus

from .model import LOADS, SERIES, SHUNTS, SWITCHES, UNITS, Model, Object

_BRANCHES = (*SERIES, "PowerTransformer")
_ON_NODES = ("Terminal", "ConnectivityNode")
_NAMING_ORDER = (*LOADS, *UNITS, "BusbarSection", *SHUNTS, *_BRANCHES, *SWITCHES)
"""A bus without a topological node is named after the node of the first such equipment on it."""


class End(NamedTuple):
    """Where a terminal is."""

    terminal: Object
    bus: Bus
    is_connected: bool


class Topology:
    """In a bus-branch model a bus is a topological node, and every switch is a coupler.

    In a node-breaker model, closed switches join connectivity nodes into a bus, unless they are
    retained. The switch states decide this, and not the TP file, which may be out of date.
    """

    def __init__(self, model: Model) -> None:
        from scipy.cluster.hierarchy import DisjointSet

        self.model = model
        self._nodes = {t: node for t in model.every("Terminal") if (node := model.node(t))}
        self._joined = DisjointSet(self._nodes.values())
        self._join_coarse_and_fine_nodes()
        self.inner_switches = {s for s in model.every(*SWITCHES) if self._is_inner(s)}
        """The switches that lie within a bus, or decide what is connected to it."""
        for switch in filter(self.conducts, self.inner_switches):
            self._joined.merge(*(self._nodes[t] for t in model.terminals(switch.id)))
        self._buses = self._named(self._terminals_by_bus())

    @property
    def buses(self) -> Sequence[Bus]:
        return list(self._buses.values())

    def end(self, terminal: Object | None) -> End | None:
        """`None` for a terminal that is on no bus."""
        if terminal not in self._nodes or (bus := self._buses.get(self._root(terminal))) is None:
            return None
        return End(terminal, bus, terminal.is_connected and bus.in_service)

    def ends(self, equipment: Object, count: int) -> list[End]:
        """Its ends in their order, or none unless it has just this many."""
        ends = list(filter(None, map(self.end, self.model.terminals(equipment.id))))
        return ends if len(ends) == count else []

    def conducts(self, switch: Object) -> bool:
        connected = all(terminal.is_connected for terminal in self.model.terminals(switch.id))
        return connected and switch.in_service and not switch.is_open

    def level(self, terminal: Object) -> Object | None:
        """The voltage level that a terminal lies in. A node on a line has none."""
        model = self.model
        for node in model.node(terminal), model.topological_node(terminal):
            container = model.follow(node, "ConnectivityNodeContainer")
            if container and container.kind == "Bay":
                container = model.follow(container, "VoltageLevel")
            if container and container.kind == "VoltageLevel":
                return container
        return None

    def _root(self, terminal: Object) -> Object:
        root: Object = self._joined[self._nodes[terminal]]
        return root

    def _join_coarse_and_fine_nodes(self) -> None:
        """Where some terminals have only a topological node, all of that node is one bus."""
        for terminal, node in self._nodes.items():
            if (coarse := self.model.topological_node(terminal)) in self._joined:
                self._joined.merge(node, coarse)

    def _is_inner(self, switch: Object) -> bool:
        terminals = self.model.terminals(switch.id)
        nodes = [self._nodes.get(terminal) for terminal in terminals]
        if len(nodes) != 2 or not all(node and node.kind == "ConnectivityNode" for node in nodes):
            return False
        return all(map(self.level, terminals)) and not switch.flag("retained")

    def _terminals_by_bus(self) -> dict[Object, list[Object]]:
        """The terminals of all but inner switches. A bus-branch model may have empty buses."""
        model, found = self.model, defaultdict(list)
        for equipment in model.every(*_NAMING_ORDER):
            if equipment not in self.inner_switches:
                for terminal in filter(self._nodes.get, model.terminals(equipment.id)):
                    found[self._root(terminal)].append(terminal)
        for node in model.every("TopologicalNode"):
            if node in self._joined:
                found.setdefault(self._joined[node], [])
            elif not any(model.referring(kind, node.kind, node.id) for kind in _ON_NODES):
                found[node] = []
        return found

    def _dead_ends(self) -> set[Object]:
        """What lies between an open switch and its equipment is no place for a fault.

        Nodes that closed switches join are live with a busbar and any other equipment, or with a
        branch and any other equipment.
        """
        from scipy.cluster.hierarchy import DisjointSet

        model, sections = self.model, DisjointSet(map(self._root, self._nodes))
        opened, kinds = [], defaultdict[Object, Counter[str]](Counter)
        for switch in model.every(*SWITCHES):
            roots = [self._root(t) for t in model.terminals(switch.id) if t in self._nodes]
            if len(roots) == 2 and self.conducts(switch):
                sections.merge(*roots)
            else:
                opened += roots
        for terminal, node in self._nodes.items():
            equipment = model.follow(terminal, "ConductingEquipment")
            if equipment and equipment.kind not in SWITCHES:
                kinds[sections[self._joined[node]]][equipment.kind] += 1
        return {
            root
            for section in {sections[root] for root in opened}
            if not _is_live(kinds[section])
            for root in sections.subset(section)
            if all(node.kind == "ConnectivityNode" for node in self._joined.subset(root))
        }

    def _named(self, terminals: dict[Object, list[Object]]) -> dict[Object, Bus]:
        """An open switch may split a topological node. Its id goes to the largest live part."""
        dead, buses, taken = self._dead_ends(), {}, set[Object]()
        for root in sorted(terminals, key=lambda r: (r in dead, -len(terminals[r]))):
            here = terminals[root]
            nodes = [*map(self.model.topological_node, here), *map(self._nodes.get, here), root]
            node = next(node for node in nodes if node and node not in taken)
            taken.add(node)
            buses[root] = Bus(
                id=node.id,
                name=node.name,
                in_service=root not in dead,
                vn_kv=next(filter(None, self._voltages_kv(node, here)), None),
                position=self._position(here),
            )
        return buses

    def _voltages_kv(self, node: Object, terminals: list[Object]) -> Iterator[float | None]:
        model = self.model
        holders = [*map(self.level, terminals), node]
        holders += (model.follow(terminal, "ConductingEquipment") for terminal in terminals)
        for holder in holders:
            if base := model.follow(holder, "BaseVoltage"):
                yield base.size("nominalVoltage")

    def _position(self, terminals: list[Object]) -> tuple[float, float] | None:
        model = self.model
        level = next(filter(None, map(self.level, terminals)), None)
        if substation := model.follow(level, "Substation"):
            for location in model.referring("Location", "PowerSystemResources", substation.id):
                for point in model.referring("PositionPoint", "Location", location.id):
                    try:
                        return float(point.text("xPosition")), float(point.text("yPosition"))
                    except ValueError:  # CIM lets a position be any text
                        return None
        return None


def _is_live(kinds: Counter[str]) -> bool:
    feeders = kinds.total() - kinds["BusbarSection"]
    has_branch = any(kinds[kind] for kind in _BRANCHES)
    return feeders >= (1 if kinds["BusbarSection"] else 2) and (
        has_branch or "BusbarSection" in kinds
    )
