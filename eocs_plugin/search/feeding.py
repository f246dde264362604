"""Which renewables feed each relay's largest current."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eocs_plugin.faults import Network
from eocs_plugin.grid import Renewable
from eocs_plugin.search.queries import WorstCase


@dataclass(frozen=True, eq=False, repr=False)
class Feeding(Mapping[str, tuple[str, ...]]):
    """The ids of the units by the relay's id, worked out when they are asked for.

    A unit feeds if it is near enough to the fault, and the extreme outages leave it a path to the
    relay that does not pass the faulted bus.
    """

    _network: Network
    _extremes: Sequence[WorstCase]

    def __getitem__(self, relay: str) -> tuple[str, ...]:
        extreme, network = self._by_id[relay], self._network
        fault = network.node[extreme.relay.remote_bus]
        nodes = network.converters.node[network.feeding(np.array([fault]))[1]]
        behind = network.behind(extreme.relay.bus, fault, extreme.outages)
        return tuple(unit for node in nodes[behind[nodes]].tolist() for unit in self._units[node])

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._by_id)

    @cached_property
    def _by_id(self) -> dict[str, WorstCase]:
        return {extreme.relay.id: extreme for extreme in self._extremes}

    @cached_property
    def _units(self) -> dict[int, list[str]]:
        units = defaultdict(list)
        for unit in self._network.grid.working(Renewable):
            units[self._network.node[unit.bus]].append(unit.id)
        return units
