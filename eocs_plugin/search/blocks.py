"""Puts the candidates in blocks of neighbours, and numbers their positions and modes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.kernels.compiler import Ints

BLOCK = 64
MOST_IN_ONE_BLOCK = 512
"""With no more candidates than this, summaries would cost more than they save."""


class Blocks:
    """The order of `Modes`, from the candidates' places in the grid and their numbers of modes."""

    def __init__(self, place: Ints, width: Ints) -> None:
        count = len(width)
        self._size = max(count, 1) if is_one_block(count) else BLOCK
        block = np.argsort(np.argsort(place, kind="stable")) // self._size
        self.candidate = np.lexsort((-width, block))
        self.position = np.argsort(self.candidate)
        self._first = np.arange(0, count, self._size)
        self.first = np.append(self._first, [count, count + len(self._first)])
        has_mode = width[self.candidate, None] > np.arange(width.max(initial=1))
        sizes = np.zeros((len(self._first) + 1, has_mode.shape[1]), np.int64)
        sizes[:-1], sizes[-1, 0] = np.add.reduceat(1 * has_mode, self._first), len(self._first)
        ends = np.cumsum(sizes).reshape(sizes.shape)
        self.layer = np.column_stack([ends - sizes, ends[:, -1]])
        block, within = np.divmod(np.arange(count), self._size)
        self.number = self.layer[block, :-1] + within[:, None]

    def summary_of(self, positions: Ints) -> Ints:
        return len(self.position) + positions // self._size

    def summaries(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each block's largest value. The last axis is by position."""
        return np.asarray(np.maximum.reduceat(values, self._first, axis=-1))

    def with_summaries(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([values, self.summaries(values)], axis=-1)


def is_one_block(candidates: int) -> bool:
    return candidates <= MOST_IN_ONE_BLOCK


def starts(counts: Ints) -> Ints:
    """Where each of some lists begins if they are joined, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
