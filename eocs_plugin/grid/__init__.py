"""The common grid model, and all that an adapter needs to fill it."""

from eocs_plugin.grid.characteristic import Characteristic, Knot
from eocs_plugin.grid.model import (
    UNEARTHED,
    Bus,
    Coupling,
    Earthing,
    Element,
    FaultLevel,
    Feeder,
    Grid,
    Impedance,
    Line,
    Machine,
    Motor,
    Renewable,
    Switch,
    Terminal,
    Transformer,
    Winding,
)
from eocs_plugin.grid.relays import Relay
from eocs_plugin.grid.report import ImportReport
from eocs_plugin.grid.source import GridFormat, GridSource

Source = GridSource  # The name of release 0.1.

__all__ = [
    "UNEARTHED",
    "Bus",
    "Characteristic",
    "Coupling",
    "Earthing",
    "Element",
    "FaultLevel",
    "Feeder",
    "Grid",
    "GridFormat",
    "GridSource",
    "Impedance",
    "ImportReport",
    "Knot",
    "Line",
    "Machine",
    "Motor",
    "Relay",
    "Renewable",
    "Source",
    "Switch",
    "Terminal",
    "Transformer",
    "Winding",
]
