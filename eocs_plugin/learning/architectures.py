"""The paper's network, and those that it is compared with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from eocs_plugin.learning.options import Architecture, Shape

if TYPE_CHECKING:
    from torch.nn import Module

Layer = Literal["sage", "gcn", "gat", "cnn"]


class _Stacked(Architecture):
    layer: ClassVar[Layer]
    parallel: ClassVar[bool] = True

    layers: int = Field(default=2, ge=1, le=8)
    """The layers of each stack."""
    width: int = Field(default=8, ge=1, le=128)
    """The features that the stacks give for each bus and matrix."""
    hidden: tuple[Annotated[int, Field(ge=1, le=4096)], ...] = Field(
        default=(256, 256), min_length=1, max_length=8
    )
    """The sizes of the decision network's hidden layers."""

    def build(self, shape: Shape) -> Module:
        from eocs_plugin.learning.modules import Stacked

        return Stacked(shape, self.layer, self.parallel, self.layers, self.width, self.hidden)


class Pgnn(_Stacked):
    """The paper's network: a GraphSAGE stack for each of the four matrices."""

    name = "pgnn"
    layer = "sage"


class Pgcn(_Stacked):
    """A stack of graph convolutions for each matrix."""

    name = "pgcn"
    layer = "gcn"


class Pgat(_Stacked):
    """A stack of graph attention layers for each matrix."""

    name = "pgat"
    layer = "gat"


class Gnn(_Stacked):
    """One GraphSAGE stack for all four matrices."""

    name = "gnn"
    layer = "sage"
    parallel = False


class Pcnn(_Stacked):
    """A stack of image convolutions for each matrix."""

    name = "pcnn"
    layer = "cnn"


class Cnn(_Stacked):
    """One stack of image convolutions for all four matrices."""

    name = "cnn"
    layer = "cnn"
    parallel = False


ARCHITECTURES: tuple[type[Architecture], ...] = (Pgnn, Pgcn, Pgat, Gnn, Pcnn, Cnn)
