"""Inverse-time overcurrent protection (ANSI 51/67), coordinated over every outage set."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self, TypeVar, cast

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from eocs_plugin import wording
from eocs_plugin.component import SWITCH
from eocs_plugin.errors import Problem
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.search import FaultStudy
from eocs_plugin.settings import InverseTimeStage, RuleContext, StageType, checks
from eocs_plugin.settings.coordination import findings
from eocs_plugin.settings.coordination.choice import Choice
from eocs_plugin.settings.coordination.options import EarthOptions, InverseOptions
from eocs_plugin.settings.coordination.pairs import Pairs
from eocs_plugin.settings.coordination.pickups import Pickups, sensitivity_columns
from eocs_plugin.settings.currents import RelayCurrents
from eocs_plugin.settings.curves import CURVES, InverseCurve, InverseTime, Points, TabledCurve
from eocs_plugin.settings.final_checks import check_fuses_and_heating
from eocs_plugin.settings.pair_margin import PairMargin
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.earth import Earth1, with_earth_current
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.rules.load import inrush_currents
from eocs_plugin.settings.rules.stage1 import stage1_pickups, with_words
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import EARTH_INVERSE, INVERSE

T = TypeVar("T")
_Name = Annotated[str, Field(pattern=r"^\w[\w .-]{0,59}$")]


class InverseTimeRule(PhaseRule, InverseOptions):
    """Directional inverse-time stages: the fastest that keep their margins in every condition."""

    name = "inverse_time"
    title = "Inverse time, directional (ANSI 51/67)"
    needs = ("load",)
    follows = ("stage1_checks", "stage2", "stage3", "earth1", "earth2")

    tables: dict[_Name, Points] = Field(default_factory=dict)
    """Makers' curves, each under a name of your choice."""
    earth: EarthOptions | None = None
    """True, or its options, for an inverse-time stage on 3I0 too."""

    _shapes: Mapping[str, InverseCurve] = PrivateAttr()

    @field_validator("earth", mode="before", json_schema_input_type=EarthOptions | bool | None)
    @classmethod
    def _switch(cls, given: Any) -> Any:
        is_on = SWITCH.get(str(given).lower()) if isinstance(given, bool | str) else None
        return given if is_on is None else {} if is_on else None

    @model_validator(mode="after")
    def _find_shapes(self, info: ValidationInfo) -> Self:
        kinds = info.context["named"](InverseCurve).values() if info.context else CURVES
        shapes = [*(kind() for kind in kinds)]
        shapes += [TabledCurve(title=name, points=points) for name, points in self.tables.items()]
        self._shapes = {_key(shape.label): shape for shape in shapes}
        if len(self._shapes) < len(shapes):
            raise ValueError("each of the tables needs a name that no other curve has")
        names = (
            name for _, each in self._functions() for name in (each.curve, *each.curves.values())
        )
        if unknown := [name for name in dict.fromkeys(names) if not self.shape(name)]:
            raise ValueError(self.no_such_curves(unknown))
        return self

    def shape(self, name: str) -> InverseCurve | None:
        """The curve of this name, in any letter case."""
        return self._shapes.get(_key(name))

    def no_such_curves(self, names: Sequence[str]) -> str:
        known = ", ".join(shape.label for shape in self._shapes.values())
        return f"there is no curve {wording.some([repr(n) for n in names])}; the curves are {known}"

    def options(self, kind: StageType) -> InverseOptions:
        return self if kind == INVERSE else self.earth or EarthOptions()

    def currents_of(self, kind: StageType, faults: FaultStudy) -> RelayCurrents:
        if not isinstance(earth := self.options(kind), EarthOptions):
            return self.currents(faults)
        return RelayCurrents(
            faults.with_k(self.k), "earth", earth.fault_types, earth.fault_resistance_ohm
        )

    def check(self, grid: Grid) -> None:
        for kind, options in self._functions():
            _by_relay(grid, kind, "curves", options.curves)
            _by_relay(grid, kind, "pickup_ka", options.pickup_ka)

    def apply(self, context: RuleContext) -> Columns:
        """A multiplier depends on those of the whole grid, so unlisted relays are set too."""
        columns, relays = [], list(context.faults.zones.relays)
        stage1_pickups(context, relays)
        for kind, _ in self._functions():
            if kind == EARTH_INVERSE:
                relays = self._with_earth_current(context, relays)
            self._set(context, kind, relays)
            columns += [*kind.columns, *sensitivity_columns(kind)]
        return with_words(context.written(columns), [c for c in columns if c.endswith("_curve")])

    def check_stages(self, context: RuleContext) -> None:
        if context.rules.keys().isdisjoint({"stage2", "stage3"}):
            check_fuses_and_heating(context, self.name, self.currents(context.faults))

    def _functions(self) -> Iterator[tuple[StageType, InverseOptions]]:
        yield INVERSE, self
        if self.earth:
            yield EARTH_INVERSE, self.earth

    def _with_earth_current(self, context: RuleContext, relays: Sequence[Relay]) -> list[Relay]:
        """Earth stage I, where it is on, has said all that limits these relays."""
        first = cast(Earth1 | None, context.rules.get(Earth1.name))
        relays = with_earth_current(context, relays, None if first else self.name)
        if first:
            first.pickups(context, relays)
        else:
            checks.check_couplings(context, self.name, relays)
        return relays

    def _set(self, context: RuleContext, kind: StageType, relays: Sequence[Relay]) -> None:
        options, currents = self.options(kind), self.currents_of(kind, context.faults)
        worksheets, tms = context.worksheets, options.tms.scale()
        given_ka = _by_relay(context.grid, kind, "pickup_ka", options.pickup_ka)
        if isinstance(options.pickup_ka, float):
            given_ka = dict.fromkeys(relays, options.pickup_ka)
        pickups = Pickups(context, currents, kind, options, relays, given_ka)
        names, offers = _by_relay(context.grid, kind, "curves", options.curves), {}
        for relay in pickups.most:
            shape = cast(InverseCurve, self.shape(names.get(relay, options.curve)))
            if choices_ka := pickups.on_offer(worksheets.of(self.name, relay), relay):
                offers[relay] = [InverseTime(shape, pickup_ka) for pickup_ka in choices_ka]
        pairs = Pairs(context, currents, kind, options, offers)
        inrushes = inrush_currents(context, list(offers)) if kind == INVERSE else {}
        most_ka = {relay: most.value for relay, most in pickups.most.items()}
        Choice(pairs, offers, most_ka, inrushes, tms).make(context, kind)
        own: dict[Relay, list[PairMargin]] = defaultdict(list)
        for (backup, primary), margin in pairs.proved().items():
            own[backup if backup in offers else primary].append(margin)
            worksheets.add_margin(backup, primary, margin)
        for relay in offers:
            worksheet = worksheets.of(self.name, relay)
            stage = cast(InverseTimeStage, worksheets.stage(relay, kind))
            pickup = pickups.write(worksheet, relay, stage.pickup_ka)
            as_backup = [each for each in own[relay] if each.backup.id == relay.id]
            multiplier = findings.write_multiplier(worksheet, stage, as_backup, tms)
            worksheets.set_stage(relay, replace(stage, setting=pickup, multiplier=multiplier))
            worksheet.add(
                findings.time_step("Time for its largest fault", stage, pickups.most[relay])
            )
            if least := pickups.least.get(relay):
                time_s = float(worksheets.time_current(relay, kind.measure).time_s(least.value))
                step = findings.time_step("Time for its weakest fault", stage, least)
                findings.check_speed(worksheet, stage, step, time_s, options.max_time_s)
            if relay in inrushes and (text := findings.trips_on_inrush(stage, *inrushes[relay])):
                worksheet.flag(
                    "load", Severity.UNSELECTIVE, f"{kind} {text}", advice="raise its pickup"
                )
            findings.write_pairs(worksheet, relay.id, own[relay])
            checks.check_capacitors(worksheet, currents, relay)


def _key(name: str) -> str:
    """A table may have "IEC very inverse" for ``iec_very``."""
    return re.sub(r"[\s_-]+", "_", wording.fold(name)).removesuffix("_inverse")


def _by_relay(
    grid: Grid, kind: StageType, key: str, given: Mapping[str, T] | float | None
) -> dict[Relay, T]:
    if not given or not isinstance(given, Mapping):
        return {}
    where = Problem("", place=f"settings.inverse_time.{'earth.' * (kind != INVERSE)}{key}")
    return RelayNames(grid).assign((text, value, where) for text, value in given.items())
