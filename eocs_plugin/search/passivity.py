"""A bound on a relay's current under any outages at all, for a search that ran out of time: (11).

If every impedance lies within 90 degrees of one angle, the network is passive when turned by it:
its branches dissipate ``w |I|^2`` with positive weights ``w``. Taking branches out of a network of
such conductances can only lower the power that its sources deliver.
"""

import heapq
import math
from dataclasses import replace
from functools import cache

import numpy as np

from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import FaultType, branch_weights, phase_weights
from eocs_plugin.faults.solver import Fault, FaultLocation, FaultSolver
from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import ContingencySet

_MOST_PATHS = 5000


class Passivity:
    def __init__(self, network: Network, bounds: ContingencySet) -> None:
        self._network, self._k = network, bounds.k
        angles = np.angle(network.z_pu[network.closed])
        self._holds = bool(np.ptp(angles) < 0.99 * math.pi) and not network.mutuals
        if self._holds:
            turned = network.z_pu * np.exp(-0.5j * (angles.min() + angles.max()))
            self._weight = turned.real
            self._losses = FaultSolver(replace(network, z_pu=turned.real + 0j))
        self._legs = {
            leg: legs
            for ids in bounds.candidates
            for legs in [frozenset(leg for id_ in ids for leg in network.branches.get(id_, ()))]
            for leg in legs
        }
        self._detour = cache(self._longest_detour)

    def most_ka(self, relay: Relay, fault_type: FaultType = "3ph") -> float:
        """The bound on a relay's current. Infinite with couplings, or reactances of both signs."""
        if not self._holds:
            return math.inf
        network, solver = self._network, self._losses
        node = network.node[relay.remote_bus]
        location = FaultLocation(
            network.nodes(relay.remote_bus), network.fault_voltage_pu[node], fault_type
        )
        fault = Fault(solver, location, np.empty(0, np.int64))
        power = self._weight @ abs(fault.through(range(len(self._weight)))[:, 0]) ** 2
        converters = sum(
            network.converters.largest_pu[converter]
            * self._detour(network.converters.node[converter])
            for converter in solver.converters_feeding(node)
        )
        terminal = network.terminal(relay.line, relay.bus)
        response = fault.among([branch for _, branch, _ in terminal])
        phases = np.array(branch_weights(phase_weights("phase", fault_type), terminal))
        loop = max(abs(phase @ response @ phase.conj()) for phase in phases)
        return float(math.sqrt(loop) * (math.sqrt(power) + converters))

    def _longest_detour(self, start: int) -> float:
        """The most voltage that a live node can have for a power of 1, over all outage sets.

        The shortest path to earth can only grow if an outage lies on it, so only those are tried.
        """
        most, tried = 0.0, {frozenset[int](): 0}
        waiting = list(tried)
        for out in waiting:
            if len(tried) > _MOST_PATHS:
                return self._longest_path()
            length, path = self._shortest_path(start, out)
            most = max(most, length)
            for leg in path if tried[out] < self._k else ():
                if leg in self._legs and (more := out | self._legs[leg]) not in tried:
                    tried[more] = tried[out] + 1
                    waiting.append(more)
        return math.sqrt(most)

    def _longest_path(self) -> float:
        """What no path can exceed: all branches in a row, behind all ratios at once."""
        network = self._network
        ratios = abs(network.taps[network.closed & (network.taps[:, 1] != 0), 1])
        lengths = (abs(network.z_pu) ** 2 / self._weight)[
            network.closed & network.is_voltage_source
        ]
        return math.sqrt(lengths.sum()) * math.exp(min(abs(np.log(ratios)).sum(), 700))

    def _shortest_path(self, start: int, out: frozenset[int]) -> tuple[float, tuple[int, ...]]:
        network, graph = self._network, self._network.supply
        heap: list[tuple[float, int, float, tuple[int, ...]]] = [(0.0, start, 1.0, ())]
        seen = set()
        while heap:
            length, node, ratio, path = heapq.heappop(heap)
            if node == network.earth:
                return length, path
            if node in seen:
                continue
            seen.add(node)
            for entry in range(graph.first[node], graph.first[node + 1]):
                if (leg := int(graph.branch[entry])) not in out:
                    here, there = abs(network.taps[leg])[
                        :: 1 if network.ends[leg, 0] == node else -1
                    ]
                    step = abs(ratio / here * network.z_pu[leg]) ** 2 / self._weight[leg]
                    further = length + step, graph.neighbour[entry], ratio * there / here
                    heapq.heappush(heap, (*further, (*path, leg)))
        return 0.0, ()
