"""Finds what keeps a query from being answered."""

from collections.abc import Iterator
from dataclasses import replace

from eocs_plugin.faults import Network
from eocs_plugin.grid import Earthing, Feeder, Impedance, Line, Machine, Motor, Relay, Transformer
from eocs_plugin.search.queries import CurrentQuery, earth_loop

CAN_GO_OUT = Line, Impedance, Transformer, Machine, Feeder, Motor, Earthing


def causes_against(network: Network, query: CurrentQuery) -> Iterator[str]:
    """Why a query cannot be put to this network."""
    fault, elements = query.fault, network.grid.element
    for terminal in filter(None, [query.relay, query.over]):
        element = elements.get(terminal.element)
        if not isinstance(element, CAN_GO_OUT) or terminal.bus not in element.buses:
            yield f"{terminal.id} is no terminal of a branch, a machine or an external grid"
        elif element.id not in network.branches:
            yield f"{terminal.id} carries no current in this case, or is out of service"
    if query.measure == "earth_loop" and not (
        isinstance(query.relay, Relay)
        and replace(query, phase_shift=True) == earth_loop(query.relay, query.goal)
    ):
        yield "an earth loop is measured only for a phase-to-earth fault on the remote bus"
    if query.offset_ka and not (query.offset_ka > 0 and query.over and query.goal == "max"):
        yield "only a largest ratio can have an offset, and that must be above 0"
    if fault.bus not in network.node:
        yield f"the faulted bus '{fault.bus}' is unknown or out of service"
    elif fault.line is not None:
        line = elements.get(fault.line)
        kinds = Line if fault.position or fault.far_end_open else CAN_GO_OUT
        is_there = isinstance(line, kinds) and fault.bus in line.buses
        if not (is_there and fault.line in network.branches):
            yield f"there is no line '{fault.line}' in service at the bus '{fault.bus}'"
    for id_ in query.keep:
        if id_ not in network.branches:
            yield f"'{id_}' cannot be kept in service, as it is unknown or out"
