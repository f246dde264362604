"""The search to check the others by: every outage set in turn, each solved from scratch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, combinations
from typing import TYPE_CHECKING

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay, Search, beats

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network


class Exhaustive(Search):
    """Solves every outage set from scratch. Slow, and plainly right."""

    name = "exhaustive"

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        from eocs_plugin.faults.currents import Solver
        from eocs_plugin.search.probe import Probe, splits

        @lru_cache(2)
        def solver(ids: tuple[str, ...]) -> Solver | None:
            allowed = bounds.allow_split or not splits(network, ids)
            return Solver(network.without(ids)) if allowed else None

        initial = Solver(network)
        probes = [Probe(initial, relay) for relay in relays]
        best = []
        for relay, probe in zip(relays, probes, strict=True):
            i_ka, settled = probe.current_ka(initial)
            best.append(Extreme(relay, probe.infeed, i_ka, i_ka, (), "proved", settled))
        solved = [1] * len(relays)

        sizes = range(1, min(bounds.k, len(bounds.candidates)) + 1)
        sets = chain.from_iterable(combinations(bounds.candidates, size) for size in sizes)
        for done, chosen in enumerate(sets, 2):
            for i, relay in enumerate(relays):
                ids = tuple(id_ for ids in chosen for id_ in ids if id_ != relay.line)
                if (relay.line,) in chosen or (after := solver(ids)) is None:
                    continue
                i_ka, settled = probes[i].current_ka(after)
                solved[i] += 1
                if beats(i_ka, best[i].i_max_ka):
                    best[i] = replace(best[i], i_max_ka=i_ka, outages=ids, settled=settled)
            progress("Outage sets", done, bounds.size)
        return [
            replace(extreme, proof="proved" if extreme.settled else "bounded", sets_solved=count)
            for extreme, count in zip(best, solved, strict=True)
        ]

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        ports = network.earth + len(network.z_pu)
        each = 1e-3 + 2e-6 * ports + len(relays) * (6e-5 + 1e-8 * ports)
        return min(bounds.size, 10**100) * each
