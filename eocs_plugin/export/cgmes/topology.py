"""The frame of our own CGMES 3.0 model: its files, containers, nodes and terminals."""

from collections.abc import Iterable

from eocs_plugin.export.cgmes import rdf
from eocs_plugin.export.cgmes.rdf import Document, Header, Properties, Ref
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Element, Grid, Impedance, Machine, Switch, Terminal, Transformer
from eocs_plugin.grid.model import all_buses

_LONGEST_NAME = 128
_LONGEST_DESCRIPTION = 256


class Frame:
    """A grid's buses as CIM, ready for equipment to be connected to them."""

    def __init__(self, grid: Grid, header: Header) -> None:
        self.grid = grid
        about = f"The grid {grid.name} as calculated: positive sequence, without loads."
        # The ShortCircuit profile is not declared: it demands values that most grids do not have.
        self.eq = Document(header, about, rdf.V3.equipment_profile)
        self.tp = Document(header, about, rdf.TOPOLOGY_PROFILE)
        self.ssh = Document(header, about, rdf.STATE_PROFILE)
        self._shared: dict[tuple[str, ...], Ref] = {}
        self._nodes: dict[str, tuple[Ref, Ref]] = {}
        self.terminals: dict[Terminal, tuple[Ref, Ref]] = {}
        """The equipment and the terminal that have been written for each."""
        self._sites = _sites(grid)
        self.unit_transformers = {machine.unit_transformer for machine in grid.every(Machine)}

    def mrid(self, *key: str) -> str:
        return rdf.mrid("grid", self.grid.name, *key)

    def kv(self, bus: str) -> float:
        return nominal_kv(self.grid, bus)

    def base_voltage(self, bus: str) -> Ref:
        kv = self.kv(bus)
        properties = {"BaseVoltage.nominalVoltage": kv}
        return self._once("BaseVoltage", [str(float(kv))], f"{kv:g} kV", properties)

    def substation(self, bus: str) -> Ref:
        name = self.grid.name or "Grid"
        whole = self._once("GeographicalRegion", [], name, {})
        part = self._once(
            "SubGeographicalRegion", [], name, {"SubGeographicalRegion.Region": whole}
        )
        site = self.grid.bus[self._sites[bus]]
        return self._once("Substation", [site.id], _name(site), {"Substation.Region": part})

    def level(self, bus: str) -> Ref:
        site, kv = self.grid.bus[self._sites[bus]], self.kv(bus)
        properties = {
            "VoltageLevel.Substation": self.substation(bus),
            "VoltageLevel.BaseVoltage": self.base_voltage(bus),
        }
        key = [site.id, str(float(kv))]
        return self._once("VoltageLevel", key, f"{_name(site)} {kv:g} kV", properties)

    def part(self, kind: str, owner: Element, properties: Properties, number: int = 0) -> Ref:
        """Add an object that stands for an element, or for a numbered part of it."""
        id_ = self.mrid(kind, owner.id, str(number))
        described = {"IdentifiedObject.description": owner.id[:_LONGEST_DESCRIPTION], **properties}
        return self.eq.define(kind, id_, _name(owner), described)

    def equipment(
        self, kind: str, element: Element, properties: Properties, state: Properties | None = None
    ) -> Ref:
        """Add equipment in service. `state` is what the SSH file says of it."""
        ref = self.part(kind, element, properties)
        described = {"Equipment.inService": True, **(state or {})}
        self.ssh.describe(kind if state else "Equipment", ref, described)
        return ref

    def terminal(
        self, element: Element, equipment: Ref, bus: str, number: int = 1, connected: bool = True
    ) -> Ref:
        node, topological_node = self.node(bus)
        properties: Properties = {
            "ACDCTerminal.sequenceNumber": number,
            "Terminal.ConductingEquipment": equipment,
            "Terminal.ConnectivityNode": node,
        }
        ref = self.part("Terminal", element, properties, number)
        self.terminals[Terminal(element.id, bus)] = equipment, ref
        self.tp.describe("Terminal", ref, {"Terminal.TopologicalNode": topological_node})
        self.ssh.describe("Terminal", ref, {"ACDCTerminal.connected": connected})
        return ref

    def node(self, bus: str) -> tuple[Ref, Ref]:
        """A bus as a connectivity node and as a topological node."""
        if bus not in self._nodes:
            owner, level = self.grid.bus[bus], self.level(bus)
            container = {"ConnectivityNode.ConnectivityNodeContainer": level}
            node = self.part("ConnectivityNode", owner, container)
            properties: Properties = {
                "IdentifiedObject.description": bus[:_LONGEST_DESCRIPTION],
                "TopologicalNode.BaseVoltage": self.base_voltage(bus),
                "TopologicalNode.ConnectivityNodeContainer": level,
            }
            id_ = self.mrid("TopologicalNode", bus)
            twin = self.tp.define("TopologicalNode", id_, _name(owner), properties)
            self.tp.describe("ConnectivityNode", node, {"ConnectivityNode.TopologicalNode": twin})
            self._nodes[bus] = node, twin
        return self._nodes[bus]

    def _once(self, kind: str, key: Iterable[str], name: str, properties: Properties) -> Ref:
        if (whole := (kind, *key)) not in self._shared:
            id_ = self.mrid(*whole)
            self._shared[whole] = self.eq.define(kind, id_, name[:_LONGEST_NAME], properties)
        return self._shared[whole]


def _name(element: Element) -> str:
    return (element.name or element.id)[:_LONGEST_NAME]


def _sites(grid: Grid) -> dict[str, str]:
    """For each bus, the first bus of its substation. Only lines run between substations."""
    neighbours: dict[str, list[str]] = {bus.id: [] for bus in grid.buses}
    for element in grid.working(Element):
        if isinstance(element, Transformer | Switch | Impedance):
            for bus in (buses := all_buses(element)):
                neighbours[bus] += buses
    sites: dict[str, str] = {}
    for first in grid.buses:
        queue = [first.id]
        while queue:
            if (bus := queue.pop()) not in sites:
                sites[bus] = first.id
                queue += neighbours[bus]
    return sites
