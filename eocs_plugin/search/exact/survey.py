"""What all relays of a search share: the factors, the candidates, and the strong pairs."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals, kernel
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.faults.converters import Sites
from eocs_plugin.faults.graph import Graph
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

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Pairs(NamedTuple):
    """For each candidate, the earlier ones that it is strongly coupled to."""

    first: Ints
    partner: Ints
    mutual_pu: Phasors


class Survey(NamedTuple):
    factors: Factors
    unfaulted_pu: Phasors
    sites: Sites
    graph: Graph
    ends: Ints
    alive: Bools
    held_pu: Reals
    aligned: bool
    cuts: Cuts
    split_label: Ints
    first_leg: Ints
    legs: Ints
    """The branches of each candidate."""
    own_pu: Phasors
    """The response of each leg to itself."""
    paired: Bools
    """Whether `pairs` covers a candidate: it is a single branch, and no bridge."""
    pairs: Pairs


def survey(
    network: Network,
    bounds: OutageBounds,
    pairs: bool = True,
    spread: Map = map,
    progress: Progress = no_progress,
) -> Survey:
    response = Response(network)
    candidates = [
        [leg for id_ in ids for leg in network.branches.get(id_, ())] if bounds.k else []
        for ids in bounds.candidates
    ]
    counts = np.array([len(legs) for legs in candidates], np.int64)
    first_leg = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    legs = np.fromiter(chain.from_iterable(candidates), np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    pairable = (counts == 1)[owner] & (pairs and bounds.k > 1)
    own_pu, (later, earlier), mutual_pu = _couplings(
        response.factors, network.earth + legs, pairable, spread, progress
    )
    paired = np.zeros(len(counts), bool)
    paired[owner] = pairable & (abs(own_pu) > _OPEN_LOOP_PU)
    first_pair = np.searchsorted(owner[later], np.arange(len(counts) + 1))
    unchecked = np.full(len(network.z_pu), HARMLESS)
    return Survey(
        factors=response.factors,
        unfaulted_pu=response.unfaulted_pu,
        sites=network.sites,
        graph=network.graph,
        ends=network.ends,
        alive=network.alive,
        held_pu=network.held_pu,
        aligned=network.aligned,
        cuts=supply_cuts(network),
        split_label=unchecked if bounds.allow_split else split_labels(network),
        first_leg=first_leg,
        legs=legs,
        own_pu=own_pu,
        paired=paired,
        pairs=Pairs(first_pair, owner[earlier], mutual_pu),
    )


def _couplings(
    factors: Factors, ports: Ints, pairable: Bools, spread: Map, progress: Progress
) -> tuple[Phasors, Ints, Phasors]:
    """Each port's own response, and the strong pairs with theirs. Holds one block at a time."""
    own_pu, level = np.zeros(len(ports), complex), np.full(len(ports), np.inf)
    pairs, mutual_pu = [np.empty((2, 0), np.int64)], [np.empty(0, complex)]
    for start in range(0, len(ports), _BLOCK):
        end = min(start + _BLOCK, len(ports))
        parts = [ports[row : min(row + _ROWS, end)] for row in range(start, end, _ROWS)]
        block = np.concatenate(list(spread(partial(_rows, factors, ports[:end]), parts)))
        own_pu[start:end] = block[:, start:].diagonal()
        covered = pairable & (abs(own_pu) > _OPEN_LOOP_PU)
        level[covered] = np.sqrt(STRONG * abs(own_pu[covered]))
        if pairable.any():
            strong = np.tril(abs(block) > np.outer(level[start:end], level[:end]), start - 1)
            pairs.append(np.argwhere(strong).T + np.array([[start], [0]]))
            mutual_pu.append(block[strong])
        progress("Outages", end, len(ports))
    return own_pu, np.concatenate(pairs, axis=1), np.concatenate(mutual_pu)


def _rows(factors: Factors, read: Ints, driven: Ints) -> Phasors:
    rows = np.empty((len(driven), len(read)), complex)
    _solve_rows(factors, driven, read, rows, np.empty((2, len(factors.row_of)), complex))
    return rows


@kernel
def _solve_rows(factors: Factors, driven: Ints, read: Ints, rows: Phasors, room: Phasors) -> None:
    for row in range(len(rows)):
        solve_column(factors, driven[row], room[0], room[1])
        for i in range(len(read)):
            rows[row, i] = room[0, read[i]]
