"""Time-delayed overcurrent protection (ANSI 67), and its grading for phase and earth currents."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pydantic import Field

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    OvercurrentStage,
    Quantity,
    RuleContext,
    SettingRule,
    StageType,
    Step,
    checks,
    formula_step,
    places,
)
from eocs_plugin.settings.currents import CurrentRequest, Pair, RelayCurrents
from eocs_plugin.settings.final_checks import check_phase_stages
from eocs_plugin.settings.fixed_devices import FixedPrimaries
from eocs_plugin.settings.grading import (
    above_next,
    by_sensitivity,
    delay_after,
    grade,
    within_delay,
)
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.rules.load import NO_LOAD, above_inrush, above_load
from eocs_plugin.settings.rules.setter import StageSetter
from eocs_plugin.settings.rules.stage1 import backups, stage1_pickups
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_1, STAGE_2
from eocs_plugin.settings.steps import input_step
from eocs_plugin.settings.worksheet import Worksheet


class SecondStage(SettingRule):
    """The options that both second stages have."""

    grading_factor: float = Field(1.1, ge=1, le=10)
    """The margin over the current at which the next relay picks up."""
    transformer_factor: float = Field(1.3, ge=1, le=10)
    """The margin over the largest current for a fault behind a transformer or series impedance."""
    sensitivity: float = Field(1.3, ge=1, le=100)
    """The least ratio of the smallest current at the line's end to the pickup."""
    time_step_s: float = Field(0.3, gt=0, le=10)
    """The delay beyond that of the stage that it is graded with."""
    max_delay_s: float = Field(1.5, gt=0, le=100)
    """It is graded with the next second stage, to be sensitive, only within this delay."""


@dataclass
class Grading:
    """Sets one second stage of `relays`, among which are all that they are graded with."""

    rule: SecondStage
    context: RuleContext
    currents: RelayCurrents
    stages: tuple[StageType, StageType]
    """The types of the first stage, and of the second one that is set."""
    relays: Sequence[Relay]
    first: Mapping[Relay, Quantity]
    """The first stages' pickups."""
    backups: Sequence[Relay]
    """The relays that feed a fault beyond their zone."""
    floors: Mapping[Relay, Step]
    """What the load demands, where it is known."""
    inrushes: Mapping[Relay, Step] = field(default_factory=dict)

    def columns(self) -> Columns:
        rule, stage = self.rule.name, self.stages[1]
        waits = {relay: self._wanted(relay) for relay in self.currents.with_infeed(self.relays)}
        grade(self.context, rule, stage, waits, lambda relay: self._set(relay, waits[relay]))
        return self.context.written([*stage.columns, f"{rule}_sensitivity"])

    @cached_property
    def _setter(self) -> StageSetter:
        return StageSetter(self.context, self.currents, self.stages[1], self.relays)

    @cached_property
    def _fixed(self) -> FixedPrimaries:
        pairs = ((r, d) for r in self.relays for d in self.currents.zones.next_fixed(r, False))
        return FixedPrimaries(self.currents, pairs, self.rule.grading_factor, self.rule.time_step_s)

    @cached_property
    def _kb(self) -> dict[Pair, Quantity]:
        return self.currents.min_infeed_factor(self._through)

    @cached_property
    def _through(self) -> dict[Pair, Quantity]:
        return self.currents.max_through_current(
            (r, n) for r in self.backups for n in self.currents.zones.next(r)
        )

    @cached_property
    def _least(self) -> dict[Relay, Quantity]:
        return self.currents.smallest_at_end(self.relays)

    @cached_property
    def _behind_transformers(self) -> dict[Relay, list[Step]]:
        meaning = "largest current for a fault behind it"
        requests = {
            (relay, path): CurrentRequest(meaning, relay, [ShortCircuit(path.far_bus)])
            for relay in self.backups
            for path in self.currents.zones.transformer_paths(relay)
            if not self.currents.zones.is_behind(relay, path.far_bus)
        }
        k = Quantity("transformer factor", self.rule.transformer_factor)
        found: dict[Relay, list[Step]] = {relay: [] for relay in self.relays}
        for (relay, path), most in self.currents.largest(requests).items():
            title = f"Above faults behind {path.element}"
            found[relay].append(
                formula_step(title, "K * Imax", k.value * most.value, "kA", K=k, Imax=most)
            )
        return found

    def _next(self, relay: Relay) -> list[Relay]:
        return [other for other in self.currents.zones.next(relay) if (relay, other) in self._kb]

    def _above(self, relay: Relay, other: Relay, second: bool) -> Step:
        stage, pair = self.stages[second], (relay, other)
        pickups = self.context.worksheets.pickups([other], stage) if second else self.first
        named = pickups[other].named(f"{stage.name} of {other.id}") if other in pickups else None
        factor = self.rule.grading_factor
        return above_next(other, factor, named, self._kb[pair], self._through[pair])

    def _sensitive(self, relay: Relay, steps: Sequence[Step]) -> bool:
        return not any(exceeds(each.value, self._most_ka(relay)) for each in steps)

    def _most_ka(self, relay: Relay) -> float:
        """The highest pickup that is sensitive and can be set."""
        least = self._least.get(relay)
        return self._setter.highest_ka(relay, least.value / self.rule.sensitivity if least else 0.0)

    def _fixed_demands(self, relay: Relay) -> list[Step]:
        floors = filter(None, [self.floors.get(relay), self.inrushes.get(relay)])
        return [*self._behind_transformers[relay], *floors]

    def _wanted(self, relay: Relay) -> list[Relay]:
        """The next relays whose first stage is missing, or too high to grade with."""
        can_be_sensitive = self._sensitive(relay, self._fixed_demands(relay))
        return [
            other
            for other in self._next(relay)
            if other not in self.first
            or (can_be_sensitive and not self._sensitive(relay, [self._above(relay, other, False)]))
        ]

    def _demands(self, relay: Relay, slow: Collection[Relay]) -> list[Step]:
        graded = [self._above(relay, other, other in slow) for other in self._next(relay)]
        return graded + self._fixed_demands(relay)

    def _set(self, relay: Relay, wanted: Sequence[Relay]) -> None:
        rule, stage, worksheets = self.rule, self.stages[1], self.context.worksheets
        slow = within_delay(worksheets.delays(wanted, stage), rule.time_step_s, rule.max_delay_s)
        if not self._sensitive(relay, self._demands(relay, slow)):
            # A longer delay that does not make it sensitive is not worth having.
            slow = {other: delay for other, delay in slow.items() if other not in self.first}
        worksheet, demands = worksheets.of(rule.name, relay), self._demands(relay, slow)
        first = input_step("After stage I", "dt", Quantity("time step", rule.time_step_s, "s"))
        delays = delay_after(slow, rule.time_step_s) or [first]
        most_ka = max([self._most_ka(relay), *(each.value for each in demands)])
        above, after = self._fixed.demands(relay, delays[0].value, most_ka, rule.max_delay_s, True)
        if pickup := self._pickup(worksheet, relay, demands + above):
            delay = self._setter.delay(worksheet, relay, delays + after)
            worksheets.set_stage(
                relay, own := OvercurrentStage(stage, pickup.figure(), delay.figure())
            )
            where, least = places.end_name(self.currents.zones, relay), self._least.get(relay)
            check = least, pickup.figure(), rule.sensitivity, f"{rule.name}_sensitivity"
            checks.check_sensitivity(worksheet, stage, where, *check)
            checks.check_capacitors(worksheet, self.currents, relay)
            self._fixed.check(worksheet, relay, own)

    def _pickup(self, worksheet: Worksheet, relay: Relay, demands: list[Step]) -> Step | None:
        stage, wanted = self.stages[1], None
        if not (self._next(relay) or self._behind_transformers[relay] or self._fixed.of(relay)):
            title = "By sensitivity, with nothing to grade with"
            wanted = by_sensitivity(title, self._least.get(relay), self.rule.sensitivity)
        if not (demands or wanted) or not all(math.isfinite(each.value) for each in demands):
            why = "a current has no finite bound" if demands else "the minimum case has no current"
            worksheet.flag("not_set", Severity.WARNING, f"{stage} is not set, as {why}")
            return None
        if relay not in self.floors:
            worksheet.flag(
                "no_load", Severity.NOTE, f"{stage} is not checked against load: {NO_LOAD}"
            )
        return self._setter.pickup(worksheet, relay, demands, wanted)


class Stage2(PhaseRule, SecondStage):
    """Directional overcurrent for the whole line, graded with the next relays."""

    name = "stage2"
    title = "Stage II, directional (I>, ANSI 67)"
    needs = ("load",)

    load_factor: float = Field(1.2, ge=1, le=10)
    """The least pickup as a multiple of the load current."""

    def apply(self, context: RuleContext) -> Columns:
        currents = self.currents(context.faults)
        relays = currents.zones.downstream(context.relays)
        given = (
            stage1_pickups(context, relays),
            backups(context, relays),
            above_load(context, relays, "Above load", self.load_factor),
            above_inrush(context, relays, self.time_step_s),
        )
        return Grading(self, context, currents, (STAGE_1, STAGE_2), relays, *given).columns()

    def check_stages(self, context: RuleContext) -> None:
        if "stage3" not in context.rules:
            check_phase_stages(context, self.name, self.currents(context.faults), self.time_step_s)
