"""Where a network's circuit breakers are."""

from collections.abc import Iterator

from eocs_plugin.grid import Grid, Terminal
from eocs_plugin.grid.breakers import Switchgear, in_bays
from eocs_plugin.grid.model import all_buses

from .tables import Tables

_BREAKER = "BREAKER"


def breakers(tables: Tables, grid: Grid) -> Iterator[Terminal]:
    """Those between two buses of the grid, and those in the bays of node-breaker levels."""
    levels: dict[str, None] = {}
    for row in (each for each in tables.rows("switches") if each.kind == _BREAKER):
        if row.id in grid.element:
            yield Terminal(row.id, row.bus_breaker_bus1_id)
        else:
            levels[row.voltage_level_id] = None
    level_of = {row.id: row.voltage_level_id for row in tables.rows("bus_breaker_view_buses")}
    whole = {
        half: row.id
        for row in tables.rows("tie_lines")
        for half in (row.boundary_line1_id, row.boundary_line2_id)
    }
    for level in levels:
        for id_ in _in_bays(tables, level, grid):
            if element := grid.element.get(whole.get(id_, id_)):
                buses = (bus for bus in all_buses(element) if level_of.get(bus) == level)
                yield from (Terminal(element.id, bus) for bus in buses)


def _in_bays(tables: Tables, level: str, grid: Grid) -> Iterator[str]:
    """The ids of the equipment in this level whose breaker lies within a bus."""
    topology = tables.network.get_node_breaker_topology(level)
    switches = [
        Switchgear(row.Index, (row.node1, row.node2), row.kind == _BREAKER, not row.open)
        for row in topology.switches.itertuples()
    ]
    links = topology.internal_connections.itertuples()
    switches += [Switchgear(None, (row.node1, row.node2), False, True) for row in links]
    nodes = {(id_, node): node for node, id_ in topology.nodes["connectable_id"].items() if id_}
    for (id_, _), ids in in_bays(switches, nodes).items():
        if not all(each in grid.element for each in ids):
            yield id_
