"""The search to check the others by: every outage set in turn, each solved from scratch."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, combinations, compress

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.faults import Network, ShortCircuit
from eocs_plugin.faults.kinds import Weights, sequence_connections
from eocs_plugin.faults.mna import Mutual, Mutuals
from eocs_plugin.faults.network import BASE_MVA, LEAST_PU
from eocs_plugin.faults.solver import Fault, FaultLocation, FaultSolver
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Reals
from eocs_plugin.kernels.constants import NO_CURRENT_KA, NO_VALUE, ONE_SOLUTION, ROUNDING_PU
from eocs_plugin.kernels.topology import can_carry_current, new_path_search
from eocs_plugin.search.interface import QuerySearch, QuerySolver
from eocs_plugin.search.measures import Measured, measured
from eocs_plugin.search.queries import (
    BestSet,
    ContingencySet,
    CurrentQuery,
    Infeed,
    QueryResult,
)

_BATCH = 32
"""So many queries share each factorisation."""


class Exhaustive(QuerySearch):
    """Solves every outage set from scratch. Slow, and plainly right."""

    name = "exhaustive"
    abilities = frozenset({"any_query", "proof"})

    def query_solver(
        self, network: Network, contingencies: ContingencySet, progress: Progress = no_progress
    ) -> QuerySolver:
        return _Enumeration(network, contingencies)

    def batch_size(self, queries: int, workers: int) -> int:
        return _BATCH

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> float:
        ports = network.earth + len(network.z_pu)
        factorising_s = (1 + len(relays) // _BATCH) * (1e-3 + 2e-6 * ports)
        return min(bounds.size, 10**100) * (factorising_s + len(relays) * (2.5e-4 + 1e-8 * ports))


@dataclass
class _Enumeration:
    network: Network
    contingencies: ContingencySet
    cancelled: bool = False

    def __call__(self, queries: Sequence[CurrentQuery]) -> list[QueryResult]:
        initial, candidates = FaultSolver(self.network), self.contingencies.candidates
        evaluators = [ReferenceEvaluator(initial, query) for query in queries]
        searches = [(e, BestSet(e.query, *e.objective(FaultSolver(e.network)))) for e in evaluators]
        sizes = range(1, min(self.contingencies.k, len(candidates)) + 1)
        numbers, ids = range(len(candidates)), self.contingencies.ids
        for chosen in chain.from_iterable(combinations(numbers, size) for size in sizes):
            if self.cancelled:
                break
            solver = cache(self._solver)
            for evaluator, best in searches:
                protected = best.query.protected
                if best.initial == NO_VALUE or not all(ids([n], protected) for n in chosen):
                    continue
                outages = ids(chosen, protected)
                if after := solver(evaluator.network, outages):
                    best.offer(outages, *evaluator.objective(after))
        return [best.result("proved", evaluator.infeed) for evaluator, best in searches]

    def cancel(self) -> None:
        self.cancelled = True

    def _solver(self, network: Network, outages: tuple[str, ...]) -> FaultSolver | None:
        allowed = self.contingencies.allow_split or not self.network.is_split_by(outages)
        return FaultSolver(network.without(outages)) if allowed else None


class ReferenceEvaluator:
    """A query, with what the initial condition decides about it."""

    def __init__(self, initial: FaultSolver, query: CurrentQuery) -> None:
        whole, fault = initial.network, query.fault
        self.query = query
        cut = _cut_at if whole.is_along_line(fault) else _cut_at_terminal
        self.network = cut(whole, fault) if fault.line else whole
        """On which the fault has nodes of its own."""
        near = whole.node[whole.bus_nearest(fault)]
        nodes = range(whole.earth, self.network.earth) if fault.line else whole.nodes(fault.bus)
        resistance_pu = fault.resistance_ohm * BASE_MVA / self.network.base_kv[nodes[0]] ** 2
        fault_voltage_pu = (
            whole.fault_voltage_pu[near] * whole.base_kv[near] / self.network.base_kv[nodes[0]]
        )
        self._location = FaultLocation(nodes, fault_voltage_pu, fault.type, resistance_pu)
        self._converters = initial.converters_feeding(near)
        self.infeed: Infeed = self._look_behind() if query.is_shielded else "ok"
        self._draws = bool(sequence_connections(fault.type, whole.is_earthed(fault.bus)))
        self._terminals = [each and self._terminal(whole, each) for each in measured(whole, query)]

    def objective(self, solver: FaultSolver) -> tuple[float, int]:
        """The query's fraction with further outages, and the kernels' code for the solutions."""
        numerator, denominator = self._terminals
        draws = self._draws and solver.network.alive[self._location.nodes[0]]
        if self.infeed == "no_infeed" or not draws:
            return NO_VALUE if denominator else 0.0, ONE_SOLUTION
        fault, one = Fault(solver, self._location, self._converters), np.ones(1)
        most_ka = self._read(solver, fault, numerator)[1] if numerator else one
        least_ka, seen_ka = self._read(solver, fault, denominator) if denominator else (one, one)
        if offset_ka := self.query.offset_ka:
            seen_ka = least_ka = np.where(seen_ka > 0, np.maximum(least_ka, 0), 0) + offset_ka
        if not seen_ka.any():
            return NO_VALUE, ONE_SOLUTION
        objectives = np.where(seen_ka > 0, most_ka / np.maximum(least_ka, NO_CURRENT_KA), NO_VALUE)
        return float(objectives.max()), fault.solutions

    def _read(
        self, solver: FaultSolver, fault: Fault, terminal: tuple[Weights, list[int]]
    ) -> tuple[Reals, Reals]:
        """The least and the most of a terminal's largest phase in each solution. Noise gives 0."""
        weights, branches = np.array(terminal[0]), terminal[1]
        least, most = (ka.max(axis=0) for ka in fault.magnitudes(weights @ fault.through(branches)))
        if most.max() < ROUNDING_PU * abs(weights).max():
            network = solver.network
            paths = new_path_search(network.earth + 1, len(network.z_pu))
            paths.is_injected[[*self._location.nodes, *fault.converter_nodes]] = True
            weighted = (b for b in compress(branches, map(any, weights.T)) if network.closed[b])
            if not any(
                can_carry_current(network.graph, paths, b, *network.ends[b]) for b in weighted
            ):
                most = 0 * most
        return least, np.where(most < NO_CURRENT_KA, 0.0, most)

    def _terminal(self, whole: Network, part: Measured) -> tuple[Weights, list[int]]:
        """The branches whose currents make up a terminal's, after their weights in each phase."""
        fault, added = self.query.fault, [*range(len(whole.z_pu), len(self.network.z_pu))]
        if part.place.element != fault.line:
            return part.weights, part.branches
        if not whole.is_along_line(fault):
            if part.place.bus != fault.bus:
                return part.weights, part.branches
            return part.sequences_ka, added[: len(part.sequences_ka[0])]
        if whole.line_end(part.place.element, part.place.bus):
            part.branches[: whole.sequences] = added
        return part.weights, part.branches

    def _look_behind(self) -> Infeed:
        """Keep only the converters on the relay's side of the fault, and tell what feeds it."""
        network = self.network
        behind = network.behind(self.query.relay.bus, self._location.nodes[0])
        self._converters = self._converters[behind[network.converters.node[self._converters]]]
        return (
            "ok"
            if behind[network.earth]
            else "weak_infeed"
            if len(self._converters)
            else "no_infeed"
        )


def _cut_at(network: Network, fault: ShortCircuit) -> Network:
    """The network with a line cut at the fault. The new nodes and half-lines come last."""
    assert fault.line is not None
    count, branches = network.sequences, list(network.branches[fault.line])
    series, end = branches[:count], network.line_end(fault.line, fault.bus)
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
        closed[[*(series if end else halves), *branches[count:]]] = False
    return replace(
        network,
        base_kv=np.append(network.base_kv, network.base_kv[network.ends[series, 0]]),
        ends=ends,
        taps=taps,
        z_pu=np.where(z_pu == 0, LEAST_PU**2 / 1j, z_pu),
        emf_pu=network.emf_pu[order],
        sequence=network.sequence[order],
        closed=closed,
        is_voltage_source=network.is_voltage_source[order],
        mutuals=_cut_mutuals(network.mutuals, series[-1], int(halves[-1]), share),
    )


def _cut_at_terminal(network: Network, fault: ShortCircuit) -> Network:
    """The network with an element moved to new nodes, which links join to its bus."""
    assert fault.line is not None
    count, old = network.sequences, network.nodes(fault.bus)
    new, ends = network.earth + np.arange(count), network.ends.copy()
    ends[ends == network.earth] += count
    for sequence, branch, _ in network.terminal(fault.line, fault.bus):
        ends[branch, network.buses[branch].index(fault.bus)] = new[sequence]
    return replace(
        network,
        base_kv=np.append(network.base_kv, network.base_kv[old]),
        ends=np.vstack([ends, np.column_stack([old, new])]),
        taps=np.vstack([network.taps, [(1, -1)] * count]),
        z_pu=np.append(network.z_pu, [LEAST_PU**2 / 1j] * count),
        emf_pu=np.append(network.emf_pu, [0] * count),
        sequence=np.append(network.sequence, range(count)),
        closed=np.append(network.closed, [True] * count),
        is_voltage_source=np.append(network.is_voltage_source, [True] * count),
    )


def _cut_mutuals(mutuals: Mutuals, branch: int, half: int, share: float) -> Mutuals:
    """Each half of a branch that was cut at `share` of its length takes its part of a coupling."""
    cut = defaultdict[int, list[Mutual]](list)
    for own, listed in mutuals.items():
        cut[own] += [each for each in listed if branch not in (own, each.other)]
    for each in mutuals.get(branch, ()):
        for own, part in (branch, each.share_before(share)), (half, 1 - each.share_before(share)):
            cut[own].append(Mutual(each.other, part * each.z_pu))
            cut[each.other].append(Mutual(own, part * each.z_pu))
    return dict(cut)
