"""The per-unit network that a fault method builds, and that faults and searches work on."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from eocs_plugin.faults.graph import Clock, in_mismatched_loops, make_graph
from eocs_plugin.faults.kinds import POSITIVE, ZERO, ShortCircuit
from eocs_plugin.faults.mna import FactorisedNetwork, Mutuals
from eocs_plugin.grid import Grid, Line, Relay
from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.converters import Converters
from eocs_plugin.kernels.topology import Graph, mark_reachable

BASE_MVA = 100.0
LEAST_PU = 1e-10j
"""The least that stands in for no impedance, so that a loop of such branches shares its current."""

T = TypeVar("T")

_corrected: WeakValueDictionary[tuple[Network, UnitCorrection], Network] = WeakValueDictionary()
"""Corrected networks are shared while they are in use. A large grid has too many to keep all."""


@dataclass(frozen=True, eq=False)
class UnitCorrection:
    """How the network differs for a fault inside a power station unit (IEC 60909)."""

    factors: Mapping[int, float]
    """The factor on the impedance of each branch that differs."""
    fault_voltage_pu: Mapping[int, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """What a `FaultMethod` builds and a search works on. Plugins hand it on, and need not read it.

    It has nodes, branches between them, and converters. Buses that closed switches join are one
    node. A source is a branch to earth, which is the node after the last. The sequence networks lie
    side by side and meet only in earth. Branch ``b`` carries the current ``I`` for which::

        taps[b] @ V[ends[b]] == emf_pu[b] + z_pu[b] * I

    and draws ``taps[b] * I`` from its two ends. Its `mutuals` add to the right-hand side.
    """

    grid: Grid
    node: Mapping[str, int]
    """The positive-sequence node of each bus in service."""
    sequences: int
    base_kv: Reals
    branches: Mapping[str, Sequence[int]]
    """The branches of each working element, by sequence. A line's capacitances come last."""
    buses: Sequence[tuple[object, object]]
    """The id of the bus at each end of each branch, where that end is on a bus."""
    ends: Ints
    taps: Reals
    z_pu: Phasors
    emf_pu: Phasors
    sequence: Ints
    closed: Bools
    is_voltage_source: Bools
    """False for the branch of a motor or a converter, which keep no island alive."""
    converters: Converters
    nearby: sparse.csr_array | None
    """For each node, the converters that feed a fault on it. `None` where all do."""
    fault_voltage_pu: Reals
    """The voltage at which a fault holds each bus node."""
    fixed_converters: bool
    """Whether converters always give their largest current, turned to add to the fault's."""
    variants: Mapping[int, UnitCorrection] = field(default_factory=dict)
    """The corrections by the faulted node. `by_fault` applies them."""
    mutuals: Mutuals = field(default_factory=dict)

    @property
    def earth(self) -> int:
        """The node of earth, which is also the number of all other nodes."""
        return len(self.base_kv)

    @cached_property
    def bus_nodes(self) -> int:
        """The number of nodes that are buses, in one sequence. Star points come after them all."""
        return len(self.fault_voltage_pu)

    def nodes(self, bus: str) -> list[int]:
        """A bus's node in each sequence."""
        return [self.node[bus] + sequence * self.bus_nodes for sequence in range(self.sequences)]

    def is_earthed(self, bus: str) -> bool:
        """Whether the network has a zero sequence, in which this bus has a path to earth."""
        return self.sequences > ZERO and bool(self.alive[self.nodes(bus)[ZERO]])

    def line_end(self, line: str, bus: str) -> int:
        """0 for the from-end and 1 for the to-end."""
        return self.grid.element[line].buses.index(bus)

    def is_along_line(self, fault: ShortCircuit) -> bool:
        """False for a fault on a bus, and for one at the terminal of any other element."""
        return fault.line is not None and isinstance(self.grid.element[fault.line], Line)

    def terminal(self, element: str, bus: str) -> list[tuple[int, int, float]]:
        """What flows from a bus into an element: sequences, branches, and their kA for each pu."""
        base_ka = self.base_ka.item(self.node[bus])
        return [
            (self.sequence.item(branch), branch, self.taps.item(branch, end) * base_ka)
            for branch in self.branches[element]
            for end in (0, 1)
            if self.buses[branch][end] == bus
        ]

    def behind(self, bus: str, faulted: int, outages: Collection[str] = ()) -> Bools:
        """Whether each node, earth included, has a path to a bus that avoids the faulted node."""
        graph, reached = self.graph, np.zeros(self.earth + 1, bool)
        if outages:
            # An outage acts like a branch into the blocked node, which saves building a new graph.
            is_out = ~self._closed_without(outages)[graph.branch]
            graph = graph._replace(neighbour=np.where(is_out, faulted, graph.neighbour))
        if self.alive[faulted]:
            queue = np.empty(len(reached), np.int64)
            mark_reachable(graph, self.node[bus], faulted, self.earth, reached, queue)
        return reached

    def is_earthed_behind(self, relay: Relay) -> bool:
        """Whether a star point is earthed on the relay's side. Line capacitances do not count."""
        here, remote = (self.nodes(bus)[ZERO] for bus in (relay.bus, relay.remote_bus))
        reached, queue = np.zeros(self.earth + 1, bool), np.empty(self.earth + 1, np.int64)
        mark_reachable(self.without_capacitances.graph, here, remote, self.earth, reached, queue)
        return bool(reached[self.earth])

    @cached_property
    def without_capacitances(self) -> Network:
        closed = self.closed.copy()
        for line in self.grid.working(Line):
            closed[list(self.branches.get(line.id, ())[self.sequences :])] = False
        return self if (closed == self.closed).all() else replace(self, closed=closed)

    @cached_property
    def factorised(self) -> FactorisedNetwork:
        """The LU factors, which all searches and fault calculations on this network share."""
        branches = self.ends, self.taps, self.z_pu, self.emf_pu, self.carries
        return FactorisedNetwork(*branches, self.alive | self._induced, self.sequence, self.mutuals)

    @cached_property
    def carries(self) -> Bools:
        """Whether each branch is closed, and lies where a current can flow."""
        is_live = self.alive[self.ends].all(axis=1) | self._induced[self.ends].any(axis=1)
        return np.asarray(self.closed & is_live)

    @cached_property
    def _induced(self) -> Bools:
        """The nodes of unearthed parts in whose loops a coupling can drive a current.

        One node of each part is left out, and is the reference for its voltages.
        """
        floating = [b for b in self.mutuals if self.closed[b] and not self.alive[self.ends[b, 0]]]
        nodes, reached = np.zeros((2, self.earth + 1), bool)
        seen, queue = nodes.copy(), np.empty(self.earth + 1, np.int64)
        for start in self.ends[floating, 0].tolist():
            if not seen[start]:
                mark_reachable(self.graph, start, -1, -1, reached, queue)
                nodes, seen = nodes | reached, seen | reached
                nodes[start] = False
        return nodes

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.grid)

    def bus_nearest(self, fault: ShortCircuit) -> str:
        """The bus whose voltage factor and whose converters a fault takes."""
        if fault.line is None or fault.far_end_open or fault.position <= 0.5:
            return fault.bus
        return self.grid.element[fault.line].buses[1 - self.line_end(fault.line, fault.bus)]

    @cached_property
    def base_ka(self) -> Reals:
        return BASE_MVA / math.sqrt(3) / self.base_kv

    @cached_property
    def graph(self) -> Graph:
        """The closed branches."""
        return make_graph(self.earth + 1, self.ends, self.closed)

    @cached_property
    def supply(self) -> Graph:
        """The closed branches that can keep a node alive."""
        return make_graph(self.earth + 1, self.ends, self.closed & self.is_voltage_source)

    @cached_property
    def alive(self) -> Bools:
        """Whether each node, earth included, has a path to a machine or an external grid.

        In the zero sequence, that is any path to earth, such as the one through the star points of
        parallel transformers whose ratios differ.
        """
        reached = np.zeros(self.earth + 1, bool)
        mark_reachable(self.supply, self.earth, -1, -1, reached, np.empty(self.earth + 1, np.int64))
        floating = self.closed & (self.sequence == ZERO) & ~reached[self.ends[:, 0]]
        if (self.taps[floating, 1] != -1).any():
            reached[in_mismatched_loops(self.ends[floating], self.taps[floating])] = True
        return reached

    @cached_property
    def dfs_order(self) -> list[int]:
        """Each node's place in a depth-first order, which keeps most neighbours together."""
        start, end = self.ends[self.closed & (self.ends[:, 1] != self.earth)].T.astype(np.int32)
        links = sparse.csr_matrix((np.ones(len(start)), (start, end)), (self.earth,) * 2)
        order = depth_first_order(links, self.bus_nodes // 2, False, False)
        place = np.arange(self.earth) + self.earth
        place[order] = np.arange(len(order))
        return list(place.tolist())

    def feeding(self, nodes: Ints) -> tuple[Ints, Ints]:
        """For faults on these nodes: where each one's converters start in a list, and that list."""
        if self.nearby is None:
            count = len(self.converters.node)
            return np.arange(len(nodes) + 1) * count, np.tile(np.arange(count), len(nodes))
        first, counts = self.nearby.indptr[nodes], np.diff(self.nearby.indptr)[nodes]
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        places = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
        return starts, self.nearby.indices[places].astype(np.int64)

    def by_fault(
        self, items: Iterable[T], node_of: Callable[[T], int]
    ) -> Iterator[tuple[Network, list[T]]]:
        """Each network that holds for the faults of some of these items, and those items."""
        groups: dict[UnitCorrection | None, list[T]] = {}
        for item in items:
            groups.setdefault(self.variants.get(node_of(item)), []).append(item)
        for variant, group in groups.items():
            yield self._with_correction(variant) if variant else self, group

    def _with_correction(self, variant: UnitCorrection) -> Network:
        if (network := _corrected.get((self, variant))) is None:
            z_pu, voltage_pu = self.z_pu.copy(), self.fault_voltage_pu.copy()
            z_pu[list(variant.factors)] *= list(variant.factors.values())
            voltage_pu[list(variant.fault_voltage_pu)] = list(variant.fault_voltage_pu.values())
            network = replace(self, z_pu=z_pu, fault_voltage_pu=voltage_pu, variants={})
            _corrected[self, variant] = network
        return network

    def without(self, ids: Collection[str]) -> Network:
        """After further outages. Which converters feed a fault stays as it was before them."""
        return replace(self, closed=self._closed_without(ids))

    def is_split_by(self, ids: Collection[str]) -> bool:
        """Whether these outages part two buses that were connected."""
        return self._islands(self._closed_without(ids)) > self._islands(self.closed)

    def _closed_without(self, ids: Collection[str]) -> Bools:
        closed = self.closed.copy()
        closed[[branch for id_ in ids for branch in self.branches.get(id_, ())]] = False
        return closed

    def _islands(self, closed: Bools) -> int:
        links = closed & (self.sequence == POSITIVE) & (self.ends[:, 1] != self.earth)
        start, end = self.ends[links].T
        joined = sparse.coo_matrix((np.ones(len(start)), (start, end)), (self.earth,) * 2)
        return len(set(connected_components(joined, directed=False)[1][: self.bus_nodes]))
