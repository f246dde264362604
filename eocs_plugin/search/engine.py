"""Packs queries into the rows that the search kernels read, and reads their results.

Each measured phase and each sequence connection of the fault is a weighted sum of the network's
ports. So the kernels need to know nothing of fault types or positions.
"""

import math
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Self, cast
from weakref import WeakKeyDictionary

import numpy as np

from eocs_plugin.faults import Network, ShortCircuit
from eocs_plugin.faults.kinds import SequenceConnection, sequence_connections
from eocs_plugin.faults.network import BASE_MVA
from eocs_plugin.grid import Relay, Terminal
from eocs_plugin.kernels.branch_and_bound import search_batch
from eocs_plugin.kernels.byref import ByReference
from eocs_plugin.kernels.constants import BEST_SET, GO, NO_INFEED_SET, RELAX, STOP, TIE_TOLERANCE
from eocs_plugin.kernels.inputs import Batch, NetworkData, PackedQuery, Term, new_results, records
from eocs_plugin.kernels.workspace import Workspace, new_workspace
from eocs_plugin.search.measures import measured
from eocs_plugin.search.passivity import Passivity
from eocs_plugin.search.queries import (
    INFEEDS,
    ContingencySet,
    CurrentQuery,
    QueryResult,
    refuse_resonance,
    status,
)

_QUERY, _TERM = (records(0, **kind.__annotations__).dtype for kind in (PackedQuery, Term))


@dataclass
class Engine:
    """Answers queries about one network, in any number of threads at once."""

    network: Network
    contingencies: ContingencySet
    data: NetworkData
    tolerance: float = TIE_TOLERANCE
    time_limit_s: float | None = None
    skip_ratio: float = math.nan
    most_effort: int = sys.maxsize

    def __post_init__(self) -> None:
        # A workspace is large, so it is freed with its thread.
        self._workspaces = WeakKeyDictionary[threading.Thread, ByReference[Workspace]]()
        self._data, self._cancelled = ByReference(self.data), False

    def __call__(self, queries: Sequence[CurrentQuery]) -> list[QueryResult]:
        if self.time_limit_s is not None and any(q.is_for_stage1 for q in queries):
            self._search([])  # Compiling is not searching.
            return [self._search_in_time(query, self.time_limit_s) for query in queries]
        return self._search(queries)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def cancel(self) -> None:
        self._cancelled = True
        for workspace in list(self._workspaces.values()):
            workspace.value.stop_flag[0] = STOP

    @property
    def k(self) -> int:
        return min(self.contingencies.k, len(self.contingencies.candidates))

    @property
    def workspace(self) -> Workspace:
        """The workspace of the calling thread."""
        return self._workspace().value

    def call(self, kernel: Callable[..., None], *arguments: object) -> None:
        """Call a kernel with the network's data, this thread's workspace and more arguments."""
        kernel(self._data, self._workspace(), *arguments)

    def _workspace(self) -> ByReference[Workspace]:
        if (thread := threading.current_thread()) not in self._workspaces:
            nearby, converters = self.network.nearby, len(self.network.converters.node)
            most = converters if nearby is None else int(np.diff(nearby.indptr).max(initial=0))
            self._workspaces[thread] = ByReference(new_workspace(self.data, self.k, most))
        if self._cancelled:
            self._workspaces[thread].value.stop_flag[0] = STOP
        return self._workspaces[thread]

    def _results(self, queries: Sequence[CurrentQuery], batch: Batch) -> Iterator[QueryResult]:
        names = "infeed", "initial", "best", "size", "solutions", "no_infeed_size", "unproved"
        columns = [batch.results[name].tolist() for name in (*names, "solved")]
        for query, outages, *row in zip(queries, batch.outages.tolist(), *columns, strict=True):
            infeed, initial, best, size, solutions, no_infeed_size, unproved, solved = row
            ids = partial(self.contingencies.ids, protected=query.protected)
            refuse_resonance(query, best, deciding := ids(outages[BEST_SET][:size]))
            if unproved == math.inf and not self._cancelled:
                unproved = self._passivity.most_ka(cast(Relay, query.relay), query.fault.type)
            is_proved = unproved <= max(best, 0)
            loses_infeed = no_infeed_size <= self.k and not query.over
            yield QueryResult(
                initial=query.value(initial),
                value=query.value(max(best, unproved) if unproved else best),
                outages=deciding,
                found=None if is_proved else query.value(best),
                sourceless=ids(outages[NO_INFEED_SET][:no_infeed_size]) if loses_infeed else None,
                infeed=INFEEDS[infeed] if query.is_shielded else "ok",
                sets_solved=solved,
                **status("proved" if is_proved else "bounded", solutions),
            )

    def _search(self, queries: Sequence[CurrentQuery]) -> list[QueryResult]:
        batch = make_batch(
            self.network, queries, self.k, self.tolerance, self.skip_ratio, self.most_effort
        )
        self.call(search_batch, batch)
        return list(self._results(queries, batch))

    def _search_in_time(self, query: CurrentQuery, limit_s: float) -> QueryResult:
        """Up to k = 2 a late search finishes quickly on its bounds. Beyond, it can only stop."""
        if not query.is_for_stage1:
            return self._search([query])[0]
        stop_flag = self.workspace.stop_flag
        timer = threading.Timer(limit_s, stop_flag.fill, [RELAX if self.k <= 2 else STOP])
        timer.start()
        try:
            return self._search([query])[0]
        finally:
            timer.cancel()
            timer.join()
            stop_flag[0] = GO

    @cached_property
    def _passivity(self) -> Passivity:
        return Passivity(self.network, self.contingencies)


def make_batch(
    network: Network,
    queries: Sequence[CurrentQuery],
    k: int,
    tolerance: float,
    skip_ratio: float = math.nan,
    most_effort: int = sys.maxsize,
) -> Batch:
    terms: list[tuple[int, int, complex]] = []
    extras: list[tuple[int, int, complex]] = []
    protected: list[int] = []
    near = [network.node[network.bus_nearest(query.fault)] for query in queries]
    packed = [
        _pack(network, *each, terms, extras, protected) for each in zip(queries, near, strict=True)
    ]
    return Batch(
        np.array(packed, _QUERY),
        np.array(terms, _TERM),
        np.array(extras, _TERM),
        np.array(protected, np.int64),
        *network.feeding(np.array(near, np.int64)),
        results=new_results(len(packed)),
        outages=np.zeros((len(packed), 3, k), np.int64),
        tolerance=tolerance,
        skip_ratio=skip_ratio,
        most_effort=most_effort,
    )


def _pack(
    network: Network,
    query: CurrentQuery,
    near: int,
    terms: list[tuple[int, int, complex]],
    extras: list[tuple[int, int, complex]],
    protected: list[int],
) -> PackedQuery:
    fault, first_term, first_extra = query.fault, len(terms), len(extras)
    connections = sequence_connections(fault.type, network.is_earthed(fault.bus))
    row, counts = 0, []
    for part in measured(network, query):
        if part is None:
            counts.append(0)
            continue
        for phase, weights in enumerate(part.weights):
            weighted = zip(part.branches, weights, strict=True)
            terms += [(row, network.earth + branch, w) for branch, w in weighted if w]
            if part.place.element == fault.line:
                share = _share_of_fault(network, fault, part.place.bus)
                own = weights if network.is_along_line(fault) else part.sequences_ka[phase]
                for number, connection in enumerate(connections):
                    drawn = sum(p * w for p, w in zip(connection.pattern, own, strict=False))
                    extras.append((row, number, -share * drawn))
            row += 1
        counts.append(len(part.weights))
    base_kv = _add_connections(network, fault, connections, row, terms, extras)
    first_protected = len(protected)
    protected += [network.branches[id_][0] for id_ in query.protected]
    opened = network.branches[fault.line] if fault.line and fault.far_end_open else [0, -1]
    return PackedQuery(
        node=network.node[fault.bus],
        relay_node=network.node[query.relay.bus] if query.is_shielded else -1,
        n_numerator=counts[0],
        n_denominator=counts[1],
        numerator_end=_feeding_end(network, fault, query.fraction[0]),
        denominator_end=_feeding_end(network, fault, query.fraction[1]),
        connections=len(connections),
        fault_voltage_pu=network.fault_voltage_pu.item(near) * network.base_kv.item(near) / base_kv,
        first_protected=first_protected,
        end_protected=len(protected),
        first_opened=opened[0],
        end_opened=opened[-1] + 1,
        first_term=first_term,
        end_term=len(terms),
        first_extra=first_extra,
        end_extra=len(extras),
        offset_ka=query.offset_ka,
        known=query.objective(query.known) if query.known else 0.0,
    )


def _from_start(network: Network, fault: ShortCircuit) -> float:
    """Where the fault's current leaves its line, as a share of the length from the from-end.

    With the far end open, that is at the closed end, and the line up to the fault is part of it.
    """
    assert fault.line is not None
    position = 0.0 if fault.far_end_open else fault.position
    return 1 - position if network.line_end(fault.line, fault.bus) else position


def _share_of_fault(network: Network, fault: ShortCircuit, bus: str) -> float:
    """How much of the fault's current an end of the faulted line carries beside the line's own."""
    assert fault.line is not None
    if not network.is_along_line(fault):
        return float(bus == fault.bus)
    return 1 - network.line_end(fault.line, bus) - _from_start(network, fault)


def _feeding_end(network: Network, fault: ShortCircuit, place: Relay | Terminal | None) -> int:
    """Which end of the faulted line a terminal is, if the fault draws on it directly; or -1."""
    if place and place.element == fault.line and _share_of_fault(network, fault, place.bus):
        _, branch, _ = network.terminal(place.element, place.bus)[0]
        return network.buses[branch].index(place.bus)
    return -1


def _add_connections(
    network: Network,
    fault: ShortCircuit,
    connections: Sequence[SequenceConnection],
    first_row: int,
    terms: list[tuple[int, int, complex]],
    extras: list[tuple[int, int, complex]],
) -> float:
    """Add the rows of the fault's connections. Returns the base voltage at the fault."""
    points: list[list[tuple[int, complex]]]
    if fault.line is None or not network.is_along_line(fault):
        points = [[(node, 1.0)] for node in network.nodes(fault.bus)]
        series_pu = [0j] * network.sequences
    else:
        branches = network.branches[fault.line][: network.sequences]
        share = _from_start(network, fault)
        weights = 1 - share, -share * network.taps.item(branches[0], 1)
        points = [
            list(zip(network.ends[branch].tolist(), weights, strict=True)) for branch in branches
        ]
        # The fault's current flows along only a part of the line, and so of each coupling.
        along = 1 - fault.position if network.line_end(fault.line, fault.bus) else fault.position
        points[-1] += [
            (network.earth + each.other, (share - each.share_before(along)) * each.z_pu)
            for each in network.mutuals.get(branches[-1], ())
        ]
        length = fault.position if fault.far_end_open else share * (1 - share)
        series_pu = [length * network.z_pu.item(branch) for branch in branches]
    base_kv = float(network.base_kv.item(points[0][0][0]))
    for number, connection in enumerate(connections):
        row = first_row + number
        for sign, point in zip(connection.pattern, points, strict=False):
            terms += [(row, node, sign * weight) for node, weight in point if sign * weight]
        for other, second in enumerate(connections if fault.line else ()):
            shared = zip(connection.pattern, second.pattern, series_pu, strict=False)
            extras.append((row, other, sum(a * b * z for a, b, z in shared)))
        if fault.resistance_ohm:
            resistance_pu = fault.resistance_ohm * BASE_MVA / base_kv**2
            extras.append((row, number, connection.resistances * resistance_pu))
    return base_kv
