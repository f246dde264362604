"""The search ``transfer``: from the candidates' scores to the sets that are worth calculating."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

import numpy as np
from pydantic import Field

from eocs_plugin.component import Progress
from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.constants import BRIDGE_PU
from eocs_plugin.learning.sensitivities import TWO_PHASES
from eocs_plugin.learning.transfer.context import NetworkContext, RelayContext
from eocs_plugin.learning.transfer.features import features
from eocs_plugin.learning.transfer.model import shipped
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.evaluator import Positions
from eocs_plugin.search.guesses import ProposingSearch

_FAULT, _RELAY, _FIRST_CONVERTER = 0, 1, 2
_ENTRIES_AT_ONCE = 2**20
_STEPS = (0.5, 0.5, 0.7)
"""Each goes this share of the way to the curve. A whole step overshoots in a weak grid."""
SHORTLIST = 32
"""The candidates that are combined, and the sets of each size that grow by one more."""

Outages = tuple[int, ...]


class Transfer(ProposingSearch):
    """Solves the few outage sets that a trained network proposes, on any grid. Proves nothing."""

    name = "transfer"

    proposals: int = Field(default=20, ge=1, le=10_000)
    """The most outage sets that get a fault calculation, beside the initial condition."""

    def propose(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        fault_types: Sequence[FaultType],
        progress: Progress,
    ) -> list[Sequence[Positions]]:
        shared, found = NetworkContext(network, bounds), list[Sequence[Positions]]()
        for relay in relays:
            ranked: list[tuple[float, Outages]] = []
            if context := RelayContext.of(shared, relay):
                ranked += estimated(context, shipped().scores(features(context)), self.proposals)
            if tuple(fault_types) != ("3ph",) and (wide := RelayContext.of(shared, relay, True)):
                scores = _two_phase_scores(wide, [outages for _, outages in ranked])
                ranked += estimated(wide, scores, self.proposals)
                ranked.sort(key=lambda each: -each[0])
            found.append(list(dict.fromkeys(outages for _, outages in ranked))[: self.proposals])
            progress("Relays", len(found), len(relays))
        return found

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> float:
        count = len(bounds.candidates)
        return len(relays) * (2e-3 * min(bounds.k, count, 32) + 3e-6 * count)


class Estimates:
    """Opens branches by rank-one updates, and moves the converters a few steps along their curves.

    All of it happens in a small matrix: the response among the fault, the relay, the converters and
    the branches of the `shortlist`, with those ports' values as its last column.
    """

    def __init__(self, context: RelayContext, shortlist: Ints) -> None:
        shared, network = context.shared, context.shared.network
        ports = [context.fault, context.port, *network.converters.node[context.converters]]
        self._context, self._fixed = context, len(ports)
        self._rows: dict[int, range] = {}
        for index in shortlist:
            branches = shared.branches[
                context.branches[context.first_branch[index] : context.first_branch[index + 1]]
            ]
            self._rows[context.candidates[index]] = range(len(ports), len(ports) + len(branches))
            ports.extend(network.earth + branches)
        read, self._spare = np.array(ports), len(ports)
        """A port that is coupled to nothing, to fill up the sets that have fewer branches."""
        self._matrix = np.zeros((len(ports) + 1, len(ports) + 2), complex)
        self._matrix[:-1, :-2] = [shared.solver.column(port)[read] for port in ports]
        self._matrix[:-1, -1] = shared.solver.response.unfaulted_pu[read]
        self._matrix[_FAULT, -1] -= network.fault_voltage_pu[context.fault]

    def currents_pu(self, sets: Sequence[Sequence[int]]) -> Reals:
        """For sets of the shortlist's candidates, given by their positions in the bounds."""
        branches = [
            [row for position in outages for row in self._rows[position]] for outages in sets
        ]
        most, fixed = max(map(len, branches)), list(range(self._fixed))
        rows = np.array([fixed + each + [self._spare] * (most - len(each)) for each in branches])
        parts = min(len(rows), 1 + rows.size * rows.shape[1] // _ENTRIES_AT_ONCE)
        return np.concatenate([self._solve(part) for part in np.array_split(rows, parts)])

    def _solve(self, rows: Ints) -> Reals:
        columns = np.column_stack([np.full(len(rows), -1), rows])
        blocks = self._matrix[rows[:, :, None], columns[:, None, :]]
        live = np.ones((len(rows), self._fixed), bool)
        while blocks.shape[1] > self._fixed:
            # A bridge stays in. A voltage in it shifts all that it would cut off, and nothing else.
            bridge = abs(blocks[:, -1, -1]) < BRIDGE_PU
            live &= ~(bridge[:, None] & (abs(blocks[:, : self._fixed, -1]) > 0.5))
            blocks = _held(blocks, -1, -1, bridge)[:, :-1, :-1]
        resonant = blocks[:, _FAULT, 1 + _FAULT] == 0
        faulted = _held(blocks, _FAULT, 1 + _FAULT, resonant)
        # The module `sensitivities` explains the modes of a two-phase fault.
        modes = np.stack([faulted, blocks][: 1 + self._context.two_phase])
        values_pu = modes[..., 0]
        gains = modes[..., 1 + _FIRST_CONVERTER :] * live[:, None, _FIRST_CONVERTER:]
        own = (each[:, :, _FIRST_CONVERTER:].mean(axis=0) for each in (values_pu, gains))
        relay_pu = values_pu[..., _RELAY] + (gains[:, :, _RELAY] * self._moved_pu(*own)).sum(axis=2)
        phases_pu = TWO_PHASES @ relay_pu if self._context.two_phase else relay_pu
        return np.asarray(abs(phases_pu).max(axis=0) * live[:, _FAULT])

    def _moved_pu(self, v_pu: Phasors, z_pu: Phasors) -> Phasors:
        """The converters' currents, whose voltages are ``v_pu + z_pu @ current``. Not converged."""
        context = self._context
        injected_pu = np.tile(context.injected_pu, (len(v_pu), 1))
        for step in _STEPS:
            for i, converter in enumerate(context.converters):
                u_pu = abs(v_pu[:, i] + (z_pu[:, i] * injected_pu).sum(axis=1))
                asked_pu = context.rotation[i] * context.shared.converter_currents_pu(
                    converter, u_pu
                )
                injected_pu[:, i] += step * (asked_pu - injected_pu[:, i])
        return injected_pu


def _held(blocks: Phasors, row: int, column: int, unless: Bools) -> Phasors:
    """Each block with one port held at zero."""
    pivots = np.where(unless, np.inf, blocks[:, row, column])
    return np.asarray(
        blocks - blocks[:, :, column, None] * (blocks[:, row] / pivots[:, None])[:, None]
    )


def _two_phase_scores(context: RelayContext, balanced: Sequence[Outages]) -> Reals:
    """The network knows three-phase faults alone, so its sets go first, and then sensitivities."""
    scores = np.zeros(len(context.candidates))
    if fault := context.shared.sensitivities(context.relay, two_phase=True):
        sizes = sum(abs(mode.effect[context.branches]) for mode in fault.modes)
        scores = np.add.reduceat(sizes, context.first_branch[:-1])
    named = list(dict.fromkeys(chain.from_iterable(balanced)))[: SHORTLIST // 4]
    return np.where(np.isin(context.candidates, named), np.inf, scores)


def estimated(
    context: RelayContext, scores: Reals, count: int, width: int = SHORTLIST
) -> list[tuple[float, Outages]]:
    """At most `count` allowed sets of the best-scored candidates, each after its current in pu.

    The most promising comes first.
    """
    ranked = (
        index
        for index in np.argsort(-scores, kind="stable")
        if context.shared.allows(context.relay, [context.candidates[index]])
    )
    shortlist = np.fromiter(islice(ranked, width), np.int64)
    estimates, positions = Estimates(context, shortlist), context.candidates[shortlist].tolist()
    currents_pu: dict[Outages, float] = {}
    parents: list[Outages] = [()]
    for _ in range(context.shared.bounds.k):
        grown = {
            tuple(sorted((*old, new))) for old in parents for new in positions if new not in old
        }
        if not grown:
            break
        sets = sorted(grown)
        layer = dict(zip(sets, estimates.currents_pu(sets).tolist(), strict=True))
        currents_pu |= layer
        # Every single outage grows: the two halves of a strong pair may each do nothing alone.
        parents = sets if parents == [()] else list(islice(_best(context, layer), width))
    return [(currents_pu[each], each) for each in islice(_best(context, currents_pu), count)]


def _best(context: RelayContext, currents_pu: Mapping[Outages, float]) -> Iterator[Outages]:
    """The allowed sets by falling current. Of equals, only the one that would win the tie."""
    top_pu = max(currents_pu.values(), default=0) or 1
    level = {outages: round(i_pu / top_pu, 10) for outages, i_pu in currents_pu.items()}
    last = None
    for outages in sorted(level, key=lambda outages: -level[outages]):
        if level[outages] != last and context.shared.allows(context.relay, outages):
            last = level[outages]
            yield outages
