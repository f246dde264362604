"""What all queries about a network share: the factors, the candidates, their modes and pairs."""

from functools import cache
from itertools import chain

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.faults import Network
from eocs_plugin.faults.coupling import element_of
from eocs_plugin.faults.graph import make_graph
from eocs_plugin.faults.kinds import POSITIVE, ZERO
from eocs_plugin.kernels.compiler import Ints
from eocs_plugin.kernels.inputs import Candidates, NetworkData
from eocs_plugin.kernels.topology import HARMLESS, BusTree, Cuts, Graph, label_spanning_trees
from eocs_plugin.search.blocks import starts
from eocs_plugin.search.modes import Entries
from eocs_plugin.search.pairs import PairFinder
from eocs_plugin.search.queries import ContingencySet


def precompute(
    network: Network,
    contingencies: ContingencySet,
    with_bounds: bool = True,
    progress: Progress = no_progress,
) -> NetworkData:
    """The network as the kernels take it."""
    factorised, candidates = network.factorised, _candidates(network, contingencies)
    entries = Entries(network, candidates, with_bounds)
    pairs, with_pairs = PairFinder(entries), contingencies.k > 1
    for part, own in entries.parts():
        read = entries.port[0 if with_pairs else own.start : own.stop]
        rows = factorised.responses(entries.port[own], read)
        entries.normalise(part, rows[:, -len(rows) :])
        if with_pairs:
            pairs.add(part, own, rows)
        progress("Outages", int(own.stop), len(entries.port))
    nodes = network.converters.node[: 0 if network.fixed_converters else None]
    among_pu = factorised.responses(nodes, nodes)
    blocks, modes, gains = entries.lay_out(among_pu)
    unchecked = np.full(len(network.z_pu), HARMLESS)
    return NetworkData(
        factors=factorised.factors,
        unfaulted_pu=factorised.unfaulted_pu,
        converters=network.converters,
        among_converters_pu=among_pu,
        fixed_converters=network.fixed_converters,
        has_emf=bool(network.emf_pu.any()),
        graph=network.graph,
        supply=network.supply,
        ends=network.ends,
        alive=network.alive,
        cuts=supply_cuts(network),
        split_label=unchecked if contingencies.allow_split else split_labels(network),
        tree=bus_tree(network),
        candidates=candidates,
        modes=modes,
        gains=gains,
        pairs=pairs.lay_out(blocks, modes, gains),
        most_mutuals=max(map(len, network.mutuals.values()), default=0),
    )


def _candidates(network: Network, contingencies: ContingencySet) -> Candidates:
    """Each candidate's branches, less zero-sequence ones that can carry nothing."""
    counts = ((network.sequence != ZERO) | network.carries).tolist()
    listed = [
        [
            (branch, (network.branches.get(element_of(id_)) or network.branches[id_])[0])
            for id_ in ids
            for branch in network.branches.get(id_, ())
            if contingencies.k and counts[branch]
        ]
        for ids in contingencies.candidates
    ]
    widths, owner = np.array(list(map(len, listed)), np.int64), np.full(len(network.z_pu), -1)
    branch, element = np.array(list(chain(*listed)), np.int64).reshape(-1, 2).T.copy()
    owner[branch[::-1]] = np.repeat(np.arange(len(widths)), widths)[::-1]
    twin = np.full(len(widths), -1)
    for number, ids in enumerate(contingencies.candidates[1:] if network.mutuals else ()):
        if ids[:1] == contingencies.candidates[number][:1]:
            twin[number] = number + 1
    return Candidates(starts(widths), branch, element, owner, twin)


def supply_cuts(network: Network) -> Cuts:
    """The labels that tell which outages cut a node off from all machines and external grids."""
    return _label(network.supply, len(network.z_pu))


def split_labels(network: Network) -> Ints:
    """The labels that tell which outages part two buses."""
    links = network.closed & (network.sequence == POSITIVE) & (network.ends[:, 1] != network.earth)
    label = _label(make_graph(network.earth + 1, network.ends, links), len(links)).label
    # The last branch of a transformer to go out cuts off its star point, which is not a bus.
    stars = np.flatnonzero(links & (network.ends[:, 0] >= network.bus_nodes))
    links[list(dict(zip(network.ends[stars, 0].tolist(), stars, strict=True)).values())] = False
    return np.where(links, label, HARMLESS)


def bus_tree(network: Network) -> BusTree:
    """What tells which nodes a fault hides from a relay."""
    count, to_earth = network.earth + 1, network.ends[:, 1] == network.earth
    cuts = _label(make_graph(count, network.ends, network.closed & ~to_earth), len(to_earth))
    node, is_earthed, is_root = np.argsort(cuts.place), np.zeros(count, bool), np.ones(count, bool)
    is_earthed[cuts.place[network.ends[network.closed & to_earth, 0]]] = True
    is_root[cuts.below[cuts.below[:, 1] > 0, 0]] = False
    first, island = np.append(np.flatnonzero(is_root), count), np.cumsum(is_root)
    return BusTree(cuts, node, np.column_stack([first[island - 1], first[island]]), is_earthed)


@cache
def _random_labels(count: int) -> Ints:
    return np.random.default_rng(0).integers(1, 2**63, count)


def _label(graph: Graph, branch_count: int) -> Cuts:
    nodes = len(graph.first) - 1
    label = np.zeros(branch_count, np.int64)
    label[graph.branch] = _random_labels(1 << branch_count.bit_length())[graph.branch]
    below, lowest = np.zeros((branch_count, 2), np.int64), np.full(branch_count, nodes)
    cuts = Cuts(label, np.full(nodes, -1), below, lowest)
    label_spanning_trees(graph, cuts, graph.first.copy(), np.empty((nodes, 2), np.int64))
    return cuts
