"""What a scenario says of the inverse-time stages of one function."""

from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from eocs_plugin.component import Options
from eocs_plugin.settings.rules.fault_options import ONE_OR_MORE, EarthTypes
from eocs_plugin.settings.rules.ranges import Range

_Pickup = Annotated[float, Field(ge=0.001, le=100)]
_Position = Annotated[float, Field(ge=0, le=1)]
_Positions = Annotated[
    tuple[_Position, ...],
    Field(min_length=1, max_length=101),
    ONE_OR_MORE,
    AfterValidator(lambda given: tuple(sorted(set(given)))),
]


class TmsRange(Range):
    """The time multipliers that can be set."""

    min: float = Field(default=0.05, ge=0.001, le=100)
    """The lowest. The steps count from here."""
    max: float = Field(default=1.5, gt=0, le=100)
    """The highest."""
    step: float = Field(default=0.01, ge=0, le=100)
    """0 for any value."""


class InverseOptions(Options):
    """The options that phase and earth stages have in common."""

    curve: str = "iec_standard"
    """A standard curve, a plugin's, or one of `tables`."""
    curves: dict[str, str] = Field(default_factory=dict)
    """The curve of a `LINE` or a `LINE@BUS`, where it is another."""
    pickup_ka: _Pickup | dict[str, _Pickup] | None = None
    """One value, or one for each `LINE` or `LINE@BUS`. Those not given are chosen."""
    margin_s: float = Field(default=0.3, ge=0, le=10)
    """How much slower than its primary a backup must be."""
    tms: TmsRange = Field(default_factory=TmsRange)
    """The time multipliers that can be set."""
    positions: _Positions = (0.0, 0.5, 1.0)
    """Where the faults lie on a primary's line. 0 is just in front of it."""
    far_end_open: bool = True
    """Whether to try each fault also with the breaker at the far end open."""
    with_stage1: bool = True
    """Whether a relay trips at the earliest of its stages, and not by its curve alone."""
    load_factor: float = Field(default=1.25, gt=0, le=10)
    """The least pickup as a multiple of the load current."""
    sensitivity: float = Field(default=1.5, ge=1, le=100)
    """The least ratio of the smallest current at the line's end to the pickup."""
    backup_sensitivity: float = Field(default=1.2, ge=0, le=100)
    """The least sensitivity at the end of each next line, and behind each transformer."""
    max_time_s: float = Field(default=5.0, gt=0, le=1000)
    """A longer time for the weakest fault of its own zone is flagged."""

    @field_validator("tms")
    @classmethod
    def _coarse_enough(cls, tms: TmsRange) -> TmsRange:
        if 0 < tms.step < 0.0001:
            raise ValueError("step must be 0, or at least 0.0001")
        return tms


class EarthOptions(InverseOptions):
    """An inverse-time stage on 3I0. It takes none of the phase stage's values."""

    fault_types: EarthTypes = ("1ph", "2ph-e")
    """The faults to be selective and sensitive for."""
    fault_resistance_ohm: float = Field(default=0.0, ge=0, le=10_000)
    """The resistance of the faults for which sensitivity is checked."""
    load_factor: float = Field(default=0.1, gt=0, le=10)
    """The least pickup as a share of the load current, to stay above its unbalance."""
    backup_sensitivity: float = Field(default=0.0, ge=0, le=100)
    """The least sensitivity at the end of each next line."""
