"""Which renewables feed each relay's largest current."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eocs_plugin.faults.graph import flood
from eocs_plugin.faults.network import Network
from eocs_plugin.grid import Renewable
from eocs_plugin.search.problem import Extreme


@dataclass(frozen=True, eq=False, repr=False)
class Feeding(Mapping[str, tuple[str, ...]]):
    """The ids of the units by the relay's id, worked out when they are asked for.

    A unit feeds if it is near enough to the fault, and the extreme outages leave it a path to the
    relay that does not pass the faulted bus.
    """

    _network: Network
    _extremes: Sequence[Extreme]

    def __getitem__(self, relay: str) -> tuple[str, ...]:
        extreme, network = self._by_id[relay], self._network
        fault = network.node[extreme.relay.remote_bus]
        nodes = network.sites.node[network.feeding(np.array([fault]))[1]]
        if not len(nodes) or not network.alive[fault]:
            return ()
        graph, out = network.graph, np.zeros(len(network.closed), bool)
        out[[branch for id_ in extreme.outages for branch in network.branches.get(id_, ())]] = True
        # Leading the outages into the wall is far cheaper than a new graph for every relay.
        graph = graph._replace(neighbour=np.where(out[graph.branch], fault, graph.neighbour))
        behind, queue = np.empty(network.earth + 1, bool), np.empty(network.earth + 1, np.int64)
        flood(graph, network.node[extreme.relay.bus], fault, network.earth, behind, queue)
        return tuple(unit for node in nodes[behind[nodes]].tolist() for unit in self._units[node])

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._by_id)

    @cached_property
    def _by_id(self) -> dict[str, Extreme]:
        return {extreme.relay.id: extreme for extreme in self._extremes}

    @cached_property
    def _units(self) -> dict[int, list[str]]:
        units = defaultdict(list)
        for unit in self._network.grid.working(Renewable):
            units[self._network.node[unit.bus]].append(unit.id)
        return units
