"""The search to check the others by: every outage set in turn, each solved from scratch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.search.problem import Answerer, GeneralSearch, OutageBounds, Relay

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network

_BATCH = 32
"""So many questions share each factorisation."""


class Exhaustive(GeneralSearch):
    """Solves every outage set from scratch. Slow, and plainly right."""

    name = "exhaustive"

    def answerer(
        self, network: Network, bounds: OutageBounds, progress: Progress = no_progress
    ) -> Answerer:
        from eocs_plugin.search.enumeration import Enumeration

        return Enumeration(network, bounds)

    def batch_size(self, questions: int, workers: int) -> int:
        return _BATCH

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        ports = network.earth + len(network.z_pu)
        factorising_s = (1 + len(relays) // _BATCH) * (1e-3 + 2e-6 * ports)
        return min(bounds.size, 10**100) * (factorising_s + len(relays) * (2.5e-4 + 1e-8 * ports))
