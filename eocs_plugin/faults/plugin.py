"""Offers the built-in fault methods and renewable models."""

from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.method import FaultMethod, RenewableModel
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter, MakersTable
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.hookspecs import hookimpl


@hookimpl
def eocs_fault_methods() -> list[type[FaultMethod]]:
    return [Superposition, Iec60909]


@hookimpl
def eocs_renewable_models() -> list[type[RenewableModel]]:
    return [FullPowerInverter, DoublyFed, MakersTable]
