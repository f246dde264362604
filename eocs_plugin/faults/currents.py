"""Plain fault calculations on one network."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Ints, Phasors, Reals
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.faults.converters import new_iteration, settle
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import RESONANCE, RESONANT_PU, Response
from eocs_plugin.grid import Transformer
from eocs_plugin.grid.model import Unit

_CACHE_BYTES = 2**27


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


class Solver:
    """A factorised network, with the columns that its faults have in common."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.response = Response(network)
        most = _CACHE_BYTES // max(self.response.unfaulted_pu.nbytes, 1)
        self.column = lru_cache(most)(self.response.column)
        column, nodes = self.column, network.sites.node
        self.among_sites = cache(lambda site: column(int(nodes[site]))[nodes])

    def sites_feeding(self, node: int) -> Ints:
        return self.network.feeding(np.array([node]))[1]

    def turns(self, node: int, sites: Ints) -> Phasors:
        """The direction against which each site's current is taken, for a fault on `node`."""
        if not self.network.aligned:
            return np.ones(len(sites), complex)
        return np.asarray(np.exp(-1j * np.angle(self.column(node)[self.network.sites.node[sites]])))


class Fault:
    """A bolted three-phase fault on a live node, fed by these sites where they are alive."""

    def __init__(self, solver: Solver, node: int, sites: Ints, turns: Phasors) -> None:
        network, unfaulted = solver.network, solver.response.unfaulted_pu
        live = network.alive[network.sites.node[sites]]
        sites, self._turns = sites[live], turns[live]
        self._solver, self._nodes = solver, network.sites.node[sites]
        self._largest_pu = network.sites.largest_pu[sites]
        self._column = solver.column(node)
        if not abs(self._column[node]) * RESONANT_PU > 1:
            raise InputError(RESONANCE)
        self._drawn_pu = (unfaulted[node] - network.held_pu[node]) / self._column[node]
        """The fault's current without the converters."""
        self._share = self._column[self._nodes] / self._column[node]
        """How much of each site's current goes into the fault."""

        v_pu = unfaulted[self._nodes] - self._column[self._nodes] * self._drawn_pu
        z_pu = np.array([solver.among_sites(site)[sites] for site in sites], complex)
        z_pu = z_pu.reshape(len(sites), len(sites)) - np.outer(
            self._column[self._nodes], self._share
        )
        room = new_iteration(len(sites))
        self.settled = settle(network.sites, sites, live[live], v_pu, z_pu * self._turns, room)
        self._injected_pu = room.current_pu

    @property
    def total_pu(self) -> float:
        """The current in the fault itself."""
        return float(self._with_converters(np.array([self._drawn_pu]), self._share[None])[0])

    def through_pu(self, branches: Sequence[int]) -> Reals:
        """The current in each of these branches."""
        ports = self._solver.network.earth + np.asarray(branches)
        gains = -np.outer(self._column[ports], self._share)
        for i, node in enumerate(self._nodes):
            gains[:, i] += self._solver.column(node)[ports]
        alone_pu = self._solver.response.unfaulted_pu[ports] - self._column[ports] * self._drawn_pu
        return self._with_converters(alone_pu, gains)

    def _with_converters(self, alone_pu: Phasors, gains: Phasors) -> Reals:
        if self.settled:
            return np.abs(alone_pu + gains @ (self._turns * self._injected_pu))
        return np.asarray(np.abs(alone_pu) + np.abs(gains) @ self._largest_pu)


def _fault(solver: Solver, node: int) -> Fault:
    sites = solver.sites_feeding(node)
    return Fault(solver, node, sites, solver.turns(node, sites))


def bus_currents(network: Network, progress: Progress = no_progress) -> list[BusCurrent]:
    """The current in a fault on each bus of the grid. It is zero on a dead one."""
    nodes = sorted({node for node in network.node.values() if network.alive[node]})
    solved: dict[int | None, tuple[float, bool]] = {}
    for variant, part in network.by_fault(nodes, int):
        solver = Solver(variant)
        for node in part:
            fault = _fault(solver, node)
            solved[node] = fault.total_pu * float(network.base_ka[node]), fault.settled
            progress("Faults", len(solved), len(nodes))
    return [
        BusCurrent(bus.id, *solved.get(network.node.get(bus.id), (0.0, True)))
        for bus in network.grid.buses
    ]


def branch_currents(network: Network, bus: str) -> list[BranchCurrent]:
    """The currents at both ends of each working line, impedance and transformer, for one fault.

    A three-winding transformer has a row ``ID@BUS`` for each winding.
    """
    grid = network.grid
    if bus not in grid.bus:
        raise InputError(Problem(f"there is no bus '{bus}'{did_you_mean(bus, grid.bus)}"))
    i_pu, settled = np.zeros(len(network.z_pu)), True
    if bus in network.node and network.alive[network.node[bus]]:
        ((variant, (node,)),) = network.by_fault([network.node[bus]], int)
        fault = _fault(Solver(variant), node)
        i_pu, settled = fault.through_pu(range(len(i_pu))), fault.settled
    i_ka = (
        i_pu[:, None] * abs(network.taps) * np.append(network.base_ka, 0)[network.ends]
    ).tolist()
    rows = []
    for element in grid.elements:
        if isinstance(element, Unit) or not (branches := network.branches.get(element.id)):
            continue
        if isinstance(element, Transformer) and len(element.windings) == 3:
            for leg, at in zip(branches, element.buses, strict=True):
                rows.append(
                    BranchCurrent(f"{element.id}@{at}", i_ka[leg][1], i_ka[leg][1], settled)
                )
        else:
            from_ka, to_ka = i_ka[branches[0]]
            rows.append(BranchCurrent(element.id, from_ka, to_ka, settled))
    return rows
