"""The extreme currents that rules ask for. Each method asks for many relays in one go."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.kinds import SEQUENCES, FaultType, Measure
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Relay, Terminal
from eocs_plugin.grid.zones import Zones
from eocs_plugin.search import CurrentQuery, FaultStudy, QueryResult
from eocs_plugin.search.queries import exceeds, weakest
from eocs_plugin.settings import places
from eocs_plugin.settings.steps import Condition, Quantity

K = TypeVar("K", bound=Hashable)
Pair = tuple[Relay, Relay]
"""A backup, and one of the devices beyond its zone."""


class CurrentRequest(NamedTuple):
    """A relay's current, or its ratio to another's, at its extreme over some faults."""

    meaning: str
    relay: Relay
    faults: Sequence[ShortCircuit]
    """Each is tried with every fault type that the rule covers."""
    over: Relay | Terminal | None = None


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
    other_zones: Zones | None = None
    """In place of the study's, for a function that only some of the relays have."""

    @property
    def zones(self) -> Zones:
        return self.other_zones or self.faults.zones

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
        found = self._extremes(requests, "max", self.cases)
        return {key: value for key, value in found.items() if value.value > 0}

    def smallest_near(self, relays: Iterable[Relay]) -> dict[Relay, Quantity]:
        meaning = "smallest current for a fault at the near end"
        return self.smallest({r: CurrentRequest(meaning, r, [places.near(r)]) for r in relays})

    def largest_near(self, relays: Iterable[Relay]) -> dict[Relay, Quantity]:
        meaning = "largest current for a fault at the near end"
        return self.largest({r: CurrentRequest(meaning, r, [places.near(r)]) for r in relays})

    def smallest_at_end(
        self, relays: Sequence[Relay], intact: bool = False
    ) -> dict[Relay, Quantity]:
        """At the weakest point of each zone, which a closed tie may extend."""
        found = self._smallest_at_end(relays, intact)
        for ties in self.faults.tie_sets if self.zones.at_breakers and not intact else ():
            closed = replace(self, faults=self.faults.with_closed(ties), other_zones=None)
            grown = [
                r for r in relays if places.ends(closed.zones, r) != places.ends(self.zones, r)
            ]
            for relay, least in closed._smallest_at_end(grown, intact).items():
                least = replace(least, condition=least.condition and least.condition.closing(ties))
                found[relay] = _more_extreme(found.get(relay, least), least, "min")
        return found

    def smallest_backed_up(self, relays: Iterable[Relay]) -> dict[Relay, Quantity]:
        meaning = "smallest current for a fault that it backs up"
        return self.smallest(
            {r: CurrentRequest(meaning, r, places.backed_up(self.zones, r)) for r in relays}
        )

    def always_carried(self, relays: Sequence[Relay]) -> dict[Relay, float]:
        """The kA that each carries for every fault in its zone that it must be selective for."""
        found = replace(self, types=tuple(self._types("max"))).smallest_at_end(relays)
        return {
            relay: least.value
            for relay, least in found.items()
            if (condition := least.condition)
            if condition.sourceless is None and not condition.fault.far_end_open
        }

    def with_infeed(self, relays: Sequence[Relay]) -> list[Relay]:
        """Those of the relays that carry a current for some fault in their own zone."""
        return list(replace(self, types=self.types[:1], largest_types=()).largest_near(relays))

    def max_through_current(self, pairs: Iterable[Pair]) -> dict[Pair, Quantity]:
        """The backup's largest current for a fault in the other's zone, which is at its start."""
        requests = {}
        for relay, other in pairs:
            meaning = f"largest current in {relay.id} for a fault on {other.line} or its bus"
            opened = [places.line_fault(other, 0, True)] if self.zones.is_line_relay(other) else []
            requests[relay, other] = CurrentRequest(
                meaning, relay, [ShortCircuit(other.bus), *opened]
            )
        return self.largest(requests)

    def min_infeed_factor(self, pairs: Iterable[Pair]) -> dict[Pair, Quantity]:
        """The smallest branch coefficient, for any fault in the other's zone."""
        has_converters, requests = bool(len(self.faults.network().converters.node)), {}
        for relay, other in pairs:
            faults = places.in_zone(self.zones, other, has_converters)
            meaning = f"smallest branch coefficient, current in {other.id} / in {relay.id}"
            in_front = [fault for fault in faults if not self._is_behind(relay, fault)]
            requests[relay, other] = CurrentRequest(meaning, relay, in_front, over=other)
        return {pair: reciprocal(value) for pair, value in self.ratios(requests).items()}

    def earth_loops(
        self, relays: Iterable[Relay], goal: Literal["max", "min"]
    ) -> dict[Relay, Quantity]:
        """The extreme impedance that each measures for a phase-to-earth fault on its remote bus."""
        size = "largest" if goal == "max" else "smallest"
        meaning = f"{size} impedance of the earth loop for a fault on the remote bus"
        faults = {r: CurrentRequest(meaning, r, [ShortCircuit(r.remote_bus)], r) for r in relays}
        loops = replace(self, measure="earth_loop", types=("1ph",), largest_types=())
        return loops._extremes(faults, goal, loops.cases) if faults else {}

    def _smallest_at_end(self, relays: Sequence[Relay], intact: bool) -> dict[Relay, Quantity]:
        """A relay that is fed only round a ring sees a fault once the far end has opened."""
        size, closed, opened = "initial" if intact else "smallest", {}, {}
        for relay in relays:
            meaning = f"{size} current for a fault {places.end_name(self.zones, relay)}"
            for end in places.ends(self.zones, relay):
                closed[relay, end] = CurrentRequest(meaning, relay, [end.fault])
                opened[relay, end] = CurrentRequest(meaning, relay, [*filter(None, [end.opened])])
        at_ends = self.smallest(closed, intact)
        at_ends |= self.smallest({k: v for k, v in opened.items() if k not in at_ends}, intact)
        found: dict[Relay, Quantity] = {}
        for (relay, _), least in at_ends.items():
            found[relay] = _more_extreme(found.get(relay, least), least, "min")
        return found

    def _is_behind(self, relay: Relay, fault: ShortCircuit) -> bool:
        """Whether a fault at the far end of a next zone lies on the relay's own bus."""
        if fault.line is None:
            return self.zones.is_behind(relay, fault.bus)
        if fault.position < 1 or fault.far_end_open:
            return False
        buses = self.zones.grid.element[fault.line].buses
        return self.zones.is_behind(relay, buses[buses[0] == fault.bus])

    @cached_property
    def cases(self) -> list[Case]:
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
        asked = [(key, q) for key, request in requests.items() for q in self.queries(request, goal)]
        found: dict[K, Quantity] = {}
        for case in cases:
            results = self.faults.extremes([query for _, query in asked], case)
            for (key, query), result in zip(asked, results, strict=True):
                result = QueryResult(result.initial, result.initial) if intact else result
                if value := _quantity(requests[key].meaning, query, result, case):
                    found[key] = _more_extreme(found.get(key, value), value, goal)
        return found

    def queries(
        self, request: CurrentRequest, goal: Literal["max", "min"]
    ) -> Iterable[CurrentQuery]:
        ohm = self.resistance_ohm if goal == "min" else 0.0
        relay, over = request.relay, request.over
        is_plain = self.measure == "earth_loop" or self.zones.is_line_relay(relay)
        for fault in request.faults:
            keep = self._kept(request, fault) if goal == "min" or over else ()
            for each in self._types(goal):
                typed = replace(fault, type=each, resistance_ohm=ohm)
                asked = relay if is_plain else relay.terminal, typed, goal, self.measure, over
                yield CurrentQuery(*asked, phase_shift=self.faults.phase_shift, keep=keep)

    def _kept(self, request: CurrentRequest, fault: ShortCircuit) -> tuple[str, ...]:
        """With the way to it cut, a fault is another relay's, and its current is no concern."""
        if not self.zones.at_breakers or self.measure == "earth_loop":
            return ()
        relay, place = request.relay, (fault.bus, fault.line)
        other = request.over if isinstance(request.over, Relay) else None
        way = self.zones.kept(relay, *place, other)
        if way is None and other:
            way = self.zones.kept(other, *place, relay) or self.zones.kept(other, *place)
        return tuple(id_ for id_ in way or () if id_ != relay.line)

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
