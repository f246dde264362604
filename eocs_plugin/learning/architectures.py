"""The paper's network, and those that it is compared with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from eocs_plugin.learning.options import Architecture, Shape

if TYPE_CHECKING:
    from torch.nn import Module


class StackedArchitecture(Architecture):
    """Stacks of layers over the four matrices, and a decision network behind them."""

    layer: ClassVar[Literal["sage", "gcn", "gat", "cnn"]]
    parallel: ClassVar[bool] = True

    layers: int = Field(default=2, ge=1, le=8)
    """The layers of each stack."""
    width: int = Field(default=8, ge=1, le=128)
    """The features that the stacks give for each bus and matrix."""
    hidden: tuple[Annotated[int, Field(ge=1, le=4096)], ...] = Field(
        default=(256, 256), min_length=1, max_length=8
    )
    """The sizes of the decision network's hidden layers."""
    dropout: float = Field(default=0.15, ge=0, le=0.9)
    """The share of matrices, features and first hidden units that a training step blanks."""

    def build(self, shape: Shape) -> Module:
        from eocs_plugin.learning.modules import StackedModule

        return StackedModule(shape, self.layer, self.parallel, **self.model_dump())


class Pgnn(StackedArchitecture):
    """The paper's network: a GraphSAGE stack for each of the four matrices."""

    name = "pgnn"
    layer = "sage"


class Pgcn(StackedArchitecture):
    """A stack of graph convolutions for each matrix."""

    name = "pgcn"
    layer = "gcn"


class Pgat(StackedArchitecture):
    """A stack of graph attention layers for each matrix."""

    name = "pgat"
    layer = "gat"


class Gnn(StackedArchitecture):
    """One GraphSAGE stack for all four matrices."""

    name = "gnn"
    layer = "sage"
    parallel = False


class Pcnn(StackedArchitecture):
    """A stack of image convolutions for each matrix."""

    name = "pcnn"
    layer = "cnn"


class Cnn(StackedArchitecture):
    """One stack of image convolutions for all four matrices."""

    name = "cnn"
    layer = "cnn"
    parallel = False


ARCHITECTURES: tuple[type[Architecture], ...] = (Pgnn, Pgcn, Pgat, Gnn, Pcnn, Cnn)
