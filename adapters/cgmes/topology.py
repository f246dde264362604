"""pypowsybl's view of a model, with buses under the model's own ids."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from eocs_plugin.grid import Bus, Element, Grid, ImportReport, Transformer
from eocs_plugin.grid.model import Link, Unit, all_buses

from ..powsybl.convert import without_units
from ..powsybl.tables import End, Tables, load
from .documents import mrid
from .model import UNITS, Model, Object

_PARAMETERS = {
    # Boundary nodes become buses, so that what is connected to them keeps its kind and its id.
    "iidm.import.cgmes.convert-boundary": "true",
    "iidm.import.cgmes.cgm-with-subnetworks": "false",
    "iidm.import.cgmes.convert-sv-injections": "false",
    "iidm.import.cgmes.decode-escaped-identifiers": "false",
    "iidm.import.cgmes.ensure-id-alias-unicity": "true",
    "iidm.import.cgmes.import-control-areas": "false",
}
# pypowsybl drops converters, some kinds of switch, and any unit or equivalent that lacks a
# load-flow datum. Only their connections are wanted of it, so it is shown kinds that it keeps.
_DISGUISES = {
    b":EnergyConsumer": rf":(?:{'|'.join(UNITS)})(?=[\s>])".encode(),
    b":SeriesCompensator": rb":EquivalentBranch(?=[\s>]|\.[rx]>)",
    b":Breaker": rb":(?:DisconnectingCircuitBreaker|Recloser|Fuse|Sectionaliser)(?=[\s>])",
}
_TERMINAL_ALIAS = re.compile(r"CGMES\.Terminal([123]?)")


def tables_of(model: Model) -> Tables:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, document in enumerate(model.documents):
            if document.kind not in ("SC", "DY", "GL"):
                content = document.content
                for shown, tags in _DISGUISES.items():
                    content = re.sub(tags, shown, content)
                archive.writestr(f"grid_{number}_{document.kind}.xml", content)
    return Tables(load(buffer.getvalue(), ".zip", _PARAMETERS))


class Topology:
    """The buses and branches of a model, and where each of its terminals is."""

    def __init__(self, model: Model, tables: Tables, report: ImportReport) -> None:
        self.model, self.tables = model, tables
        self.grid: Grid = without_units(tables, report)
        self.ends: dict[str, End] = {}
        """For equipment with one terminal, by its id."""
        for table in "loads", "busbar_sections", "shunt_compensators":
            self.ends |= {row.id: tables.end(row) for row in tables.rows(table)}
        self._terminals: dict[str, dict[int, Object]] = defaultdict(dict)
        for row in tables.rows("aliases"):
            side = _TERMINAL_ALIAS.fullmatch(row.alias_type or "")
            if side and (terminal := model.objects.get(mrid(row.alias))):
                self._terminals[row.id][int(side[1] or 1) - 1] = terminal

    def terminal(self, equipment: str, side: int) -> Object | None:
        """The terminal at one side of a branch, counted from 0 in pypowsybl's order."""
        return self._terminals[equipment].get(side)

    def placed_terminals(self) -> Iterator[tuple[Object, str]]:
        """Terminals with their buses."""
        for id_, end in self.ends.items():
            yield from ((terminal, end.bus) for terminal in self.model.terminals(id_))
        for element in self.grid.elements:
            for side, bus in enumerate(all_buses(element)):
                if terminal := self.terminal(element.id, side):
                    yield terminal, bus

    def named_buses(self) -> dict[str, Bus]:
        """For each of pypowsybl's buses, the same under the id of its node."""
        model, nodes = self.model, defaultdict(list)
        for terminal, id_ in self.placed_terminals():
            nodes[id_].append((model.topological_node(terminal), model.node(terminal)))
        levels = {r.id: r.voltage_level_id for r in self.tables.rows("bus_breaker_view_buses")}
        taken, named = {bus.id for bus in self.grid.buses}, {}
        # An open switch may split a node; its id goes to the live part with most on it.
        for bus in sorted(self.grid.buses, key=lambda b: (not b.in_service, -len(nodes[b.id]))):
            coarse_first = [pair[i] for i in (0, 1) for pair in nodes[bus.id]]
            free = (node for node in coarse_first if node and node.id not in taken)
            node = model.objects.get(bus.id) or next(free, None)
            renamed = replace(bus, id=node.id, name=node.name) if node else bus
            named[bus.id] = replace(renamed, position=self._position(levels.get(bus.id, "")))
            taken.add(renamed.id)
        return named

    def _position(self, level: str) -> tuple[float, float] | None:
        model = self.model
        if substation := model.follow(model.objects.get(level), "Substation"):
            for location in model.referring("Location", "PowerSystemResources", substation.id):
                for point in model.referring("PositionPoint", "Location", location.id):
                    try:
                        return float(point.text("xPosition")), float(point.text("yPosition"))
                    except ValueError:  # CIM lets a position be any text
                        return None
        return None


def moved(element: Element, buses: Mapping[str, Bus]) -> Element:
    """The element on its renamed buses."""
    if isinstance(element, Link):
        return replace(
            element, from_bus=buses[element.from_bus].id, to_bus=buses[element.to_bus].id
        )
    if isinstance(element, Transformer):
        windings = tuple(replace(w, bus=buses[w.bus].id) for w in element.windings)
        return replace(element, windings=windings)
    return replace(element, bus=buses[element.bus].id) if isinstance(element, Unit) else element
