"""The interfaces of fault methods and renewable models."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Literal

from eocs_plugin.component import Component

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network
    from eocs_plugin.grid import Characteristic, Grid, ImportReport

Case = Literal["max", "min"]


class FaultMethod(Component):
    """Turns a grid into the network on which faults are calculated and outages are searched."""

    @abstractmethod
    def network(self, grid: Grid, report: ImportReport, case: Case = "max") -> Network:
        """The network of a grid whose gaps the scenario has filled."""


class RenewableModel(Component):
    """A kind of converter control."""

    @abstractmethod
    def characteristic(self, output_pu: float) -> Characteristic:
        """The curve of a unit whose output before the fault was this share of its rating."""
