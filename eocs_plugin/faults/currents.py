"""Tables of fault currents. Each is the largest of the three phases'."""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Phasors
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.faults.kinds import FaultType, meters
from eocs_plugin.faults.network import BASE_MVA, Network
from eocs_plugin.faults.solver import Fault, Solver, Spot
from eocs_plugin.grid import Element, Transformer, Winding
from eocs_plugin.grid.model import Link

_TURNS = np.array([-1, 1, -3]) * np.pi / 6
"""By how much each sequence turns for each hour of a transformer's clock."""


class BusCurrent(NamedTuple):
    bus: str
    ikss_ka: float
    settled: bool
    """False where the converters did not settle, and the current is an upper bound."""


class BranchCurrent(NamedTuple):
    branch: str
    i_from_ka: float
    i_to_ka: float
    settled: bool


def bus_currents(
    network: Network,
    progress: Progress = no_progress,
    fault_type: FaultType = "3ph",
    resistance_ohm: float = 0.0,
) -> list[BusCurrent]:
    """The current in a fault on each bus of the grid. It is zero on a dead one."""
    buses = {node: bus for bus, node in network.node.items() if network.alive[node]}
    phases = np.array(meters("phase", fault_type))
    solved: dict[int | None, tuple[float, bool]] = {}
    for variant, part in network.by_fault(buses, int):
        solver = Solver(variant)
        for node in part:
            fault = _fault(solver, buses[node], fault_type, resistance_ohm)
            i_pu = fault.sizes(phases @ fault.own[: phases.shape[1]])[1].max()
            solved[node] = float(i_pu * network.base_ka[node]), fault.settled
            progress("Faults", len(solved), len(buses))
    return [
        BusCurrent(bus.id, *solved.get(network.node.get(bus.id), (0.0, True)))
        for bus in network.grid.buses
    ]


def branch_currents(
    network: Network, bus: str, fault_type: FaultType = "3ph", resistance_ohm: float = 0.0
) -> list[BranchCurrent]:
    """The currents at both ends of each working line, impedance and transformer, for one fault.

    A three-winding transformer has a row ``ID@BUS`` for each winding.
    """
    grid = network.grid
    if bus not in grid.bus:
        raise InputError(Problem(f"there is no bus '{bus}'{did_you_mean(bus, grid.bus)}"))
    elements = [
        e for e in grid.elements if isinstance(e, Link | Transformer) and e.id in network.branches
    ]
    ends = [(element, at) for element in elements for at in element.buses]
    i_ka, settled = np.zeros(len(ends)), True
    if ends and bus in network.node and network.alive[network.node[bus]]:
        ((variant, _),) = network.by_fault([network.node[bus]], int)
        fault = _fault(Solver(variant), bus, fault_type, resistance_ohm)
        legs, hours = fault.through(range(len(network.z_pu))), _clock(network, bus)
        phases = np.array(meters("phase", fault_type))
        rows = [
            phases
            * np.exp(1j * _TURNS[: phases.shape[1]] * hours.get(at, 0))
            @ _entering(network, legs, element, at)[: phases.shape[1]]
            for element, at in ends
        ]
        i_ka, settled = fault.sizes(np.array(rows))[1].max(axis=1), fault.settled
    values, table = iter(i_ka.tolist()), []
    for element in elements:
        here_ka = [next(values) for _ in element.buses]
        if len(here_ka) == 2 and len(getattr(element, "windings", ())) < 3:
            table.append(BranchCurrent(element.id, here_ka[0], here_ka[1], settled))
        else:
            windings = zip(element.buses, here_ka, strict=True)
            table += [BranchCurrent(f"{element.id}@{at}", ka, ka, settled) for at, ka in windings]
    return table


def _fault(solver: Solver, bus: str, fault_type: FaultType, resistance_ohm: float) -> Fault:
    network = solver.network
    node = network.node[bus]
    resistance_pu = resistance_ohm * BASE_MVA / network.base_kv[node] ** 2
    spot = Spot(network.nodes(bus), network.held_pu[node], fault_type, resistance_pu)
    sites = solver.sites_feeding(node)
    return Fault(solver, spot, sites, solver.turns(node, sites))


def _entering(network: Network, legs: Phasors, element: Element, bus: str) -> Phasors:
    """The current from a bus into an element, in kA, by sequence."""
    nodes, rows = network.nodes(bus), np.zeros((network.sequences, legs.shape[1]), complex)
    for leg in network.branches[element.id]:
        sequence = network.sequence[leg]
        rows[sequence] += network.taps[leg] @ (network.ends[leg] == nodes[sequence]) * legs[leg]
    return np.asarray(rows * network.base_ka[nodes[0]])


def _clock(network: Network, start: str) -> dict[str, int]:
    """How many hours each bus lags the faulted one. That decides which phase carries what."""
    steps: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for element in network.grid.working(Element):
        if isinstance(element, Transformer):
            first = element.windings[0]
            hours = [(w.bus, _hours(first, w)) for w in element.windings if w.connected]
        else:
            hours = [(bus, 0) for bus in element.buses]
        for here, lag in hours:
            steps[here] += [(there, other - lag) for there, other in hours]
    lags, queue = {start: 0}, deque([start])
    while queue:
        here = queue.popleft()
        for there, step in steps[here]:
            if there not in lags:
                lags[there] = lags[here] + step
                queue.append(there)
    return lags


def _hours(first: Winding, winding: Winding) -> int:
    """A star and a delta or zigzag are an odd number apart, even if a file gives no clock."""
    if first.connection is None or winding.connection is None or winding.clock:
        return winding.clock
    return int((first.connection[0] == "Y") != (winding.connection[0] == "Y"))
