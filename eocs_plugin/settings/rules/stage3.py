"""Definite-time backup overcurrent protection (ANSI 51/67)."""

from collections.abc import Mapping, Sequence

from pydantic import Field

from eocs_plugin import wording
from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    OvercurrentStage,
    Quantity,
    RuleContext,
    Step,
    checks,
    formula_step,
    places,
)
from eocs_plugin.settings.final_checks import check_phase_stages
from eocs_plugin.settings.fixed_devices import FixedPrimaries
from eocs_plugin.settings.grading import above_next, delay_after, grade
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.rules.load import NO_LOAD, above_inrush, load_currents
from eocs_plugin.settings.rules.setter import StageSetter
from eocs_plugin.settings.rules.stage1 import backups
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_2, STAGE_3
from eocs_plugin.settings.steps import input_step
from eocs_plugin.settings.worksheet import Worksheet


class Stage3(PhaseRule):
    """Directional backup overcurrent, above load and graded with the next relays' stage III."""

    name = "stage3"
    title = "Stage III, directional (I>, ANSI 51/67)"
    needs = ("load",)
    follows = ("stage2",)

    reliability_factor: float = Field(1.2, ge=1, le=10)
    """The margin over the load current."""
    restart_factor: float = Field(1.0, ge=1, le=10)
    """How far restarting motors raise the load current after a fault."""
    reset_ratio: float = Field(0.85, ge=0.1, le=1)
    """The current at which the relay resets, over its pickup."""
    grading_factor: float = Field(1.1, ge=1, le=10)
    """The margin over the current at which the next relay picks up."""
    sensitivity: float = Field(1.5, ge=1, le=100)
    """The least ratio of the smallest current at the line's end to the pickup."""
    backup_sensitivity: float = Field(1.2, ge=0, le=100)
    """The least sensitivity at the end of each next line, and behind each transformer."""
    time_step_s: float = Field(0.3, gt=0, le=10)
    """The delay beyond that of the next relays."""
    least_delay_s: float = Field(0.6, ge=0, le=100)
    """Choose it one time step above the protection of transformers and loads."""
    max_delay_s: float = Field(3.0, gt=0, le=100)
    """A longer delay is flagged."""

    def apply(self, context: RuleContext) -> Columns:
        grading = _Grading(self, context)
        grade(context, self.name, STAGE_3, grading.waits, grading.set)
        grading.check(context.relays)
        sensitivities = "stage3_sensitivity", "stage3_backup_sensitivity"
        return context.written([*STAGE_3.columns, *sensitivities])

    def check_stages(self, context: RuleContext) -> None:
        check_phase_stages(context, self.name, self.currents(context.faults), self.time_step_s)

    def above(self, load: Quantity) -> Step:
        value = self.reliability_factor * self.restart_factor * load.value / self.reset_ratio
        figures = {
            "K": Quantity("reliability factor", self.reliability_factor),
            "Kst": Quantity("restart factor", self.restart_factor),
            "Iload": load,
            "Kre": Quantity("reset ratio", self.reset_ratio),
        }
        return formula_step("Above load", "K * Kst * Iload / Kre", value, "kA", **figures)


class _Grading:
    def __init__(self, rule: Stage3, context: RuleContext) -> None:
        self._rule, self._worksheets, self._currents = (
            rule,
            context.worksheets,
            rule.currents(context.faults),
        )
        currents, onward = self._currents, self._currents.zones.onward
        self._with_infeed = currents.with_infeed(currents.zones.downstream(context.relays))
        self._floors = {
            r: rule.above(i) for r, i in load_currents(context, self._with_infeed).items()
        }
        self._inrushes = above_inrush(context, list(self._floors), rule.least_delay_s)
        self._setter = StageSetter(context, currents, STAGE_3, list(self._floors))
        fixed = ((r, device) for r in self._floors for device in currents.zones.next_fixed(r))
        self._fixed = FixedPrimaries(currents, fixed, rule.grading_factor, rule.time_step_s)
        self._backups = backups(context, list(self._floors))
        self._through = currents.max_through_current(
            (r, other) for r in self._backups for other in onward(r)
        )
        self._kb = currents.min_infeed_factor(
            pair
            for pair, most in self._through.items()
            if most.value >= self._floors[pair[0]].value
        )
        self._least = currents.smallest_at_end(list(self._floors))
        self._usual = currents.smallest_at_end(list(self._floors), intact=True)
        self._always_ka = currents.always_carried(
            list(dict.fromkeys(o for _, o in self._kb if o in self._floors))
        )
        self.waits = {r: [o for o in onward(r) if (r, o) in self._kb] for r in self._floors}

    def set(self, relay: Relay) -> None:
        rule, worksheets, primaries = self._rule, self._worksheets, self.waits[relay]
        worksheet, factor = worksheets.of(rule.name, relay), rule.grading_factor
        # As the last resort it must not be graded out of seeing its own line.
        most_ka = self._most_ka(relay, self._usual)
        demands = [self._floors[relay], *filter(None, [self._inrushes.get(relay)])]
        for other, theirs in worksheets.pickups(primaries, STAGE_3).items():
            named, pair = theirs.named(f"{STAGE_3.name} of {other.id}"), (relay, other)
            step = above_next(other, factor, named, self._kb[pair], self._through[pair])
            demands += [] if exceeds(step.value, most_ka) else [step]
        least = Quantity("least_delay_s", rule.least_delay_s, "s")
        delays = delay_after(worksheets.delays(primaries, STAGE_3), rule.time_step_s)
        delays.append(input_step("Least delay", "t", least))
        if second := worksheets.stage(relay, STAGE_2):
            own = second.delay.named("delay of stage II")
            delays.append(input_step("Not before stage II", "t", own))
        most_ka = max(self._most_ka(relay, self._least), *(each.value for each in demands))
        limits = max(each.value for each in delays), most_ka, rule.max_delay_s
        above, after = self._fixed.demands(relay, *limits, at_any_cost=False)
        if pickup := self._setter.pickup(worksheet, relay, demands + above):
            delay = self._setter.delay(worksheet, relay, delays + after)
            stage = OvercurrentStage(STAGE_3, pickup.figure(), delay.figure())
            worksheets.set_stage(relay, stage)
            self._fixed.check(worksheet, relay, stage)

    def check(self, relays: Sequence[Relay]) -> None:
        rule, worksheets = self._rule, self._worksheets
        pickups = worksheets.pickups(relays, STAGE_3)
        for relay in set(self._with_infeed).intersection(relays) - self._floors.keys():
            text = f"{STAGE_3} is not set, as {NO_LOAD}"
            worksheets.of(rule.name, relay).flag("not_set", Severity.WARNING, text)
        remote = self._currents.smallest_backed_up(r for r in pickups if r in self._backups)
        for relay, delay in worksheets.delays(relays, STAGE_3).items():
            worksheet, pickup = worksheets.of(rule.name, relay), pickups[relay]
            check = self._least.get(relay), pickup, rule.sensitivity, "stage3_sensitivity"
            where = places.end_name(self._currents.zones, relay)
            checks.check_sensitivity(worksheet, STAGE_3, where, *check, self._floors[relay])
            if relay in remote:
                check = remote[relay], pickup, rule.backup_sensitivity, "stage3_backup_sensitivity"
                checks.check_sensitivity(worksheet, STAGE_3, "as a remote backup", *check)
            if exceeds(delay.value, rule.max_delay_s):
                text = f"{STAGE_3} is slow ({delay}, at most {rule.max_delay_s:g} s)"
                worksheet.flag("slow", Severity.WARNING, text)
            self._check_pairs(worksheet, relay, pickup.value, delay.value)
            checks.check_capacitors(worksheet, self._currents, relay)

    def _most_ka(self, relay: Relay, least: Mapping[Relay, Quantity]) -> float:
        """The highest pickup that can be set and is sensitive to its current among these."""
        least_ka = least[relay].value if relay in least else 0.0
        return self._setter.highest_ka(relay, least_ka / self._rule.sensitivity)

    def _check_pairs(
        self, worksheet: Worksheet, relay: Relay, pickup_ka: float, delay_s: float
    ) -> None:
        """Check each pair on its final values, whatever the order in which they were set."""
        seen = [o for o in self.waits[relay] if self._through[relay, o].value >= pickup_ka]
        pickups = self._worksheets.pickups(seen, STAGE_3)
        delays = self._worksheets.delays(seen, STAGE_3)
        failings: dict[str, list[str]] = {}
        for other in seen:
            if other not in pickups:
                why = (
                    "whose stage III is off"
                    if other in self._floors
                    else "which has no load current"
                )
                text = f"cannot be graded with {{}}, {why}"
            elif exceeds(delays[other].value + self._rule.time_step_s, delay_s):
                text = "can trip before {}"
            elif self._always_ka.get(other, 0.0) < pickups[other].value and exceeds(
                pickups[other].value / self._kb[relay, other].value, pickup_ka
            ):
                text = "can pick up for a fault that is too weak for {}"
            else:
                continue
            failings.setdefault(text, []).append(other.id)
        for text, ids in failings.items():
            words = f"{STAGE_3} {text.format(wording.some(ids))}"
            worksheet.flag("not_graded", Severity.UNSELECTIVE, words, ids)
