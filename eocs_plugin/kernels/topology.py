"""The graph of a network: what a node can reach, which outage sets split it, and what they cut off.

Every branch outside a spanning tree gets a random 63-bit label, and every tree branch the
exclusive-or of the labels of the loops through it. Each loop crosses a cut an even number of
times, so the labels of a cut add up to zero; those of any other set do so once in 2**63.
"""

from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, kernel, subkernel

HARMLESS = -1
"""The label of a branch whose outage splits nothing, whatever else is out."""
_UNSEEN, _SEEN, _ON_PATH = range(3)


class Graph(NamedTuple):
    """Adjacency lists: node ``n`` has the entries from ``first[n]`` up to ``first[n + 1]``."""

    first: Ints
    neighbour: Ints
    branch: Ints


@kernel
def mark_reachable(
    graph: Graph, start: int, blocked: int, sink: int, reached: Bools, queue: Ints
) -> int:
    """Mark what can be reached from `start`, never entering `blocked` and never leaving `sink`.

    Returns the number of nodes marked. They are at the front of `queue`.
    """
    reached[:] = False
    if start == blocked:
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
            if other != blocked and not reached[other]:
                reached[other], queue[count] = True, other
                count += 1
    return count


class PathSearch(NamedTuple):
    """What `can_carry_current` is told of the network, and its scratch arrays."""

    is_out: Bools
    """By branch."""
    is_injected: Bools
    """Whether a fault or a converter draws or injects a current at each node."""
    state: Ints
    parent: Ints
    queue: Ints


def new_path_search(nodes: int, branches: int) -> PathSearch:
    flags = np.zeros(branches, bool), np.zeros(nodes, bool)
    return PathSearch(*flags, *(np.zeros(nodes, np.int64) for _ in range(3)))


@kernel
def can_carry_current(graph: Graph, search: PathSearch, branch: int, one: int, other: int) -> bool:
    """Whether a branch between two nodes lies in a loop through earth.

    Earth is the last node, and each node with an injection counts as joined to it. There is such a
    loop if the two nodes have paths to earth that share no node. `other` may be earth itself.
    """
    state, parent, queue, earth = search.state, search.parent, search.queue, len(search.state) - 1
    if one == other:
        return False
    state[:] = _UNSEEN
    queue[0], queue[1], parent[one], parent[other] = one, other, -1, -1
    node = _extend(graph, search, branch, 1 if other == earth else 2)
    if node < 0 or other == earth:
        return node >= 0
    state[:] = _UNSEEN
    while node >= 0:
        state[node], node = _ON_PATH, parent[node]
    queue[0] = one if state[other] == _ON_PATH else other
    return _extend(graph, search, branch, 1) >= 0


@subkernel
def _extend(graph: Graph, search: PathSearch, branch: int, count: int) -> int:
    """Search from the first `count` nodes of the queue. Returns a node at earth, or else -1.

    A second path may take over the first from where it meets it. The first must then go on from
    one of its nodes before that, so these join the queue.
    """
    state, parent, queue, earth = search.state, search.parent, search.queue, len(search.state) - 1
    for node in queue[:count]:
        state[node] = _SEEN
    done = 0
    while done < count:
        node, done = queue[done], done + 1
        if search.is_injected[node]:
            return int(node)
        for entry in range(graph.first[node], graph.first[node + 1]):
            further = graph.neighbour[entry]
            if graph.branch[entry] == branch or search.is_out[graph.branch[entry]]:
                continue
            if further == earth:
                return int(node)
            if state[further] == _UNSEEN:
                state[further], parent[further], queue[count] = _SEEN, node, further
                count += 1
            elif state[further] == _ON_PATH:
                before = parent[further]
                while before >= 0 and state[before] == _ON_PATH:
                    state[before], queue[count] = _SEEN, before
                    count, before = count + 1, parent[before]
    return -1


class Cuts(NamedTuple):
    label: Ints
    """The label of each branch."""
    place: Ints
    """Each node's position in a depth-first order, in which every subtree is one range."""
    below: Ints
    """For each branch, the range of positions whose path to the root passes through it."""
    lowest: Ints
    """For each branch of the tree, the lowest position that any branch from below it leads to."""


@kernel
def label_spanning_trees(graph: Graph, cuts: Cuts, next_entry: Ints, path: Ints) -> None:
    """Depth first, from the last node, which is earth. `path` holds nodes and branches to them."""
    placed = 0
    for root in range(len(cuts.place) - 1, -1, -1):
        depth = 0 if cuts.place[root] < 0 else -1
        path[0, 0], path[0, 1] = root, -1
        while depth >= 0:
            node, arrival = path[depth, 0], path[depth, 1]
            entry = next_entry[node]
            if cuts.place[node] < 0:
                cuts.place[node] = placed
                placed += 1
            elif entry < graph.first[node + 1]:
                next_entry[node] += 1
                if cuts.place[graph.neighbour[entry]] < 0:
                    depth += 1
                    path[depth, 0], path[depth, 1] = graph.neighbour[entry], graph.branch[entry]
            else:
                depth -= 1
                if arrival >= 0:
                    _finish_subtree(graph, cuts, node, arrival, placed)


@subkernel
def _finish_subtree(graph: Graph, cuts: Cuts, node: int, arrival: int, placed: int) -> None:
    cuts.below[arrival, 0], cuts.below[arrival, 1] = cuts.place[node], placed
    cuts.label[arrival] = 0
    for entry in range(graph.first[node], graph.first[node + 1]):
        branch, place = graph.branch[entry], cuts.place[graph.neighbour[entry]]
        cuts.lowest[arrival] = min(cuts.lowest[arrival], min(cuts.lowest[branch], place))
        if branch != arrival:
            cuts.label[arrival] ^= cuts.label[branch]


class BusTree(NamedTuple):
    """Spanning trees of the network without earth. All but `cuts` are by a node's position."""

    cuts: Cuts
    node: Ints
    island: Ints
    """The range of the positions that are connected to this one."""
    is_earthed: Bools


@subkernel
def mark_behind(graph: Graph, tree: BusTree, start: int, blocked: int, behind: Bools) -> bool:
    """Mark the positions that a node reaches without passing earth or its neighbour `blocked`.

    Returns whether it reaches earth too.
    """
    cuts, is_earthed = tree.cuts, False
    here, there, behind[:] = cuts.place[start], cuts.place[blocked], False
    if here == there:
        return False
    behind[tree.island[here, 0] : tree.island[here, 1]], behind[there] = True, False
    for branch in graph.branch[graph.first[blocked] : graph.first[blocked + 1]]:
        first, end = cuts.below[branch, 0], cuts.below[branch, 1]
        if there < first and there <= cuts.lowest[branch]:
            if first <= here < end:
                behind[:first], behind[end:] = False, False
            else:
                behind[first:end] = False
    for place in range(len(behind)):
        is_earthed |= behind[place] & tree.is_earthed[place]
    return is_earthed


@subkernel
def completes_cut(label: int, basis: Ints, count: int, beyond: Bools, watched: int) -> bool:
    """Whether a branch makes a cut with some of the `count` that are out. It joins their `basis`.

    Row `count` of `beyond` comes in saying which nodes lie below the branch. If there is a cut, it
    goes out saying which lie beyond that: their paths to the root cross it an odd number of times.
    """
    if label == HARMLESS:
        basis[count] = 0
        return False
    for earlier in range(count):
        if label ^ basis[earlier] < label:
            label ^= basis[earlier]
            for node in range(watched):
                beyond[count, node] ^= beyond[earlier, node]
    basis[count] = label
    return label == 0
