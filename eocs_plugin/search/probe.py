"""One question's value under given outages, each time solved from scratch."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eocs_plugin.faults.graph import flood
from eocs_plugin.faults.kinds import POSITIVE, ShortCircuit, meters, ties
from eocs_plugin.faults.network import BASE_MVA, LEAST_PU, Network
from eocs_plugin.faults.solver import Fault, Solver, Spot
from eocs_plugin.search.problem import NO_CURRENT_KA, NO_VALUE, Infeed, Question, Relay


class Probe:
    """A question, with what the initial condition decides about it."""

    def __init__(self, initial: Solver, question: Question) -> None:
        whole, fault = initial.network, question.fault
        self.question = question
        self.network = _cut_at(whole, fault) if fault.line else whole
        """On which the fault has nodes of its own."""
        near = whole.node[whole.bus_nearest(fault)]
        nodes = range(whole.earth, self.network.earth) if fault.line else whole.nodes(fault.bus)
        resistance_pu = fault.resistance_ohm * BASE_MVA / self.network.base_kv[nodes[0]] ** 2
        held_pu = whole.held_pu[near] * whole.base_kv[near] / self.network.base_kv[nodes[0]]
        self._spot = Spot(nodes, held_pu, fault.type, resistance_pu)
        self._sites = initial.sites_feeding(near)
        self.infeed: Infeed = self._look_behind() if question.is_shielded else "ok"
        self._draws = bool(ties(fault.type, whole.is_earthed(fault.bus)))
        closed = replace(fault, far_end_open=False, position=0) if fault.far_end_open else fault
        turned = Solver(_cut_at(whole, closed)) if fault.line and whole.aligned else initial
        self._turns = turned.turns(nodes[0], self._sites)
        self._terminals = [relay and self._terminal(whole, relay) for relay in question.fraction]

    def merit(self, solver: Solver) -> tuple[float, bool]:
        """The question's fraction with further outages, and whether the converters settled."""
        top, bottom = self._terminals
        draws = self._draws and solver.network.alive[self._spot.nodes[0]]
        if self.infeed == "no_infeed" or not draws:
            return NO_VALUE if bottom else 0.0, True
        fault = Fault(solver, self._spot, self._sites, self._turns)
        most_ka = self._read(fault, top)[1] if top else 1.0
        least_ka, seen_ka = self._read(fault, bottom) if bottom else (1.0, 1.0)
        if seen_ka < NO_CURRENT_KA:
            return NO_VALUE, True
        most_ka = most_ka if most_ka >= NO_CURRENT_KA else 0.0
        return most_ka / max(least_ka, NO_CURRENT_KA), fault.settled

    def _read(self, fault: Fault, terminal: list[tuple[int, int, float]]) -> tuple[float, float]:
        weights = [
            [meter[s] * ka if s < len(meter) else 0 for s, _, ka in terminal]
            for meter in meters(self.question.measure, self.question.fault.type)
        ]
        least, most = fault.sizes(
            np.array(weights) @ fault.through([leg for _, leg, _ in terminal])
        )
        return float(least.max()), float(most.max())

    def _terminal(self, whole: Network, relay: Relay) -> list[tuple[int, int, float]]:
        terminal = whole.terminal(relay.line, relay.bus)
        if relay.line == self.question.fault.line and whole.line_end(relay.line, relay.bus):
            for sequence in range(whole.sequences):
                terminal[sequence] = sequence, len(whole.z_pu) + sequence, terminal[sequence][2]
        return terminal

    def _look_behind(self) -> Infeed:
        """Keep only the sites on the relay's side of the fault, and tell what feeds it."""
        network, node = self.network, self._spot.nodes[0]
        behind = np.zeros(network.earth + 1, bool)
        if network.alive[node]:
            home, queue = network.node[self.question.relay.bus], np.empty(len(behind), np.int64)
            flood(network.graph, home, node, network.earth, behind, queue)
        self._sites = self._sites[behind[network.sites.node[self._sites]]]
        return "ok" if behind[network.earth] else "weak_infeed" if len(self._sites) else "no_infeed"


def _cut_at(network: Network, fault: ShortCircuit) -> Network:
    """With new last nodes at a fault on a line, and new last branches from there to its to-end."""
    assert fault.line is not None
    count, legs = network.sequences, list(network.branches[fault.line])
    series, end = legs[:count], network.line_end(fault.line, fault.bus)
    share = 1 - fault.position if end else fault.position
    nodes, halves = network.earth + np.arange(count), len(network.z_pu) + np.arange(count)
    order = [*range(len(network.z_pu)), *series]
    ends, taps, z_pu = network.ends[order], network.taps[order], network.z_pu[order]
    ends[ends == network.earth] += count
    ends[series, 1], taps[series, 1], ends[halves, 0] = nodes, -1, nodes
    z_pu[series] *= share
    z_pu[halves] *= 1 - share
    closed = network.closed[order]
    if fault.far_end_open:
        closed[[*(series if end else halves), *legs[count:]]] = False
    return replace(
        network,
        base_kv=np.append(network.base_kv, network.base_kv[network.ends[series, 0]]),
        ends=ends,
        taps=taps,
        z_pu=np.where(z_pu == 0, LEAST_PU**2 / 1j, z_pu),
        emf_pu=network.emf_pu[order],
        sequence=network.sequence[order],
        closed=closed,
        sustains=network.sustains[order],
    )


def splits(network: Network, ids: Collection[str]) -> bool:
    """Whether these outages part two buses that were connected."""
    return _parts(network.without(ids)) > _parts(network)


def _parts(network: Network) -> int:
    links = network.closed & (network.sequence == POSITIVE) & (network.ends[:, 1] != network.earth)
    start, end = network.ends[links].T
    joined = sparse.coo_matrix((np.ones(len(start)), (start, end)), (network.earth,) * 2)
    return len(set(connected_components(joined, directed=False)[1][: network.bus_nodes]))
