"""Puts a search to work on any relays of a network."""

from collections.abc import Sequence

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.faults.network import Network
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay, Search


def find_extremes(
    search: Search,
    network: Network,
    relays: Sequence[Relay],
    bounds: OutageBounds,
    progress: Progress = no_progress,
) -> list[Extreme]:
    """One answer for each relay, each from the network that holds for its fault."""
    found = {}
    for variant, part in network.by_fault(relays, lambda relay: network.node[relay.remote_bus]):
        found.update(zip(part, search.run(variant, part, bounds, progress), strict=True))
    return [found[relay] for relay in relays]
