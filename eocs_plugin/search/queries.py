"""What a search is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, get_args

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.coupling import element_of
from eocs_plugin.faults.kinds import FaultType, Measure
from eocs_plugin.faults.mna import RESONANCE, RESONANT_PU
from eocs_plugin.grid import Relay, Terminal
from eocs_plugin.kernels.constants import (
    NO_VALUE,
    NOISE,
    NOT_CONVERGED,
    SELF_EXCITED,
    TIE_TOLERANCE,
)

Proof = Literal["proved", "bounded", "predicted", "heuristic"]
Infeed = Literal["ok", "weak_infeed", "no_infeed"]
INFEEDS: tuple[Infeed, ...] = get_args(Infeed)
"""In the order of the kernels' codes."""
Solutions = Literal["one", "several", "self_excited", "too_many"]
_SOLUTIONS: tuple[Solutions, ...] = (*get_args(Solutions), "one")
_STRONGEST_FIRST: tuple[Proof, ...] = get_args(Proof)


def weakest(proofs: Iterable[Proof | None]) -> Proof | None:
    return max(filter(None, proofs), key=_STRONGEST_FIRST.index, default=None)


def exceeds(later: float, earlier: float) -> bool:
    """Whether a value is above an earlier one by more than rounding errors."""
    return later > earlier * (1 + TIE_TOLERANCE) + NOISE


@dataclass(frozen=True)
class ContingencySet:
    """The outage sets to consider: any `k` or fewer of the candidates and ties."""

    k: int
    candidates: tuple[tuple[str, ...], ...]
    """Each is one element's id, or the ids of a group that goes out together and counts once.

    No element is in two candidates. Their order breaks ties. A relay's own line never goes out,
    but the rest of its group may.
    """
    allow_split: bool = True
    may_close: tuple[str, ...] = field(default=(), kw_only=True)
    """The ids of the open ties that may be closed. Each counts like an outage.

    A `FaultStudy` closes them itself, so a search is never given any.
    """
    earthed_circuits: bool = field(default=True, kw_only=True)
    """Whether a coupled circuit that is out is also taken as earthed at both ends.

    A search for earth faults then gets such a candidate twice in a row: open, and earthed.
    """

    @property
    def size(self) -> int:
        """The number of sets, the empty one included."""
        count = len(self.candidates) + len(self.may_close)
        return sum(math.comb(count, size) for size in range(min(self.k, count) + 1))

    def ids(self, numbers: Iterable[int], protected: Collection[str] = ()) -> tuple[str, ...]:
        """The elements of the candidates at these positions, less any that are `protected`."""
        ids = (id_ for n in numbers for id_ in self.candidates[n])
        return tuple(id_ for id_ in ids if element_of(id_) not in protected)


@dataclass(frozen=True)
class CurrentQuery:
    """Asks for the largest or smallest current at a terminal in a fault, over all outage sets."""

    relay: Relay | Terminal
    """Where the current is measured."""
    fault: ShortCircuit
    goal: Literal["max", "min"] = "max"
    measure: Measure = "phase"
    """The largest phase current, or the earth current 3I0. For the third, see `earth_loop`."""
    over: Relay | Terminal | None = None
    """If given, the query is for the current at `relay` divided by the current here."""
    also: Relay | Terminal | None = field(default=None, kw_only=True)
    """If given, the result has the current here too, under the outages that decide the query."""
    phase_shift: bool = field(default=True, kw_only=True)
    """Whether transformers between a terminal and the fault shift the phases."""
    known: float | None = field(default=None, kw_only=True)
    """A value that another query has given. A search may skip the sets that cannot beat it."""
    offset_ka: float = field(default=0.0, kw_only=True)
    """For the largest ratio: is added to the current at `over`, which then may be zero."""
    keep: tuple[str, ...] = field(default=(), kw_only=True)
    """Further elements that never go out, such as the lines between a relay and its fault."""

    @property
    def protected(self) -> set[str]:
        """The elements that never go out: those measured at, the faulted one, and `keep`."""
        own = self.relay.element
        return {own, self.over.element if self.over else own, self.fault.line or own, *self.keep}

    spared = protected  # The name of release 0.1.

    @property
    def fraction(self) -> tuple[Relay | Terminal | None, Relay | Terminal | None]:
        """The numerator and denominator of the objective, which a search makes largest."""
        return (self.relay, self.over) if self.goal == "max" else (self.over, self.relay)

    @property
    def is_for_stage1(self) -> bool:
        """Whether it is a relay's `largest_current`, for any type of fault."""
        fault, relay = self.fault, self.relay
        asked = self.goal, self.measure, self.over, fault.line, fault.resistance_ohm
        on_remote_bus = isinstance(relay, Relay) and fault.bus == relay.remote_bus
        return on_remote_bus and fault.bus != relay.bus and asked == ("max", "phase", None, None, 0)

    @property
    def is_shielded(self) -> bool:
        """Whether a bolted fault on a relay's remote bus hides all that lies beyond it."""
        return self.fault.type == "3ph" and self.is_for_stage1

    def objective(self, value: float) -> float:
        return value if self.goal == "max" else 1 / value

    def value(self, objective: float) -> float | None:
        """The current in kA, or the ratio, at this objective. `None` if there is none."""
        if self.goal == "max":
            return objective if objective >= 0 else None
        return 1 / objective if objective > 0 else None


def earth_loop(relay: Relay, goal: Literal["max", "min"]) -> CurrentQuery:
    """The size in ohms of U / (I + k0 * 3I0), for a phase-to-earth fault on the remote bus."""
    return CurrentQuery(relay, ShortCircuit(relay.remote_bus, "1ph"), goal, "earth_loop", relay)


def largest_current(
    relay: Relay, fault_type: FaultType = "3ph", known_ka: float | None = None
) -> CurrentQuery:
    """The relay's largest phase current for a fault on its remote bus."""
    return CurrentQuery(relay, ShortCircuit(relay.remote_bus, fault_type), known=known_ka)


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
    """The value under `outages`, where the search stopped early and `value` lies beyond it."""
    sourceless: tuple[str, ...] | None = None
    """For a smallest current: the first outage set that leaves none, if there is such a set."""
    infeed: Infeed = "ok"
    """Told only for the largest current for a three-phase fault on the remote bus."""
    sets_solved: int = 0
    also_ka: float | None = None
    """The current at the query's `also`, under `outages`."""
    closed: tuple[str, ...] = field(default=(), kw_only=True)
    """The ties that are closed beside `outages`."""
    earthed: tuple[str, ...] = field(default=(), kw_only=True)
    """The coupled circuits that are earthed: among `outages`, or out from the start."""
    solutions: Solutions = field(default="one", kw_only=True)
    """Of the converters' equations under `outages`. Of ``several``, the most extreme counts.

    With ``too_many`` to try, or a crowbarred unit that is ``self_excited``, the value is a bound.
    """


def most_extreme(
    results: Sequence[QueryResult], goal: Literal["max", "min"] = "max"
) -> tuple[int, QueryResult]:
    """One result for alternatives, and which of them it names. Of equals, the first wins.

    It names the most extreme that was found, and has the most extreme bound as its value. What it
    says of the initial condition is the first's.
    """

    def beats(later: float | None, earlier: float | None) -> bool:
        if later is None or earlier is None:
            return later is not None
        return exceeds(later, earlier) if goal == "max" else exceeds(earlier, later)

    reals = [each.value if each.found is None else each.found for each in results]
    named, value = 0, results[0].value
    for number, each in enumerate(results):
        named = number if beats(reals[number], reals[named]) else named
        value = each.value if beats(each.value, value) else value
    best, is_bound = results[named], beats(value, reals[named])
    proofs: list[Proof] = [each.proof for each in results if each.proof != "bounded"]
    sourceless = (each.sourceless for each in results if each.sourceless is not None)
    return named, replace(
        best,
        initial=results[0].initial,
        value=value if is_bound else best.value,
        proof=weakest([*proofs, "bounded" if is_bound else best.proof]) or best.proof,
        found=reals[named] if is_bound else best.found,
        sourceless=next(sourceless, None),
        infeed=min((each.infeed for each in results), key=INFEEDS.index),
        sets_solved=sum(each.sets_solved for each in results),
    )


@dataclass(frozen=True)
class WorstCase:
    """A relay's largest current for a fault just beyond its zone: what its stage I rests on."""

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
    """The current under `outages`, where the search stopped early below `i_max_ka`."""
    _: KW_ONLY
    fault_type: FaultType = "3ph"
    initial_fault_type: FaultType = "3ph"
    """The type of fault that gives `i_initial_ka`."""
    closed: tuple[str, ...] = ()
    earthed: tuple[str, ...] = ()
    solutions: Solutions = "one"
    """This and the last two are as in `QueryResult`."""
    earth_only: bool = False
    """Whether its `weak_infeed` is an earthed star point, which feeds only earth faults."""
    exit_bus: str | None = None
    """Where the fault lies, if the relay's zone is more than one line. Empty if it has no exit."""

    @property
    def fault_bus(self) -> str:
        """The bus whose fault gives `i_max_ka`. Empty if the relay's zone has no exit."""
        return self.relay.remote_bus if self.exit_bus is None else self.exit_bus

    @classmethod
    def of(cls, relay: Relay, result: QueryResult, fault_type: FaultType = "3ph") -> WorstCase:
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
            fault_type=fault_type,
            closed=result.closed,
            earthed=result.earthed,
            solutions=result.solutions,
        )

    @property
    def result(self) -> QueryResult:
        """The same, as the result of `largest_current`."""
        values = self.i_initial_ka, self.i_max_ka, self.outages, self.proof, self.settled
        more = self.i_found_ka, None, self.infeed, self.sets_solved
        return QueryResult(
            *values, *more, closed=self.closed, earthed=self.earthed, solutions=self.solutions
        )


class BestSet:
    """Keeps the best of the outage sets that it is offered. Of equals, the first wins.

    `solutions` is the kernels' code for what became of the converters' equations.
    """

    def __init__(self, query: CurrentQuery, initial: float, solutions: int) -> None:
        self.query, self.initial = query, initial
        self._best: tuple[float, int, tuple[str, ...]] = initial, solutions, ()
        self._no_infeed: tuple[str, ...] | None = () if initial == NO_VALUE else None
        self._solved = 1

    def offer(self, outages: tuple[str, ...], objective: float, solutions: int) -> None:
        self._solved += 1
        if objective == NO_VALUE and self._no_infeed is None:
            self._no_infeed = outages
        if self.initial != NO_VALUE and exceeds(objective, self._best[0]):
            self._best = objective, solutions, outages

    def result(self, proof: Proof, infeed: Infeed) -> QueryResult:
        objective, solutions, outages = self._best
        refuse_resonance(self.query, objective, outages)
        return QueryResult(
            initial=self.query.value(self.initial),
            value=self.query.value(objective),
            outages=outages,
            sourceless=None if self.query.over else self._no_infeed,
            infeed=infeed if self.query.is_shielded else "ok",
            sets_solved=self._solved,
            **status(proof, solutions),
        )


def status(proof: Proof, solutions: int) -> dict[str, Any]:
    """The fields of a `QueryResult` that follow from the kernels' code for the solutions."""
    return {
        "proof": "bounded" if proof == "proved" and solutions >= SELF_EXCITED else proof,
        "settled": solutions != NOT_CONVERGED,
        "solutions": _SOLUTIONS[solutions],
    }


def refuse_resonance(query: CurrentQuery, objective: float, outages: Sequence[str]) -> None:
    if not objective < RESONANT_PU:
        cause = f"with {', '.join(outages)} out, {RESONANCE}" if outages else RESONANCE
        raise InputError(Problem(cause, place=f"relay {query.relay.id}"))
