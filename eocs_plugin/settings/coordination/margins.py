"""Finds the least margin of each pair of relays over all faults and outage sets, and proves it.

What it learns of the currents holds for any settings, so a new choice needs few searches.
"""

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Impedance, Line, Relay, Transformer
from eocs_plugin.grid.time_current import TimeCurrent, Times
from eocs_plugin.search import CurrentQuery, QueryResult
from eocs_plugin.search.queries import Proof, weakest
from eocs_plugin.search.two_currents import Reading, Readings, State, TwoCurrents
from eocs_plugin.settings.coordination import envelope
from eocs_plugin.settings.coordination.envelope import LEAST, RATIO, Envelope, margin_s
from eocs_plugin.settings.currents import CurrentRequest, Pair, RelayCurrents
from eocs_plugin.settings.pair_margin import SLACK_S
from eocs_plugin.settings.steps import Condition

_SLACK_SHARE = 0.005
"""A margin that is far from the one wanted is found to this share of that gap."""
_FEW_SOLUTIONS = 200_000
"""With no more faults times outage sets than this, each is solved, which is quicker than bounds."""
_MOST_SETS = 200_000
"""With more outage sets than this, a margin that no line can prove is left as a bound."""
_USUAL_ANGLE_DEG = 75.0

Curves = Mapping[Pair, tuple[TimeCurrent, TimeCurrent]]
"""The backup's and the primary's."""


class Point(NamedTuple):
    """The forward currents of a pair in one condition."""

    primary_ka: float
    backup_ka: float
    condition: Condition
    is_real: bool = True
    """False for a corner of an envelope, which stands for outage sets that were not solved."""


class Margin(NamedTuple):
    """Where a backup comes closest to its primary. `point` is `None` if it never picks up."""

    margin_s: float
    point: Point | None = None


@dataclass(eq=False)
class _Fault:
    """One fault in a primary's zone, as one pair has it."""

    pair: Pair
    query: CurrentQuery
    case: Case
    edge: Envelope = field(default_factory=Envelope)
    is_solved: bool = False
    """Whether every outage set has been solved."""


class PairMargins:
    """The conditions that are known for each pair, and the means to find worse ones.

    Args:
        faults: Those in each primary's zone, of any type.
    """

    def __init__(
        self,
        currents: RelayCurrents,
        pairs: Iterable[Pair],
        faults: Mapping[Relay, Sequence[ShortCircuit]],
    ) -> None:
        self._study, self._grid = currents.faults, currents.faults.grid
        self._readers = {case: TwoCurrents(self._study, case) for case in currents.cases}
        self._faults: dict[Pair, list[_Fault]] = {}
        for backup, primary in pairs:
            request = CurrentRequest("", backup, faults[primary], primary)
            self._faults[backup, primary] = [
                _Fault((backup, primary), replace(query, offset_ka=RATIO), case)
                for query in currents.queries(request, "max")
                for case in currents.cases
            ]
        self.points: dict[Pair, list[Point]] = {pair: [] for pair in self._faults}
        """Those that no other beats in both currents, by the primary's rising current."""
        self._proofs: dict[Pair, Proof] = dict.fromkeys(self._faults, "proved")
        self._proved: dict[Pair, tuple[TimeCurrent, TimeCurrent]] = {}
        every = [fault for own in self._faults.values() for fault in own]
        self._read(dict.fromkeys(every, State()))
        self.initial = dict(self.points)
        """The same in the initial condition alone."""
        if len(every) * self._study.contingencies.size <= _FEW_SOLUTIONS:
            self._solve_all(every)

    def least(self, pair: Pair, curves: Curves, initial: bool = False) -> Margin:
        """The least margin in the conditions that are known, or in the initial one."""
        if not (points := (self.initial if initial else self.points)[pair]):
            return Margin(math.inf)
        primary_ka, backup_ka = currents_of(points)
        backup, primary = curves[pair]
        margins_s = margin_s(backup.time_s(backup_ka), primary.time_s(primary_ka))
        worst = margins_s.argmin()
        return Margin(margins_s.item(worst), points[worst] if margins_s[worst] < math.inf else None)

    def proof(self, pair: Pair, margin: Margin) -> Proof:
        """Of a margin, once `search` has nothing left to do."""
        is_bound = margin.point is not None and not margin.point.is_real
        return weakest([self._proofs[pair], "bounded" if is_bound else None]) or "proved"

    def search(self, curves: Curves, wanted_s: Mapping[Pair, float], every: bool = True) -> bool:
        """Take one step for each fault whose envelope allows a smaller margin than is known.

        Args:
            wanted_s: The pairs to search, each with the margin that it is to have.
            every: Whether to find the least margin even of pairs that have more than is wanted.

        Returns:
            Whether there was anything to do.
        """
        lines: dict[_Fault, float] = {}
        stuck: dict[_Fault, envelope.Bound] = {}
        for pair, enough_s in wanted_s.items():
            both = curves[pair]
            if self._proved.get(pair) == both:
                continue
            count, known_s = len(lines) + len(stuck), self.least(pair, curves).margin_s
            least_s = _less_slack(known_s if every else min(known_s, enough_s), enough_s)
            for fault in (each for each in self._faults[pair] if not each.is_solved):
                if (bound := fault.edge.bound(*both)).margin_s < least_s:
                    offset_ka = fault.edge.next_search(bound, *both, least_s)
                    if offset_ka is None:
                        stuck[fault] = bound
                    else:
                        lines[fault] = offset_ka
            if every and count == len(lines) + len(stuck):
                self._proved[pair] = both
        # Lines are cheap, and the points that they bring may spare a pair the rest.
        waiting = {fault.pair for fault in lines}
        self._search_lines(lines)
        self._settle({f: bound for f, bound in stuck.items() if f.pair not in waiting})
        return bool(lines or stuck)

    def _search_lines(self, offsets_ka: Mapping[_Fault, float]) -> None:
        results: dict[_Fault, QueryResult] = {}
        for case in self._readers:
            own = [fault for fault in offsets_ka if fault.case == case]
            queries = [_line_query(fault.query, offsets_ka[fault]) for fault in own]
            results |= zip(own, self._study.extremes(queries, case), strict=True)
        states = {f: State(each.outages, each.closed, each.earthed) for f, each in results.items()}
        for fault, (x_ka, y_ka) in self._read(states).items():
            result, edge = results[fault], fault.edge
            if result.proof not in ("proved", "bounded"):
                self._proofs[fault.pair] = result.proof
            if offsets_ka[fault] != LEAST:
                edge.lines.append(envelope.Line(offsets_ka[fault], result.value or 0.0, x_ka, y_ka))
            else:
                edge.least_ka = result.value or 0.0
                edge.may_be_zero = result.value is None or result.sourceless is not None

    def _settle(self, stuck: Mapping[_Fault, envelope.Bound]) -> None:
        """Solve every outage set for the fault of each pair that promises least."""
        worst: dict[Pair, _Fault] = {}
        for fault in sorted(stuck, key=lambda each: stuck[each].margin_s):
            worst.setdefault(fault.pair, fault)
        if self._study.contingencies.size <= _MOST_SETS:
            self._solve_all(list(worst.values()))
            return
        for pair, fault in worst.items():
            _, x_ka, y_ka = stuck[fault]
            self._keep(
                pair, [Point(x_ka, y_ka, Condition(fault.query.fault, fault.case, ()), False)]
            )

    def _solve_all(self, faults: Sequence[_Fault]) -> None:
        for case, reader in self._readers.items():
            by_query = {fault.query: fault for fault in faults if fault.case == case}
            for done, (query, readings) in enumerate(reader.everywhere(list(by_query))):
                self._take(by_query[query], readings)
                by_query[query].is_solved = True
                self._study.progress(
                    "Solving outage sets", min(done + 1, len(by_query)), len(by_query)
                )

    def _read(self, states: Mapping[_Fault, State]) -> dict[_Fault, tuple[float, float]]:
        """Keep these conditions. Returns the sizes of their currents, whichever way they flow."""
        sizes = {}
        for case, reader in self._readers.items():
            by_query = {fault.query: fault for fault in states if fault.case == case}
            for query, readings in reader.at({q: states[fault] for q, fault in by_query.items()}):
                self._take(by_query[query], readings)
                sizes[by_query[query]] = readings.over.size_ka.item(), readings.relay.size_ka.item()
        return sizes

    def _take(self, fault: _Fault, readings: Readings) -> None:
        backup, primary = fault.pair
        y_ka, x_ka = (
            self._forward_ka(backup, readings.relay),
            self._forward_ka(primary, readings.over),
        )
        points, protected = [], fault.query.protected
        for number in _upper_left(x_ka, y_ka):
            state = readings.states[number]
            outages, earthed = (
                tuple(id_ for id_ in ids if id_ not in protected)
                for ids in (state.outages, state.earthed)
            )
            where = Condition(
                fault.query.fault, fault.case, outages, None, state.closed, earthed=earthed
            )
            points.append(Point(x_ka.item(number), y_ka.item(number), where))
        self._keep(fault.pair, points)

    def _keep(self, pair: Pair, new: Sequence[Point]) -> None:
        if new:
            # Of equal points, that with the fewest changes is named, in whatever order they came.
            points = sorted([*self.points[pair], *new], key=_simplest_first)
            self.points[pair] = [points[number] for number in _upper_left(*currents_of(points))]

    def _forward_ka(self, relay: Relay, reading: Reading) -> Times:
        """A current that flows backwards counts as none, and one of unknown direction in full."""
        element = self._grid.element[relay.line]
        z_ohm = element.z_ohm[0] if isinstance(element, Transformer) else 0j
        z_ohm = element.z_ohm if isinstance(element, Line | Impedance) else z_ohm
        angle = cmath.phase(z_ohm) if z_ohm else math.radians(_USUAL_ANGLE_DEG)
        along = (reading.phasor * cmath.rect(-1 if relay.is_incomer else 1, angle)).real
        return np.where(along < 0, 0.0, reading.size_ka)


def currents_of(points: Sequence[Point]) -> tuple[Times, Times]:
    """The primary's and the backup's."""
    return np.array([each.primary_ka for each in points]), np.array(
        [each.backup_ka for each in points]
    )


def _upper_left(x_ka: Times, y_ka: Times) -> list[int]:
    """The points that no other beats with both a lower x and a higher y. Of equals, the first."""
    if len(x_ka) == 1:
        return [0] if y_ka[0] > 0 else []
    x_ka, y_ka = x_ka.round(8), y_ka.round(8)
    order = np.lexsort((-y_ka, x_ka))
    highest = np.maximum.accumulate(np.append(0.0, y_ka[order]))
    return list(order[highest[1:] > highest[:-1]].tolist())


def _simplest_first(point: Point) -> tuple[object, ...]:
    found, fault = point.condition, point.condition.fault
    changes = len(found.outages) + len(found.closed) + len(found.earthed)
    place = fault.far_end_open, fault.position, fault.line or "", fault.bus, fault.type[::-1]
    return changes, place, found.case, found.outages, found.closed, found.earthed


def _less_slack(margin_s: float, wanted_s: float) -> float:
    if math.isinf(margin_s):
        return margin_s
    return margin_s - SLACK_S / 2 - _SLACK_SHARE * abs(margin_s - wanted_s)


def _line_query(ratio: CurrentQuery, offset_ka: float) -> CurrentQuery:
    if offset_ka != LEAST:
        return replace(ratio, offset_ka=offset_ka)
    assert ratio.over is not None
    # It lets the backup's line go out too, so that all backups of the primary share this search.
    return replace(ratio, relay=ratio.over, goal="min", over=None, offset_ka=0.0)
