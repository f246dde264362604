"""Both currents of a ratio's query, each with its direction, under the same outages."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from eocs_plugin.executor import Threads
from eocs_plugin.faults import Network
from eocs_plugin.faults.coupling import earthing_id
from eocs_plugin.faults.kinds import SEQUENCES, ZERO
from eocs_plugin.faults.method import Case
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.constants import ONE_SOLUTION
from eocs_plugin.search import earthed as earthing
from eocs_plugin.search.evaluator import OutageEvaluator
from eocs_plugin.search.fault_study import FaultStudy
from eocs_plugin.search.queries import CurrentQuery

_ROWS = 8
_SETS_IN_A_JOB = 5000


class State(NamedTuple):
    """How a condition differs from the initial one."""

    outages: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    earthed: tuple[str, ...] = ()

    def without(self, ids: Collection[str]) -> "State":
        """With these elements in service."""
        outages, earthed = (tuple(i for i in own if i not in ids) for own in (self[0], self[2]))
        return State(outages, self.closed, earthed)


class Reading(NamedTuple):
    """One terminal's current in each of some states."""

    size_ka: Reals
    """Of several solutions for the converters, the most at `relay` and the least at `over`."""
    phasor: Phasors
    """From the bus into the element, against the voltage before the fault. NaN if not known.

    It is the positive sequence, or 3I0 turned so that a forward fault lags in every type of fault.
    """


class Readings(NamedTuple):
    states: Sequence[State]
    relay: Reading
    over: Reading


class _Job(NamedTuple):
    """Each query has an equal share of `sets`."""

    queries: Sequence[CurrentQuery]
    network: Network
    evaluator: OutageEvaluator
    sets: Ints
    states: Sequence[State]


class TwoCurrents:
    """Reads queries that have `over` and an `offset_ka`."""

    def __init__(self, faults: FaultStudy, case: Case) -> None:
        self._faults, self._case = faults, case
        self._every = cache(self._every_state)

    def at(
        self, states: Mapping[CurrentQuery, State]
    ) -> Iterator[tuple[Sequence[CurrentQuery], Readings]]:
        """Each query in one state, in parts that have a row for each of their queries."""
        by_ties = defaultdict(list)
        for query, state in states.items():
            by_ties[state.closed].append(query)
        for ties, queries in by_ties.items():
            study = self._faults.with_closed(ties)
            for network, part in study.by_network(queries, self._case):
                own = [states[query].without(query.protected) for query in part]
                sets = _padded(study, own)
                yield part, _read(_Job(part, network, _evaluator(study, network, sets), sets, own))

    def everywhere(
        self, queries: Mapping[CurrentQuery, Collection[str]]
    ) -> Iterator[tuple[CurrentQuery, Readings]]:
        """Each query in every state of the contingencies, in one part for each set of ties.

        A state may name elements that the query protects. They stay in.

        Args:
            queries: If one has elements, only the states in which one of them is out are solved.
        """
        jobs = list(self._jobs(list(queries)))
        size = max(_SETS_IN_A_JOB // self._faults.contingencies.size, 1)
        batches = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        executor = self._faults.executor
        threads = executor if isinstance(executor, Threads) else Threads()
        waiting: dict[int, list[Readings]] = {}
        with closing(threads.map(partial(self._read_all, queries), batches)) as done:
            # In their own order, so that equal currents name the same outages in every run.
            for number, batch in enumerate(batches):
                while number not in waiting:
                    waiting.update([next(done)])
                yield from zip((job.queries[0] for job in batch), waiting.pop(number), strict=True)

    def _jobs(self, queries: Sequence[CurrentQuery]) -> Iterator[_Job]:
        for ties in (), *self._faults.tie_sets:
            study = self._faults.with_closed(ties)
            for network, part in study.by_network(queries, self._case):
                states, sets = self._every(ties, SEQUENCES[part[0].fault.type] > ZERO)
                evaluator = _evaluator(study, network, sets)
                yield from (_Job([query], network, evaluator, sets, states) for query in part)

    def _read_all(
        self, elements: Mapping[CurrentQuery, Collection[str]], jobs: Sequence[_Job]
    ) -> list[Readings]:
        found = []
        for job in jobs:
            (query,), states, sets = job.queries, job.states, job.sets
            given_sets = self._faults.with_closed(states[0].closed).given_sets
            if ids := elements[query]:
                rows = np.flatnonzero((given_sets.without(sets, ids) != sets).any(axis=1))
                states, sets = [states[row] for row in rows.tolist()], sets[rows]
            sets = given_sets.without(sets, query.protected)
            found.append(_read(job._replace(sets=sets, states=states)))
        return found

    def _every_state(self, ties: tuple[str, ...], to_earth: bool) -> tuple[list[State], Ints]:
        study, states = self._faults.with_closed(ties), []
        contingencies = study.contingencies
        earths = to_earth and contingencies.earthed_circuits and study.grid.couplings
        for size in range(min(contingencies.k, len(contingencies.candidates)) + 1):
            for chosen in combinations(range(len(contingencies.candidates)), size):
                ids = contingencies.ids(chosen)
                choices = earthing.choices(study.coupled_out(ids)) if earths else [()]
                states += [State(ids, ties, lines) for lines in choices]
        return states, _padded(study, states)


def _padded(study: FaultStudy, states: Sequence[State]) -> Ints:
    return study.given_sets.padded([(*s.outages, *map(earthing_id, s.earthed)) for s in states])


def _evaluator(study: FaultStudy, network: Network, sets: Ints) -> OutageEvaluator:
    return study.given_sets.evaluator(network, sets.shape[1], study.contingencies.allow_split)


def _read(job: _Job) -> Readings:
    found, _ = job.evaluator.solve_padded(job.queries, job.sets, _ROWS)
    readings = []
    for side, (size_ka, real, imag) in enumerate([found[2:5], found[5:8]]):
        turns = np.array([_turn(job.network, query, side) for query in job.queries])
        phasor = (real + 1j * imag) * turns.repeat(len(job.sets) // len(turns))
        readings.append(Reading(size_ka, np.where(found[1] == ONE_SOLUTION, phasor, np.nan)))
    return Readings(job.states, *readings)


def _turn(network: Network, query: CurrentQuery, side: int) -> complex:
    """What refers a phasor to the voltage at its own terminal."""
    fault, terminal = query.fault, query.over if side else query.relay
    if query.measure == "earth":
        return -1 if fault.type == "2ph-e" else 1
    if terminal and query.phase_shift and fault.type != "3ph":
        return cmath.rect(1, network.clock.hours(fault.bus, terminal.bus) * math.pi / 6)
    return 1
