"""Takes a stage from its demands to values that can be dialled in, or switches it off."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import Quantity, RuleContext, StageType, Step, formula_step
from eocs_plugin.settings.currents import RelayCurrents
from eocs_plugin.settings.notes import checks_load
from eocs_plugin.settings.rules.ranges import Scale, Scales
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import EARTH_1, EARTH_2, STAGE_1, STAGE_2, STAGE_3
from eocs_plugin.settings.steps import governing_step, quantity
from eocs_plugin.settings.worksheet import Worksheet

_LATER_RULES = {
    STAGE_1: {"stage2", "stage3", "inverse_time"},
    STAGE_2: {"stage3", "inverse_time"},
    EARTH_1: {"earth2"},
}
"""The rules whose stages take over the work of one that is off."""
_FASTER = {STAGE_2: STAGE_1, EARTH_2: EARTH_1}


class StageSetter:
    """Sets the pickups and delays of one overcurrent stage of `relays`."""

    def __init__(
        self,
        context: RuleContext,
        currents: RelayCurrents,
        stage: StageType,
        relays: Sequence[Relay],
    ) -> None:
        self._context, self._currents, self._stage, self._relays = context, currents, stage, relays
        self._scales = Scales(context)
        rules, at_breakers = context.rules.values(), currents.zones.at_breakers
        self._switches_off = checks_load(rules, at_breakers)

    def highest_ka(self, relay: Relay, most_ka: float) -> float:
        """The highest pickup that can be set without going above this one."""
        return self._scales.setting(relay, self._stage.function).down(most_ka) or 0.0

    def pickup(
        self,
        worksheet: Worksheet,
        relay: Relay,
        demands: Sequence[Step],
        wanted: Step | None = None,
    ) -> Step | None:
        """The pickup, or `None` if the stage is off.

        Args:
            demands: It must not lie below any of these, so they are rounded up.
            wanted: The highest pickup that is sensitive. It is rounded down.
        """
        steps = [*demands, *filter(None, [wanted])]
        if len(steps) == 1 and self._stage.delay_column is None:
            chosen = replace(steps[0], title="Pickup")
        else:
            chosen = governing_step("Pickup", [worksheet.add(each) for each in steps])
        scale = self._scales.setting(relay, self._stage.function)
        least_ka = max((each.value for each in demands), default=0.0)
        value_ka = scale.up(
            max(least_ka, (wanted and scale.down(wanted.value)) or 0.0) or scale.step
        )
        if value_ka is None:
            worksheet.add(chosen)
            why = f"it needs {chosen.figure()}, above its range of {quantity(scale.most, 'kA')}"
            worksheet.switch_off(self._stage, why, Severity.WARNING, "range")
            return None
        if useless := self._why_useless(relay, value_ka):
            worksheet.add(chosen)
            worksheet.switch_off(self._stage, useless, self._severity_of_off(relay))
            return None
        return rounded(worksheet, chosen, value_ka, scale, self._stage.column)

    def delay(self, worksheet: Worksheet, relay: Relay, demands: Sequence[Step]) -> Step:
        chosen = governing_step("Delay", [worksheet.add(each) for each in demands])
        return settable_delay(worksheet, self._stage, chosen, self._scales.delay(relay))

    @cached_property
    def _most(self) -> dict[Relay, Quantity]:
        return self._currents.largest_near(self._relays)

    def _why_useless(self, relay: Relay, pickup_ka: float) -> str | None:
        if not self._switches_off:
            return None
        pickup, most = quantity(pickup_ka, "kA"), self._most.get(relay)
        if most is None or not exceeds(most.value, pickup_ka):
            return f"it needs {pickup}, and no fault in its zone gives more than {most or '0 kA'}"
        faster = _FASTER.get(self._stage)
        first = faster and self._context.worksheets.stage(relay, faster)
        if first and not exceeds(first.setting.value, pickup_ka):
            return f"it needs {pickup}, and {first.type.name} trips from {first.setting} already"
        return None

    def _severity_of_off(self, relay: Relay) -> Severity:
        """A stage that is off is no fault, as long as another one protects the zone."""
        stages, stage = self._context.worksheets.stages(relay), self._stage
        has_other = any(each.type.function == stage.function for each in stages)
        gets_other = not _LATER_RULES.get(stage, set()).isdisjoint(self._context.rules)
        return Severity.OK if (has_other or gets_other) and stage != STAGE_3 else Severity.WARNING


def settable_delay(worksheet: Worksheet, stage: StageType, needed: Step, scale: Scale) -> Step:
    """A delay is rounded up. One above the range is cut to it, since the stage must still trip."""
    if (delay_s := scale.up(needed.value)) is None:
        delay_s = scale.down(needed.value) or 0.0
        text = f"{stage} needs {needed.figure()} to be selective, but can wait only {delay_s:g} s"
        worksheet.flag("range", Severity.UNSELECTIVE, text)
    return rounded(worksheet, needed, delay_s, scale, stage.delay_column)


def rounded(
    worksheet: Worksheet, exact: Step, value: float, scale: Scale, column: str | None
) -> Step:
    """Write down the value that is set, after the exact one if a range applies."""
    if scale == Scale():
        return worksheet.add(exact, column)
    figures = {"x": worksheet.add(exact).figure(), "step": Quantity("step", scale.step, exact.unit)}
    limits = f"{scale.least:g} to {scale.most:g}" if scale.most < 1e300 else f"{scale.least:g} up"
    step = formula_step(f"{exact.title}, as set", "round(x, step)", value, exact.unit, **figures)
    return worksheet.add(replace(step, numbers=f"{step.numbers}, from {limits}"), column)
