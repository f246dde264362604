"""The extreme currents that rules ask for. Each method asks for many relays in one go."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from eocs_plugin.faults.kinds import SEQUENCES, FaultType, Measure, ShortCircuit
from eocs_plugin.faults.method import Case
from eocs_plugin.search.problem import Answer, Question, Relay, beats
from eocs_plugin.settings.neighbours import Neighbours
from eocs_plugin.settings.sheet import Condition, Figure, weakest

if TYPE_CHECKING:
    from eocs_plugin.search.inquiry import Inquiry

K = TypeVar("K", bound=Hashable)
Pair = tuple[Relay, Relay]
"""A backup relay, and one of the relays beyond its remote bus."""


class Wish(NamedTuple):
    """A relay's current, or its ratio to another's, at its extreme over some faults."""

    meaning: str
    relay: Relay
    faults: Sequence[ShortCircuit]
    """Their types are the gauge's to choose."""
    over: Relay | None = None


def along(relay: Relay, position: float, far_end_open: bool = False) -> ShortCircuit:
    """A fault on a relay's own line."""
    return ShortCircuit(relay.bus, line=relay.line, position=position, far_end_open=far_end_open)


@dataclass(frozen=True)
class Gauge:
    """What one kind of relay measures. A value that does not exist is left out of an answer."""

    inquiry: Inquiry
    measure: Measure
    types: Sequence[FaultType]
    resistance_ohm: float = 0.0
    """Of the faults for which the smallest current is wanted."""

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.inquiry.grid, self.inquiry.network().node)

    def largest(self, wishes: Mapping[K, Wish]) -> dict[K, Figure]:
        """Currents in the maximum case, where there is any."""
        found = self._extremes(wishes, "max", ["max"])
        return {key: figure for key, figure in found.items() if figure.value > 0}

    def smallest(self, wishes: Mapping[K, Wish], intact: bool = False) -> dict[K, Figure]:
        """Currents in the minimum case; with `intact`, without further outages."""
        return self._extremes(wishes, "min", ["min"], intact)

    def ratios(self, wishes: Mapping[K, Wish]) -> dict[K, Figure]:
        """The largest, which either case may give."""
        found = self._extremes(wishes, "max", self._cases)
        return {key: figure for key, figure in found.items() if figure.value > 0}

    def smallest_near(self, relays: Iterable[Relay]) -> dict[Relay, Figure]:
        meaning = "smallest current for a fault at the near end"
        return self.smallest({r: Wish(meaning, r, [along(r, 0)]) for r in relays})

    def smallest_at_end(self, relays: Sequence[Relay], intact: bool = False) -> dict[Relay, Figure]:
        """A relay that is fed only round a ring sees that fault once the far end has opened."""
        meaning = f"{'initial' if intact else 'smallest'} current for a fault at the line's end"
        closed = {r: Wish(meaning, r, [ShortCircuit(r.remote_bus)]) for r in relays}
        found = self.smallest(closed, intact)
        opened = {r: Wish(meaning, r, [along(r, 1, True)]) for r in relays if r not in found}
        return found | self.smallest(opened, intact)

    def fed(self, relays: Sequence[Relay]) -> list[Relay]:
        """Those that carry a current for some fault on their own line."""
        one_type = replace(self, types=self.types[:1])
        return list(one_type.largest({r: Wish("", r, [along(r, 0)]) for r in relays}))

    def through(self, pairs: Iterable[Pair]) -> dict[Pair, Figure]:
        """The backup's largest current for a fault on the other's line, which is at its start."""
        wishes = {}
        for relay, other in pairs:
            meaning = f"largest current in {relay.id} for a fault on {other.line} or its bus"
            faults = [ShortCircuit(other.bus), along(other, 0, True)]
            wishes[relay, other] = Wish(meaning, relay, faults)
        return self.largest(wishes)

    def branching(self, pairs: Iterable[Pair]) -> dict[Pair, Figure]:
        """The smallest branch coefficient, for any fault on the other's line."""
        # The ratio is monotonic along the line. Once the far end is open it is constant, but
        # for converters, whose current does not fall with the distance as a machine's does.
        opened = (0, 1) if len(self.inquiry.network().sites.node) else (0,)
        wishes = {}
        for relay, other in pairs:
            faults = [along(other, 0), along(other, 1), *(along(other, x, True) for x in opened)]
            if self.neighbours.turns_back(relay, other):
                del faults[1]  # it lies behind the relay
            meaning = f"smallest branch coefficient, current in {other.id} / in {relay.id}"
            wishes[relay, other] = Wish(meaning, relay, faults, over=other)
        return {pair: inverse(figure) for pair, figure in self.ratios(wishes).items()}

    @cached_property
    def _cases(self) -> list[Case]:
        """Only the maximum one, if the minimum one has the same network."""
        sequences = max(SEQUENCES[each] for each in self.types)
        networks = [self.inquiry.network(case, sequences) for case in ("max", "min")]
        arrays = [(n.z_pu, n.emf_pu, n.held_pu, n.sites.largest_pu) for n in networks]
        same = all(a.tolist() == b.tolist() for a, b in zip(*arrays, strict=True))
        return ["max"] if same else ["max", "min"]

    def _extremes(
        self,
        wishes: Mapping[K, Wish],
        goal: Literal["max", "min"],
        cases: Sequence[Case],
        intact: bool = False,
    ) -> dict[K, Figure]:
        asked = [(key, q) for key, wish in wishes.items() for q in self._questions(wish, goal)]
        found: dict[K, Figure] = {}
        for case in cases:
            answers = self.inquiry.ask([question for _, question in asked], case)
            for (key, question), answer in zip(asked, answers, strict=True):
                answer = Answer(answer.initial, answer.initial) if intact else answer
                if figure := _figure(wishes[key].meaning, question, answer, case):
                    found[key] = _more_extreme(found.get(key, figure), figure, goal)
        return found

    def _questions(self, wish: Wish, goal: Literal["max", "min"]) -> Iterable[Question]:
        ohm = self.resistance_ohm if goal == "min" else 0.0
        for fault in wish.faults:
            for each in self.types:
                typed = replace(fault, type=each, resistance_ohm=ohm)
                yield Question(wish.relay, typed, goal, self.measure, wish.over)


def inverse(figure: Figure) -> Figure:
    """An infinite bound gives the smallest number above zero, so that it can still divide."""
    return replace(figure, value=max(1 / figure.value, 1e-30))


def _figure(meaning: str, question: Question, answer: Answer, case: Case) -> Figure | None:
    if answer.value is None:
        return None
    sourceless = answer.sourceless if question.goal == "min" else None
    condition = Condition(question.fault, case, answer.outages, sourceless)
    return Figure(meaning, answer.value, "" if question.over else "kA", condition, answer.proof)


def _more_extreme(old: Figure, new: Figure, goal: str) -> Figure:
    wins = beats(new.value, old.value) if goal == "max" else beats(old.value, new.value)
    return replace(new if wins else old, proof=weakest([old.proof, new.proof]))
