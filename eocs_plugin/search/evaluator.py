"""Fault calculations for given outage sets."""

from collections.abc import Iterable, Sequence

import numpy as np

from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.branch_and_bound import evaluate_sets
from eocs_plugin.kernels.compiler import Ints, Reals
from eocs_plugin.search.engine import Engine, make_batch
from eocs_plugin.search.precompute import precompute
from eocs_plugin.search.queries import (
    INFEEDS,
    BestSet,
    ContingencySet,
    CurrentQuery,
    Infeed,
    Proof,
    QueryResult,
    WorstCase,
    largest_current,
)

Positions = Sequence[int]
"""An outage set: at most `k` different positions in `ContingencySet.candidates`."""


def in_order(sets: Iterable[Positions]) -> list[tuple[int, ...]]:
    """Each set once, in the order that breaks ties: by size, and then by its positions."""
    distinct = {tuple(sorted(outages)) for outages in sets}
    return sorted(distinct, key=lambda outages: (len(outages), outages))


class OutageEvaluator:
    """Solves outage sets by low-rank updates, in some microseconds each. Threads can share one.

    Args:
        network, contingencies: As given to a search.
    """

    def __init__(self, network: Network, contingencies: ContingencySet) -> None:
        self._contingencies = contingencies
        self._engine = Engine(network, contingencies, precompute(network, contingencies, False))

    def values(self, query: CurrentQuery, sets: Sequence[Positions]) -> Reals:
        """The query's current in kA, or its ratio, under each outage set.

        Args:
            sets: Each is at most `k` different positions in the contingencies' `candidates`. The
                query's own elements stay in, even if a set names them.

        Returns:
            One value for each set. It is NaN if the set may not split the grid and does, or if
            the query has no value there.
        """
        objectives = self._solve(query, sets)[0].tolist()
        return np.array([query.value(each) for each in objectives], float)

    def best(self, query: CurrentQuery, sets: Iterable[Positions], proof: Proof) -> QueryResult:
        """The most extreme of these outage sets and the empty one.

        Args:
            sets: As for `values`. Of equal sets, the smaller and then the earlier one wins.
            proof: ``proved`` if no other set can be more extreme, else ``heuristic`` or
                ``predicted``.
        """
        ranked = in_order([(), *sets])
        objectives, solutions, infeed = self._solve(query, ranked)
        solved = zip(ranked, objectives.tolist(), solutions.tolist(), strict=True)
        best, protected = BestSet(query, *next(solved)[1:]), query.protected
        for outages, objective, code in solved:
            best.offer(self._contingencies.ids(outages, protected), objective, code)
        return best.result(proof, infeed)

    def worst_case(self, relay: Relay, sets: Iterable[Positions], proof: Proof) -> WorstCase:
        """`best`, for the relay's largest current for a three-phase fault on its remote bus."""
        return WorstCase.of(relay, self.best(largest_current(relay), sets, proof))

    def solve_padded(
        self, queries: Sequence[CurrentQuery], padded: Ints, rows: int = 2
    ) -> tuple[Reals, Infeed]:
        """What the kernel `evaluate_sets` gives for checked sets, and the first query's infeed."""
        engine = self._engine
        batch, found = (
            make_batch(engine.network, queries, engine.k, 0.0),
            np.zeros((rows, len(padded))),
        )
        engine.call(evaluate_sets, batch, padded, found)
        return found, INFEEDS[batch.results["infeed"][0]]

    def _solve(self, query: CurrentQuery, sets: Sequence[Positions]) -> tuple[Reals, Ints, Infeed]:
        engine, count = self._engine, len(self._contingencies.candidates)
        padded = np.full((len(sets), engine.k), -1)
        for row, outages in zip(padded, sets, strict=True):
            if not len({c for c in outages if 0 <= c < count}) == len(outages) <= engine.k:
                raise ValueError(f"{outages} are not at most {engine.k} different candidates")
            row[: len(outages)] = outages
        found, infeed = self.solve_padded([query], padded)
        return found[0], found[1].astype(np.int64), infeed
