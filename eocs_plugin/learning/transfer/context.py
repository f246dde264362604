"""One relay's fault in the initial condition, seen from the ports that decide its current."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from eocs_plugin.errors import InputError
from eocs_plugin.faults import Network
from eocs_plugin.faults.mna import RESONANCE, RESONANT_PU
from eocs_plugin.faults.solver import FaultSolver
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.converters import converter_current
from eocs_plugin.learning.sensitivities import CandidateBranches, settled_pu
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.baselines import Distances

MOST_CONVERTERS = 16
"""Of the converters, only those that can add most to the relay's current steer the proposals."""
_VOLTAGES_PU = np.linspace(1e-3, 1.5, 76)


class NetworkContext(CandidateBranches):
    """What the relays of one network share, with its distances and its converters' curves."""

    def __init__(self, network: Network, bounds: ContingencySet) -> None:
        super().__init__(network, bounds)
        self.bounds, self.distances = bounds, Distances(network)
        self._curve_pu = cache(
            lambda converter: np.array(
                [converter_current(network.converters, converter, u) for u in _VOLTAGES_PU]
            )
        )
        self._splits = cache(network.is_split_by)

    def converter_currents_pu(self, converter: int, u_pu: Reals) -> Phasors:
        """What a converter injects at these voltages, from a table of its curve."""
        return np.asarray(np.interp(u_pu, _VOLTAGES_PU, self._curve_pu(converter)))

    def allows(self, relay: Relay, outages: Sequence[int]) -> bool:
        if self.bounds.allow_split:
            return True
        ids = frozenset(id_ for position in outages for id_ in self.bounds.candidates[position])
        return not self._splits(ids - {relay.line})


@dataclass(frozen=True, eq=False)
class RelayContext:
    """The candidates that can change a relay's current, and the converters that feed it."""

    shared: NetworkContext
    relay: Relay
    fault: int
    port: int
    """The port of the relay's line."""
    candidates: Ints
    """Their positions in the bounds, rising."""
    first_branch: Ints
    branches: Ints
    """The branches of each candidate in turn, as positions in `NetworkContext.branches`."""
    converters: Ints
    rotation: Phasors
    injected_pu: Phasors
    """The converters' converged currents, turned."""
    two_phase: bool

    @classmethod
    def of(
        cls, shared: NetworkContext, relay: Relay, two_phase: bool = False
    ) -> RelayContext | None:
        """`None` where no outage can change the relay's current."""
        network = shared.network
        fault, line = network.node[relay.remote_bus], network.branches[relay.line][0]
        # A bolted three-phase fault shields the relay from all that lies beyond it.
        behind = network.behind(relay.bus, fault)
        if two_phase and network.alive[fault]:
            behind = network.alive.copy()
        earthed, behind[network.earth] = behind[network.earth], False
        matters = behind[network.ends[shared.branches]].any(axis=1) & (shared.branches != line)
        port, converters = network.earth + line, shared.solver.converters_feeding(fault)
        converters = converters[behind[network.converters.node[converters]]]
        if not (matters.any() and (earthed or len(converters))):
            return None
        branches = np.flatnonzero(
            np.isin(shared.owners, shared.owners[matters]) & (shared.branches != line)
        )
        candidates, first = np.unique(shared.owners[branches], return_index=True)
        converters = _strongest(shared.solver, fault, port, converters, two_phase)
        rotation = shared.solver.rotation(fault, converters)
        injected_pu = _settled_pu(shared.solver, fault, converters, rotation, two_phase)
        first_branch = np.append(first, len(branches))
        return cls(
            shared,
            relay,
            fault,
            port,
            candidates,
            first_branch,
            branches,
            converters,
            rotation,
            injected_pu,
            two_phase,
        )


def faulted_column(solver: FaultSolver, fault: int, port: int, read: Ints) -> Phasors:
    """The response of the ports `read` to `port`, while the fault holds its node."""
    at_fault = solver.column(fault)
    if not abs(at_fault[fault]) * RESONANT_PU > 1:
        raise InputError(RESONANCE)
    return np.asarray(solver.column(port)[read] - at_fault[read] * at_fault[port] / at_fault[fault])


def faulted_pu(solver: FaultSolver, fault: int, read: Ints) -> Phasors:
    """The values of these ports in the fault, with no converter."""
    at_fault, unfaulted = solver.column(fault), solver.response.unfaulted_pu
    drawn_pu = (unfaulted[fault] - solver.network.fault_voltage_pu[fault]) / at_fault[fault]
    return np.asarray(unfaulted[read] - at_fault[read] * drawn_pu)


def _strongest(
    solver: FaultSolver, fault: int, port: int, converters: Ints, two_phase: bool
) -> Ints:
    table, nodes = solver.network.converters, solver.network.converters.node[converters]
    gains = abs(faulted_column(solver, fault, port, nodes))
    gains += two_phase * abs(solver.column(port)[nodes])
    return converters[
        np.argsort(-gains * table.largest_pu[converters], kind="stable")[:MOST_CONVERTERS]
    ]


def _settled_pu(
    solver: FaultSolver, fault: int, converters: Ints, rotation: Phasors, two_phase: bool
) -> Phasors:
    nodes = solver.network.converters.node[converters]
    z_pu = np.array([faulted_column(solver, fault, node, nodes) for node in nodes], complex)
    v_pu = faulted_pu(solver, fault, nodes)
    if two_phase:
        z_pu = (z_pu + np.array([solver.column(node)[nodes] for node in nodes])) / 2
        v_pu = (v_pu + solver.response.unfaulted_pu[nodes]) / 2
    return settled_pu(solver.network, converters, v_pu, z_pu, rotation)
