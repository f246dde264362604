"""What a search is asked, what it answers, and the interface of search plugins."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, final

from eocs_plugin.component import Component, Progress, no_progress
from eocs_plugin.faults.kinds import Measure, ShortCircuit

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network
    from eocs_plugin.grid import Line

TIE = 1e-9
"""A later outage set wins only with a value that is more extreme by more than this, relative."""
NOISE = 1e-12
"""Nor does it win by less than this."""
NO_CURRENT_KA = 1e-7
"""A relay that sees less than this has no source: zero is computed with rounding errors."""
NO_VALUE = -1.0
"""Stands for a fraction that has nothing to divide by."""

Proof = Literal["proved", "bounded", "predicted", "heuristic"]
Infeed = Literal["ok", "weak_infeed", "no_infeed"]


def beats(later: float, earlier: float) -> bool:
    return later > earlier * (1 + TIE) + NOISE


@dataclass(frozen=True)
class Relay:
    """Sits on `line` at `bus`, and is set for a fault on `remote_bus`."""

    line: str
    bus: str
    remote_bus: str

    @property
    def id(self) -> str:
        return f"{self.line}@{self.bus}"


def both_ends(line: Line) -> tuple[Relay, Relay]:
    """A line's relays, that of its from-end first."""
    return Relay(line.id, line.from_bus, line.to_bus), Relay(line.id, line.to_bus, line.from_bus)


@dataclass(frozen=True)
class OutageBounds:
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


@dataclass(frozen=True)
class Question:
    """The largest or smallest current at a relay for a fault, or its ratio to another relay's.

    No phase is shifted, so the phase currents of an unbalanced fault must not be asked for beyond
    a star-delta transformer.
    """

    relay: Relay
    fault: ShortCircuit
    goal: Literal["max", "min"] = "max"
    measure: Measure = "phase"
    """The largest phase current, or the earth current 3I0."""
    over: Relay | None = None
    """The relay by whose current to divide."""

    @property
    def spared(self) -> set[str]:
        """The lines that never go out: those of the relays, and the faulted one."""
        return {self.relay.line, (self.over or self.relay).line, self.fault.line or self.relay.line}

    @property
    def fraction(self) -> tuple[Relay | None, Relay | None]:
        """Whose current over whose is to be made largest. `None` stands for 1."""
        return (self.relay, self.over) if self.goal == "max" else (self.over, self.relay)

    @property
    def is_shielded(self) -> bool:
        """Whether a bolted fault on the remote bus hides all beyond it from the answer."""
        fault = self.fault
        asked = self.goal, self.measure, self.over, fault.type, fault.line, fault.resistance_ohm
        return (
            asked == ("max", "phase", None, "3ph", None, 0) and fault.bus == self.relay.remote_bus
        )

    def value(self, merit: float) -> float | None:
        """The current in kA, or the ratio, at which `fraction` is `merit`. Below 0 it has none."""
        if self.goal == "max":
            return merit if merit >= 0 else None
        return 1 / merit if merit > 0 else None


def largest_current(relay: Relay) -> Question:
    """The paper's question."""
    return Question(relay, ShortCircuit(relay.remote_bus))


@dataclass(frozen=True)
class Answer:
    """The extreme value, and the outages that cause it.

    A condition in which the current to be made small or to divide by is zero has no value. If the
    initial condition is one, there is no search.
    """

    initial: float | None
    value: float | None
    """For a `bounded` answer, a safe bound; it is infinite if there is none."""
    outages: tuple[str, ...] = ()
    proof: Proof = "proved"
    settled: bool = True
    """False where the renewables did not settle in the deciding case."""
    found: float | None = None
    """The value under `outages`, where the search ran out of time and `value` lies beyond it."""
    sourceless: tuple[str, ...] | None = None
    """For a smallest current: the first set that leaves the relay with none, if there is one."""
    infeed: Infeed = "ok"
    """Told only for the largest current for a three-phase fault on the remote bus."""
    sets_solved: int = 0


@dataclass(frozen=True)
class Extreme:
    """The largest current that a relay sees, and the outages that cause it."""

    relay: Relay
    infeed: Infeed
    i_initial_ka: float
    i_max_ka: float
    """For a `bounded` relay, an upper bound."""
    outages: tuple[str, ...]
    proof: Proof
    settled: bool = True
    """False where the renewables did not settle in the deciding case."""
    sets_solved: int = 0
    i_found_ka: float | None = None
    """The current under `outages`, where the search ran out of time below `i_max_ka`."""

    @classmethod
    def of(cls, relay: Relay, answer: Answer) -> Extreme:
        return cls(
            relay=relay,
            infeed=answer.infeed,
            i_initial_ka=answer.initial or 0.0,
            i_max_ka=answer.value or 0.0,
            outages=answer.outages,
            proof=answer.proof,
            settled=answer.settled,
            sets_solved=answer.sets_solved,
            i_found_ka=answer.found,
        )


class Search(Component):
    """A way to find the outages that make a relay's three-phase current largest."""

    @abstractmethod
    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        """One answer for each relay, in their order."""

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        """A rough idea of how long `run` takes, so that a long search can be announced."""
        return 0.0


Answerer = Callable[[Sequence[Question]], list[Answer]]


class GeneralSearch(Search):
    """A search that answers any `Question`, and whose work can be split up."""

    @abstractmethod
    def answerer(
        self, network: Network, bounds: OutageBounds, progress: Progress = no_progress
    ) -> Answerer:
        """What answers questions about a network: in several threads at once, or once pickled.

        If it has a method ``cancel``, that is called once its answers are not wanted any more.
        """

    def batch_size(self, questions: int, workers: int) -> int:
        """How many of so many questions to answer in one go."""
        return min(max(questions // (8 * workers), 1), 64)

    @final
    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        from eocs_plugin.search.running import find_extremes

        return find_extremes(self, network, relays, bounds, progress)
