"""Instantaneous overcurrent protection (I>>, ANSI 50), and its further checks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from pydantic import Field

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Relay
from eocs_plugin.search import WorstCase
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    OvercurrentStage,
    Quantity,
    RuleContext,
    SettingRule,
    checks,
    formula_step,
)
from eocs_plugin.settings.checks import least_reach
from eocs_plugin.settings.currents import CurrentRequest, RelayCurrents, line_fault
from eocs_plugin.settings.notes import (
    INFEED_NOTES,
    NOT_CONVERGED_NOTE,
    UNBOUNDED_NOTE,
    is_unbounded,
)
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule
from eocs_plugin.settings.sheet import Finding, Severity
from eocs_plugin.settings.stages import STAGE_1
from eocs_plugin.settings.steps import Condition, input_step
from eocs_plugin.settings.worksheet import Worksheet, Worksheets

_COLUMNS = "reverse_ka", "directional", "open_end_ka", "stage1_sensitivity", "protected_percent"
_Pickups = Mapping[Relay, Quantity]


class Stage1(SettingRule):
    """Instantaneous overcurrent, set above the largest current for a fault on the remote bus."""

    name = "stage1"
    title = "Stage I (I>>, ANSI 50)"

    reliability_factor: float = Field(1.2, ge=1)
    """The pickup as a multiple of that current."""

    def apply(self, context: RuleContext) -> Columns:
        for worst in context.extremes:
            self.set_relay(context.worksheets, worst)
        return context.written(STAGE_1.columns)

    def set_relay(self, worksheets: Worksheets, worst: WorstCase) -> None:
        worksheet = worksheets.of(self.name, worst.relay)
        worksheet.findings += _findings(worst)
        intact = Condition(ShortCircuit(worst.relay.remote_bus), "max", ())
        initial = Quantity("current in the initial condition", worst.i_initial_ka, "kA", intact)
        worksheet.add(input_step("Initial current", "I", initial), "i_initial_ka")
        if worst.infeed == "no_infeed" or is_unbounded(worst):
            return
        meaning = "largest current for a fault on the remote bus"
        if worst.i_found_ka is not None:
            meaning = f"bound on the {meaning}; these outages give {worst.i_found_ka:.4g} kA"
        deciding = Condition(intact.fault, "max", worst.outages)
        most = Quantity(meaning, worst.i_max_ka, "kA", deciding, worst.proof)
        k = Quantity("reliability factor", self.reliability_factor)
        pickup = formula_step("Pickup", "K * Imax", k.value * most.value, "kA", K=k, Imax=most)
        worksheet.add(pickup, STAGE_1.column)
        stage = OvercurrentStage(STAGE_1, pickup.figure(), directional=None)
        worksheets.set_stage(worst.relay, stage)


def stage1_pickups(context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
    """The pickups above zero. A relay that the scenario does not list is set first."""
    rule, worksheets = cast(Stage1, context.rules[Stage1.name]), context.worksheets
    unset = [relay for relay in dict.fromkeys(relays) if not worksheets.of(rule.name, relay).steps]
    for worst in context.faults.worst_cases(unset):
        rule.set_relay(worksheets, worst)
    return {
        relay: each for relay, each in worksheets.pickups(relays, STAGE_1).items() if each.value
    }


def _findings(worst: WorstCase) -> Iterator[Finding]:
    if worst.infeed != "ok":
        severity = Severity.NOTE if worst.infeed == "no_infeed" else Severity.WARNING
        yield Finding(worst.infeed, severity, INFEED_NOTES[worst.infeed])
    if is_unbounded(worst):
        yield Finding("unbounded", Severity.WARNING, UNBOUNDED_NOTE)
    elif not worst.settled:
        yield Finding("bounded", Severity.NOTE, NOT_CONVERGED_NOTE)
    elif worst.proof == "bounded":
        text = "the search ran out of time, so i_max_ka is a safe upper bound"
        yield Finding("bounded", Severity.NOTE, text)
    elif worst.proof != "proved" and worst.infeed != "no_infeed":
        text = f"i_max_ka is {worst.proof}, so other outages may give more"
        yield Finding("unproved", Severity.NOTE, text)


class Stage1Checks(PhaseRule):
    """Checks stage I for reverse faults, open far ends, sensitivity and reach. Changes nothing."""

    name = "stage1_checks"
    title = "Checks of stage I"

    directional: bool = False
    """Whether stage I has a directional element everywhere, so that needing one is no fault."""
    reverse_factor: float = Field(1.2, ge=1, le=10)
    """Without a directional element, the least pickup as a multiple of the reverse current."""
    sensitivity: float = Field(1.5, ge=0, le=100)
    """The least ratio of the smallest current at the near end to the pickup."""
    protected_percent: float = Field(15.0, ge=0, le=100)
    """The least share of the line that it must cover in every condition."""

    def apply(self, context: RuleContext) -> Columns:
        currents, pickups = self.currents(context.faults), stage1_pickups(context, context.relays)
        self._check_reverse(currents, pickups, context.worksheets)
        self._check_beyond(currents, pickups, context.worksheets)
        self._check_reach(currents, pickups, context.worksheets)
        columns = context.written(_COLUMNS)
        return columns | {"directional": [cell or "" for cell in columns["directional"]]}

    def _check_reverse(
        self, currents: RelayCurrents, pickups: _Pickups, sheets: Worksheets
    ) -> None:
        requests, meaning = {}, "largest current for a fault behind the relay"
        for relay in pickups:
            behind = currents.neighbours.next(Relay(relay.line, relay.remote_bus, relay.bus))
            faults = [ShortCircuit(relay.bus), *(line_fault(other, 0, True) for other in behind)]
            requests[relay] = CurrentRequest(meaning, relay, faults)
        found = currents.largest(requests)
        none = Quantity("nothing feeds a fault behind the relay", 0.0, "kA")
        for relay, pickup in pickups.items():
            worksheet, reverse = sheets.of(self.name, relay), found.get(relay, none)
            worksheet.add(input_step("Reverse current", "Irev", reverse), "reverse_ka")
            needed = exceeds(self.reverse_factor * reverse.value, pickup.value)
            sheets.set_stage(relay, OvercurrentStage(STAGE_1, pickup, directional=needed))
            if needed and not self.directional:
                values = f"reverse current {reverse}, pickup {pickup}"
                text = f"{STAGE_1} needs a directional element ({values})"
                worksheet.flag("reverse", Severity.UNSELECTIVE, text)

    def _check_beyond(self, currents: RelayCurrents, pickups: _Pickups, sheets: Worksheets) -> None:
        meaning = "largest current for a fault at the line's end"
        requests = {r: CurrentRequest(meaning, r, [line_fault(r, 1, True)]) for r in pickups}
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
