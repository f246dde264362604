"""One relay's fault in the initial condition, seen from the ports that decide its current."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from eocs_plugin.faults import Network
from eocs_plugin.faults.solver import FaultSolver
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.converters import converter_current
from eocs_plugin.learning.sensitivities import CandidateBranches, in_fault, settled_pu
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
        nodes = network.converters.node[converters]
        by_mode = in_fault(shared.solver, fault, nodes, nodes, two_phase)
        idle_pu, z_pu = (each.mean(axis=0) for each in by_mode)
        injected_pu = settled_pu(network, converters, idle_pu, z_pu, rotation)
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


def _strongest(
    solver: FaultSolver, fault: int, port: int, converters: Ints, two_phase: bool
) -> Ints:
    table = solver.network.converters
    _, gains = in_fault(solver, fault, [port], table.node[converters], two_phase)
    most_pu = abs(gains).sum(axis=(0, 1)) * table.largest_pu[converters]
    return converters[np.argsort(-most_pu, kind="stable")[:MOST_CONVERTERS]]
