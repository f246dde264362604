"""The paper's local enumeration: every set of the outages near the relay."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations, islice
from typing import TYPE_CHECKING

from pydantic import PositiveInt

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay, Search, beats

if TYPE_CHECKING:
    from eocs_plugin.compiled import Reals
    from eocs_plugin.faults.network import Network
    from eocs_plugin.search.exact.trials import Trials

_SETS_AT_ONCE = 50_000


class Local(Search):
    """Solves every set of the outages near the relay, and misses any that lie further off."""

    name = "local"

    levels: PositiveInt = 3
    """Level 1 is what touches the protected line, level 2 what touches that, and so on."""

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        from eocs_plugin.search.exact.trials import Trials

        nearby = list(self._nearby(network, relays, bounds))
        # Each candidate costs a column, so a few relays of a large grid pay only for their own.
        position = {old: new for new, old in enumerate(sorted(set(chain(*nearby))))}
        used = tuple(bounds.candidates[old] for old in position)
        trials = Trials(network, replace(bounds, candidates=used))
        found = []
        for relay, near in zip(relays, nearby, strict=True):
            found.append(_best(trials, relay, [position[old] for old in near], bounds.k))
            progress("Relays", len(found), len(relays))
        return found

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        sample = relays[:: len(relays) // 50 + 1]
        sets = sum(
            math.comb(len(near), size)
            for near in self._nearby(network, sample, bounds)
            for size in range(min(bounds.k, len(near)) + 1)
        )
        return 1e-5 * min(sets, 10**100) * len(relays) / max(len(sample), 1)

    def _nearby(
        self, network: Network, relays: Sequence[Relay], bounds: OutageBounds
    ) -> Iterator[list[int]]:
        """For each relay, the positions of the candidates that have a member within reach."""
        distances = Distances(network)
        owner = {
            branch: position
            for position, ids in enumerate(bounds.candidates)
            for id_ in ids
            for branch in network.branches.get(id_, ())
        }
        reach = min(self.levels - 1, network.earth)
        for relay in relays:
            steps = distances.of_branches([relay.bus, relay.remote_bus], reach)
            near = set((steps <= reach).nonzero()[0].tolist()) - {*network.branches[relay.line]}
            yield sorted({owner[branch] for branch in near if branch in owner})


class Distances:
    """Counts the lines, transformers and series impedances between places in a network."""

    def __init__(self, network: Network) -> None:
        import numpy as np
        from scipy import sparse

        links = network.ends[network.closed & (network.ends[:, 1] != network.earth)]
        start, end = np.unique(np.concatenate([links, links[:, ::-1]]), axis=0).astype(np.int32).T
        # It takes two legs to cross a three-winding transformer.
        steps = np.where(np.maximum(start, end) < network.bus_nodes, 1.0, 0.5)
        self._network = network
        self._links = sparse.csr_array((steps, (start, end)), shape=(network.earth + 1,) * 2)

    def of_branches(self, buses: Sequence[str], most: int) -> Reals:
        """From the nearest of these buses to each branch's nearer end; infinite beyond `most`."""
        from scipy.sparse.csgraph import dijkstra

        nodes = [self._network.node[bus] for bus in buses]
        of_nodes = dijkstra(self._links, indices=nodes, limit=most, min_only=True)
        steps: Reals = of_nodes[self._network.ends].min(axis=1)
        return steps


def _best(trials: Trials, relay: Relay, near: Sequence[int], k: int) -> Extreme:
    sizes = range(1, min(k, len(near)) + 1)
    sets = chain.from_iterable(combinations(near, size) for size in sizes)
    best, solved = trials.best(relay, [], "heuristic"), 1
    while part := list(islice(sets, _SETS_AT_ONCE)):
        found = trials.best(relay, part, "heuristic")
        best = found if beats(found.i_max_ka, best.i_max_ka) else best
        solved += len(part)
    return replace(best, sets_solved=solved)
