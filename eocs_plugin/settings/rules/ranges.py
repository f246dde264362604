"""The values that can be dialled into a relay."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self, cast

from pydantic import Field, model_validator

from eocs_plugin.component import Options
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.settings import RuleContext, SettingRule
from eocs_plugin.settings.relay_table import Ratio
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.ct import Ct

_SLACK = 1e-7
"""In steps. A value this close to a step is on it."""
_CURRENTS = {"phase": "pickup", "earth": "earth"}


class Range(Options):
    """The values of one setting."""

    min: float = Field(default=0.0, ge=0, le=1e6)
    """The lowest. The steps count from here."""
    max: float | None = Field(default=None, gt=0, le=1e6)
    """The highest."""
    step: float = Field(default=0.0, ge=0, le=1e6)
    """0 for any value."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise ValueError("max must not be below min")
        if 0 < self.step < 1e-6:
            raise ValueError("step must be 0, or at least 0.000001")
        return self

    def scale(self, factor: float = 1.0) -> "Scale":
        return Scale(self.min * factor, (self.max or math.inf) * factor, self.step * factor)


class Scale(NamedTuple):
    """A range in the unit of the settings table."""

    least: float = 0.0
    most: float = math.inf
    step: float = 0.0

    def up(self, value: float) -> float | None:
        """The lowest value that is not below this one, if there is any."""
        value = max(value, self.least)
        if self.step and value < math.inf:
            value = self._at(math.ceil((value - self.least) / self.step - _SLACK))
        return value if value <= self.most * (1 + 1e-9) else None

    def down(self, value: float) -> float | None:
        """The highest value that is not above this one, if there is any."""
        value = min(value, self.most)
        if self.step and value < math.inf:
            value = self._at(math.floor((value - self.least) / self.step + _SLACK))
        return value if value >= self.least * (1 - 1e-9) else None

    def _at(self, steps: int) -> float:
        return round(self.least + steps * self.step, 12)


class RelayRanges(Options):
    """The ranges of one type of relay."""

    pickup_ka: Range | None = None
    """Of the phase pickups, in primary kA."""
    pickup_secondary_a: Range | None = None
    """In its place: in secondary amperes, by the ratios of the rule ct."""
    earth_ka: Range | None = None
    """Of the earth pickups, in primary kA."""
    earth_secondary_a: Range | None = None
    """In its place: in secondary amperes."""
    delay_s: Range | None = None
    """Of the delayed stages and zones."""
    reach_ohm: Range | None = None
    """Of the distance zones, in primary ohms."""

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        for stem in _CURRENTS.values():
            if getattr(self, f"{stem}_ka") and getattr(self, f"{stem}_secondary_a"):
                raise ValueError(f"give {stem}_ka or {stem}_secondary_a, not both")
        return self


class Ranges(SettingRule, RelayRanges):
    """The ranges and steps of the relays. Every rule rounds its settings to them."""

    name = "ranges"
    title = "Ranges"

    relays: dict[str, RelayRanges] = Field(default_factory=dict)
    """The ranges of a `LINE` or a `LINE@BUS`. What they leave out is as for all others."""

    def check(self, grid: Grid) -> None:
        self.listed(grid)

    def apply(self, context: RuleContext) -> Columns:
        return {}

    def listed(self, grid: Grid) -> dict[Relay, RelayRanges]:
        where = Problem("", place="settings.ranges.relays")
        entries = [(text, value, where) for text, value in self.relays.items()]
        return RelayNames(grid).assign(entries) if entries else {}


class Scales:
    """Each relay's ranges. Without the rule ``ranges``, any value can be set."""

    def __init__(self, context: RuleContext) -> None:
        self._all = cast(Ranges | None, context.rules.get(Ranges.name))
        self._own = self._all.listed(context.grid) if self._all else {}
        self._ct = cast(Ct | None, context.rules.get(Ct.name)) if self._all else None
        self._ratios: Mapping[Relay, Ratio] = self._ct.ratios(context.grid) if self._ct else {}

    def setting(self, relay: Relay, function: str) -> Scale:
        """Of its pickups or reaches."""
        if function not in _CURRENTS:
            return self._plain(relay, "reach_ohm")
        for ranges in filter(None, [self._own.get(relay), self._all]):
            if primary := getattr(ranges, f"{_CURRENTS[function]}_ka"):
                return cast(Range, primary).scale()
            if secondary := getattr(ranges, key := f"{_CURRENTS[function]}_secondary_a"):
                if not (ratio := self._ct and self._ct.ratio_of(relay, self._ratios)):
                    cause = f"{relay.id} has no CT ratio; give it one under settings.ct"
                    raise InputError(Problem(cause, place=f"settings.ranges.{key}"))
                return cast(Range, secondary).scale(ratio.primary_a / ratio.secondary_a / 1000)
        return Scale()

    def delay(self, relay: Relay) -> Scale:
        return self._plain(relay, "delay_s")

    def _plain(self, relay: Relay, key: str) -> Scale:
        given = (getattr(each, key) for each in filter(None, [self._own.get(relay), self._all]))
        return cast(Range, next(filter(None, given), Range())).scale()
