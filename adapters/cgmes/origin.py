"""Where the breakers are, and what an exporter needs to refer back to the model."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from eocs_plugin.grid import Grid, Switch, Terminal, Transformer
from eocs_plugin.grid.model import Link, all_buses
from eocs_plugin.grid.source import CgmesEnd, CgmesOrigin

from .model import BREAKERS, SWITCHES, Model, Object

_BAY_EQUIPMENT = {
    *SWITCHES,
    "Ground",
    "Junction",
    "LinearShuntCompensator",
    "NonlinearShuntCompensator",
}
"""What may stand between a line and its breaker."""
_MOST_IN_A_BAY = 2
"""A terminal that has more breakers around it is on a busbar."""


def with_origin(
    grid: Grid, model: Model, bus_of: Mapping[str, str], seconds: Mapping[str, str]
) -> Grid:
    """The grid with its breakers, and with the mRIDs at its branches' ends.

    Args:
        bus_of: The bus of each terminal.
        seconds: The second half of each tie line.
    """
    bays, ends, marks = _Bays(model), {}, []
    for element in (each for each in grid.elements if each.id in model.objects):
        at_bus: dict[str, CgmesEnd] = {}
        is_switch = isinstance(element, Switch)
        for segment in filter(None, (element.id, seconds.get(element.id))):
            for terminal in model.terminals(segment):
                if (bus := bus_of.get(terminal.id, "")) in all_buses(element):
                    breakers = [segment] if is_switch else bays.breakers(terminal)
                    at_bus[bus] = {"terminal": terminal.id, "breakers": breakers, "line": segment}
        for bus, end in at_bus.items():
            # A breaker that is an element of the grid finds its bay later, as in other formats.
            inner = [id_ for id_ in end["breakers"] if id_ not in grid.element]
            is_breaker = model.objects[element.id].kind in BREAKERS
            if is_breaker or (inner and len(end["breakers"]) <= _MOST_IN_A_BAY):
                marks.append(Terminal(element.id, bus))
        if isinstance(element, Link | Transformer):
            ends[element.id] = at_bus
    return replace(grid, breakers=tuple(marks), origin={"cgmes": _origin(model, ends)})


def _origin(model: Model, ends: Mapping[str, Mapping[str, CgmesEnd]]) -> CgmesOrigin:
    every = (end for at_bus in ends.values() for end in at_bus.values())
    used = [id_ for end in every for id_ in (end["line"], end["terminal"], *end["breakers"])]
    return {
        "version": model.version,
        "models": [
            {
                "id": document.header.id,
                "kind": document.kind,
                "profiles": document.header.profiles,
                "authority": document.header.authority,
                "scenario_time": document.header.scenario_time,
            }
            for document in model.documents
            if document.header.id
        ],
        "rdf_ids": {id_: model.objects[id_].written_id for id_ in used},
        "ends": ends,
    }


class _Bays:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._at_node: dict[Object | None, list[Object]] = defaultdict(list)
        for terminal in model.every("Terminal"):
            if equipment := model.follow(terminal, "ConductingEquipment"):
                self._at_node[model.node(terminal)].append(equipment)

    def breakers(self, terminal: Object) -> list[str]:
        """The first breaker on each way from a terminal to a busbar."""
        model, line = self._model, terminal.text("ConductingEquipment")
        nodes = [model.node(terminal)]
        found: dict[str, None] = {}
        for node in nodes:
            here = [equipment for equipment in self._at_node[node] if equipment.id != line]
            if node is None or any(equipment.kind not in _BAY_EQUIPMENT for equipment in here):
                continue
            for switch in here:
                if switch.kind in BREAKERS:
                    found[switch.id] = None
                elif switch.kind in SWITCHES and not switch.is_open:
                    beyond = map(model.node, model.terminals(switch.id))
                    nodes += [other for other in beyond if other not in nodes]
        return list(found)
