"""What all questions about a network share: the factors, the candidates and the strong pairs."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals, kernel
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.executor import Local
from eocs_plugin.faults.converters import Sites
from eocs_plugin.faults.graph import Graph
from eocs_plugin.faults.kinds import ZERO
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import Factors, Response, solve_column
from eocs_plugin.search.exact.cuts import HARMLESS, Cuts, split_labels, supply_cuts
from eocs_plugin.search.problem import OutageBounds

STRONG = 0.1
"""Two outages are a strong pair if their normalised mutual response is greater than this."""
_OPEN_LOOP_PU = 1e-6
"""A branch whose loop has less admittance than this is as good as a bridge."""
_BLOCK = 256
_ROWS = 32


class Pairs(NamedTuple):
    """For each candidate, the earlier ones that it is strongly coupled to."""

    first: Ints
    partner: Ints
    mutual_pu: Phasors
    """By pair and sequence."""
    strength: Reals
    """The normalised mutual response, in the sequence in which it is greatest."""


class Survey(NamedTuple):
    factors: Factors
    unfaulted_pu: Phasors
    sites: Sites
    graph: Graph
    ends: Ints
    sequence: Ints
    alive: Bools
    aligned: bool
    cuts: Cuts
    split_label: Ints
    first_leg: Ints
    legs: Ints
    """The branches of each candidate."""
    element: Ints
    """For each leg, the first branch of its element."""
    own_pu: Phasors
    """The response of each leg to itself."""
    simple: Bools
    """Whether a candidate has one leg in each of the first few sequences, and no other."""
    paired: Bools
    """Whether `pairs` covers a candidate: it is simple, and no leg of it is a bridge."""
    pairs: Pairs


def survey(
    network: Network, bounds: OutageBounds, pairs: bool = True, progress: Progress = no_progress
) -> Survey:
    response = Response(network)
    candidates = _legs(network, bounds)
    counts = np.array([len(legs) for legs in candidates], np.int64)
    first_leg = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    legs, element = np.array(list(chain(*candidates)), np.int64).reshape(-1, 2).T.copy()
    owner = np.repeat(np.arange(len(counts)), counts)
    misplaced = network.sequence[legs] != np.arange(len(legs)) - first_leg[owner]
    simple = np.bincount(owner, misplaced, len(counts)) == 0
    listed = simple[owner] & (pairs and bounds.k > 1)

    # Each sequence has a row in `table`, with the places in `legs` of the listed candidates.
    table = np.full((network.sequences, len(counts)), -1)
    table[network.sequence[legs[listed]], owner[listed]] = np.flatnonzero(listed)
    own_pu, ports = np.zeros(len(legs), complex), network.earth + legs
    for block in _blocks(np.flatnonzero(~listed), "Outages", progress):
        own_pu[block] = _responses(response.factors, ports[block], ports[block]).diagonal()
    strong = _strong_pairs(response.factors, ports, table, own_pu, progress)
    unchecked = np.full(len(network.z_pu), HARMLESS)
    return Survey(
        factors=response.factors,
        unfaulted_pu=response.unfaulted_pu,
        sites=network.sites,
        graph=network.graph,
        ends=network.ends,
        sequence=network.sequence,
        alive=network.alive,
        aligned=network.aligned,
        cuts=supply_cuts(network),
        split_label=unchecked if bounds.allow_split else split_labels(network),
        first_leg=first_leg,
        legs=legs,
        element=element,
        own_pu=own_pu,
        simple=simple,
        paired=np.bincount(owner, ~listed | (abs(own_pu) <= _OPEN_LOOP_PU), len(counts)) == 0,
        pairs=strong,
    )


def _legs(network: Network, bounds: OutageBounds) -> list[list[tuple[int, int]]]:
    """Each candidate's legs and their elements, less the zero-sequence legs that have no earth."""
    counts = ((network.sequence != ZERO) | network.alive[network.ends[:, 0]]).tolist()
    elements = [[network.branches.get(id_, ()) for id_ in ids] for ids in bounds.candidates]
    return [
        [(leg, legs[0]) for legs in each for leg in legs if bounds.k and counts[leg]]
        for each in elements
    ]


def _strong_pairs(
    factors: Factors, ports: Ints, table: Ints, own_pu: Phasors, progress: Progress
) -> Pairs:
    """Fill in the listed legs' own responses, and keep their strong pairs. Holds one block only."""
    listed = np.flatnonzero(table[0] >= 0)
    level = np.full((len(table), len(listed)), np.inf)
    pairs, mutual_pu = [np.empty((0, 2), np.int64)], [np.empty((0, len(table)), complex)]
    for block in _blocks(np.arange(len(listed)), "Outage pairs", progress):
        start, end = block[0], block[-1] + 1
        responses = []
        strong = np.zeros((len(block), end), bool)
        for legs, levels in zip(table[:, listed[:end]], level, strict=True):
            responses.append(_responses(factors, ports[legs[start:]], ports[legs]))
            own, there = responses[-1][:, start:].diagonal(), legs[start:] >= 0
            own_pu[legs[start:][there]] = own[there]
            closed = there & (abs(own) > _OPEN_LOOP_PU)
            levels[block[closed]] = np.sqrt(STRONG * abs(own[closed]))
            strong |= abs(responses[-1]) > np.outer(levels[block], levels[:end])
        rows, columns = np.nonzero(np.tril(strong, start - 1))
        pairs.append(np.column_stack([listed[start + rows], listed[columns]]))
        mutual_pu.append(np.column_stack([each[rows, columns] for each in responses]))
    later, earlier = np.concatenate(pairs).T
    first = np.searchsorted(later, np.arange(table.shape[1] + 1))
    mutual = np.concatenate(mutual_pu)
    levels = level[:, np.searchsorted(listed, later)] * level[:, np.searchsorted(listed, earlier)]
    return Pairs(first, earlier.copy(), mutual, STRONG * (abs(mutual) / levels.T).max(axis=1))


def _blocks(items: Ints, title: str, progress: Progress) -> Iterator[Ints]:
    for start in range(0, len(items), _BLOCK):
        yield items[start : start + _BLOCK]
        progress(title, min(start + _BLOCK, len(items)), len(items))


def _responses(factors: Factors, driven: Ints, read: Ints) -> Phasors:
    """A row for each driven port. Threads pay only on a large network."""
    rows = np.empty((len(driven), len(read)), complex)

    def solve(part: slice) -> None:
        _solve_rows(
            factors, driven[part], read, rows[part], np.empty((2, len(factors.row_of)), complex)
        )

    if len(factors.row_of) < 2000:
        solve(slice(None))
    else:
        list(Local().map(solve, [slice(row, row + _ROWS) for row in range(0, len(driven), _ROWS)]))
    return rows


@kernel
def _solve_rows(factors: Factors, driven: Ints, read: Ints, rows: Phasors, room: Phasors) -> None:
    for row in range(len(rows)):
        solve_column(factors, driven[row], room[0], room[1])
        for i in range(len(read)):
            rows[row, i] = room[0, read[i]]
