"""What an exporter needs to refer back to the model."""

from collections import defaultdict
from collections.abc import Mapping

from eocs_plugin.grid import Grid, Line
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


def origin(
    grid: Grid, model: Model, bus_of: Mapping[str, str], seconds: Mapping[str, str]
) -> CgmesOrigin:
    """`bus_of` gives the bus of a terminal, and `seconds` the second half of a tie line."""
    bays, ends, used = _Bays(model), {}, []
    for line in grid.every(Line):
        at_bus: dict[str, CgmesEnd] = {}
        for segment in filter(None, (line.id, seconds.get(line.id))):
            for terminal in model.terminals(segment):
                if (bus := bus_of.get(terminal.id, "")) in line.buses:
                    breakers = bays.breakers(terminal)
                    at_bus[bus] = {"terminal": terminal.id, "breakers": breakers, "line": segment}
                    used += [segment, terminal.id, *breakers]
        ends[line.id] = at_bus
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
        """The first breaker on each way from a line's terminal to a busbar."""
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
