"""Checks the stages in force against load, against faults, and against each other.

It does not compare them with what a run would set, since other values may be just as right.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeVar, cast

from eocs_plugin.errors import InputError
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Relay
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.settings import (
    InverseTimeStage,
    OvercurrentStage,
    Quantity,
    RuleContext,
    SettingRule,
    Stage,
    StageType,
    Step,
    final_checks,
    places,
)
from eocs_plugin.settings.coordination import pickups
from eocs_plugin.settings.coordination.findings import trips_on_inrush
from eocs_plugin.settings.coordination.pairs import Pairs
from eocs_plugin.settings.currents import CurrentRequest, RelayCurrents
from eocs_plugin.settings.fixed_devices import curve_of, margin_of, name_of
from eocs_plugin.settings.rules.distance import Distance
from eocs_plugin.settings.rules.earth import Earth1, Earth2
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.rules.inverse_time import InverseTimeRule
from eocs_plugin.settings.rules.load import above_inrush, above_load, inrush_currents, load_currents
from eocs_plugin.settings.rules.reaches import Reaches
from eocs_plugin.settings.rules.stage1 import Stage1
from eocs_plugin.settings.rules.stage2 import SecondStage, Stage2
from eocs_plugin.settings.rules.stage3 import Stage3
from eocs_plugin.settings.selectivity import PairCurrents
from eocs_plugin.settings.stages import (
    EARTH_1,
    EARTH_2,
    EARTH_INVERSE,
    INVERSE,
    STAGE_1,
    STAGE_2,
    STAGE_3,
    ZONE_1,
    ZONE_2,
    ZONE_3,
)
from eocs_plugin.settings.steps import Condition

R = TypeVar("R", bound=SettingRule)

RULES: Mapping[StageType, type[SettingRule]] = {
    STAGE_2: Stage2,
    STAGE_3: Stage3,
    EARTH_1: Earth1,
    EARTH_2: Earth2,
    **dict.fromkeys([INVERSE, EARTH_INVERSE], InverseTimeRule),
    **dict.fromkeys([ZONE_1, ZONE_2, ZONE_3], Distance),
}
"""The rule whose options each stage is checked by."""
_NO_SETTINGS = "these relays have no settings in force, so none is checked against them"
_ROUNDING_S = 0.001
"""Settings that were read from a file have lost their last digits."""


class Shortfall(NamedTuple):
    """Something that a stage does not achieve."""

    relay: Relay
    stage: StageType
    code: str
    text: str
    subject: str
    """What it falls short of, such as the load or another relay."""
    score: float
    """A ratio or a time. The higher it is, the less is lacking."""
    basis: Quantity | None = None
    """The current that shows it."""


def shortfalls(context: RuleContext, tolerance: float) -> list[Shortfall]:
    """Of the stages on the context's worksheets. Its rules must include all `RULES` for them.

    Args:
        tolerance: The share of a margin's value that may be lacking.
    """
    audit, found = _Audit(context, tolerance), list[Shortfall]()
    checks: dict[StageType, Callable[[], Iterator[Shortfall]]] = {
        STAGE_1: audit.stage1,
        STAGE_2: audit.stage2,
        STAGE_3: audit.stage3,
        INVERSE: partial(audit.inverse, INVERSE),
        EARTH_1: audit.earth1,
        EARTH_2: audit.earth2,
        EARTH_INVERSE: partial(audit.inverse, EARTH_INVERSE),
    }
    for stage, check in checks.items():
        try:
            found += check() if audit.having(stage) else ()
        except InputError as error:
            text = f"cannot be checked: {error.problems[0].cause}"
            found += (Shortfall(r, stage, "not_checked", text, "", 0) for r in audit.having(stage))
    if any(map(audit.having, (STAGE_2, STAGE_3))):
        found += audit.whole_relays()
    elif audit.having(INVERSE):
        found += audit.heating(INVERSE)
    if any(map(audit.having, (ZONE_1, ZONE_2, ZONE_3))):
        found += audit.distance()
    return found


class _Audit:
    def __init__(self, context: RuleContext, tolerance: float) -> None:
        self._context, self._worksheets, self._tolerance = context, context.worksheets, tolerance

    def having(self, stage: StageType) -> dict[Relay, Stage]:
        stages = ((relay, self._worksheets.stage(relay, stage)) for relay in self._context.relays)
        return {relay: each for relay, each in stages if each and each.setting.value}

    def stage1(self) -> Iterator[Shortfall]:
        """Its faults beyond the zone and its sensitivity have a check of their own."""
        stages = self.having(STAGE_1)
        for relay, floors in self._rule(Stage1).floors(self._context, list(stages)).items():
            for floor in floors:
                code = "load" if floor.figures.keys() & {"Iload", "In"} else "not_graded"
                yield from self._above(relay, stages[relay], floor, code)

    def stage2(self) -> Iterator[Shortfall]:
        rule, relays = self._rule(Stage2), list(self.having(STAGE_2))
        floors = above_load(self._context, relays, "Above load", rule.load_factor)
        yield from self._second(rule, rule.currents(self._context.faults), STAGE_2, floors)

    def earth2(self) -> Iterator[Shortfall]:
        rule, relays = self._rule(Earth2), list(self.having(EARTH_2))
        floors = above_load(self._context, relays, "Above the load's unbalance", rule.load_factor)
        yield from self._second(rule, rule.currents(self._context.faults), EARTH_2, floors)

    def stage3(self) -> Iterator[Shortfall]:
        rule, stages = self._rule(Stage3), self.having(STAGE_3)
        currents = rule.currents(self._context.faults)
        floors = {r: rule.above(i) for r, i in load_currents(self._context, list(stages)).items()}
        yield from self._delayed(currents, stages, floors, rule.sensitivity, rule.time_step_s)

    def earth1(self) -> Iterator[Shortfall]:
        rule, stages = self._rule(Earth1), self.having(EARTH_1)
        for relay, most in rule.at_exits(self._context, list(stages)).items():
            yield from self._beyond(relay, stages[relay], most, rule.reliability_factor)
        near = rule.currents(self._context.faults).smallest_near(stages)
        for relay, least in near.items():
            yield from self._sensitive(
                relay, stages[relay], least, rule.sensitivity, "at the near end"
            )

    def inverse(self, kind: StageType) -> Iterator[Shortfall]:
        rule, stages, context = self._rule(InverseTimeRule), self.having(kind), self._context
        options, currents = rule.options(kind), rule.currents_of(kind, context.faults)
        for relay, floor in pickups.floors(context, kind, options, list(stages)).items():
            yield from self._above(relay, stages[relay], floor, "load")
        for relay, inrush in inrush_currents(context, list(stages) * (kind == INVERSE)).items():
            if text := trips_on_inrush(cast(InverseTimeStage, stages[relay]), *inrush):
                yield Shortfall(relay, kind, "load", text, "inrush", 0)
        for relay, least in currents.smallest_at_end(list(stages)).items():
            where = places.end_name(currents.zones, relay)
            yield from self._sensitive(relay, stages[relay], least, options.sensitivity, where)
        unknown = {relay for relay in currents.zones.relays if not self._worksheets.stages(relay)}
        pairs = Pairs(context, currents, kind, options, stages, unknown)
        if ids := [other.id for other in pairs.unchecked]:
            context.faults.report.warn(_NO_SETTINGS, *ids)
        for (backup, primary), pair in pairs.proved().items():
            if pair.margin_s < pair.required_s - _ROUNDING_S:
                relay, other = (backup, primary) if backup in stages else (primary, backup)
                code = "lost_margin" if pair.margin_s > 0 else "not_graded"
                text = f"{pair.finding} ({cast(Condition, pair.condition).fault_text})"
                score, basis = max(pair.margin_s, -1e9), pair.current(pair.backup)
                yield Shortfall(relay, kind, code, text, other.id, score, basis)

    def whole_relays(self) -> Iterator[Shortfall]:
        slowest = STAGE_3 if self.having(STAGE_3) else STAGE_2
        rule = cast(Stage2 | Stage3, self._context.rules[RULES[slowest].name])
        currents = rule.currents(self._context.faults)
        curves = final_checks.stage_curves(self._context, slowest.function)
        for relay, found in final_checks.fixed_backups(currents, curves, rule.time_step_s):
            yield Shortfall(relay, slowest, "not_graded", found.text, found.others[0], 0)
        yield from self.heating(slowest)

    def heating(self, slowest: StageType) -> Iterator[Shortfall]:
        currents = cast(PhaseRule, self._rule(RULES[slowest])).currents(self._context.faults)
        curves = final_checks.stage_curves(self._context, slowest.measure)
        for relay, step, too_hot in final_checks.heating(currents, curves):
            if too_hot:
                basis = step.figures["I"]
                yield Shortfall(relay, slowest, "thermal", too_hot.text, "", 1 / step.value, basis)

    def distance(self) -> Iterator[Shortfall]:
        rule = self._rule(Distance)
        reaches = Reaches(rule, self._context)
        known = set(reaches.relays)
        for kind in ZONE_1, ZONE_2, ZONE_3:
            for relay, zone in self.having(kind).items():
                if relay in known:
                    yield from self._zone(reaches, relay, zone)
                elif relay not in reaches.lines:
                    text = "cannot be checked, as the relay's zone is not one line"
                    yield Shortfall(relay, kind, "not_checked", text, "", 0)

    def _zone(self, reaches: Reaches, relay: Relay, zone: Stage) -> Iterator[Shortfall]:
        rule, line, reach = self._rule(Distance), reaches.line(relay), zone.setting
        for load in reaches.load_limit(relay):
            yield from self._short_of(
                relay, zone, load.figure("load"), 1 / rule.load_factor, "load"
            )
        if zone.type == ZONE_1:
            loop = reaches.earth_loops.least(relay)
            end = min(line, loop or line, key=lambda each: each.value).named("the remote bus")
            end = Quantity(
                end.meaning, rule.zone1_factor * end.value, "ohm", end.condition, end.proof
            )
            yield from self._short_of(relay, zone, end, rule.zone1_factor, "overreach")
            return
        ratio = reach.value / line.value
        if ratio < rule.zone2_least * (1 - self._tolerance):
            text = f"reaches {ratio:.3g} times its line, needs {rule.zone2_least:g}"
            yield Shortfall(relay, zone.type, "lost_sensitivity", text, "", ratio)
        points = list(reaches.behind_transformers[relay]) if zone.type == ZONE_2 else []
        for other in reaches.next(relay):
            second = self._worksheets.stage(other, ZONE_2)
            lag_s = zone.delay_s - second.delay_s if second else math.inf
            waits = lag_s >= rule.time_step_s - 1e-5
            if zone.type == ZONE_2 and self._worksheets.stages(other):
                points.append(
                    reaches.zone_end(relay, other, ZONE_2 if second and waits else ZONE_1)
                )
            elif not waits:
                text = (
                    f"trips {lag_s:.3g} s after zone 2 of {other.id}, needs {rule.time_step_s:g} s"
                )
                code = "lost_margin" if lag_s > 0 else "not_graded"
                yield Shortfall(relay, zone.type, code, text, other.id, lag_s)
        if zone.delay_s < rule.time_step_s - 1e-5:
            text = f"waits {zone.delay_s:g} s for the next zones 1, needs {rule.time_step_s:g} s"
            code = "lost_margin" if zone.delay_s else "overreach"
            yield Shortfall(relay, zone.type, code, text, "delay", zone.delay_s)
        for point in points:
            limit = reaches.short_of(relay, point).figure(f"the end of {point.name}")
            yield from self._short_of(relay, zone, limit, rule.zone2_factor, "not_graded", point.id)

    def _second(
        self,
        rule: SecondStage,
        currents: RelayCurrents,
        kind: StageType,
        floors: Mapping[Relay, Step],
    ) -> Iterator[Shortfall]:
        stages, zones = self.having(kind), currents.zones
        yield from self._delayed(currents, stages, floors, rule.sensitivity, rule.time_step_s)
        requests = {}
        for relay in stages:
            buses = (path.far_bus for path in zones.transformer_paths(relay))
            faults = [ShortCircuit(bus) for bus in buses if not zones.is_behind(relay, bus)]
            requests[relay] = CurrentRequest("", relay, faults)
        for relay, most in currents.largest(requests).items():
            yield from self._beyond(relay, stages[relay], most, rule.transformer_factor)

    def _delayed(
        self,
        currents: RelayCurrents,
        stages: Mapping[Relay, Stage],
        floors: Mapping[Relay, Step],
        sensitivity: float,
        time_step_s: float,
    ) -> Iterator[Shortfall]:
        zones = currents.zones
        for relay, floor in floors.items():
            yield from self._above(relay, stages[relay], floor, "load")
        for relay, stage in stages.items() if currents.measure == "phase" else ():
            for floor in above_inrush(self._context, [relay], stage.delay_s).values():
                yield from self._above(relay, stage, floor, "load")
        for relay, least in currents.smallest_at_end(list(stages)).items():
            yield from self._sensitive(
                relay, stages[relay], least, sensitivity, places.end_name(zones, relay)
            )
        primaries: dict[tuple[Relay, Relay], TimeCurrent] = {}
        for relay, stage in stages.items():
            for other in zones.onward(relay):
                primaries[relay, other] = self._worksheets.time_current(other, stage.type.function)
            primaries |= {
                (relay, each): curve_of(currents, each) for each in zones.next_fixed(relay)
            }
        pairs = PairCurrents(currents, primaries)
        for relay, other in pairs.kb:
            if other not in zones.fixed and not self._worksheets.stages(other):
                self._context.faults.report.warn(_NO_SETTINGS, other.id)
                continue
            stage = cast(OvercurrentStage, stages[relay])
            margin = pairs.margin(
                (relay, other), TimeCurrent((stage.curve,)), primaries[relay, other]
            )
            if margin and margin.is_below(margin_of(currents, other, time_step_s)):
                code = "lost_margin" if margin.margin_s > 0 else "not_graded"
                text, kb = margin.text("it", name_of(currents, other)), pairs.kb[relay, other]
                yield Shortfall(relay, stage.type, code, text, other.id, margin.margin_s, kb)

    def _above(self, relay: Relay, stage: Stage, floor: Step, code: str) -> Iterator[Shortfall]:
        """A floor is a multiple of some current. Only below that current is it a violation."""
        if stage.setting.value < floor.value * (1 - self._tolerance):
            bare_ka = floor.figures["Iload"].value if "Iload" in floor.figures else floor.value
            bare_ka = min(bare_ka, floor.value)
            text = f"{stage.setting} is too low: '{floor.figure().meaning}' needs {floor.figure()}"
            code = code if stage.setting.value < bare_ka else "lost_margin"
            ratio = stage.setting.value / floor.value
            yield Shortfall(relay, stage.type, code, text, floor.title, ratio, floor.figure())

    def _beyond(
        self, relay: Relay, stage: Stage, most: Quantity, factor: float
    ) -> Iterator[Shortfall]:
        ratio = stage.setting.value / most.value
        if ratio < max(factor * (1 - self._tolerance), 1 - 1e-5) and most.condition:
            text = (
                f"a {most.condition.fault_text} gives {most}, against a pickup of {stage.setting}"
            )
            code = "overreach" if ratio < 1 else "lost_margin"
            yield Shortfall(relay, stage.type, code, text, "beyond", ratio, most)

    def _sensitive(
        self, relay: Relay, stage: Stage, least: Quantity, needed: float, where: str
    ) -> Iterator[Shortfall]:
        if (ratio := least.value / stage.setting.value) < needed * (1 - 1e-4):
            text = f"sensitivity {where} is {ratio:.3f}, needs {needed:g}"
            yield Shortfall(relay, stage.type, "lost_sensitivity", text, "", ratio, least)

    def _short_of(
        self,
        relay: Relay,
        zone: Stage,
        limit: Quantity,
        factor: float,
        code: str,
        subject: str = "",
    ) -> Iterator[Shortfall]:
        """`limit` is `factor` times the impedance that the zone must not reach."""
        if (ratio := limit.value / zone.setting.value) < 1 - self._tolerance:
            reaches = ratio <= factor
            how = "reaches" if reaches else "comes close to"
            text = f"with {zone.setting} it {how} {limit.meaning}; it may have {limit}"
            code = code if reaches else "lost_margin"
            yield Shortfall(relay, zone.type, code, text, subject or limit.meaning, ratio, limit)

    def _rule(self, kind: type[R]) -> R:
        return cast(R, self._context.rules[kind.name])
