"""Who is next to whom, in a form that kernels can walk."""

from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, kernel


class Graph(NamedTuple):
    """Node ``n`` has the entries from ``first[n]`` up to ``first[n + 1]``."""

    first: Ints
    neighbour: Ints
    branch: Ints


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
