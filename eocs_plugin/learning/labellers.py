"""The built-in labellers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from eocs_plugin.learning.options import Labeller
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.problem import TIE, Extreme, OutageBounds, Relay

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network


class ExactLabeller(Labeller):
    """Labels by the exact search."""

    name = "exact"

    def label(
        self, network: Network, relays: Sequence[Relay], bounds: OutageBounds
    ) -> list[Extreme]:
        from eocs_plugin.search.running import find_extremes

        # One condition is too little work to share out; jobs are what runs in parallel.
        return find_extremes(Exact(tolerance=TIE), network, relays, bounds)
