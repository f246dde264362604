"""Labels as the batches and targets of training."""

from typing import NamedTuple

import torch
from torch import Tensor

from eocs_plugin.learning.batches import Batch, Encoder, batch_of, ends_of
from eocs_plugin.learning.labels import Labels
from eocs_plugin.learning.task import Task

_CACHE_BYTES = 2**31
_CONDITIONS_IN_A_BATCH = 8
"""Roughly. The stacks cost the same for one query of a condition as for many."""


class TrainingBatch(NamedTuple):
    """A batch, with tables by query and candidate."""

    batch: Batch
    allowed: Tensor
    """Neither the protected line nor out already."""
    target: Tensor
    stakes: Tensor
    """The share of the current that is lost by missing an outage of the target."""


class Dataset:
    """The labelled samples of one task, by their rows."""

    def __init__(self, task: Task, labels: Labels) -> None:
        self._task, self._intact = task, task.network()
        self.encoder = Encoder.fit(self._intact, task.bounds.candidates)
        self._conditions = list(dict.fromkeys(condition for condition, _ in labels.samples))
        number = {condition: i for i, condition in enumerate(self._conditions)}
        self._condition = torch.tensor([number[condition] for condition, _ in labels.samples])
        self._relay = torch.from_numpy(labels.relay).long()
        self._ends = ends_of(self._intact, task.relays)
        alone = {ids: i for i, ids in enumerate(task.bounds.candidates)}
        own = torch.tensor([alone.get((relay.line,), -1) for relay in task.relays])
        self._barred = torch.column_stack([torch.from_numpy(labels.condition), own[self._relay]])
        self._outages = torch.from_numpy(labels.outages).long()
        self._stakes = torch.from_numpy(labels.stakes)
        self._cache: dict[int, tuple[Tensor, Tensor]] = {}

    def shuffled(self, rows: Tensor, batch_size: int) -> tuple[Tensor, ...]:
        """Random batches, each made of a few runs of rows that share their condition."""
        rows = rows[torch.randperm(len(rows))]
        rank = torch.randperm(len(self._conditions))[self._condition[rows]]
        run = max(batch_size // _CONDITIONS_IN_A_BATCH, 1)
        runs = torch.split(rows[rank.argsort(stable=True)], run)
        return torch.split(torch.cat([runs[i] for i in torch.randperm(len(runs))]), batch_size)

    def ordered(self, rows: Tensor, batch_size: int) -> tuple[Tensor, ...]:
        return torch.split(rows[self._condition[rows].argsort(stable=True)], batch_size)

    def training_batch(self, rows: Tensor) -> TrainingBatch:
        numbers, condition = torch.unique(self._condition[rows], return_inverse=True)
        encoded = [self._encoded(number) for number in numbers.tolist()]
        relay = self._relay[rows]
        batch = batch_of(encoded, condition, relay, self._ends[relay])
        barred, outages = self._barred[rows], self._outages[rows]
        return TrainingBatch(
            batch,
            allowed=self._spread(barred, torch.ones(barred.shape)) == 0,
            target=self._spread(outages, torch.ones(outages.shape)) == 1,
            stakes=self._spread(outages, self._stakes[rows]),
        )

    def _spread(self, positions: Tensor, values: Tensor) -> Tensor:
        """A column for each candidate, with the values at their positions."""
        count = len(self._task.bounds.candidates)
        table = torch.zeros(len(positions), count + 1)  # The last column takes the padding.
        return table.scatter_(1, positions % (count + 1), values)[:, :count]

    def _encoded(self, number: int) -> tuple[Tensor, Tensor]:
        if number in self._cache:
            return self._cache[number]
        # The matrices do not depend on the renewables' reach, so the network need not be rebuilt.
        network = self._intact.without(self._task.ids(self._conditions[number]))
        encoded = self.encoder.encode(network)
        if len(self._cache) * sum(part.nbytes for part in encoded) < _CACHE_BYTES:
            self._cache[number] = encoded
        return encoded
