"""Who is next to whom."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eocs_plugin.compiled import Bools, Ints, Reals, kernel
from eocs_plugin.grid import Grid, Switch


class Graph(NamedTuple):
    """Node ``n`` has the entries from ``first[n]`` up to ``first[n + 1]``."""

    first: Ints
    neighbour: Ints
    branch: Ints


def fuse(grid: Grid) -> dict[str, int]:
    """The node of each bus in service: closed switches make buses one."""
    number = {bus.id: i for i, bus in enumerate(bus for bus in grid.buses if bus.in_service)}
    joined = [(number[s.from_bus], number[s.to_bus]) for s in grid.working(Switch)]
    _, nodes = connected_components(_marks(joined, (len(number), len(number))), directed=False)
    return dict(zip(number, nodes.tolist(), strict=True))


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


@kernel
def flood(graph: Graph, start: int, wall: int, sink: int, reached: Bools, queue: Ints) -> int:
    """Mark what can be reached from `start`, never entering `wall` and never leaving `sink`.

    Returns the number of nodes marked. They are at the front of `queue`.
    """
    reached[:] = False
    if start == wall:
        return 0
    reached[start], queue[0] = True, start
    done, count = 0, 1
    while done < count:
        node = queue[done]
        done += 1
        if node == sink:
            continue
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            if other != wall and not reached[other]:
                reached[other], queue[count] = True, other
                count += 1
    return count
