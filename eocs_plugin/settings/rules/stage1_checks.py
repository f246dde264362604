"""The further checks of stage I."""

from collections.abc import Mapping
from typing import cast

from pydantic import Field

from eocs_plugin.grid import Relay
from eocs_plugin.settings import Quantity, RuleContext, checks, formula_step
from eocs_plugin.settings.checks import least_reach
from eocs_plugin.settings.currents import CurrentRequest, RelayCurrents
from eocs_plugin.settings.places import line_fault
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.rules.stage1 import (
    REVERSE_FACTOR,
    Stage1,
    check_direction,
    reverse_currents,
    stage1_pickups,
    with_words,
)
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_1
from eocs_plugin.settings.steps import input_step
from eocs_plugin.settings.worksheet import Worksheet, Worksheets

_COLUMNS = "reverse_ka", "directional", "open_end_ka", "stage1_sensitivity", "protected_percent"
_Pickups = Mapping[Relay, Quantity]


class Stage1Checks(PhaseRule):
    """Checks stage I for reverse faults, open far ends, sensitivity and reach. Changes nothing."""

    name = "stage1_checks"
    title = "Checks of stage I"

    directional: bool = False
    """The same as ``settings.directional``."""
    reverse_factor: float = Field(REVERSE_FACTOR, ge=1, le=10)
    """Without a directional element, the least pickup as a multiple of the reverse current."""
    sensitivity: float = Field(1.5, ge=0, le=100)
    """The least ratio of the smallest current at the near end to the pickup."""
    protected_percent: float = Field(15.0, ge=0, le=100)
    """The least share of the line that it must cover in every condition."""

    def apply(self, context: RuleContext) -> Columns:
        currents, pickups = self.currents(context.faults), stage1_pickups(context, context.relays)
        self._check_reverse(currents, pickups, context)
        self._check_beyond(currents, pickups, context.worksheets)
        self._check_reach(currents, pickups, context.worksheets)
        return with_words(context.written(_COLUMNS))

    def _check_reverse(
        self, currents: RelayCurrents, pickups: _Pickups, context: RuleContext
    ) -> None:
        is_directional = self.directional or cast(Stage1, context.rules[Stage1.name]).directional
        for relay, reverse in reverse_currents(currents, pickups).items():
            worksheet = context.worksheets.of(self.name, relay)
            worksheet.add(input_step("Reverse current", "Irev", reverse), "reverse_ka")
            check = reverse, self.reverse_factor, is_directional
            check_direction(context.worksheets, worksheet, relay, *check)

    def _check_beyond(self, currents: RelayCurrents, pickups: _Pickups, sheets: Worksheets) -> None:
        meaning = "largest current for a fault at the line's end"
        on_lines = filter(currents.zones.is_line_relay, pickups)
        requests = {r: CurrentRequest(meaning, r, [line_fault(r, 1, True)]) for r in on_lines}
        for relay, most in currents.largest(requests).items():
            worksheet = sheets.of(self.name, relay)
            worksheet.add(input_step("With the far breaker open", "Iopen", most), "open_end_ka")
            if most.value >= pickups[relay].value:
                text = (
                    f"{STAGE_1} reaches the line's very end once the far breaker is open ({most})"
                )
                worksheet.flag("open_end", Severity.NOTE, text)
        for relay, beyond in checks.largest_beyond(currents, list(pickups)).items():
            checks.check_overreach(sheets.of(self.name, relay), STAGE_1, beyond, pickups[relay])
            checks.check_capacitors(sheets.of(self.name, relay), currents, relay)

    def _check_reach(self, currents: RelayCurrents, pickups: _Pickups, sheets: Worksheets) -> None:
        near = currents.smallest_near(pickups)
        reaches = least_reach(currents, {relay: i.value for relay, i in pickups.items()}, near)
        for relay, pickup in pickups.items():
            worksheet = sheets.of(self.name, relay)
            check = near.get(relay), pickup, self.sensitivity, "stage1_sensitivity"
            checks.check_sensitivity(worksheet, STAGE_1, "at the near end", *check)
            if relay in reaches:
                self._check_share(worksheet, pickup, *reaches[relay])

    def _check_share(
        self, sheet: Worksheet, pickup: Quantity, share: float, least: Quantity
    ) -> None:
        title, percent = f"Protected share, at least {self.protected_percent:g} %", 100 * share
        formula = "as far as Imin >= Iset" if share else "none, as Imin < Iset"
        step = formula_step(title, formula, percent, "%", Imin=least, Iset=pickup)
        sheet.add(step, "protected_percent")
        if percent < self.protected_percent:
            part = f"only {percent:.3g} %" if share else "no part"
            text = f"{STAGE_1} covers {part} of the line in the weakest condition"
            sheet.flag(
                "short_reach", Severity.WARNING, f"{text} (needs {self.protected_percent:g} %)"
            )
