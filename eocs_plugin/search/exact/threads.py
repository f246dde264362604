"""Spreads a search over the cores."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from eocs_plugin.component import Progress
from eocs_plugin.faults.network import Network
from eocs_plugin.search.exact.engine import Engine
from eocs_plugin.search.exact.survey import survey
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay


def search(
    network: Network,
    relays: Sequence[Relay],
    bounds: OutageBounds,
    tolerance: float,
    threads: int | None,
    progress: Progress,
) -> list[Extreme]:
    threads = threads or _cores()
    with ThreadPoolExecutor(threads) as pool:
        engine = Engine(
            network, bounds, survey(network, bounds, True, pool.map, progress), tolerance
        )
        # Neighbouring faults need the same columns.
        place = engine.survey.cuts.place.tolist()
        ordered = sorted(set(relays), key=lambda relay: place[network.node[relay.remote_bus]])
        step = min(max(len(ordered) // (8 * threads), 1), 64)
        found: dict[Relay, Extreme] = {}
        progress("Relays", 0, len(ordered))
        try:
            for extremes in pool.map(
                engine, [ordered[i : i + step] for i in range(0, len(ordered), step)]
            ):
                found.update((extreme.relay, extreme) for extreme in extremes)
                progress("Relays", len(found), len(ordered))
        finally:
            engine.stop[0] = True
    return [found[relay] for relay in relays]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
