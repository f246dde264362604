"""IEC 60909-0:2016: an equivalent voltage source at the fault, and corrected impedances."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from eocs_plugin.faults.method import Case, SequenceMethod
from eocs_plugin.grid import Grid, ImportReport

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network


class Iec60909(SequenceMethod):
    """The standard's initial symmetrical current, with converters as fixed current sources."""

    name = "iec60909"

    low_voltage_tolerance_percent: Literal[6, 10] = 10
    """Of grids up to 1 kV. It decides their voltage factors."""
    end_temperature_celsius: float = Field(80.0, ge=20, le=500)
    """Of lines that give none, for minimum currents."""
    transformer_x_pu: float = Field(0.12, gt=0, le=1)
    """The reactance from which K_T is worked out for a transformer without a rating."""

    def network(
        self, grid: Grid, report: ImportReport, case: Case = "max", sequences: int = 1
    ) -> Network:
        from eocs_plugin.faults.corrections import Corrections

        return Corrections(self, grid, report, case).network(sequences)
