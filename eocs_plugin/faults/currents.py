"""Tables of fault currents. Each is the largest of the three phases'."""

from typing import NamedTuple

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.faults.kinds import FaultType, branch_weights, phase_weights
from eocs_plugin.faults.method import Case
from eocs_plugin.faults.network import BASE_MVA, Network
from eocs_plugin.faults.solver import Fault, FaultLocation, FaultSolver
from eocs_plugin.grid import Transformer
from eocs_plugin.grid.model import Link, only_earths
from eocs_plugin.kernels.compiler import Phasors, Reals
from eocs_plugin.kernels.constants import ONE_SOLUTION


class BusCurrent(NamedTuple):
    bus: str
    ikss_ka: float
    solutions: int
    """The kernels' code for what became of the converters' equations."""


class BranchCurrent(NamedTuple):
    branch: str
    i_from_ka: float
    i_to_ka: float
    solutions: int


def bus_currents(
    network: Network,
    progress: Progress = no_progress,
    fault_type: FaultType = "3ph",
    resistance_ohm: float = 0.0,
    case: Case = "max",
) -> list[BusCurrent]:
    """The current in a fault on each bus of the grid. It is zero on a dead one."""
    buses = {node: bus for bus, node in network.node.items() if network.alive[node]}
    phases = np.array(phase_weights("phase", fault_type))
    solved: dict[int | None, tuple[float, int]] = {}
    for variant, part in network.by_fault(buses, int):
        solver = FaultSolver(variant)
        for node in part:
            fault = _fault(solver, buses[node], fault_type, resistance_ohm)
            i_pu = _extreme(fault, phases @ fault.own[: phases.shape[1]], case)
            solved[node] = float(i_pu * network.base_ka[node]), fault.solutions
            progress("Faults", len(solved), len(buses))
    return [
        BusCurrent(bus.id, *solved.get(network.node.get(bus.id), (0.0, ONE_SOLUTION)))
        for bus in network.grid.buses
    ]


def branch_currents(
    network: Network,
    bus: str,
    fault_type: FaultType = "3ph",
    resistance_ohm: float = 0.0,
    case: Case = "max",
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
    elements = [element for element in elements if not only_earths(element)]
    ends = [(element, at) for element in elements for at in element.buses]
    i_ka, solutions = np.zeros(len(ends)), ONE_SOLUTION
    if ends and bus in network.node and network.alive[network.node[bus]]:
        ((variant, _),) = network.by_fault([network.node[bus]], int)
        fault = _fault(FaultSolver(variant), bus, fault_type, resistance_ohm)
        flows, rows = fault.through(range(len(network.z_pu))), []
        for element, at in ends:
            phases = phase_weights("phase", fault_type, network.clock.hours(bus, at))
            terminal = network.terminal(element.id, at)
            rows.append(
                np.array(branch_weights(phases, terminal)) @ flows[[each[1] for each in terminal]]
            )
        i_ka, solutions = _extreme(fault, np.array(rows), case), fault.solutions
    values, table = iter(i_ka.tolist()), []
    for element in elements:
        here_ka = [next(values) for _ in element.buses]
        if len(here_ka) == 2 and len(getattr(element, "windings", ())) < 3:
            table.append(BranchCurrent(element.id, here_ka[0], here_ka[1], solutions))
        else:
            windings = zip(element.buses, here_ka, strict=True)
            table += [BranchCurrent(f"{element.id}@{at}", ka, ka, solutions) for at, ka in windings]
    return table


def _fault(solver: FaultSolver, bus: str, fault_type: FaultType, resistance_ohm: float) -> Fault:
    network = solver.network
    node = network.node[bus]
    resistance_pu = resistance_ohm * BASE_MVA / network.base_kv[node] ** 2
    location = FaultLocation(
        network.nodes(bus), network.fault_voltage_pu[node], fault_type, resistance_pu
    )
    return Fault(solver, location, solver.converters_feeding(node))


def _extreme(fault: Fault, phases: Phasors, case: Case) -> Reals:
    """The largest phase's current, in the highest solution or for minima in the lowest."""
    least, most = (each.max(axis=-2) for each in fault.magnitudes(phases))
    return np.asarray(most.max(axis=-1) if case == "max" else np.maximum(least.min(axis=-1), 0))
