"""The interfaces of fault methods and renewable models."""

from abc import abstractmethod
from typing import Literal

from pydantic import Field

from eocs_plugin.component import Component
from eocs_plugin.faults.network import Network
from eocs_plugin.grid import Characteristic, Grid, ImportReport

Case = Literal["max", "min"]


class FaultMethod(Component):
    """Turns a grid into the network on which faults are calculated and outages are searched."""

    @property
    def description(self) -> str:
        """How outputs name it. It begins with its `name`."""
        return self.name

    @abstractmethod
    def network(
        self, grid: Grid, report: ImportReport, case: Case = "max", sequences: int = 1
    ) -> Network:
        """Build the network with a `NetworkBuilder`.

        Args:
            grid: The grid in its initial condition, with its gaps filled by the scenario.
            report: Takes what the method assumes or warns of.
            case: Whether the sources are at their maximum or their minimum.
            sequences: 1 for the positive sequence, 2 with the negative, and 3 with the zero one.
        """


class SequenceMethod(FaultMethod):
    """The options for unbalanced faults that the built-in methods share."""

    converter_x2_pu: float | None = Field(None, ge=0.01, le=100)
    """A converter's negative-sequence reactance on its rating. By default it is infinite."""
    line_capacitance: bool = True
    """Whether lines' zero-sequence capacitances count, where the grid gives them."""


class RenewableModel(Component):
    """A kind of converter control."""

    @abstractmethod
    def characteristic(self, output_pu: float) -> Characteristic:
        """The curve of a unit whose output before the fault was `output_pu` of its rating."""
