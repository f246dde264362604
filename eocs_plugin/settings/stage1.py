"""Instantaneous overcurrent protection."""

from pydantic import Field

from eocs_plugin.settings.rule import Basis, Columns, SettingRule


class Stage1(SettingRule):
    """Instantaneous overcurrent, set above the largest current for a fault on the remote bus."""

    name = "stage1"

    reliability_factor: float = Field(1.2, ge=1)
    """The pickup as a multiple of that current."""

    def apply(self, basis: Basis) -> Columns:
        pickups_ka = [
            None if extreme.infeed == "no_infeed" else self.reliability_factor * extreme.i_max_ka
            for extreme in basis.extremes
        ]
        return {"pickup_ka": pickups_ka}
