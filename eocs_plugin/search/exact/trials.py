"""Fault calculations for given outage sets, for searches that propose instead of proving."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eocs_plugin.compiled import Ints, Reals, kernel
from eocs_plugin.faults.network import Network
from eocs_plugin.search.exact import root
from eocs_plugin.search.exact.batch import BEST, Batch, make_batch
from eocs_plugin.search.exact.conditions import ALLOWED, follow_cuts
from eocs_plugin.search.exact.engine import Engine
from eocs_plugin.search.exact.reference import by_reference
from eocs_plugin.search.exact.solving import solve
from eocs_plugin.search.exact.survey import Survey, survey
from eocs_plugin.search.exact.workspace import Workspace
from eocs_plugin.search.problem import Extreme, OutageBounds, Proof, Relay, beats, largest_current

Outages = Sequence[int]
"""At most `k` different candidates, by their positions in the bounds."""


class Trials:
    """Solves outage sets on one network, some microseconds each, as `exact` would."""

    def __init__(self, network: Network, bounds: OutageBounds) -> None:
        self._bounds = bounds
        self._engine = Engine(network, bounds, survey(network, bounds, pairs=False))

    def currents_ka(self, relay: Relay, sets: Sequence[Outages]) -> Reals:
        """The relay's current under each set. A set that is not allowed gives zero.

        The relay's own line is never taken out.
        """
        return self._solve(relay, sets)[1]

    def best(self, relay: Relay, sets: Sequence[Outages], proof: Proof) -> Extreme:
        """The best of these sets and the empty one, by the usual rule for ties."""
        distinct = {(), *(tuple(sorted(outages)) for outages in sets)}
        ranked = sorted(distinct, key=lambda outages: (len(outages), outages))
        batch, i_ka, settled = self._solve(relay, ranked)
        values, best = i_ka.tolist(), 0
        for i, value in enumerate(values):
            best = i if beats(value, values[best]) else best
        batch.answers["size"], batch.answers["settled"] = len(ranked[best]), settled[best]
        batch.outages[0, BEST, : len(ranked[best])] = ranked[best]
        (answer,) = self._engine.answers([largest_current(relay)], batch)
        found = replace(answer, initial=values[0], value=values[best], sets_solved=len(ranked))
        return replace(Extreme.of(relay, found), proof=proof)

    def _solve(self, relay: Relay, sets: Sequence[Outages]) -> tuple[Batch, Reals, Reals]:
        engine, count = self._engine, len(self._bounds.candidates)
        batch = make_batch(engine.network, [largest_current(relay)], engine.k, engine.tolerance)
        padded = np.full((len(sets), batch.outages.shape[2]), -1)
        for row, outages in zip(padded, sets, strict=True):
            if len(set(outages)) < len(outages) or not all(0 <= c < count for c in outages):
                raise ValueError(f"{outages} are not different candidates")
            row[: len(outages)] = outages
        found = np.zeros((2, len(sets)))
        _try_sets(engine.survey, engine.workspace, batch, padded, found)
        return batch, found[0], found[1]


@kernel
def _try_sets(shared: Survey, own: Workspace, question: Batch, sets: Ints, found: Reals) -> None:
    survey, work, batch = by_reference(shared), by_reference(own), by_reference(question)
    ask, answer = batch.asks[0], batch.answers[0]
    answer.infeed = root.find_sites(survey, work.local, ask, batch.feeding)
    found[1] = 1
    if answer.infeed == root.NO_INFEED:
        return
    work.local.behind[:] = True  # An outage beyond the fault may still leave it dead.
    root.find_candidates(survey, work, ask)
    root.apply_fault(survey, work, batch, ask, answer)
    for row in range(len(sets)):
        size = 0
        for candidate in sets[row]:
            if candidate >= 0 and work.local.number[candidate] >= 0:
                work.conditions.chosen[size] = work.local.number[candidate]
                size += 1
        if size == 0 or follow_cuts(survey, work, 0, size) == ALLOWED:
            found[0, row], found[1, row] = solve(survey, work, 0, size)
