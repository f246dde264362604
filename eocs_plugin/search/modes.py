"""Turns the candidates' branches into modes, and finds the converters' gains on them.

A candidate's modes are sums of its branches that do not respond to each other, scaled so that each
responds to itself with 1. Holding the branches at zero is the same as holding the modes there. Each
branch gives one *entry* here. It is a mode if it has a loop, and otherwise a bridge.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.executor import Threads
from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import POSITIVE
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.constants import MOST_MODES, NEGLIGIBLE_PU
from eocs_plugin.kernels.inputs import Candidates, ConverterGains, Modes
from eocs_plugin.search.blocks import Blocks, is_one_block, starts

_AT_ONCE = 256
"""So many columns are solved and worked on together."""
_ALL, _CONVERTERS_AT_ONCE = slice(None), 32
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
        self._candidates, self._with_bounds = candidates, with_bounds
        self.weight = np.zeros((self.width.max(initial=1), len(self.port)), complex)
        """Row n has the weight of the branch that comes n before an entry's own."""
        self.own_pu = np.zeros(len(self.port))
        """The size of each mode's response to itself before it was scaled; 0 for a bridge."""

    def parts(self) -> Iterator[tuple[Ints, slice]]:
        """Some candidates at a time, and their entries."""
        filled = np.flatnonzero(self.width)
        for start in range(0, len(filled), size := max(_AT_ONCE // len(self.weight), 1)):
            part = filled[start : start + size]
            yield part, slice(self.first[part[0]], self.first[part[-1] + 1])

    def normalise(self, part: Ints, among: Phasors) -> None:
        """Find these candidates' modes, from the response among their branches."""
        for width in set(self.width[part].tolist()):
            entries = self.first[part[self.width[part] == width], None] + np.arange(width)
            within = entries - self.first[part[0]]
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

    def combined(self, values: Phasors, entries: Ints | slice = _ALL) -> Phasors:
        """Rows over all the entries of some candidates, made from rows over their branches."""
        weight = self.weight[:, entries]
        result: Phasors = values * weight[0]
        for back in np.flatnonzero(weight[1:].any(axis=1)) + 1:
            result[:, back:] += values[:, :-back] * weight[back, back:]
        return result

    def shares(self, end: int) -> Reals:
        """For each branch up to `end`, the sum of its weights' sizes in its candidate's modes."""
        sizes = abs(self.weight[:, :end]) * (self.own_pu[:end] > 0)
        total: Reals = sizes[0]
        for back in range(1, len(sizes)):
            total[:-back] += sizes[back, back:]
        return total

    def lay_out(self, among_pu: Phasors) -> tuple[Blocks, Modes, ConverterGains]:
        """The modes and the gains as the kernels take them."""
        is_mode, factorised = self.own_pu > 0, self._network.factorised
        count = np.bincount(self.owner[is_mode], minlength=len(self.width))
        blocks = Blocks(self._places(), count)
        candidate, owners = blocks.candidate, self.owner[is_mode]
        within, entry = np.arange(len(owners)) - starts(count)[owners], np.empty_like(owners)
        entry[blocks.number[blocks.position[owners], within]] = np.flatnonzero(is_mode)
        mode, back = np.nonzero(self.weight[:, entry].T)
        place = factorised.factors.column_of[self.port[entry[mode] - back]]
        unfaulted = self.combined(factorised.unfaulted_pu[None, self.port])[0, entry]
        squares = np.bincount(blocks.position[self.owner[entry]], abs(unfaulted) ** 2, len(count))
        unfaulted = np.append(unfaulted, np.sqrt(blocks.summaries(squares)))
        gains, cut = self._gains(entry, blocks, _scales(self._network, among_pu))
        modes = Modes(
            candidate=candidate,
            position=blocks.position,
            width=count[candidate],
            number=blocks.number,
            first=blocks.first,
            layer=blocks.layer,
            first_term=np.searchsorted(mode, np.arange(len(entry) + 1)),
            term_place=place.astype(np.uint32),
            term_weight=self.weight[back, entry[mode]],
            unfaulted=np.array([unfaulted.real, unfaulted.imag]),
            negligible=NEGLIGIBLE_PU / self.own_pu[entry],
            has_bridge=(count < self.width)[candidate],
            is_too_large=self.is_too_large[candidate],
            cut=blocks.with_summaries(cut),
            matters=(count[candidate] > 0) | (cut > 0),
        )
        return blocks, modes, gains

    def _places(self) -> Ints:
        """Each candidate's place in the grid, where that decides its block."""
        first, network = self._candidates.first, self._network
        place, has_branch = np.zeros(len(self.width), np.int64), np.diff(first) > 0
        if self._with_bounds and not is_one_block(len(place)):
            ports = network.earth + self._candidates.branch[first[:-1][has_branch]]
            place[has_branch] = network.factorised.regional_order[ports]
        return place

    def _gains(self, entry: Ints, blocks: Blocks, scale_pu: Reals) -> tuple[ConverterGains, Reals]:
        network, converters, size = self._network, self._network.converters, len(self.width)
        is_positive = network.sequence[self._branch] == POSITIVE
        modes, bridges = entry[is_positive[entry]], np.flatnonzero(is_positive & (self.own_pu == 0))
        count = len(converters.node) if len(self.port) else 0
        gain, largest = np.empty((len(modes), count), np.complex64), np.zeros(len(modes))
        sizes, cut = np.zeros((count, size), np.float32), np.zeros(size)
        at = blocks.position[self.owner]

        def fill(part: slice) -> tuple[Reals, Ints]:
            rows = self.combined(network.factorised.responses(converters.node[part], self.port))
            gain[:, part], squares = rows[:, modes].T, np.zeros((len(rows), size))
            magnitudes = abs(rows)
            _add_columns(squares, at[modes], magnitudes[:, modes] ** 2)
            beyond = magnitudes[:, bridges] > _CUT_OFF
            _add_columns(squares, at[bridges], beyond)
            sizes[part] = np.sqrt(squares) * (1 + 1e-6)  # Single precision must not round down.
            return magnitudes.max(axis=0)[modes], bridges[beyond.any(axis=0)]

        step = _CONVERTERS_AT_ONCE if count > _AT_ONCE else _AT_ONCE
        parts = [slice(start, start + step) for start in range(0, count, step)]
        for _, (most, cuts) in (
            Threads().map(fill, parts) if parts[1:] else enumerate(map(fill, parts))
        ):
            largest, cut[at[cuts]] = np.maximum(largest, most), 1
        weights_pu = scale_pu[:count]
        sums = np.array(
            [
                np.einsum("i,ij", weights_pu, sizes),
                np.einsum("i,ij,ij->j", weights_pu, sizes, sizes),
            ]
        )
        has_loop = np.zeros(size)
        has_loop[at[modes]] = 1
        row = np.where(is_positive[entry], np.cumsum(is_positive[entry]) - 1, -1)
        typical_pu = float(((has_loop * sums[0]) ** 2).sum() / max(size, 1))
        gains = ConverterGains(
            row=row,
            gain=gain,
            largest=largest,
            size=blocks.with_summaries(sizes),
            scale_pu=scale_pu,
            sums=blocks.with_summaries(sums),
            has_loop=blocks.with_summaries(has_loop),
            typical_pu=typical_pu,
        )
        return gains, cut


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
