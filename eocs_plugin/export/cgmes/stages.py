"""Which columns of the settings table are which stages of which relay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Stage:
    function: str
    """The stages of one function at one line end share a CurrentRelay."""
    number: int
    """1 to 3: the N of its currentLimitN and timeDelayN."""
    pickup_column: str
    """In kA."""
    delay_column: str | None = None
    """In seconds. An instantaneous stage has none."""
    directional: bool | None = True
    """`None` where the column ``directional`` tells, if there is one."""

    def pickup_ka(self, row: Mapping[Any, Any]) -> float | None:
        return _number(row.get(self.pickup_column))

    def delay_s(self, row: Mapping[Any, Any]) -> float | None:
        return 0.0 if self.delay_column is None else _number(row.get(self.delay_column))

    def is_directional(self, row: Mapping[Any, Any]) -> bool | None:
        if self.directional is None and row.get("directional"):
            return bool(row["directional"] == "needed")
        return self.directional


STAGE_1 = Stage("phase", 1, "pickup_ka", directional=None)
STAGES = (
    STAGE_1,
    Stage("phase", 2, "stage2_ka", "stage2_s"),
    Stage("phase", 3, "stage3_ka", "stage3_s"),
    Stage("earth", 1, "earth1_ka"),
    Stage("earth", 2, "earth2_ka", "earth2_s"),
)
# CIM has no class for distance relays, so these properties are our own.
_DISTANCE = {
    "reach1": "zone1_ohm",
    "reach2": "zone2_ohm",
    "timeDelay2": "zone2_s",
    "reach3": "zone3_ohm",
    "timeDelay3": "zone3_s",
    "angle": "line_angle_deg",
    "earthFactor": "k0",
    "earthFactorAngle": "k0_angle_deg",
}


def distance_settings(row: Mapping[Any, Any]) -> dict[str, Decimal | None]:
    return {f"eocs:Distance.{name}": digits(row.get(column)) for name, column in _DISTANCE.items()}


def digits(cell: float | None) -> Decimal | None:
    """Those that settings.csv has."""
    return None if _number(cell) is None else Decimal(f"{cell:.6f}")


def _number(cell: float | None) -> float | None:
    return None if cell is None or math.isnan(cell) else float(cell)
