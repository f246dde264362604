"""Which outage sets split the network, and what they cut off.

Every branch outside a spanning tree gets a random 63-bit label, and every tree branch the
exclusive-or of the labels of the loops through it. Each loop crosses a cut an even number of
times, so the labels of a cut add up to zero; those of any other set do so once in 2**63.
"""

from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, inner, kernel
from eocs_plugin.faults.graph import Graph, make_graph
from eocs_plugin.faults.kinds import POSITIVE
from eocs_plugin.faults.network import Network

HARMLESS = -1
"""The label of a branch whose outage splits nothing, whatever else is out."""


class Cuts(NamedTuple):
    label: Ints
    """Of each branch."""
    place: Ints
    """Of each node, in an order in which every subtree is a run."""
    below: Ints
    """For each branch, the run of places whose path to the root passes through it."""


def supply_cuts(network: Network) -> Cuts:
    """Of the paths to machines and feeders."""
    return _label(network.supply, len(network.z_pu))


def split_labels(network: Network) -> Ints:
    """Of the paths between buses."""
    links = network.closed & (network.sequence == POSITIVE) & (network.ends[:, 1] != network.earth)
    label = _label(make_graph(network.earth + 1, network.ends, links), len(links)).label
    # The last leg of a transformer to go out cuts off its star point, which is not a bus.
    stars = np.flatnonzero(links & (network.ends[:, 0] >= network.bus_nodes))
    links[list(dict(zip(network.ends[stars, 0].tolist(), stars, strict=True)).values())] = False
    return np.where(links, label, HARMLESS)


def _label(graph: Graph, branch_count: int) -> Cuts:
    nodes = len(graph.first) - 1
    label = np.zeros(branch_count, np.int64)
    label[graph.branch] = np.random.default_rng(0).integers(1, 2**63, branch_count)[graph.branch]
    cuts = Cuts(label, np.full(nodes, -1), np.zeros((branch_count, 2), np.int64))
    _grow_trees(graph, cuts, graph.first.copy(), np.empty((nodes, 2), np.int64))
    return cuts


@kernel
def _grow_trees(graph: Graph, cuts: Cuts, next_entry: Ints, path: Ints) -> None:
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


@inner
def _finish_subtree(graph: Graph, cuts: Cuts, node: int, arrival: int, placed: int) -> None:
    cuts.below[arrival, 0], cuts.below[arrival, 1] = cuts.place[node], placed
    cuts.label[arrival] = 0
    for branch in graph.branch[graph.first[node] : graph.first[node + 1]]:
        if branch != arrival:
            cuts.label[arrival] ^= cuts.label[branch]


@inner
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
