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

    _networks: Mapping[tuple[str, ...], Network]
    """By the ties that are closed."""
    _extremes: Sequence[WorstCase]

    def __getitem__(self, relay: str) -> tuple[str, ...]:
        extreme = self._by_id[relay]
        network = self._networks[extreme.closed]
        if not extreme.fault_bus:
            return ()
        fault, own = network.node[extreme.fault_bus], extreme.relay
        nodes = network.converters.node[network.feeding(np.array([fault]))[1]]
        back = next(bus for bus in network.grid.element[own.line].buses if bus != own.bus)
        is_zone = extreme.exit_bus is not None
        outages = (*extreme.outages, own.line) if is_zone else extreme.outages
        behind = network.behind(back if own.is_incomer else own.bus, fault, outages)
        units = self._units[extreme.closed]
        return tuple(unit for node in nodes[behind[nodes]].tolist() for unit in units[node])

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._by_id)

    @cached_property
    def _by_id(self) -> dict[str, WorstCase]:
        return {extreme.relay.id: extreme for extreme in self._extremes}

    @cached_property
    def _units(self) -> dict[tuple[str, ...], dict[int, list[str]]]:
        units = {closed: defaultdict[int, list[str]](list) for closed in self._networks}
        for closed, network in self._networks.items():
            for unit in network.grid.working(Renewable):
                units[closed][network.node[unit.bus]].append(unit.id)
        return dict(units)
