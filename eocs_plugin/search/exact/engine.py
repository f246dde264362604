"""Hands relays to the kernels, and reads their answers."""

import threading
from collections.abc import Iterator, Sequence

import numpy as np

from eocs_plugin.compiled import Reals
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import RESONANCE, RESONANT_PU
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.walk import answer_all
from eocs_plugin.search.exact.workspace import ANSWER, Batch, Workspace, new_workspace
from eocs_plugin.search.problem import TIE, Extreme, Infeed, OutageBounds, Relay

_INFEEDS: tuple[Infeed, ...] = ("ok", "weak_infeed", "no_infeed")


class Engine:
    """Answers for any relays of one network, in any number of threads at once."""

    def __init__(
        self, network: Network, bounds: OutageBounds, survey: Survey, tolerance: float = TIE
    ) -> None:
        self.survey = survey
        self.stop = np.zeros(1, bool)
        """Set it to make all threads give up."""
        self._network, self._bounds, self._tolerance = network, bounds, tolerance
        self._k = min(bounds.k, len(bounds.candidates))
        self._thread = threading.local()

    def __call__(self, relays: Sequence[Relay]) -> list[Extreme]:
        batch = self.batch(relays)
        answer_all(self.survey, self.workspace, batch)
        return list(self.extremes(relays, batch))

    @property
    def workspace(self) -> Workspace:
        """The calling thread's."""
        if not hasattr(self._thread, "workspace"):
            nearby, sites = self._network.nearby, len(self._network.sites.node)
            most = sites if nearby is None else int(np.diff(nearby.indptr).max(initial=0))
            self._thread.workspace = new_workspace(self.survey, self._k, most)
        workspace: Workspace = self._thread.workspace
        return workspace

    def batch(self, relays: Sequence[Relay]) -> Batch:
        network = self._network
        faults = np.array([network.node[relay.remote_bus] for relay in relays], np.int64)
        first_site, feeding = network.feeding(faults)
        return Batch(
            line=np.array([network.branches[relay.line][0] for relay in relays], np.int64),
            home=np.array([network.node[relay.bus] for relay in relays], np.int64),
            fault=faults,
            first_site=first_site,
            feeding=feeding,
            answers=np.zeros(len(relays), (np.record, ANSWER)),
            outages=np.zeros((len(relays), 2, self._k), np.int64),
            tolerance=self._tolerance,
            stop=self.stop,
        )

    def base_ka(self, batch: Batch) -> Reals:
        return np.asarray(self._network.base_ka[self._network.ends[batch.line, 0]])

    def extremes(self, relays: Sequence[Relay], batch: Batch) -> Iterator[Extreme]:
        columns = batch.answers, batch.outages[:, 0], self.base_ka(batch)
        rows = zip(relays, *(column.tolist() for column in columns), strict=True)
        for relay, (infeed, initial_pu, best_pu, size, settled, solved, *_), chosen, ka in rows:
            candidates = (self._bounds.candidates[number] for number in chosen[:size])
            ids = tuple(id_ for ids in candidates for id_ in ids if id_ != relay.line)
            if not best_pu < RESONANT_PU:
                cause = f"with {', '.join(ids)} out, {RESONANCE}" if ids else RESONANCE
                raise InputError(Problem(cause, place=f"relay {relay.id}"))
            yield Extreme(
                relay=relay,
                infeed=_INFEEDS[infeed],
                i_initial_ka=initial_pu * ka,
                i_max_ka=best_pu * ka,
                outages=ids,
                proof="proved" if settled else "bounded",
                settled=settled,
                sets_solved=solved,
            )
