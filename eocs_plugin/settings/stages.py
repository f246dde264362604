"""The stages of a relay: what rules set, and what sheets, checks and exporters read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from eocs_plugin.grid.time_current import Curve, DefiniteTime, TimeCurrent
from eocs_plugin.settings.curves import CURVES, InverseCurve, InverseTime
from eocs_plugin.settings.steps import Quantity

Row = Mapping[Any, Any]
"""A row of the settings table, by column."""

INSTANTANEOUS = Quantity("no delay", 0.0, "s")


@dataclass(frozen=True)
class StageType:
    """Which stage of which protection function, and where the settings table shows it."""

    function: str
    """``phase``, ``earth``, ``distance``, or a plugin's own overcurrent function."""
    number: Literal[1, 2, 3]
    """Its place within the function. CIM has room for three."""
    name: str
    code: str
    """Its symbol and its ANSI device number."""
    abbreviation: str
    column: str
    """Holds its pickup in kA, or its reach in ohms."""
    delay_column: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.code})"

    @property
    def columns(self) -> list[str]:
        if self.is_inverse:
            stem = self.column.removesuffix("_pickup_ka")
            return [self.column, f"{stem}_tms", f"{stem}_curve"]
        return [self.column, *filter(None, [self.delay_column])]

    @property
    def is_inverse(self) -> bool:
        return self in (INVERSE, EARTH_INVERSE)

    @property
    def measure(self) -> str:
        """Its `function`, but ``phase`` or ``earth`` for an inverse-time stage too."""
        return self.function.removesuffix("_inverse")

    def read(self, row: Row) -> Stage | None:
        """The stage that a row of a table holds, if it holds one."""
        if (value := _number(row.get(self.column))) is None:
            return None
        if self.is_inverse:
            tms, curve = (row.get(column) for column in self.columns[1:])
            multiplier = Quantity("time multiplier", _number(tms) or 0.0)
            pickup = Quantity("pickup", value, "kA")
            shape = next((kind() for kind in CURVES if kind.name == curve), None)
            return InverseTimeStage(
                self, pickup, multiplier=multiplier, curve_name=str(curve), shape=shape
            )
        delay = Quantity("delay", _number(row.get(self.delay_column)) or 0.0, "s")
        if self.function == "distance":
            more = (_number(row.get(column)) for column in DistanceZone.LINE_COLUMNS)
            return DistanceZone(self, Quantity("reach", value, "ohm"), delay, *more)
        directional = _DIRECTIONAL.get(row.get("directional", "")) if self == STAGE_1 else True
        return OvercurrentStage(self, Quantity("pickup", value, "kA"), delay, directional)


@dataclass(frozen=True)
class Stage:
    """One stage of one relay."""

    type: StageType
    setting: Quantity
    """Its pickup or its reach, with the condition and the proof status that it rests on."""
    delay: Quantity = INSTANTANEOUS

    @property
    def delay_s(self) -> float:
        return self.delay.value

    def cells(self) -> dict[str, float | str | None]:
        """Its values by the columns of the settings table."""
        return dict(zip(self.type.columns, (self.setting.value, self.delay_s), strict=False))


@dataclass(frozen=True)
class OvercurrentStage(Stage):
    """A definite-time overcurrent stage, on the phase currents or on 3I0."""

    directional: bool | None = True
    """Whether it needs a directional element. `None` if that was not checked."""

    @property
    def pickup_ka(self) -> float:
        return self.setting.value

    @property
    def curve(self) -> Curve:
        return DefiniteTime(self.pickup_ka, self.delay_s)

    def cells(self) -> dict[str, float | str | None]:
        word = next(
            (word for word, needed in _DIRECTIONAL.items() if needed == self.directional), ""
        )
        return super().cells() | ({"directional": word} if self.type == STAGE_1 else {})


@dataclass(frozen=True, kw_only=True)
class InverseTimeStage(OvercurrentStage):
    """A directional inverse-time stage. It has no `delay` of its own."""

    multiplier: Quantity
    curve_name: str
    shape: InverseCurve | None = None
    """`None` where a table names a curve that only a scenario or a plugin knows."""

    @property
    def tms(self) -> float:
        return self.multiplier.value

    @property
    def curve(self) -> InverseTime:
        assert self.shape is not None, "whoever reads a stage looks its curve up"
        return InverseTime(self.shape, self.pickup_ka, self.tms)

    def cells(self) -> dict[str, float | str | None]:
        return dict(
            zip(self.type.columns, (self.pickup_ka, self.tms, self.curve_name), strict=True)
        )


@dataclass(frozen=True)
class DistanceZone(Stage):
    """A forward mho zone, whose reach is its diameter along the line's angle."""

    LINE_COLUMNS: ClassVar = "line_angle_deg", "k0", "k0_angle_deg"

    line_angle_deg: float | None = None
    k0: float | None = None
    """The magnitude of the earth factor."""
    k0_angle_deg: float | None = None

    @property
    def reach_ohm(self) -> float:
        return self.setting.value

    def cells(self) -> dict[str, float | str | None]:
        return super().cells() | {column: getattr(self, column) for column in self.LINE_COLUMNS}


_DIRECTIONAL = {"needed": True, "not needed": False}

STAGE_1 = StageType("phase", 1, "stage I", "I>>, ANSI 50", "I", "pickup_ka")
STAGE_2 = StageType("phase", 2, "stage II", "I>, ANSI 67", "II", "stage2_ka", "stage2_s")
STAGE_3 = StageType("phase", 3, "stage III", "I>, ANSI 51/67", "III", "stage3_ka", "stage3_s")
EARTH_1 = StageType("earth", 1, "earth stage I", "Ie>>, ANSI 67N", "E1", "earth1_ka")
EARTH_2 = StageType("earth", 2, "earth stage II", "Ie>, ANSI 67N", "E2", "earth2_ka", "earth2_s")
ZONE_1 = StageType("distance", 1, "zone 1", "ANSI 21", "Z1", "zone1_ohm")
ZONE_2 = StageType("distance", 2, "zone 2", "ANSI 21", "Z2", "zone2_ohm", "zone2_s")
ZONE_3 = StageType("distance", 3, "zone 3", "ANSI 21", "Z3", "zone3_ohm", "zone3_s")
INVERSE = StageType(
    "phase_inverse", 1, "inverse stage", "Ip, ANSI 51/67", "Ip", "inverse_pickup_ka"
)
EARTH_INVERSE = StageType(
    "earth_inverse", 1, "earth inverse stage", "Iep, ANSI 51N/67N", "Iep", "earth_inverse_pickup_ka"
)
STAGE_TYPES = (
    *(STAGE_1, STAGE_2, STAGE_3, INVERSE),
    *(EARTH_1, EARTH_2, EARTH_INVERSE),
    *(ZONE_1, ZONE_2, ZONE_3),
)


def secondary_column(stage: StageType) -> str:
    unit = "ohm" if stage.function == "distance" else "a"
    return f"{re.sub('_(ka|ohm)$', '', stage.column)}_secondary_{unit}"


def time_current(stages: Iterable[Stage], function: str) -> TimeCurrent:
    """When the overcurrent stages of one function trip."""
    own = (each for each in stages if each.type.measure == function and each.setting.value)
    return TimeCurrent(tuple(each.curve for each in own if isinstance(each, OvercurrentStage)))


def _number(cell: float | None) -> float | None:
    return None if cell is None or math.isnan(cell) else float(cell)
