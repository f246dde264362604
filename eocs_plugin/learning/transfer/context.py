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
from eocs_plugin.kernels.iteration import Equations, find_solutions, new_iteration
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.baselines import Distances

MOST_CONVERTERS = 16
"""Of the converters, only those that can add most to the relay's current steer the proposals."""
_VOLTAGES_PU = np.linspace(1e-3, 1.5, 76)


class NetworkContext:
    """What the relays of one network share: its solver, and the branches of the candidates."""

    def __init__(self, network: Network, bounds: ContingencySet) -> None:
        self.network, self.bounds = network, bounds
        self.solver, self.distances = FaultSolver(network), Distances(network)
        owned = [
            (position, branch)
            for position, ids in enumerate(bounds.candidates if bounds.k else ())
            for id_ in ids
            for branch in network.branches.get(id_, ())
        ]
        self.owners, self.branches = np.array(owned, np.int64).reshape(-1, 2).T
        column = self.solver.response.column
        self.own_pu = np.array(
            [column(port)[port] for port in network.earth + self.branches], complex
        )
        """The response of each branch to itself."""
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

    @classmethod
    def of(cls, shared: NetworkContext, relay: Relay) -> RelayContext | None:
        """`None` where no outage can change the relay's current."""
        network = shared.network
        fault, line = network.node[relay.remote_bus], network.branches[relay.line][0]
        # A bolted fault shields the relay from all that lies beyond it.
        behind = network.behind(relay.bus, fault)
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
        converters = _strongest(shared.solver, fault, port, converters)
        rotation = shared.solver.rotation(fault, converters)
        injected_pu = _settled_pu(shared.solver, fault, converters, rotation)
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


def _strongest(solver: FaultSolver, fault: int, port: int, converters: Ints) -> Ints:
    table = solver.network.converters
    gains = faulted_column(solver, fault, port, table.node[converters])
    return converters[
        np.argsort(-abs(gains) * table.largest_pu[converters], kind="stable")[:MOST_CONVERTERS]
    ]


def _settled_pu(solver: FaultSolver, fault: int, converters: Ints, rotation: Phasors) -> Phasors:
    nodes, count = solver.network.converters.node[converters], len(converters)
    z_pu = np.array([faulted_column(solver, fault, node, nodes) for node in nodes], complex)
    z_pu, v_pu = z_pu.reshape(count, count) * rotation, faulted_pu(solver, fault, nodes)
    equations = Equations(converters, np.ones(count, bool), v_pu, z_pu)
    scratch = new_iteration(solver.network.converters, count)
    find_solutions(solver.network.converters, equations, scratch)
    return np.asarray(rotation * scratch.current_pu[0])
