"""The topology of a grid: merged buses, distances, loops and phase shifts."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from eocs_plugin.grid import Grid, Transformer, Winding
from eocs_plugin.grid.model import Link
from eocs_plugin.grid.nodes import merge_buses
from eocs_plugin.kernels.compiler import Bools, Ints, Reals
from eocs_plugin.kernels.topology import Graph


def within(
    joined: Sequence[Sequence[int]], nodes: int, marked: Ints, steps: int
) -> sparse.csr_array:
    """For each node, which of the marked ones it reaches. A step is across one list of `joined`."""
    touches = _marks([(i, n) for i, row in enumerate(joined) for n in row], (len(joined), nodes))
    reach = _marks([(node, i) for i, node in enumerate(marked)], (nodes, len(marked)))
    for _ in range(steps if len(marked) else 0):
        before, reach = reach.nnz, reach + touches.T @ (touches @ reach)
        if reach.nnz == before:
            break
    return sparse.csr_array(reach).sorted_indices()


def in_mismatched_loops(ends: Ints, taps: Reals) -> list[int]:
    """The nodes of every part in which the branches' ratios around some loop do not cancel."""
    steps = defaultdict(list)
    for (start, end), (first, second) in zip(ends.tolist(), taps.tolist(), strict=True):
        steps[start].append((end, -first / second))
        steps[end].append((start, -second / first))
    voltage: dict[int, float] = {}
    found = []
    for root in steps:
        if root in voltage:
            continue
        voltage[root], part, mismatched = 1.0, [root], False
        for node in part:
            for other, ratio in steps[node]:
                if other not in voltage:
                    voltage[other] = voltage[node] * ratio
                    part.append(other)
                mismatched |= not math.isclose(voltage[other], voltage[node] * ratio, rel_tol=1e-6)
        found += part if mismatched else []
    return found


def _marks(places: Sequence[tuple[int, int]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns = np.array(places, np.int32).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def make_graph(node_count: int, ends: Ints, included: Bools) -> Graph:
    branches = np.flatnonzero(included)
    here, there = ends[branches].ravel(), ends[branches, ::-1].ravel()
    order = np.argsort(here, kind="stable")
    first = np.searchsorted(here[order], np.arange(node_count + 1))
    return Graph(first, there[order], np.repeat(branches, 2)[order])


class Clock:
    """Follows the transformers' clock numbers through a grid. An hour is 30 degrees."""

    def __init__(self, grid: Grid) -> None:
        self._area = merge_buses(grid, Link)
        """Buses that are joined without a transformer are in one area, and in phase."""
        self._steps: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._lags: dict[int, dict[int, int]] = {}
        for transformer in grid.working(Transformer):
            first, windings = transformer.windings[0], transformer.windings
            hours = [(self._area[w.bus], _hours(first, w)) for w in windings if w.connected]
            for here, lag in hours:
                self._steps[here] += [(there, other - lag) for there, other in hours]

    def hours(self, reference: str, bus: str) -> int:
        """How far a bus lags the reference bus. It is 0 if nothing connects the two."""
        start = self._area[reference]
        if start not in self._lags:
            lags, queue = {start: 0}, [start]
            for here in queue:
                for there, step in self._steps.get(here, ()):
                    if there not in lags:
                        lags[there] = lags[here] + step
                        queue.append(there)
            self._lags[start] = lags
        return self._lags[start].get(self._area[bus], 0)


def _hours(first: Winding, winding: Winding) -> int:
    """A star and a delta or zigzag are an odd number apart, even if a file gives no clock."""
    if first.connection is None or winding.connection is None or winding.clock:
        return winding.clock
    return int((first.connection[0] == "Y") != (winding.connection[0] == "Y"))
