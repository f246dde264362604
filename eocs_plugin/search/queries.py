"""What a search is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults import Network, ShortCircuit
from eocs_plugin.faults.kinds import Measure, Weights, phase_weights
from eocs_plugin.faults.mna import RESONANCE, RESONANT_PU
from eocs_plugin.grid import Relay, Terminal
from eocs_plugin.kernels.constants import NO_VALUE, NOISE, TIE_TOLERANCE

Proof = Literal["proved", "bounded", "predicted", "heuristic"]
Infeed = Literal["ok", "weak_infeed", "no_infeed"]
INFEEDS: tuple[Infeed, ...] = get_args(Infeed)
"""In the order of the kernels' codes."""


def exceeds(later: float, earlier: float) -> bool:
    """Whether a value is above an earlier one by more than rounding errors."""
    return later > earlier * (1 + TIE_TOLERANCE) + NOISE


@dataclass(frozen=True)
class ContingencySet:
    """The outage sets to consider: any `k` or fewer of the candidates."""

    k: int
    candidates: tuple[tuple[str, ...], ...]
    """Each is one element's id, or the ids of a group that goes out together and counts once.

    No element is in two candidates. Their order breaks ties. A relay's own line never goes out,
    but the rest of its group may.
    """
    allow_split: bool = True

    @property
    def size(self) -> int:
        """The number of sets, the empty one included."""
        count = len(self.candidates)
        return sum(math.comb(count, size) for size in range(min(self.k, count) + 1))

    def ids(self, numbers: Iterable[int], protected: Collection[str] = ()) -> tuple[str, ...]:
        """The elements of the candidates at these positions, less any that are `protected`."""
        return tuple(id_ for n in numbers for id_ in self.candidates[n] if id_ not in protected)


@dataclass(frozen=True)
class CurrentQuery:
    """Asks for the largest or smallest current at a terminal in a fault, over all outage sets."""

    relay: Relay | Terminal
    """Where the current is measured."""
    fault: ShortCircuit
    goal: Literal["max", "min"] = "max"
    measure: Measure = "phase"
    """The largest phase current, or the earth current 3I0."""
    over: Relay | Terminal | None = None
    """If given, the query is for the current at `relay` divided by the current here."""
    also: Relay | Terminal | None = field(default=None, kw_only=True)
    """If given, the result has the current here too, under the outages that decide the query."""
    phase_shift: bool = field(default=True, kw_only=True)
    """Whether transformers between a terminal and the fault shift the phases."""

    @property
    def protected(self) -> set[str]:
        """The elements that never go out: those of `relay` and `over`, and the faulted line."""
        own = self.relay.element
        return {own, self.over.element if self.over else own, self.fault.line or own}

    spared = protected  # The name of release 0.1.

    @property
    def fraction(self) -> tuple[Relay | Terminal | None, Relay | Terminal | None]:
        """The numerator and denominator of the objective, which a search makes largest."""
        return (self.relay, self.over) if self.goal == "max" else (self.over, self.relay)

    @property
    def is_shielded(self) -> bool:
        """Whether a bolted fault on a relay's remote bus hides all that lies beyond it."""
        fault, relay = self.fault, self.relay
        asked = self.goal, self.measure, self.over, fault.type, fault.line, fault.resistance_ohm
        on_remote_bus = isinstance(relay, Relay) and fault.bus == relay.remote_bus
        return on_remote_bus and asked == ("max", "phase", None, "3ph", None, 0)

    def value(self, objective: float) -> float | None:
        """The current in kA, or the ratio, at this objective. `None` if there is none."""
        if self.goal == "max":
            return objective if objective >= 0 else None
        return 1 / objective if objective > 0 else None


def measured_phases(network: Network, query: CurrentQuery, bus: str) -> Weights:
    """The weights of the sequence currents in each phase that a query measures at this bus."""
    shifted = query.phase_shift and query.fault.type != "3ph" and bus != query.fault.bus
    hours = network.clock.hours(query.fault.bus, bus) if shifted else 0
    return phase_weights(query.measure, query.fault.type, hours)


def largest_current(relay: Relay) -> CurrentQuery:
    """The paper's query: the relay's largest current for a three-phase fault on its remote bus."""
    return CurrentQuery(relay, ShortCircuit(relay.remote_bus))


@dataclass(frozen=True)
class QueryResult:
    """The extreme value of a query, in kA or as a ratio, and the outages that cause it.

    Where the current to be made small or to divide by is zero, there is no value. If that is so in
    the initial condition, there is no search.
    """

    initial: float | None
    """The value with no further outage."""
    value: float | None
    """For a `bounded` answer, a safe bound; it is infinite if there is none."""
    outages: tuple[str, ...] = ()
    proof: Proof = "proved"
    settled: bool = True
    """False where the converters' iteration did not converge under `outages`."""
    found: float | None = None
    """The value under `outages`, where the search ran out of time and `value` lies beyond it."""
    sourceless: tuple[str, ...] | None = None
    """For a smallest current: the first outage set that leaves none, if there is such a set."""
    infeed: Infeed = "ok"
    """Told only for the largest current for a three-phase fault on the remote bus."""
    sets_solved: int = 0
    also_ka: float | None = None
    """The current at the query's `also`, under `outages`."""


@dataclass(frozen=True)
class WorstCase:
    """The result of `largest_current`: what a relay's stage I rests on."""

    relay: Relay
    infeed: Infeed
    i_initial_ka: float
    i_max_ka: float
    """For a `bounded` relay, an upper bound."""
    outages: tuple[str, ...]
    proof: Proof
    settled: bool = True
    """False where the converters' iteration did not converge under `outages`."""
    sets_solved: int = 0
    i_found_ka: float | None = None
    """The current under `outages`, where the search ran out of time below `i_max_ka`."""

    @classmethod
    def of(cls, relay: Relay, result: QueryResult) -> WorstCase:
        return cls(
            relay=relay,
            infeed=result.infeed,
            i_initial_ka=result.initial or 0.0,
            i_max_ka=result.value or 0.0,
            outages=result.outages,
            proof=result.proof,
            settled=result.settled,
            sets_solved=result.sets_solved,
            i_found_ka=result.found,
        )

    @property
    def result(self) -> QueryResult:
        """The same, as the result of `largest_current`."""
        values = self.i_initial_ka, self.i_max_ka, self.outages, self.proof, self.settled
        return QueryResult(*values, self.i_found_ka, None, self.infeed, self.sets_solved)


class BestSet:
    """Keeps the best of the outage sets that it is offered. Of equals, the first wins."""

    def __init__(self, query: CurrentQuery, initial: float, converged: bool) -> None:
        self.query, self.initial = query, initial
        self._best: tuple[float, bool, tuple[str, ...]] = initial, converged, ()
        self._no_infeed: tuple[str, ...] | None = () if initial == NO_VALUE else None
        self._solved = 1

    def offer(self, outages: tuple[str, ...], objective: float, converged: bool) -> None:
        self._solved += 1
        if objective == NO_VALUE and self._no_infeed is None:
            self._no_infeed = outages
        if self.initial != NO_VALUE and exceeds(objective, self._best[0]):
            self._best = objective, converged, outages

    def result(self, proof: Proof, infeed: Infeed) -> QueryResult:
        objective, converged, outages = self._best
        refuse_resonance(self.query, objective, outages)
        return QueryResult(
            initial=self.query.value(self.initial),
            value=self.query.value(objective),
            outages=outages,
            proof="bounded" if proof == "proved" and not converged else proof,
            settled=converged,
            sourceless=None if self.query.over else self._no_infeed,
            infeed=infeed if self.query.is_shielded else "ok",
            sets_solved=self._solved,
        )


def refuse_resonance(query: CurrentQuery, objective: float, outages: Sequence[str]) -> None:
    if not objective < RESONANT_PU:
        cause = f"with {', '.join(outages)} out, {RESONANCE}" if outages else RESONANCE
        raise InputError(Problem(cause, place=f"relay {query.relay.id}"))
