"""The paper's network, and those that it is compared with."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from eocs_plugin.learning.options import Architecture, Form, Shape
from eocs_plugin.scenario.values import AnyCase

if TYPE_CHECKING:
    from torch.nn import Module

PLAIN_TRAINING = {
    "optimiser": "adam",
    "learning_rate": 0.001,
    "weight_decay": 0,
    "margin": 0,
    "batch_size": 64,
    "patience": 100_000,
}
"""The paper's training on 39 buses, which is the default of the form ``plain``."""


class StackedArchitecture(Architecture):
    """Stacks of layers over the four matrices, and a decision network behind them."""

    layer: ClassVar[Literal["sage", "gcn", "gat", "cnn"]]
    parallel: ClassVar[bool] = True
    version_1_defaults: ClassVar = {"form": "differences"}

    form: Annotated[Form, AnyCase] = "lines"
    """`plain` is the paper's. `differences` takes changes, and `lines` adds a readout for each."""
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

    @model_validator(mode="before")
    @classmethod
    def _plain_has_no_dropout(cls, given: Any) -> Any:
        is_plain = isinstance(given, Mapping) and str(given.get("form")).lower() == "plain"
        return {"dropout": 0.0, **given} if is_plain else given

    def build(self, shape: Shape) -> Module:
        from eocs_plugin.learning.modules import PlainModule, StackedModule

        kind = PlainModule if self.form == "plain" else StackedModule
        return kind(shape, self.layer, self.parallel, **self.model_dump(exclude={"form"}))


def form_of(architecture: Architecture) -> Form:
    """A plugin's network gets the same input as the form ``differences``."""
    return architecture.form if isinstance(architecture, StackedArchitecture) else "differences"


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
