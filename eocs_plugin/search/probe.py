"""One relay's current under given outages, each time solved from scratch."""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eocs_plugin.faults.currents import Fault, Solver
from eocs_plugin.faults.graph import flood
from eocs_plugin.faults.network import Network
from eocs_plugin.search.problem import Infeed, Relay


class Probe:
    """A relay and its fault, with what the initial condition decides about them."""

    def __init__(self, initial: Solver, relay: Relay) -> None:
        network = initial.network
        self._node, home = network.node[relay.remote_bus], network.node[relay.bus]
        self._branch = network.branches[relay.line][0]
        self._base_ka = float(network.base_ka[network.ends[self._branch, 0]])
        # A bolted fault shields the relay from all that lies beyond it.
        behind = np.zeros(network.earth + 1, bool)
        if network.alive[self._node]:
            queue = np.empty(len(behind), np.int64)
            flood(network.graph, home, self._node, network.earth, behind, queue)
        sites = initial.sites_feeding(self._node)
        self._sites = sites[behind[network.sites.node[sites]]]
        self._turns = initial.turns(self._node, self._sites)
        self.infeed: Infeed = "ok"
        if not behind[network.earth]:
            self.infeed = "weak_infeed" if len(self._sites) else "no_infeed"

    def current_ka(self, solver: Solver) -> tuple[float, bool]:
        """The current on a network with further outages, and whether the converters settled."""
        if self.infeed == "no_infeed" or not solver.network.alive[self._node]:
            return 0.0, True
        fault = Fault(solver, self._node, self._sites, self._turns)
        return float(fault.through_pu([self._branch])[0]) * self._base_ka, fault.settled


def splits(network: Network, ids: Collection[str]) -> bool:
    """Whether these outages part two buses that were connected."""
    return _parts(network.without(ids)) > _parts(network)


def _parts(network: Network) -> int:
    start, end = network.ends[network.closed & (network.ends[:, 1] != network.earth)].T
    links = sparse.coo_matrix((np.ones(len(start)), (start, end)), (network.earth,) * 2)
    _, part = connected_components(links, directed=False)
    return len(set(part[list(network.node.values())]))
