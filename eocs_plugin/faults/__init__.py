"""Fault methods, the networks that they build, and plain fault calculations."""

from eocs_plugin.faults.builder import NetworkBuilder
from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.faults.method import FaultMethod, RenewableModel
from eocs_plugin.faults.network import Network

__all__ = ["FaultMethod", "Network", "NetworkBuilder", "RenewableModel", "ShortCircuit"]
