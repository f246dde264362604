"""Distance protection: three forward mho zones along the line's angle."""

from typing import Annotated

from pydantic import Field

from eocs_plugin.settings.faulted import PhaseTypes
from eocs_plugin.settings.rule import Basis, Columns, SettingRule

_Delay = Annotated[float, Field(gt=0, le=100)]
_COLUMNS = ("zone1_ohm", "zone2_ohm", "zone2_s", "zone3_ohm", "zone3_s")


class Distance(SettingRule):
    """Distance zones 1 to 3, graded with the smallest and the largest infeed."""

    name = "distance"
    title = "Distance zones, forward"
    needs = ("load",)

    fault_types: PhaseTypes = ("3ph", "2ph")
    """The faults for which the infeed is searched."""
    zone1_factor: float = Field(0.8, ge=0.1, lt=1)
    """Zone 1 as a share of the line."""
    zone2_factor: float = Field(0.8, ge=0.1, le=1)
    """Zone 2 as a share of the impedance to the end of the next relay's zone."""
    zone2_least: float = Field(1.25, gt=1, le=10)
    """The shortest zone 2, as a multiple of the line."""
    zone3_factor: float = Field(1.2, ge=1, le=10)
    """Zone 3 as a multiple of the impedance to the end of the next lines."""
    time_step_s: _Delay = 0.3
    """The delay beyond that of the zone that it is graded with."""
    zone2_max_delay_s: _Delay = 1.5
    """Zone 2 is graded with the next zone 2 only within this delay."""
    zone3_least_delay_s: _Delay = 0.9
    """Choose it one time step above the protection of transformers and loads."""
    load_factor: float = Field(1.5, ge=1, le=10)
    """The margin of every zone from the smallest load impedance."""
    load_voltage_pu: float = Field(0.85, ge=0.1, le=1.5)
    """The lowest voltage in operation."""
    load_angle_deg: float = Field(30.0, ge=0, le=80)
    """The largest angle of the load impedance."""

    def apply(self, basis: Basis) -> Columns:
        from eocs_plugin.settings.zones import Zones

        Zones(self, basis).set()
        return basis.written([*_COLUMNS, "line_angle_deg", "k0", "k0_angle_deg"])
