"""The built-in networks as torch modules."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import torch
from torch import Tensor, nn

from eocs_plugin.learning.batches import Batch
from eocs_plugin.learning.options import Shape

with warnings.catch_warnings():
    # It uses parts of torch that are deprecated, which our users can do nothing about.
    warnings.simplefilter("ignore")
    from torch_geometric.nn import DenseGATConv, DenseGCNConv, DenseSAGEConv

_MATRICES = 4
_CHANNELS = 4
"""Of an image convolution, for each matrix."""
# The features are dense matrices over the buses anyway, and products are faster than scattering.
_GRAPH_LAYERS = {"sage": DenseSAGEConv, "gcn": DenseGCNConv, "gat": DenseGATConv}


class GraphStack(nn.Module):
    """Graph layers. A bus's input is its row of each matrix."""

    def __init__(self, layer: str, sizes: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_GRAPH_LAYERS[layer](*pair) for pair in pairwise(sizes))

    def forward(self, matrices: Tensor, adjacency: Tensor) -> Tensor:
        features = matrices.transpose(1, 2).flatten(2)
        for layer in self.layers:
            features = layer(features, adjacency).relu()
        return features


class ImageStack(nn.Module):
    """3 x 3 convolutions over the matrices as pictures. Each row is then mapped to features."""

    def __init__(self, matrices: int, columns: int, layers: int, width: int) -> None:
        super().__init__()
        channels = [matrices, *[_CHANNELS * matrices] * layers]
        self.layers = nn.ModuleList(nn.Conv2d(*pair, 3, padding=1) for pair in pairwise(channels))
        self.rows = nn.Linear(channels[-1] * columns, width)

    def forward(self, matrices: Tensor, adjacency: Tensor) -> Tensor:
        for layer in self.layers:
            matrices = layer(matrices).relu()
        return torch.relu(self.rows(matrices.transpose(1, 2).flatten(2)))


class Stacks(nn.ModuleList):
    """One stack for each matrix, or one for all. Each bus gets `width` features for each matrix."""

    def __init__(self, layer: str, parallel: bool, columns: int, layers: int, width: int) -> None:
        each = 1 if parallel else _MATRICES
        super().__init__(
            ImageStack(each, columns, layers, each * width)
            if layer == "cnn"
            else GraphStack(layer, [each * columns, *[each * width] * layers])
            for _ in range(_MATRICES // each)
        )

    def forward(self, matrices: Tensor, adjacency: Tensor) -> Tensor:
        parts = zip(self, matrices.chunk(len(self), 1), strict=True)
        return torch.cat([stack(part, adjacency) for stack, part in parts], 2)


class PlainModule(nn.Module):
    """The paper's network: the stacks over the raw matrices, flattened into a perceptron.

    The paper does not say how the relay enters. Here each matrix gets two more columns, with a 1
    at the relay's bus and at its remote bus.
    """

    def __init__(
        self,
        shape: Shape,
        layer: str,
        parallel: bool,
        layers: int,
        width: int,
        hidden: Sequence[int],
        dropout: float,
    ) -> None:
        super().__init__()
        self.stacks = Stacks(layer, parallel, shape.buses + 2, layers, width)
        self.blank = nn.Dropout(dropout)
        sizes = [_MATRICES * width * shape.buses, *hidden, shape.candidates]
        self.decision = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))

    def forward(self, batch: Batch) -> Tensor:
        matrices = batch.matrices.index_select(0, batch.condition)
        marks = nn.functional.one_hot(batch.ends, matrices.shape[2]).transpose(1, 2).float()
        matrices = torch.cat([matrices, marks[:, None].expand(-1, _MATRICES, -1, -1)], 3)
        state = self.stacks(matrices, batch.adjacency.index_select(0, batch.condition)).flatten(1)
        for linear in self.decision:
            state = linear(self.blank(state.relu()))
        return cast(Tensor, state)


class StackedModule(nn.Module):
    """The feature stacks, and the decision network behind them.

    The relay enters behind the stacks, so one pass through them serves all relays of a condition.
    """

    def __init__(
        self,
        shape: Shape,
        layer: str,
        parallel: bool,
        layers: int,
        width: int,
        hidden: Sequence[int],
        dropout: float,
    ) -> None:
        super().__init__()
        self.blank_matrices, self.blank = nn.Dropout2d(dropout), nn.Dropout(dropout)
        self.stacks = Stacks(layer, parallel, shape.buses, layers, width)
        self.whole = nn.Linear(_MATRICES * width * shape.buses, hidden[0])
        self.ends = nn.Linear(_MATRICES * width * 2, hidden[0])
        self.gate = nn.Embedding(shape.relays, hidden[0])
        self.shift = nn.Embedding(shape.relays, hidden[0])
        sizes = [*hidden, shape.candidates]
        self.decision = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
        # Few candidates are right, and starting there saves the first epochs.
        nn.init.constant_(self.get_parameter(f"decision.{len(hidden) - 1}.bias"), -3.0)

    def forward(self, batch: Batch) -> Tensor:
        features = self.blank(self.stacks(self.blank_matrices(batch.matrices), batch.adjacency))
        whole = self.whole(features.flatten(1)).index_select(0, batch.condition)
        rows = batch.condition[:, None] * features.shape[1] + batch.ends
        ends = features.flatten(0, 1).index_select(0, rows.flatten()).view(len(rows), -1)
        state = whole * self.gate(batch.relay) + self.shift(batch.relay) + self.ends(ends)
        state = self.blank(state)
        for linear in self.decision:
            state = linear(state.relu())
        return cast(Tensor, state)
