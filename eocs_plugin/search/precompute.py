"""What all queries about a network share: the factors, the candidates and the strong pairs."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.executor import Threads
from eocs_plugin.faults import Network
from eocs_plugin.faults.graph import make_graph
from eocs_plugin.faults.kinds import POSITIVE, ZERO
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.constants import BRIDGE_PU, STRONG_PAIR
from eocs_plugin.kernels.inputs import NetworkData, Pairs
from eocs_plugin.kernels.lu import Factors, solve_rows
from eocs_plugin.kernels.topology import HARMLESS, Cuts, Graph, label_spanning_trees
from eocs_plugin.search.queries import ContingencySet

_BLOCK = 256
_ROWS = 32


def precompute(
    network: Network,
    contingencies: ContingencySet,
    pairs: bool = True,
    progress: Progress = no_progress,
) -> NetworkData:
    """The network as the kernels take it. Without `pairs`, sets can be solved but not bounded."""
    response = network.factorised
    candidates = _candidate_branches(network, contingencies)
    counts = np.array([len(branches) for branches in candidates], np.int64)
    first_branch = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    branches, element = np.array(list(chain(*candidates)), np.int64).reshape(-1, 2).T.copy()
    owner = np.repeat(np.arange(len(counts)), counts)
    misplaced = network.sequence[branches] != np.arange(len(branches)) - first_branch[owner]
    simple = np.bincount(owner, misplaced, len(counts)) == 0
    listed = simple[owner] & (pairs and contingencies.k > 1)

    # Each sequence has a row in `table`, with the places in `branches` of the listed candidates.
    table = np.full((network.sequences, len(counts)), -1)
    table[network.sequence[branches[listed]], owner[listed]] = np.flatnonzero(listed)
    own_pu, ports = np.zeros(len(branches), complex), network.earth + branches
    for block in _blocks(np.flatnonzero(~listed), "Outages", progress):
        own_pu[block] = _responses(response.factors, ports[block], ports[block]).diagonal()
    strong = _strong_pairs(response.factors, ports, table, own_pu, progress)
    unchecked = np.full(len(network.z_pu), HARMLESS)
    return NetworkData(
        factors=response.factors,
        unfaulted_pu=response.unfaulted_pu,
        converters=network.converters,
        graph=network.graph,
        ends=network.ends,
        sequence=network.sequence,
        alive=network.alive,
        fixed_converters=network.fixed_converters,
        cuts=supply_cuts(network),
        split_label=unchecked if contingencies.allow_split else split_labels(network),
        first_branch=first_branch,
        branches=branches,
        element=element,
        own_pu=own_pu,
        converter_flow_pu=_converter_flows(network, ports) if pairs else np.zeros(len(ports)),
        simple=simple,
        paired=np.bincount(owner, ~listed | (abs(own_pu) <= BRIDGE_PU), len(counts)) == 0,
        pairs=strong,
    )


def _candidate_branches(
    network: Network, contingencies: ContingencySet
) -> list[list[tuple[int, int]]]:
    """Each candidate's branches, each with its element, less unearthed zero-sequence ones."""
    counts = ((network.sequence != ZERO) | network.alive[network.ends[:, 0]]).tolist()
    elements = [[network.branches.get(id_, ()) for id_ in ids] for ids in contingencies.candidates]
    return [
        [
            (branch, branches[0])
            for branches in each
            for branch in branches
            if contingencies.k and counts[branch]
        ]
        for each in elements
    ]


def _converter_flows(network: Network, ports: Ints) -> Reals:
    """The most that fixed converters can drive through each of these ports, at any angles."""
    converters, flow_pu = network.converters, np.zeros(len(ports))
    for start in range(0, len(converters.node) if network.fixed_converters else 0, _BLOCK):
        block = slice(start, start + _BLOCK)
        responses = _responses(network.factorised.factors, converters.node[block], ports)
        flow_pu += (converters.largest_pu[block, None] * abs(responses)).sum(axis=0)
    return flow_pu


def _strong_pairs(
    factors: Factors, ports: Ints, table: Ints, own_pu: Phasors, progress: Progress
) -> Pairs:
    """Fill in `own_pu` of the listed branches, and find their strong pairs block by block."""
    listed = np.flatnonzero(table[0] >= 0)
    level = np.full((len(table), len(listed)), np.inf)
    pairs, mutual_pu = [np.empty((0, 2), np.int64)], [np.empty((0, len(table)), complex)]
    for block in _blocks(np.arange(len(listed)), "Outage pairs", progress):
        start, end = block[0], block[-1] + 1
        responses = []
        strong = np.zeros((len(block), end), bool)
        for branches, levels in zip(table[:, listed[:end]], level, strict=True):
            responses.append(_responses(factors, ports[branches[start:]], ports[branches]))
            own, there = responses[-1][:, start:].diagonal(), branches[start:] >= 0
            own_pu[branches[start:][there]] = own[there]
            closed = there & (abs(own) > BRIDGE_PU)
            levels[block[closed]] = np.sqrt(STRONG_PAIR * abs(own[closed]))
            strong |= abs(responses[-1]) > np.outer(levels[block], levels[:end])
        rows, columns = np.nonzero(np.tril(strong, start - 1))
        pairs.append(np.column_stack([listed[start + rows], listed[columns]]))
        mutual_pu.append(np.column_stack([each[rows, columns] for each in responses]))
    later, earlier = np.concatenate(pairs).T
    first = np.searchsorted(later, np.arange(table.shape[1] + 1))
    mutual = np.concatenate(mutual_pu)
    levels = level[:, np.searchsorted(listed, later)] * level[:, np.searchsorted(listed, earlier)]
    return Pairs(first, earlier.copy(), mutual, STRONG_PAIR * (abs(mutual) / levels.T).max(axis=1))


def _blocks(items: Ints, title: str, progress: Progress) -> Iterator[Ints]:
    for start in range(0, len(items), _BLOCK):
        yield items[start : start + _BLOCK]
        progress(title, min(start + _BLOCK, len(items)), len(items))


def _responses(factors: Factors, driven: Ints, read: Ints) -> Phasors:
    """A row for each driven port. Threads pay only on a large network."""
    rows = np.empty((len(driven), len(read)), complex)

    def solve(part: slice) -> None:
        solve_rows(
            factors, driven[part], read, rows[part], np.empty((2, len(factors.row_of)), complex)
        )

    if len(factors.row_of) < 2000:
        solve(slice(None))
    else:
        list(
            Threads().map(solve, [slice(row, row + _ROWS) for row in range(0, len(driven), _ROWS)])
        )
    return rows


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


def _label(graph: Graph, branch_count: int) -> Cuts:
    nodes = len(graph.first) - 1
    label = np.zeros(branch_count, np.int64)
    label[graph.branch] = np.random.default_rng(0).integers(1, 2**63, branch_count)[graph.branch]
    cuts = Cuts(label, np.full(nodes, -1), np.zeros((branch_count, 2), np.int64))
    label_spanning_trees(graph, cuts, graph.first.copy(), np.empty((nodes, 2), np.int64))
    return cuts
