"""Which columns of the settings table are which stages of which relay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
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

    def pickup_ka(self, row: Mapping[Any, Any]) -> float | None:
        return _number(row.get(self.pickup_column))

    def delay_s(self, row: Mapping[Any, Any]) -> float | None:
        return 0.0 if self.delay_column is None else _number(row.get(self.delay_column))


STAGE_1 = Stage("phase", 1, "pickup_ka")
STAGES = (STAGE_1,)


def _number(cell: float | None) -> float | None:
    return None if cell is None or math.isnan(cell) else float(cell)
