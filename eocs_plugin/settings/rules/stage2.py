"""Time-delayed overcurrent protection (ANSI 67), and its grading for phase and earth currents."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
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
)
from eocs_plugin.settings.currents import CurrentRequest, Pair, RelayCurrents
from eocs_plugin.settings.grading import above_next, delay_after, grade, within_delay
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.rules.load import NO_LOAD, above_load
from eocs_plugin.settings.rules.stage1 import stage1_pickups
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_1, STAGE_2
from eocs_plugin.settings.steps import governing_step, input_step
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
    """The first stages' pickups. A relay without one feeds no fault beyond its line."""
    floors: Mapping[Relay, Step]
    """What the load demands, where it is known."""

    def columns(self) -> Columns:
        rule, stage = self.rule.name, self.stages[1]
        waits = {relay: self._wanted(relay) for relay in self.currents.with_infeed(self.relays)}
        grade(self.context, rule, stage, waits, lambda relay: self._set(relay, waits[relay]))
        return self.context.written([*stage.columns, f"{rule}_sensitivity"])

    @cached_property
    def _kb(self) -> dict[Pair, Quantity]:
        return self.currents.min_infeed_factor(self._through)

    @cached_property
    def _through(self) -> dict[Pair, Quantity]:
        return self.currents.max_through_current(
            (r, n) for r in self.first for n in self.currents.neighbours.next(r)
        )

    @cached_property
    def _least(self) -> dict[Relay, Quantity]:
        return self.currents.smallest_at_end(self.relays)

    @cached_property
    def _behind_transformers(self) -> dict[Relay, list[Step]]:
        meaning = "largest current for a fault behind it"
        requests = {
            (relay, path): CurrentRequest(meaning, relay, [ShortCircuit(path.far_bus)])
            for relay in self.first
            for path in self.currents.neighbours.transformer_paths(relay)
            if self.currents.neighbours.node[path.far_bus]
            != self.currents.neighbours.node[relay.bus]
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
        return [
            other for other in self.currents.neighbours.next(relay) if (relay, other) in self._kb
        ]

    def _above(self, relay: Relay, other: Relay, second: bool) -> Step:
        stage, pair = self.stages[second], (relay, other)
        pickups = self.context.worksheets.pickups([other], stage) if second else self.first
        named = pickups[other].named(f"{stage.name} of {other.id}") if other in pickups else None
        factor = self.rule.grading_factor
        return above_next(other, factor, named, self._kb[pair], self._through[pair])

    def _sensitive(self, relay: Relay, steps: Sequence[Step]) -> bool:
        least = self._least.get(relay)
        most_ka = least.value / self.rule.sensitivity if least else 0.0
        return not any(exceeds(each.value, most_ka) for each in steps)

    def _fixed_demands(self, relay: Relay) -> list[Step]:
        return self._behind_transformers[relay] + (
            [self.floors[relay]] if relay in self.floors else []
        )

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
        worksheet = worksheets.of(rule.name, relay)
        if pickup := self._pickup(worksheet, relay, self._demands(relay, slow)):
            first = input_step("After stage I", "dt", Quantity("time step", rule.time_step_s, "s"))
            delays = [worksheet.add(t) for t in delay_after(slow, rule.time_step_s) or [first]]
            delay = worksheet.add(governing_step("Delay", delays), stage.delay_column)
            worksheets.set_stage(relay, OvercurrentStage(stage, pickup.figure(), delay.figure()))
            check = self._least.get(relay), pickup.figure(), rule.sensitivity
            column = f"{rule.name}_sensitivity"
            checks.check_sensitivity(worksheet, stage, "at the line's end", *check, column)
            checks.check_capacitors(worksheet, self.currents, relay)

    def _pickup(self, worksheet: Worksheet, relay: Relay, demands: list[Step]) -> Step | None:
        stage, least = self.stages[1], self._least.get(relay)
        if least and least.value and not self._next(relay) and not self._behind_transformers[relay]:
            k = Quantity("sensitivity", self.rule.sensitivity)
            title = "By sensitivity, with nothing to grade with"
            demands.append(
                formula_step(title, "Imin / K", least.value / k.value, "kA", Imin=least, K=k)
            )
        if not demands or not all(math.isfinite(each.value) for each in demands):
            why = "a current has no finite bound" if demands else "the minimum case has no current"
            worksheet.flag("not_set", Severity.WARNING, f"{stage} is not set, as {why}")
            return None
        if relay not in self.floors:
            worksheet.flag(
                "no_load", Severity.NOTE, f"{stage} is not checked against load: {NO_LOAD}"
            )
        steps = [worksheet.add(each) for each in demands]
        return worksheet.add(governing_step("Pickup", steps), stage.column)


class Stage2(PhaseRule, SecondStage):
    """Directional overcurrent for the whole line, graded with the next relays."""

    name = "stage2"
    title = "Stage II, directional (I>, ANSI 67)"
    needs = ("load",)

    load_factor: float = Field(1.2, ge=1, le=10)
    """The least pickup as a multiple of the load current."""

    def apply(self, context: RuleContext) -> Columns:
        currents = self.currents(context.faults)
        relays = currents.neighbours.downstream(context.relays)
        floors = above_load(context, relays, "Above load", self.load_factor)
        first = stage1_pickups(context, relays)
        return Grading(self, context, currents, (STAGE_1, STAGE_2), relays, first, floors).columns()
