"""The per-unit network that a fault method builds, and that faults and searches work on."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals
from eocs_plugin.faults.converters import Sites
from eocs_plugin.faults.graph import Graph, flood, in_mismatched_loops, make_graph
from eocs_plugin.faults.kinds import ZERO, ShortCircuit
from eocs_plugin.grid import Grid

BASE_MVA = 100.0
LEAST_PU = 1e-10j
"""Stands in for no impedance at all, so that a loop of such branches shares its current evenly."""

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Variant:
    """How the network differs for faults in some place."""

    factors: Mapping[int, float]
    """On the impedances of these branches."""
    held_pu: Mapping[int, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """Nodes, branches between them, and sites of converters.

    Buses that closed switches join are one node. A source is a branch to earth, which is the node
    after the last. The sequence networks lie side by side and meet only in earth.
    Branch ``b`` carries the current ``I`` for which::

        taps[b] @ V[ends[b]] == emf_pu[b] + z_pu[b] * I

    and draws ``taps[b] * I`` from its two ends.
    """

    grid: Grid
    node: Mapping[str, int]
    """Of each bus in service, in the positive sequence."""
    sequences: int
    base_kv: Reals
    branches: Mapping[str, Sequence[int]]
    """Of each working element: its *legs*, by sequence. A line's capacitances come last."""
    ends: Ints
    taps: Reals
    z_pu: Phasors
    emf_pu: Phasors
    sequence: Ints
    closed: Bools
    sustains: Bools
    """False for a motor or a converter, which keep no island alive."""
    sites: Sites
    nearby: sparse.csr_array | None
    """For each node, the sites that feed a fault on it. `None` where all do."""
    held_pu: Reals
    """The voltage at which a fault holds each bus node."""
    aligned: bool
    """Whether converters always give their largest current, turned to add to the fault's."""
    variants: Mapping[int, Variant] = field(default_factory=dict)
    """By the faulted node. `by_fault` applies them."""

    @property
    def earth(self) -> int:
        """Its node, which is also the number of all other nodes."""
        return len(self.base_kv)

    @cached_property
    def bus_nodes(self) -> int:
        """The number of nodes that are buses, in one sequence. Star points come after them all."""
        return len(self.held_pu)

    def nodes(self, bus: str) -> list[int]:
        """A bus's node in each sequence."""
        return [self.node[bus] + sequence * self.bus_nodes for sequence in range(self.sequences)]

    def is_earthed(self, bus: str) -> bool:
        """Whether the network has a zero sequence, in which this bus has a path to earth."""
        return self.sequences > ZERO and bool(self.alive[self.nodes(bus)[ZERO]])

    def line_end(self, line: str, bus: str) -> int:
        """0 for the from-end and 1 for the to-end."""
        return self.grid.element[line].buses.index(bus)

    def terminal(self, line: str, bus: str) -> list[tuple[int, int, float]]:
        """What flows from a bus into a line: sequences, branches, and their kA for each pu."""
        legs, end = self.branches[line], self.line_end(line, bus)
        base_ka = self.base_ka.item(self.node[bus])
        series = [
            (s, legs[s], self.taps.item(legs[s], end) * base_ka) for s in range(self.sequences)
        ]
        return series + [(ZERO, leg, base_ka) for leg in legs[self.sequences :][end : end + 1]]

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
        return make_graph(self.earth + 1, self.ends, self.closed & self.sustains)

    @cached_property
    def alive(self) -> Bools:
        """Whether each node, earth included, has a path to a machine or a feeder.

        In the zero sequence, that is any path to earth, such as the one through the star points of
        parallel transformers whose ratios differ.
        """
        reached = np.zeros(self.earth + 1, bool)
        flood(self.supply, self.earth, -1, -1, reached, np.empty(self.earth + 1, np.int64))
        floating = self.closed & (self.sequence == ZERO) & ~reached[self.ends[:, 0]]
        if (self.taps[floating, 1] != -1).any():
            reached[in_mismatched_loops(self.ends[floating], self.taps[floating])] = True
        return reached

    @cached_property
    def tour(self) -> list[int]:
        """Each node's place in an order in which neighbours mostly follow each other."""
        start, end = self.ends[self.closed & (self.ends[:, 1] != self.earth)].T.astype(np.int32)
        links = sparse.csr_matrix((np.ones(len(start)), (start, end)), (self.earth,) * 2)
        order = depth_first_order(links, self.bus_nodes // 2, False, False)
        place = np.arange(self.earth) + self.earth
        place[order] = np.arange(len(order))
        return list(place.tolist())

    def feeding(self, nodes: Ints) -> tuple[Ints, Ints]:
        """For faults on these nodes: where each one's sites start in a list, and that list."""
        if self.nearby is None:
            count = len(self.sites.node)
            return np.arange(len(nodes) + 1) * count, np.tile(np.arange(count), len(nodes))
        first, counts = self.nearby.indptr[nodes], np.diff(self.nearby.indptr)[nodes]
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        places = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
        return starts, self.nearby.indices[places].astype(np.int64)

    def by_fault(
        self, items: Iterable[T], node_of: Callable[[T], int]
    ) -> Iterator[tuple[Network, list[T]]]:
        """Each network that holds for the faults of some of these items, and those items."""
        groups: dict[Variant | None, list[T]] = {}
        for item in items:
            groups.setdefault(self.variants.get(node_of(item)), []).append(item)
        for variant, group in groups.items():
            yield self._varied(variant) if variant else self, group

    def _varied(self, variant: Variant) -> Network:
        z_pu, held_pu = self.z_pu.copy(), self.held_pu.copy()
        z_pu[list(variant.factors)] *= list(variant.factors.values())
        held_pu[list(variant.held_pu)] = list(variant.held_pu.values())
        return replace(self, z_pu=z_pu, held_pu=held_pu, variants={})

    def without(self, ids: Collection[str]) -> Network:
        """After further outages. Which sites feed which fault stays as in the initial condition."""
        closed = self.closed.copy()
        closed[[branch for id_ in ids for branch in self.branches.get(id_, ())]] = False
        return replace(self, closed=closed)
