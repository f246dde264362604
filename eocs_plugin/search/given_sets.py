"""Solves outage sets that are given by their ids, whether or not a search would consider them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from eocs_plugin.errors import InputError, did_you_mean
from eocs_plugin.faults import Network
from eocs_plugin.faults.coupling import earthing_id
from eocs_plugin.grid import Grid
from eocs_plugin.grid.couplings import coupled_lines
from eocs_plugin.kernels.compiler import Ints, Reals
from eocs_plugin.search.evaluator import OutageEvaluator
from eocs_plugin.search.queries import ContingencySet, CurrentQuery
from eocs_plugin.search.validation import CAN_GO_OUT


class GivenSets:
    def __init__(self, grid: Grid, k: int) -> None:
        self._grid, self._k = grid, k
        self._evaluators: dict[tuple[Network, int, bool], OutageEvaluator] = {}

    def values(
        self,
        networks: Iterable[tuple[Network, Sequence[CurrentQuery]]],
        queries: Sequence[CurrentQuery],
        outage_sets: Sequence[Collection[str]],
    ) -> Reals:
        """A row for each set and a column for each query. `networks` has each query's network."""
        numbered = [sorted({self._number(id_) for id_ in ids}) for ids in outage_sets]
        size, columns = max([self._k, *map(len, numbered)]), {}
        for network, part in networks:
            evaluator = self.evaluator(network, size)
            for query in part:
                values = columns[query] = evaluator.values(replace(query, goal="max"), numbered)
                is_out = [not query.protected.isdisjoint(ids) for ids in outage_sets]
                values[is_out] = np.nan if query.over else 0.0
        return (
            np.array([columns[query] for query in queries]).reshape(len(queries), len(numbered)).T
        )

    def evaluator(self, network: Network, size: int, allow_split: bool = True) -> OutageEvaluator:
        """For sets of up to `size` elements, by the numbers that `padded` gives."""
        if (key := (network, size, allow_split)) not in self._evaluators:
            singles = ContingencySet(size, tuple((id_,) for id_ in self._numbers), allow_split)
            self._evaluators[key] = OutageEvaluator(network, singles)
        return self._evaluators[key]

    def padded(self, outage_sets: Sequence[Collection[str]]) -> Ints:
        """The sets as rows of numbers, filled up with -1."""
        rows = np.full((len(outage_sets), max([self._k, *map(len, outage_sets)])), -1)
        for row, ids in zip(rows, outage_sets, strict=True):
            row[: len(ids)] = sorted(map(self._number, ids))
        return rows

    def without(self, padded: Ints, ids: Collection[str]) -> Ints:
        """The same sets with these elements in service."""
        every = (*ids, *map(earthing_id, ids))
        numbers = [self._numbers[id_] for id_ in every if id_ in self._numbers]
        return np.where((padded[..., None] == numbers).any(axis=-1), -1, padded)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        ids = [element.id for element in self._grid.elements if isinstance(element, CAN_GO_OUT)]
        # A circuit is earthed only after all outages, so that every step is a real network.
        ids += map(earthing_id, coupled_lines(self._grid.couplings))
        return {id_: number for number, id_ in enumerate(ids)}

    def _number(self, id_: str) -> int:
        if id_ not in self._numbers:
            hint = did_you_mean(id_, self._numbers)
            raise InputError(f"there is no branch, machine or external grid '{id_}'{hint}")
        return self._numbers[id_]
