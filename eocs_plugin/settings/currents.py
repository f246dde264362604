"""The extreme currents that rules ask for. Each method asks for many relays in one go."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.kinds import SEQUENCES, FaultType, Measure
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Relay, Terminal
from eocs_plugin.search import CurrentQuery, FaultStudy, QueryResult
from eocs_plugin.search.queries import exceeds, weakest
from eocs_plugin.settings.neighbours import Neighbours
from eocs_plugin.settings.steps import Condition, Quantity

K = TypeVar("K", bound=Hashable)
Pair = tuple[Relay, Relay]
"""A backup relay, and one of the relays beyond its remote bus."""


class CurrentRequest(NamedTuple):
    """A relay's current, or its ratio to another's, at its extreme over some faults."""

    meaning: str
    relay: Relay
    faults: Sequence[ShortCircuit]
    """Each is tried with every fault type that the rule covers."""
    over: Relay | Terminal | None = None


def line_fault(relay: Relay, position: float, far_end_open: bool = False) -> ShortCircuit:
    """A fault on a relay's own line."""
    return ShortCircuit(relay.bus, line=relay.line, position=position, far_end_open=far_end_open)


@dataclass(frozen=True)
class RelayCurrents:
    """The extreme currents of one kind of relay. A value that does not exist is left out."""

    faults: FaultStudy
    measure: Measure
    types: Sequence[FaultType]
    resistance_ohm: float = 0.0
    """The fault resistance for which the smallest currents are wanted."""
    largest_types: Sequence[FaultType] = ()
    """Further types of fault, for the largest currents and ratios alone."""

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.faults.grid, self.faults.network().node)

    def largest(self, requests: Mapping[K, CurrentRequest]) -> dict[K, Quantity]:
        """The largest currents in the maximum case, where they are above zero."""
        found = self._extremes(requests, "max", ["max"])
        return {key: value for key, value in found.items() if value.value > 0}

    def smallest(
        self, requests: Mapping[K, CurrentRequest], intact: bool = False
    ) -> dict[K, Quantity]:
        """The smallest currents in the minimum case. With `intact`, without further outages."""
        return self._extremes(requests, "min", ["min"], intact)

    def ratios(self, requests: Mapping[K, CurrentRequest]) -> dict[K, Quantity]:
        """The largest ratios, in whichever case gives them."""
        found = self._extremes(requests, "max", self._cases)
        return {key: value for key, value in found.items() if value.value > 0}

    def smallest_near(self, relays: Iterable[Relay]) -> dict[Relay, Quantity]:
        meaning = "smallest current for a fault at the near end"
        return self.smallest({r: CurrentRequest(meaning, r, [line_fault(r, 0)]) for r in relays})

    def smallest_at_end(
        self, relays: Sequence[Relay], intact: bool = False
    ) -> dict[Relay, Quantity]:
        """A relay that is fed only round a ring sees that fault once the far end has opened."""
        meaning = f"{'initial' if intact else 'smallest'} current for a fault at the line's end"
        closed = {r: CurrentRequest(meaning, r, [ShortCircuit(r.remote_bus)]) for r in relays}
        found = self.smallest(closed, intact)
        opened = {
            r: CurrentRequest(meaning, r, [line_fault(r, 1, True)])
            for r in relays
            if r not in found
        }
        return found | self.smallest(opened, intact)

    def with_infeed(self, relays: Sequence[Relay]) -> list[Relay]:
        """Those of the relays that carry a current for some fault on their own line."""
        one_type = replace(self, types=self.types[:1], largest_types=())
        return list(
            one_type.largest({r: CurrentRequest("", r, [line_fault(r, 0)]) for r in relays})
        )

    def max_through_current(self, pairs: Iterable[Pair]) -> dict[Pair, Quantity]:
        """The backup's largest current for a fault on the other's line, which is at its start."""
        requests = {}
        for relay, other in pairs:
            meaning = f"largest current in {relay.id} for a fault on {other.line} or its bus"
            faults = [ShortCircuit(other.bus), line_fault(other, 0, True)]
            requests[relay, other] = CurrentRequest(meaning, relay, faults)
        return self.largest(requests)

    def min_infeed_factor(self, pairs: Iterable[Pair]) -> dict[Pair, Quantity]:
        """The smallest branch coefficient, for any fault on the other's line."""
        # The ratio is monotonic along the line. Once the far end is open it is constant, but
        # for converters, whose current does not fall with the distance as a machine's does.
        opened = (0, 1) if len(self.faults.network().converters.node) else (0,)
        requests = {}
        for relay, other in pairs:
            faults = [
                line_fault(other, 0),
                line_fault(other, 1),
                *(line_fault(other, x, True) for x in opened),
            ]
            if self.neighbours.turns_back(relay, other):
                del faults[1]  # it lies behind the relay
            meaning = f"smallest branch coefficient, current in {other.id} / in {relay.id}"
            requests[relay, other] = CurrentRequest(meaning, relay, faults, over=other)
        return {pair: reciprocal(value) for pair, value in self.ratios(requests).items()}

    def earth_loops(
        self, relays: Iterable[Relay], goal: Literal["max", "min"]
    ) -> dict[Relay, Quantity]:
        """The extreme impedance that each measures for a phase-to-earth fault on its remote bus."""
        size = "largest" if goal == "max" else "smallest"
        meaning = f"{size} impedance of the earth loop for a fault on the remote bus"
        faults = {r: CurrentRequest(meaning, r, [ShortCircuit(r.remote_bus)], r) for r in relays}
        loops = replace(self, measure="earth_loop", types=("1ph",), largest_types=())
        return loops._extremes(faults, goal, loops._cases) if faults else {}

    @cached_property
    def _cases(self) -> list[Case]:
        """Both cases, or only the maximum one if the minimum one has the same network."""
        sequences = max(SEQUENCES[each] for each in self._types("max"))
        networks = [self.faults.network(case, sequences) for case in ("max", "min")]
        arrays = [(n.z_pu, n.emf_pu, n.fault_voltage_pu, n.converters.largest_pu) for n in networks]
        same = all(a.tolist() == b.tolist() for a, b in zip(*arrays, strict=True))
        return ["max"] if same else ["max", "min"]

    def _extremes(
        self,
        requests: Mapping[K, CurrentRequest],
        goal: Literal["max", "min"],
        cases: Sequence[Case],
        intact: bool = False,
    ) -> dict[K, Quantity]:
        asked = [
            (key, q) for key, request in requests.items() for q in self._queries(request, goal)
        ]
        found: dict[K, Quantity] = {}
        for case in cases:
            results = self.faults.extremes([query for _, query in asked], case)
            for (key, query), result in zip(asked, results, strict=True):
                result = QueryResult(result.initial, result.initial) if intact else result
                if value := _quantity(requests[key].meaning, query, result, case):
                    found[key] = _more_extreme(found.get(key, value), value, goal)
        return found

    def _queries(
        self, request: CurrentRequest, goal: Literal["max", "min"]
    ) -> Iterable[CurrentQuery]:
        ohm = self.resistance_ohm if goal == "min" else 0.0
        for fault in request.faults:
            for each in self._types(goal):
                typed = replace(fault, type=each, resistance_ohm=ohm)
                asked = request.relay, typed, goal, self.measure, request.over
                yield CurrentQuery(*asked, phase_shift=self.faults.phase_shift)

    def _types(self, goal: Literal["max", "min"]) -> Collection[FaultType]:
        return dict.fromkeys([*self.types, *(self.largest_types if goal == "max" else ())])


def reciprocal(value: Quantity) -> Quantity:
    """1 over a ratio. An infinite bound gives a tiny number, so that it can still divide."""
    return replace(value, value=max(1 / value.value, 1e-30))


def _quantity(
    meaning: str, query: CurrentQuery, result: QueryResult, case: Case
) -> Quantity | None:
    if result.value is None:
        return None
    sourceless = result.sourceless if query.goal == "min" else None
    condition = Condition(
        query.fault,
        case,
        result.outages,
        sourceless,
        result.closed,
        result.solutions,
        result.earthed,
    )
    unit = "ohm" if query.measure == "earth_loop" else "" if query.over else "kA"
    return Quantity(meaning, result.value, unit, condition, result.proof)


def _more_extreme(old: Quantity, new: Quantity, goal: str) -> Quantity:
    wins = exceeds(new.value, old.value) if goal == "max" else exceeds(old.value, new.value)
    return replace(new if wins else old, proof=weakest([old.proof, new.proof]))
