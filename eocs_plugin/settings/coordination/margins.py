"""Finds the least margin of each pair of relays over all faults and outage sets, and proves it.

What it learns of the currents holds for any settings, so a new choice needs few searches.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Relay
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.search import CurrentQuery
from eocs_plugin.search.queries import Proof, weakest
from eocs_plugin.search.two_currents import State, TwoCurrents
from eocs_plugin.settings.coordination import envelope
from eocs_plugin.settings.coordination.envelope import LEAST, RATIO, Bound, Envelope
from eocs_plugin.settings.coordination.points import (
    Margin,
    Origin,
    Points,
    forward_ka,
    forward_turn,
)
from eocs_plugin.settings.currents import CurrentRequest, Pair, RelayCurrents
from eocs_plugin.settings.pair_margin import SLACK_S

FEW_SOLUTIONS = 200_000
"""With no more faults times outage sets than this, each is solved, which is quicker than bounds."""
MOST_SETS = 200_000
"""With more outage sets than this, a margin that no line can prove is left as a bound."""
_SLACK_SHARE = 0.02
"""A margin that is far from the one wanted is found to this share of that gap."""
MOST_SHARE = 0.15
"""With more of the candidates set apart than this, the other sets are solved too."""
_AT_A_TIME = 4
"""Of a pair's faults. The points that the worst of them bring may spare it the others."""
_MANY = 48
"""A long feeder has more open faults than this, and would take as many rounds."""

Curves = Mapping[Pair, tuple[TimeCurrent, TimeCurrent]]
"""The backup's and the primary's."""


@dataclass(eq=False)
class _Fault:
    """One fault in a primary's zone, as one pair has it."""

    pair: Pair
    query: CurrentQuery
    case: Case
    edge: Envelope = field(default_factory=Envelope)
    solved: tuple[str, ...] = ()
    """Every set with one of these elements has been solved. `edge` is of the other sets."""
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
        self._study, self._turn = (
            currents.faults,
            cache(partial(forward_turn, currents.faults.grid)),
        )
        self._readers = {case: TwoCurrents(self._study, case) for case in currents.cases}
        self._faults: dict[Pair, list[_Fault]] = {}
        for backup, primary in pairs:
            request = CurrentRequest("", backup, faults[primary], primary)
            self._faults[backup, primary] = [
                _Fault((backup, primary), replace(query, offset_ka=RATIO), case)
                for query in currents.queries(request, "max")
                for case in currents.cases
            ]
        self.points = dict.fromkeys(self._faults, Points())
        self._proofs: dict[Pair, Proof] = dict.fromkeys(self._faults, "proved")
        self._proved: dict[Pair, tuple[tuple[TimeCurrent, TimeCurrent], bool]] = {}
        every = [fault for own in self._faults.values() for fault in own]
        self._read(dict.fromkeys(every, State()))
        self.initial = dict(self.points)
        """The points of the initial condition alone."""
        if len(every) * self._study.contingencies.size <= FEW_SOLUTIONS:
            self._solve(dict.fromkeys(every, ()))

    def proof(self, pair: Pair, margin: Margin) -> Proof:
        """Of a margin that has been searched."""
        is_bound = margin.origin is not None and not margin.origin.is_real
        return weakest([self._proofs[pair], "bounded" if is_bound else None]) or "proved"

    def search(self, curves: Curves, wanted_s: Mapping[Pair, float], every: bool = True) -> None:
        """Add points until no outage set can give a pair a smaller margin than its points do.

        Args:
            wanted_s: The pairs to search, each with the margin that it is to have.
            every: Whether to find the least margin even of pairs that have more than is wanted.
        """
        left = [pair for pair in wanted_s if self._proved.get(pair) != (curves[pair], every)]
        bounds: dict[Pair, dict[_Fault, Bound | None]] = {
            pair: dict.fromkeys(self._faults[pair]) for pair in left
        }
        while bounds:
            self._study.progress("Proving margins", len(left) - len(bounds), len(left))
            lines, unread, stuck = dict[_Fault, float](), list[_Fault](), dict[_Fault, Bound]()
            for pair, known in list(bounds.items()):
                known_s, enough_s = self.points[pair].least(*curves[pair]).margin_s, wanted_s[pair]
                least_s = _less_slack(known_s if every else min(known_s, enough_s), enough_s)
                if not (found := _open(known, curves[pair], least_s)):
                    self._proved[pair] = curves[pair], every
                    del bounds[pair]
                    continue
                bounds[pair] = dict(found)
                many = len(found) // 2 if len(found) > _MANY else 0
                worst = list(found)[: many or _AT_A_TIME]
                for fault in [f for f in found if not f.edge.lines[1:]] or worst:
                    offset_ka = fault.edge.next_search(found[fault].x_ka, *curves[pair], least_s)
                    if offset_ka is not None:
                        lines[fault], bounds[pair][fault] = offset_ka, None
                    elif fault.edge.unread:
                        unread.append(fault)
                    elif many or fault is worst[0]:
                        stuck[fault] = found[fault]
                        bounds[pair][fault] = None
            self._search_lines(lines)
            self._read_lines(unread)
            if self._study.contingencies.size <= MOST_SETS:
                self._solve({fault: self._deciding_elements(fault) for fault in stuck})
            else:
                for fault, bound in stuck.items():
                    self._take_as_point(fault, bound)
                    del bounds[fault.pair][fault]

    def _search_lines(self, offsets_ka: Mapping[_Fault, float]) -> None:
        tolerance = getattr(self._study.search, "tolerance", 0.0)
        for case, faults in _by_case(offsets_ka):
            queries = [_line_query(fault, offsets_ka[fault]) for fault in faults]
            for fault, result in zip(faults, self._study.extremes(queries, case), strict=True):
                if result.proof not in ("proved", "bounded"):
                    self._proofs[fault.pair] = result.proof
                fault.edge.add(offsets_ka[fault], result, tolerance)

    def _read_lines(self, faults: Sequence[_Fault]) -> None:
        """A search gives its outages, but not the two currents. Few faults need those."""
        while faults:
            states = {fault: fault.edge.unread[0][1] for fault in faults}
            for fault, sizes_ka in self._read(states).items():
                fault.edge.place(*sizes_ka)
            faults = [fault for fault in faults if fault.edge.unread]

    def _deciding_elements(self, fault: _Fault) -> tuple[str, ...]:
        """Those that shape an envelope. Without them it shrinks, and may then prove the margin.

        None where it is as quick to solve every set.
        """
        contingencies, ids = self._study.contingencies, fault.edge.outages
        # A candidate goes out as a whole, so it must be set apart as a whole.
        while (
            more := {i for c in contingencies.candidates if not ids.isdisjoint(c) for i in c} - ids
        ):
            ids = ids | more
        is_worth = len(ids) + len(fault.solved) <= MOST_SHARE * len(contingencies.candidates)
        return tuple(sorted(ids)) if is_worth and contingencies.k > 1 else ()

    def _take_as_point(self, fault: _Fault, bound: Bound) -> None:
        origins = [Origin(fault.query, fault.case, State(), is_real=False)]
        corner = np.array([bound.x_ka]), np.array([bound.y_ka]), origins.__getitem__
        self.points[fault.pair] = self.points[fault.pair].with_rows(*corner)

    def _solve(self, elements: Mapping[_Fault, tuple[str, ...]]) -> None:
        """Solve each outage set that has one of a fault's elements. With none, solve all."""
        for fault, ids in elements.items():
            fault.edge, fault.solved, fault.is_solved = Envelope(), fault.solved + ids, not ids
        for case, own in _by_case(elements):
            by_query = {fault.query: fault for fault in own}
            wanted = {fault.query: elements[fault] for fault in own}
            for query, readings in self._readers[case].everywhere(wanted):
                fault, (backup, primary) = by_query[query], by_query[query].pair
                self.points[fault.pair] = self.points[fault.pair].with_rows(
                    forward_ka(readings.over, [self._turn(primary)]),
                    forward_ka(readings.relay, [self._turn(backup)]),
                    partial(_origin, fault, readings.states),
                )

    def _read(self, states: Mapping[_Fault, State]) -> dict[_Fault, tuple[float, float]]:
        """Keep these conditions. Returns the sizes of their currents, whichever way they flow."""
        sizes_ka: dict[_Fault, tuple[float, float]] = {}
        for case, own in _by_case(states):
            by_query = {fault.query: fault for fault in own}
            for queries, readings in self._readers[case].at({f.query: states[f] for f in own}):
                faults, rows = [by_query[query] for query in queries], defaultdict(list)
                both = readings.over.size_ka.tolist(), readings.relay.size_ka.tolist()
                sizes_ka |= zip(faults, zip(*both, strict=True), strict=True)
                y_ka = forward_ka(readings.relay, [self._turn(each.pair[0]) for each in faults])
                x_ka = forward_ka(readings.over, [self._turn(each.pair[1]) for each in faults])
                for row, fault in enumerate(faults):
                    rows[fault.pair].append(row)
                for pair, at in rows.items():
                    origin = [_origin(faults[row], readings.states, row) for row in at].__getitem__
                    self.points[pair] = self.points[pair].with_rows(x_ka[at], y_ka[at], origin)
        return sizes_ka


def _origin(fault: _Fault, states: Sequence[State], row: int) -> Origin:
    return Origin(fault.query, fault.case, states[row])


def _by_case(faults: Iterable[_Fault]) -> Iterator[tuple[Case, list[_Fault]]]:
    cases: dict[Case, list[_Fault]] = defaultdict(list)
    for fault in faults:
        cases[fault.case].append(fault)
    return iter(cases.items())


def _open(
    known: Mapping[_Fault, Bound | None], curves: tuple[TimeCurrent, TimeCurrent], least_s: float
) -> dict[_Fault, Bound]:
    """The faults that may give less than this margin, the one that promises least first."""
    if least_s == -math.inf:
        return {}
    bounds = {fault: bound for fault, bound in known.items() if bound and not fault.is_solved}
    new = [fault for fault, bound in known.items() if not (bound or fault.is_solved)]
    bounds |= zip(new, envelope.bounds([fault.edge for fault in new], *curves), strict=True)
    return {f: bounds[f] for f in sorted(bounds, key=bounds.__getitem__) if bounds[f][0] < least_s}


def _less_slack(margin_s: float, wanted_s: float) -> float:
    if math.isinf(margin_s):
        return margin_s
    return margin_s - SLACK_S / 2 - _SLACK_SHARE * abs(margin_s - wanted_s)


def _line_query(fault: _Fault, offset_ka: float) -> CurrentQuery:
    ratio = fault.query
    ratio = replace(ratio, keep=(*ratio.keep, *fault.solved)) if fault.solved else ratio
    if offset_ka != LEAST:
        return ratio if offset_ka == RATIO else replace(ratio, offset_ka=offset_ka)
    assert ratio.over is not None
    # It lets the backup's line go out too, so that all backups of the primary share this search.
    return replace(ratio, relay=ratio.over, goal="min", over=None, offset_ka=0.0)
