"""Labels as the batches and targets of training."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from eocs_plugin.learning.batches import Encoder, Inputs, batch_of, ends_of, stacked
from eocs_plugin.learning.labels import Labels, unpadded
from eocs_plugin.learning.options import Form
from eocs_plugin.learning.sensitivities import CandidateBranches
from eocs_plugin.learning.shortlists import Priors, Shortlist, shortlist
from eocs_plugin.learning.task import Outages, Task

_CACHE_BYTES = 2**32
_CONDITIONS_IN_A_BATCH = 8
"""Roughly. The stacks cost the same for one query of a condition as for many."""


class TrainingBatch(NamedTuple):
    """What a module is called with, and tables by query and candidate."""

    inputs: Inputs
    allowed: Tensor
    """Neither the protected line nor out already."""
    target: Tensor
    stakes: Tensor
    """The share of the current that is lost by missing an outage of the target."""


class _Encoded(NamedTuple):
    """One initial condition."""

    matrices: tuple[Tensor, Tensor]
    shortlists: Mapping[int, Shortlist]
    """By the rows of its samples."""


class Dataset:
    """The labelled samples of one task, by their rows."""

    def __init__(self, task: Task, labels: Labels, form: Form) -> None:
        self._task, self._labels, self._form = task, labels, form
        self._intact = task.network()
        self.encoder = Encoder.fit(self._intact, task.bounds.candidates)
        self.priors: Priors | None = None
        if form == "lines":
            intact = CandidateBranches(self._intact, task.bounds)
            self.priors = Priors.fit(intact, task.relays, labels.outage_counts())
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
        self._trained = set(labels.rows("train").tolist())
        self._rows = labels.by_condition([*self._trained, *labels.rows("validation")])
        self._cache: dict[int, _Encoded] = {}
        self._cached_bytes = 0

    def shuffled(self, rows: Tensor, batch_size: int) -> tuple[Tensor, ...]:
        """Random batches, each made of a few runs of rows that share their condition."""
        rows = rows[torch.randperm(len(rows))]
        if self._form == "plain":  # Its stacks run for each query, so runs would save nothing.
            return torch.split(rows, batch_size)
        rank = torch.randperm(len(self._conditions))[self._condition[rows]]
        run = max(batch_size // _CONDITIONS_IN_A_BATCH, 1)
        runs = torch.split(rows[rank.argsort(stable=True)], run)
        return torch.split(torch.cat([runs[i] for i in torch.randperm(len(runs))]), batch_size)

    def ordered(self, rows: Tensor, batch_size: int) -> tuple[Tensor, ...]:
        return torch.split(rows[self._condition[rows].argsort(stable=True)], batch_size)

    def training_batch(self, rows: Tensor) -> TrainingBatch:
        numbers, condition = torch.unique(self._condition[rows], return_inverse=True)
        encoded = [self._encoded(number, rows) for number in numbers.tolist()]
        relay = self._relay[rows]
        batch = batch_of([each.matrices for each in encoded], condition, relay, self._ends[relay])
        places = zip(condition.tolist(), rows.tolist(), strict=True)
        shortlists = [encoded[at].shortlists[row] for at, row in places if self.priors]
        barred, outages = self._barred[rows], self._outages[rows]
        return TrainingBatch(
            (batch, stacked(shortlists)) if shortlists else (batch,),
            allowed=self._spread(barred, torch.ones(barred.shape)) == 0,
            target=self._spread(outages, torch.ones(outages.shape)) == 1,
            stakes=self._spread(outages, self._stakes[rows]),
        )

    def _spread(self, positions: Tensor, values: Tensor) -> Tensor:
        """A column for each candidate, with the values at their positions."""
        count = len(self._task.bounds.candidates)
        table = torch.zeros(len(positions), count + 1)  # The last column takes the padding.
        return table.scatter_(1, positions % (count + 1), values)[:, :count]

    def _encoded(self, number: int, needed: Tensor) -> _Encoded:
        if number in self._cache:
            return self._cache[number]
        condition = self._conditions[number]
        # The matrices do not depend on the renewables' reach, so the network need not be rebuilt.
        network = self._intact.without(self._task.ids(condition))
        matrices, rows = self.encoder.encode(network, self._form), self._rows[condition]
        if not (is_kept := self._cached_bytes < _CACHE_BYTES):
            rows = needed[self._condition[needed] == number].tolist()
        encoded = _Encoded(matrices, self._shortlists(condition, rows))
        if is_kept:
            parts = (part for each in encoded.shortlists.values() for part in each)
            self._cached_bytes += sum(part.nbytes for part in encoded.matrices)
            self._cached_bytes += sum(part.nbytes for part in parts)
            self._cache[number] = encoded
        return encoded

    def _shortlists(self, condition: Outages, rows: Sequence[int]) -> dict[int, Shortlist]:
        if self.priors is None:
            return {}
        task, labels, faults = self._task, self._labels, self._task.fault_study(condition)
        shared, found = CandidateBranches(faults.network(), faults.contingencies), {}
        positions = np.delete(np.arange(len(task.bounds.candidates)), condition)
        for row in rows:
            number = labels.samples[row][1]
            label = unpadded(labels.outages[row]) if row in self._trained else None
            relay, priors = task.relays[number], self.priors.of(number, label)
            found[row] = shortlist(shared, relay, positions, priors, task.is_unbalanced)
        return found
