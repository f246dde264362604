"""Finds the strong pairs of candidates, and how much each can amplify its outages' effects."""

from collections import defaultdict

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.constants import MOST_MODES, STRONG_PAIR
from eocs_plugin.kernels.inputs import ConverterGains, Modes, Pairs
from eocs_plugin.search.blocks import Blocks, starts
from eocs_plugin.search.modes import Entries

_NEAR_CUT = 0.8
"""Above this coupling, a pair's amplification is taken from its singular values."""


class PairFinder:
    """Collects the strong pairs part by part, grouped by their candidates' numbers of modes."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._found: dict[int, list[tuple[Ints, Ints, Phasors]]] = defaultdict(list)

    def add(self, part: Ints, own: slice, rows: Phasors) -> None:
        """Take the response of some candidates' branches, `own`, to all up to their last."""
        entries = self._entries
        near = self._near(part, own, rows)
        is_near = np.bincount(near, minlength=part[-1] + 1) > 0
        read = np.flatnonzero(is_near[entries.owner[: own.stop]])
        response = entries.combined(entries.combined(rows[:, read], read).T, own).T
        is_mode = entries.own_pu[: own.stop] > 0
        squares = response.real**2 + response.imag**2
        squares[~is_mode[own]], squares[:, ~is_mode[read]] = 0, 0
        if len(entries.weight) > 1:
            squares = np.add.reduceat(squares, entries.first[part] - own.start, axis=0)
            squares = np.add.reduceat(squares, starts(entries.width[near])[:-1], axis=1)
        row, column = np.nonzero(~(squares <= STRONG_PAIR**2))
        later, earlier = (each[part[row] > near[column]] for each in (part[row], near[column]))
        modes = np.flatnonzero(is_mode)
        count = np.bincount(entries.owner[modes], minlength=part[-1] + 1)
        shapes, first_mode = count[later] * (MOST_MODES + 1) + count[earlier], starts(count)
        for shape in np.unique(shapes).tolist():
            pairs = later[shapes == shape], earlier[shapes == shape]
            here, there = (
                modes[first_mode[each, None] + np.arange(width)]
                for each, width in zip(pairs, divmod(shape, MOST_MODES + 1), strict=True)
            )
            at = here[:, :, None] - own.start, np.searchsorted(read, there)[:, None]
            self._found[shape].append((*pairs, response[at]))

    def _near(self, part: Ints, own: slice, rows: Phasors) -> Ints:
        """The candidates that may form a strong pair with one of `part`. That rules out most."""
        entries, largest = self._entries, np.zeros(own.stop)
        if own.start == 0:
            return part
        shares = entries.shares(own.stop)
        for start, end in zip(entries.first[part], entries.first[part + 1], strict=True):
            branches = rows[start - own.start : end - own.start]
            np.maximum(largest, np.einsum("i,ij", shares[start:end], abs(branches)), out=largest)
        bounds = np.bincount(entries.owner[: own.stop], shares * largest)
        return np.union1d(part, np.flatnonzero(~(bounds <= STRONG_PAIR)))

    def lay_out(self, blocks: Blocks, modes: Modes, gains: ConverterGains) -> Pairs:
        """The pairs as the kernels take them."""
        none = np.empty(0, np.int64)
        parts = [(none, none, np.empty(0), np.empty(0), none, np.empty(0, complex))]
        for found in self._found.values():
            later, earlier, coupling = map(np.concatenate, zip(*found, strict=True))
            pair = modes.position[later], modes.position[earlier]
            amplification, cut, kept = _amplify(coupling, pair, modes, gains)
            sizes = np.full(kept.sum(), coupling[0].size)
            columns = (each[kept] for each in (*pair, amplification, cut))
            parts.append((*columns, sizes, coupling[kept].ravel()))  # type: ignore[arg-type]
        one, other, amplification, cut, sizes, coupling = map(
            np.concatenate, zip(*parts, strict=True)
        )
        numbers = np.argsort(-amplification, kind="stable")
        owner = np.column_stack([one[numbers], other[numbers]]).ravel()
        order, most_cut = np.argsort(owner, kind="stable"), np.zeros(len(modes.width))
        for each in one, other:
            np.maximum.at(most_cut, each[cut > 0], cut[cut > 0])
        summaries = [blocks.summary_of(pick(one, other)) for pick in (np.minimum, np.maximum)]
        keys, between = np.unique(summaries[0] * len(modes.cut) + summaries[1], return_inverse=True)
        strongest, widest_cut = np.zeros(len(keys)), np.full(len(keys), np.nan)
        np.maximum.at(strongest, between, amplification)
        np.fmax.at(widest_cut, between, cut)
        return Pairs(
            first=np.searchsorted(owner[order], np.arange(len(modes.width) + 1)),
            partner=owner[order ^ 1],
            number=numbers[order // 2],
            amplification=np.append(amplification, strongest),
            cut=np.append(cut, widest_cut),
            first_coupling=starts(sizes),
            coupling=coupling,
            most_cut=blocks.with_summaries(most_cut),
            summaries=np.column_stack(
                [*np.divmod(keys, len(modes.cut)), len(cut) + np.arange(len(keys))]
            ),
        )


def _amplify(
    coupling: Phasors, pair: tuple[Ints, Ints], modes: Modes, gains: ConverterGains
) -> tuple[Reals, Reals, Bools]:
    """Each pair's amplification, its `Pairs.cut`, and whether it differs from one outage alone."""
    size, (count, rows, columns) = abs(coupling), coupling.shape
    norm = np.sqrt(size.sum(axis=1).max(axis=1) * size.sum(axis=2).max(axis=1))
    amplification, cut = 1 / (1 - np.minimum(norm, _NEAR_CUT)), np.full(count, np.nan)
    kept, near = np.ones(count, bool), np.flatnonzero(~(norm <= _NEAR_CUT))
    one, other = pair[0][near], pair[1][near]
    numbers = np.hstack([modes.number[one, :rows], modes.number[other, :columns]])
    matrix = np.tile(np.eye(rows + columns, dtype=complex), (len(near), 1, 1))
    matrix[:, :rows, rows:] = np.nan_to_num(coupling[near])
    matrix[:, rows:, :rows] = matrix[:, :rows, rows:].swapaxes(1, 2)
    _, values, vectors = np.linalg.svd(matrix)
    is_null = values <= modes.negligible[numbers].min(axis=1, keepdims=True)
    is_cut = is_null.any(axis=1)
    amplification[near] = 1 + norm[near] / np.where(is_null, np.inf, values).min(axis=1) + is_cut
    cuts = np.flatnonzero(is_cut)
    cut[near[cuts]] = 0
    for part in np.array_split(cuts, len(cuts) // 1024 + 1) if gains.gain.size else ():
        row = gains.row[numbers[part]]
        across = (vectors[part].conj() * is_null[part, :, None]) @ (
            gains.gain[row] * (row >= 0)[..., None]
        )
        both = (gains.size[:, one[part]] + gains.size[:, other[part]]).T
        is_beyond = abs(across).sum(axis=1) > 1e-4 * both + 1e-9
        cut[near[part]] = 1 / np.where(is_beyond, both, np.inf).min(axis=1)
    # Two lines in series with nothing between them give what either gives alone.
    has_bridge = modes.has_bridge[one] | modes.has_bridge[other]
    kept[near] = ~((is_null.sum(axis=1) == max(rows, columns)) & (cut[near] == 0) & ~has_bridge)
    return np.nan_to_num(amplification, nan=np.inf), cut, kept
