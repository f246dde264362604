"""Hands the relays to the kernels, on all cores."""

import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from eocs_plugin.compiled import Ints
from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import RESONANCE, RESONANT_PU
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exact.survey import Survey, survey
from eocs_plugin.search.exact.walk import ANSWER, Batch, answer_all
from eocs_plugin.search.exact.workspace import Workspace, new_workspace
from eocs_plugin.search.problem import Extreme, Infeed, OutageBounds, Relay

_INFEEDS: tuple[Infeed, ...] = ("ok", "weak_infeed", "no_infeed")


def search(
    options: Exact,
    network: Network,
    relays: Sequence[Relay],
    bounds: OutageBounds,
    progress: Progress,
) -> list[Extreme]:
    threads = options.threads or _cores()
    with ThreadPoolExecutor(threads) as pool:
        engine = Engine(options, network, bounds, survey(network, bounds, pool, progress))
        # Neighbouring faults need the same columns.
        place = engine.survey.cuts.place.tolist()
        ordered = sorted(set(relays), key=lambda relay: place[network.node[relay.remote_bus]])
        step = min(max(len(ordered) // (8 * threads), 1), 64)
        found: dict[Relay, Extreme] = {}
        progress("Relays", 0, len(ordered))
        try:
            for extremes in pool.map(
                engine.answer, [ordered[i : i + step] for i in range(0, len(ordered), step)]
            ):
                found.update((extreme.relay, extreme) for extreme in extremes)
                progress("Relays", len(found), len(ordered))
        finally:
            engine.stop[0] = True
    return [found[relay] for relay in relays]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine:
    """Answers for any relays of one network, in any number of threads at once."""

    def __init__(
        self, options: Exact, network: Network, bounds: OutageBounds, survey: Survey
    ) -> None:
        self.survey = survey
        self.stop = np.zeros(1, bool)
        self._options, self._network, self._bounds = options, network, bounds
        self._k = min(bounds.k, len(bounds.candidates))
        self._thread = threading.local()

    def answer(self, relays: Sequence[Relay]) -> list[Extreme]:
        network, options = self._network, self._options
        lines = np.array([network.branches[relay.line][0] for relay in relays], np.int64)
        homes = np.array([network.node[relay.bus] for relay in relays], np.int64)
        faults = np.array([network.node[relay.remote_bus] for relay in relays], np.int64)
        answers = np.zeros(len(relays), ANSWER)
        outages = np.zeros((len(relays), 2, self._k), np.int64)
        tolerance = options.tolerance if options.prune else np.nan
        batch = Batch(
            lines, homes, faults, *network.feeding(faults), answers, outages, tolerance, self.stop
        )
        answer_all(self.survey, self._workspace(), batch)
        base_ka = network.base_ka[network.ends[lines, 0]]
        return list(self._extremes(relays, answers, outages[:, 0], base_ka.tolist()))

    def _workspace(self) -> Workspace:
        if not hasattr(self._thread, "workspace"):
            nearby, sites = self._network.nearby, len(self._network.sites.node)
            most = sites if nearby is None else int(np.diff(nearby.indptr).max(initial=0))
            self._thread.workspace = new_workspace(self.survey, self._k, most)
        workspace: Workspace = self._thread.workspace
        return workspace

    def _extremes(
        self, relays: Sequence[Relay], answers: np.ndarray, outages: Ints, base_ka: list[float]
    ) -> Iterator[Extreme]:
        rows = zip(relays, answers.tolist(), outages.tolist(), base_ka, strict=True)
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
