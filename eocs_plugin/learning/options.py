"""The scenario's ``learning`` section, and the interfaces of labellers and networks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from pydantic import Field, PositiveInt

from eocs_plugin.component import Component, Options
from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.scenario.values import AnyCase
from eocs_plugin.search import ContingencySet, WorstCase

if TYPE_CHECKING:
    from torch.nn import Module


Form = Literal["lines", "differences", "plain"]

MOST_SAMPLES = 5_000_000
INTACT = "intact"
"""A baseline: always the answer for the intact grid."""
FREQUENT = "frequent"
"""A baseline: as `learned`, with each relay's most frequent outages in place of a network."""
BASELINES = INTACT, FREQUENT


class Labeller(Component):
    """A source of right answers. It must be picklable, and always answer alike."""

    @abstractmethod
    def label(
        self, network: Network, relays: Sequence[Relay], bounds: ContingencySet
    ) -> list[WorstCase]:
        """One answer for each relay, in their order, in the initial condition of `network`."""


class Shape(NamedTuple):
    """The sizes that tie a network to its grid."""

    buses: int
    relays: int
    candidates: int


class Architecture(Component):
    """A kind of neural network."""

    @abstractmethod
    def build(self, shape: Shape) -> Module:
        """An untrained module. It is called with a `Batch`, and gives a logit for each of the
        batch's queries (rows) and each candidate (columns).
        """


class Sampling(Options):
    """How many samples are drawn. A sample is an initial condition and a relay."""

    train: int = Field(default=10_000, ge=20, le=MOST_SAMPLES)
    """For training. A twentieth of them, and at most 5,000, is kept back for validation."""
    test: int = Field(default=2_000, ge=1, le=MOST_SAMPLES)
    """For the test."""
    unseen: int = Field(default=1_000, ge=0, le=MOST_SAMPLES)
    """For a second test, on initial conditions that training never sees."""
    unseen_lines: int = Field(default=0, ge=0, le=MOST_SAMPLES)
    """For a third test, on a tenth of the lines, which are never out in training."""
    most_out: int = Field(default=2, ge=1, le=10)
    """The most outages in an initial condition."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """The same seed draws the same samples."""


class Training(Options):
    """How the network is fitted."""

    epochs: int = Field(default=60, ge=1, le=100_000)
    """The most passes through the training set."""
    batch_size: PositiveInt = 128
    """Samples for each step."""
    optimiser: Annotated[Literal["adamw", "adam"], AnyCase] = "adamw"
    """AdamW follows a one-cycle schedule, and Adam keeps its learning rate."""
    learning_rate: float = Field(default=0.003, gt=0, le=1)
    """The highest that the optimiser uses."""
    weight_decay: float = Field(default=0.2, ge=0, le=10)
    """How strongly the optimiser draws the weights towards zero."""
    margin: float = Field(default=8, ge=0, le=100)
    """Taken off the logit of an important outage in the loss. 0 gives the plain cross-entropy."""
    patience: PositiveInt = 30
    """Training stops after this many epochs without a better validation score."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """Decides the first weights and the order of the samples."""
    threads: int = Field(default=1, ge=1, le=1024)
    """For torch. Another number rounds differently, and so gives slightly other weights."""
