"""The form ``lines``: a readout for each candidate, whose weights all candidates share."""

from typing import cast

import torch
from torch import Tensor, nn

from eocs_plugin.learning.batches import Batch, Shortlists
from eocs_plugin.learning.options import Shape
from eocs_plugin.learning.shortlists import feature_counts

_SINGLE_WIDTH, _PAIR_WIDTH, _ROUNDS = 48, 24, 2
_FAR_BELOW = -20.0
"""Keeps the filling of a shortlist out of every maximum."""


class _Round(nn.Module):
    """Each candidate hears from every other one, and from the shortlist as a whole."""

    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(_SINGLE_WIDTH)
        self.to_pairs = nn.Linear(_SINGLE_WIDTH, 2 * _PAIR_WIDTH)
        self.pairs = nn.Linear(_PAIR_WIDTH, _PAIR_WIDTH)
        self.singles = _perceptron(2 * _SINGLE_WIDTH + _PAIR_WIDTH, 2 * _SINGLE_WIDTH)

    def forward(self, singles: Tensor, pairs: Tensor, filling: Tensor) -> tuple[Tensor, Tensor]:
        normed = self.norm(singles)
        own, other = self.to_pairs(normed).chunk(2, -1)
        pairs = self.pairs((pairs + own[:, :, None] + other[:, None]).relu_())
        heard = (pairs + filling[:, None]).max(2).values
        whole = (normed + filling).max(1, keepdim=True).values.expand_as(normed)
        return singles + self.singles(torch.cat([normed, heard, whole], -1)), pairs


class WithReadout(nn.Module):
    """Adds the readout of each shortlisted candidate to its logit from the decision network."""

    def __init__(self, stacked: nn.Module, shape: Shape, unbalanced: bool) -> None:
        super().__init__()
        single_count, pair_count = feature_counts(unbalanced)
        self.stacked = stacked
        self.singles = _perceptron(single_count, _SINGLE_WIDTH)
        self.pairs = nn.Linear(pair_count, _PAIR_WIDTH)
        self.relay = nn.Embedding(shape.relays, _SINGLE_WIDTH)
        self.candidate = nn.Embedding(shape.candidates, _SINGLE_WIDTH)
        self.rounds = nn.ModuleList(_Round() for _ in range(_ROUNDS))
        self.logit = nn.Linear(_SINGLE_WIDTH, 1)
        for table in self.relay, self.candidate:
            nn.init.normal_(table.weight, std=0.02)

    def forward(self, batch: Batch, shortlists: Shortlists) -> Tensor:
        is_listed, candidates = shortlists.candidates >= 0, shortlists.candidates.clamp(min=0)
        singles = self.singles(shortlists.singles) + self.candidate(candidates)
        singles = singles + self.relay(batch.relay)[:, None]
        pairs, filling = self.pairs(shortlists.pairs), _FAR_BELOW * ~is_listed[..., None]
        for each in self.rounds:
            singles, pairs = each(singles, pairs, filling)
        readout = self.logit(singles)[..., 0] * is_listed
        return cast(Tensor, self.stacked(batch).scatter_add(1, candidates, readout))


def _perceptron(inputs: int, hidden: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, _SINGLE_WIDTH))
