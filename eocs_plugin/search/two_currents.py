"""Both currents of a ratio's query, each with its direction, under the same outages."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache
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
    query: CurrentQuery
    network: Network
    evaluator: OutageEvaluator
    sets: Ints
    study: FaultStudy
    states: Sequence[State]


class TwoCurrents:
    """Reads queries that have `over` and an `offset_ka`."""

    def __init__(self, faults: FaultStudy, case: Case) -> None:
        self._faults, self._case = faults, case
        self._every = cache(self._every_state)

    def at(self, states: Mapping[CurrentQuery, State]) -> Iterator[tuple[CurrentQuery, Readings]]:
        """Each query in one state."""
        by_state = defaultdict(list)
        for query, state in states.items():
            by_state[state].append(query)
        jobs = (job for state, part in by_state.items() for job in self._jobs(part, [state]))
        return ((job.query, _read(job)) for job in jobs)

    def everywhere(
        self, queries: Sequence[CurrentQuery]
    ) -> Iterator[tuple[CurrentQuery, Readings]]:
        """Each query in every state of the contingencies, in one part for each set of ties."""
        jobs: list[_Job] = []
        for to_earth in False, True:
            part = [q for q in queries if (SEQUENCES[q.fault.type] > ZERO) == to_earth]
            for ties in ((), *self._faults.tie_sets) if part else ():
                jobs += self._jobs(part, self._every(ties, to_earth))
        size = max(_SETS_IN_A_JOB // self._faults.contingencies.size, 1)
        batches = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        executor = (
            self._faults.executor if isinstance(self._faults.executor, Threads) else Threads()
        )
        with closing(executor.map(lambda batch: list(map(_read, batch)), batches)) as finished:
            for number, readings in finished:
                yield from zip((job.query for job in batches[number]), readings, strict=True)

    def _jobs(self, queries: Sequence[CurrentQuery], states: Sequence[State]) -> Iterator[_Job]:
        """The states must have the same ties closed."""
        study = self._faults.with_closed(states[0].closed)
        sets = study.given_sets.padded([(*s.outages, *map(earthing_id, s.earthed)) for s in states])
        for network, part in study.by_network(queries, self._case):
            splits = study.contingencies.allow_split
            evaluator = study.given_sets.evaluator(network, sets.shape[1], splits)
            yield from (_Job(query, network, evaluator, sets, study, states) for query in part)

    def _every_state(self, ties: tuple[str, ...], to_earth: bool) -> list[State]:
        study, states = self._faults.with_closed(ties), []
        contingencies = study.contingencies
        earths = to_earth and contingencies.earthed_circuits and study.grid.couplings
        for size in range(min(contingencies.k, len(contingencies.candidates)) + 1):
            for chosen in combinations(range(len(contingencies.candidates)), size):
                ids = contingencies.ids(chosen)
                choices = earthing.choices(study.coupled_out(ids)) if earths else [()]
                states += [State(ids, ties, lines) for lines in choices]
        return states


def _read(job: _Job) -> Readings:
    query, fault = job.query, job.query.fault
    sets = job.study.given_sets.without(job.sets, query.protected)
    found, _ = job.evaluator.solve_padded(query, sets, _ROWS)
    readings = []
    for terminal, (size_ka, real, imag) in (query.relay, found[2:5]), (query.over, found[5:8]):
        assert terminal is not None
        turn = -1 + 0j if query.measure == "earth" and fault.type == "2ph-e" else 1 + 0j
        if query.phase_shift and fault.type != "3ph" and query.measure == "phase":
            turn = cmath.rect(1, job.network.clock.hours(fault.bus, terminal.bus) * math.pi / 6)
        phasor = np.where(found[1] == ONE_SOLUTION, (real + 1j * imag) * turn, np.nan)
        readings.append(Reading(size_ka, phasor))
    return Readings(job.states, *readings)
