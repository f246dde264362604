"""The scenario's keys that say where relays are, and which devices are not ours to set."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from eocs_plugin.component import Options
from eocs_plugin.grid.relays import FixedDevice
from eocs_plugin.grid.time_current import Curve, DefiniteTime, TimeCurrent, TimeTable
from eocs_plugin.scenario.values import AnyCase, Names, as_list

_SomeNames = Annotated[Names, Field(min_length=1)]


class Breakers(Options):
    """Relays exist only at circuit breakers."""

    at: Annotated[
        Annotated[Literal["breakers"], AnyCase, Tag("word")] | Annotated[_SomeNames, Tag("list")],
        Discriminator(lambda value: "word" if isinstance(value, str) else "list"),
    ] = "breakers"
    """`breakers` for those that the grid's file marks, or a list to use in their place."""
    add: Names = ()
    """Further breakers: `ELEMENT@BUS`, `ELEMENT` for all its ends, or a switch."""
    remove: Names = ()
    """Breakers that have no relay, and so end no zone."""


RelayChoice = Annotated[
    Annotated[_SomeNames, Tag("list")] | Annotated[Breakers, Tag("mapping")],
    Discriminator(lambda value: "mapping" if isinstance(value, dict | Breakers) else "list"),
]


class FixedStage(Options):
    """A definite-time stage."""

    pickup_ka: float = Field(gt=0, le=1000)
    """In primary kA."""
    delay_s: float = Field(default=0.0, ge=0, le=10_000)
    """0 for an instantaneous stage."""


class CurvePoint(Options):
    """A point of a time-current table."""

    current_ka: float = Field(gt=0, le=1000)
    """In primary kA."""
    time_s: float = Field(gt=0, le=100_000)
    """The time to clear that current."""


_Stages = Annotated[tuple[FixedStage, ...], BeforeValidator(as_list)]


class Device(Options):
    """A fuse, or a relay whose settings someone else has chosen."""

    at: _SomeNames
    """`ELEMENT@BUS`, or a list of places that have the same device."""
    kind: Annotated[Literal["fuse", "relay"], AnyCase]
    """A relay has a breaker, which ends a zone. A fuse lies within a zone."""
    stages: _Stages = ()
    """Its definite-time stages for phase currents."""
    points: Annotated[tuple[CurvePoint, ...], Field(max_length=1000)] = ()
    """Its time-current table, in any order."""
    earth_stages: _Stages = ()
    """A relay's stages for 3I0."""
    margin_s: float | None = Field(default=None, ge=0, le=10)
    """The time that its backup must leave it. By default the time step of the rule."""

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        if not (self.stages or self.points):
            raise ValueError("give its stages, or the points of its time-current table")
        if self.kind == "fuse" and self.earth_stages:
            raise ValueError("a fuse has no earth_stages")
        self.fixed()
        return self

    def fixed(self) -> FixedDevice:
        table = [(point.current_ka, point.time_s) for point in self.points]
        tables = [TimeTable.of(table, " kA")] if table else []
        phase = TimeCurrent((*_definite(self.stages), *tables))
        earth = phase if self.kind == "fuse" else TimeCurrent(_definite(self.earth_stages))
        return FixedDevice(self.kind, phase, earth, self.margin_s)


def _definite(stages: tuple[FixedStage, ...]) -> tuple[Curve, ...]:
    return tuple(DefiniteTime(stage.pickup_ka, stage.delay_s) for stage in stages)
