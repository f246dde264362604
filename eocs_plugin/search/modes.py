"""Turns the candidates' branches into modes, and finds the converters' gains on them.

A candidate's modes are sums of its branches that do not respond to each other, scaled so that each
responds to itself with 1. Holding the branches at zero is the same as holding the modes there. Each
branch gives one *entry* here. It is a mode if it has a loop, and otherwise a bridge.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import POSITIVE
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.constants import MOST_MODES, NEGLIGIBLE_PU
from eocs_plugin.kernels.inputs import Candidates, ConverterGains, Modes

BLOCK = 256
_CUT_OFF = 1e-4
"""A converter lies beyond a bridge if the bridge carries more than this share of its current."""


class Entries:
    """The entries of the candidates that can have bounds. `normalise` fills them in."""

    def __init__(self, network: Network, candidates: Candidates, with_bounds: bool) -> None:
        self._network, widths = network, np.diff(candidates.first)
        self.is_too_large = (widths > MOST_MODES) | (not with_bounds)
        self.width = np.where(self.is_too_large, 0, widths)
        self.first = starts(self.width)
        self.owner = np.repeat(np.arange(len(widths)), self.width)
        self._branch = candidates.branch[np.repeat(~self.is_too_large, widths)]
        self.port = network.earth + self._branch
        self.weight = np.zeros((self.width.max(initial=1), len(self.port)), complex)
        """Row n has the weight of the branch that comes n before an entry's own."""
        self.own_pu = np.zeros(len(self.port))
        """The size of each mode's response to itself before it was scaled; 0 for a bridge."""

    def blocks(self) -> Iterator[tuple[Ints, slice]]:
        """Some candidates at a time, and their entries."""
        filled = np.flatnonzero(self.width)
        for start in range(0, len(filled), size := max(BLOCK // len(self.weight), 1)):
            block = filled[start : start + size]
            yield block, slice(self.first[block[0]], self.first[block[-1] + 1])

    def normalise(self, block: Ints, among: Phasors) -> None:
        """Find these candidates' modes, from the response among their branches."""
        for width in set(self.width[block].tolist()):
            entries = self.first[block[self.width[block] == width], None] + np.arange(width)
            within = entries - self.first[block[0]]
            response = among[within[:, :, None], within[:, None, :]]
            weights = np.tile(np.eye(width, dtype=complex), (len(entries), 1, 1))
            for m in range(width):
                pivot = response[:, m, m]
                has_loop = abs(pivot) > NEGLIGIBLE_PU
                self.own_pu[entries[:, m]] = abs(pivot) * has_loop
                pivot = np.where(has_loop, pivot, 1)
                self.weight[: m + 1, entries[:, m]] = weights[:, m, m::-1].T / np.sqrt(pivot)
                factors = response[:, m + 1 :, m, None] * (has_loop / pivot)[:, None, None]
                response[:, m + 1 :] -= factors * response[:, None, m]
                weights[:, m + 1 :] -= factors * weights[:, None, m]

    def combined(self, values: Phasors, first: int = 0) -> Phasors:
        """Rows over the entries from `first` on, made from rows over their branches."""
        weight = self.weight[:, first : first + values.shape[1]]
        result: Phasors = values * weight[0]
        for back in np.flatnonzero(weight[1:].any(axis=1)) + 1:
            result[:, back:] += values[:, :-back] * weight[back, back:]
        return result

    def lay_out(self, among_pu: Phasors) -> tuple[Modes, ConverterGains]:
        """The modes and the gains as the kernels take them."""
        is_mode, size = self.own_pu > 0, len(self.width)
        count = np.bincount(self.owner[is_mode], minlength=size)
        candidate = np.argsort(-count, kind="stable")
        position = np.argsort(candidate)
        layer = starts(np.array([(count > m).sum() for m in range(count.max(initial=0))], np.int64))
        owners = self.owner[is_mode]
        entry = np.empty(len(owners), np.int64)
        entry[layer[np.arange(len(owners)) - starts(count)[owners]] + position[owners]] = (
            np.flatnonzero(is_mode)
        )
        mode, back = np.nonzero(self.weight[:, entry].T)
        unfaulted = self.combined(self._network.factorised.unfaulted_pu[None, self.port])[0, entry]
        gains, cut = self._gains(entry, position, _scales(self._network, among_pu))
        modes = Modes(
            candidate=candidate,
            position=position,
            width=count[candidate],
            layer=layer,
            term_mode=mode.astype(np.uint32),
            term_place=self._network.factorised.factors.column_of[
                self.port[entry[mode] - back]
            ].astype(np.uint32),
            term_weight=self.weight[back, entry[mode]],
            unfaulted=np.array([unfaulted.real, unfaulted.imag]),
            negligible=NEGLIGIBLE_PU / self.own_pu[entry],
            has_bridge=(count < self.width)[candidate],
            is_too_large=self.is_too_large[candidate],
            cut=cut,
        )
        return modes, gains

    def _gains(self, entry: Ints, position: Ints, scale_pu: Reals) -> tuple[ConverterGains, Reals]:
        network, converters, size = self._network, self._network.converters, len(position)
        is_positive = network.sequence[self._branch] == POSITIVE
        modes, bridges = entry[is_positive[entry]], np.flatnonzero(is_positive & (self.own_pu == 0))
        count = len(converters.node) if len(self.port) else 0
        gain = np.empty((len(modes), count), np.complex64)
        sizes = np.zeros((count, size), np.float32)
        cut, sums, at = np.zeros(size), np.zeros((2, size)), position[self.owner]
        for start in range(0, count, BLOCK):
            block = slice(start, start + BLOCK)
            rows = self.combined(network.factorised.responses(converters.node[block], self.port))
            gain[:, block], squares = rows[:, modes].T, np.zeros((len(rows), size))
            _add_columns(squares, at[modes], abs(rows[:, modes]) ** 2)
            beyond = abs(rows[:, bridges]) > _CUT_OFF
            _add_columns(squares, at[bridges], beyond)
            cut[at[bridges[beyond.any(axis=0)]]] = 1
            sizes[block] = np.sqrt(squares) * (1 + 1e-6)  # Single precision must not round down.
            sums += scale_pu[block] @ np.array([sizes[block], squares])
        has_loop = np.zeros(size)
        has_loop[at[modes]] = 1
        row = np.where(is_positive[entry], np.cumsum(is_positive[entry]) - 1, -1)
        typical_pu = float(((has_loop * sums[0]) ** 2).sum() / max(size, 1))
        return ConverterGains(
            row,
            gain,
            abs(gain).max(axis=1, initial=0).astype(float),
            sizes,
            scale_pu,
            sums,
            has_loop,
            typical_pu,
        ), cut


def _scales(network: Network, among_pu: Phasors) -> Reals:
    """Any positive scales would do for (4). These make its loop gains nearly as low as can be."""
    scale_pu = largest_pu = network.converters.largest_pu
    mutual_pu = abs(among_pu - np.diag(among_pu.diagonal()))
    for _ in range(0 if network.fixed_converters else 4):
        scale_pu = largest_pu * (1 + 1.5 * (mutual_pu * scale_pu).sum(axis=1))
    return scale_pu


def _add_columns(total: Reals, places: Ints, columns: NDArray[Any]) -> None:
    """Add each column at its place. Most places come only once, which `np.add.at` cannot use."""
    while len(places):
        is_first = np.zeros(len(places), bool)
        is_first[np.unique(places, return_index=True)[1]] = True
        total[:, places[is_first]] += columns[:, is_first]
        places, columns = places[~is_first], columns[:, ~is_first]


def starts(counts: Ints) -> Ints:
    """Where each of some lists begins if they are joined, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
