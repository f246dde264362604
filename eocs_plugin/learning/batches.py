"""Turns initial conditions and relays into what a network takes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.learning.features import TOPOLOGY, matrices
from eocs_plugin.learning.options import Form
from eocs_plugin.learning.shortlists import Shortlist

_MOST_FITTED = 200
_ROUNDING = 1e-9


class Batch(NamedTuple):
    """Queries, and the initial conditions that they share."""

    matrices: Tensor
    """By condition, matrix (P, T, D_Z, D), bus and bus: the scaled change from the intact grid.

    Only the built-in form ``plain`` gets the matrices themselves.
    """
    adjacency: Tensor
    """By condition, bus and bus: 1 where a branch joins the two."""
    condition: Tensor
    """For each query, its condition's position in this batch."""
    relay: Tensor
    """For each query, its relay's position among the grid's."""
    ends: Tensor
    """For each query, the relay's own and remote bus."""


class Shortlists(NamedTuple):
    """The fields of each query's `Shortlist`."""

    candidates: Tensor
    singles: Tensor
    pairs: Tensor


Inputs = tuple[Batch] | tuple[Batch, Shortlists]
"""The arguments of a module. Only the form ``lines`` has the second."""


class Encoder(NamedTuple):
    """Centres the matrices on the intact grid's, so that a network sees what outages change."""

    centre: Tensor
    scale: Tensor
    """For each matrix, how much a typical single outage changes a row of it."""

    @classmethod
    def fit(cls, intact: Network, candidates: Sequence[Sequence[str]]) -> Self:
        centre = matrices(intact)
        changes = [
            np.linalg.norm(matrices(intact.without(ids)) - centre, axis=(1, 2))
            for ids in candidates[:: len(candidates) // _MOST_FITTED + 1]
        ]
        scale = np.median(changes, axis=0) / np.sqrt(intact.bus_nodes)
        scale = np.where(scale > _ROUNDING, scale, 1)
        return cls(torch.from_numpy(centre), torch.from_numpy(scale[:, None, None]))

    def encode(self, network: Network, form: Form) -> tuple[Tensor, Tensor]:
        """One condition's matrices and adjacency, compact enough to keep thousands."""
        raw = torch.from_numpy(matrices(network))
        adjacency = raw[TOPOLOGY].bool().fill_diagonal_(False)
        if form == "plain":
            return raw.float(), adjacency
        # An outage that splits the grid changes far more than others; asinh reins that in.
        scaled = ((raw - self.centre) / self.scale).float().asinh()
        return scaled.half(), adjacency


def ends_of(network: Network, relays: Sequence[Relay]) -> Tensor:
    return torch.tensor([[network.node[r.bus], network.node[r.remote_bus]] for r in relays])


def batch_of(
    encoded: Sequence[tuple[Tensor, Tensor]], condition: Tensor, relay: Tensor, ends: Tensor
) -> Batch:
    scaled, adjacency = (torch.stack(parts).float() for parts in zip(*encoded, strict=True))
    return Batch(scaled, adjacency, condition, relay, ends)


def stacked(shortlists: Sequence[Shortlist]) -> Shortlists:
    parts = (torch.from_numpy(np.stack(each)) for each in zip(*shortlists, strict=True))
    return Shortlists(next(parts), *(each.float() for each in parts))


def decide(logits: Tensor, k: int) -> Tensor:
    """The paper's rule, as a mask: of the `k` highest outputs, those of at least 0.5."""
    highest, places = logits.topk(min(k, logits.shape[1]))
    return torch.zeros_like(logits, dtype=torch.bool).scatter_(1, places, highest >= 0)
