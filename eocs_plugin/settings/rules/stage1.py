"""Instantaneous overcurrent protection (I>>, ANSI 50), and its further checks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, cast

from pydantic import Field

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Relay
from eocs_plugin.search import WorstCase
from eocs_plugin.search.queries import exceeds
from eocs_plugin.search.worst_case import is_guess
from eocs_plugin.settings import (
    OvercurrentStage,
    Quantity,
    RuleContext,
    SettingRule,
    checks,
    formula_step,
    notes,
)
from eocs_plugin.settings.checks import least_reach
from eocs_plugin.settings.currents import CurrentRequest, RelayCurrents, line_fault
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule, PhaseTypes
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_1
from eocs_plugin.settings.steps import Condition, input_step
from eocs_plugin.settings.worksheet import Worksheet, Worksheets

_COLUMNS = "reverse_ka", "directional", "open_end_ka", "stage1_sensitivity", "protected_percent"
_REVERSE_FACTOR = 1.2
_Pickups = Mapping[Relay, Quantity]


class Stage1(SettingRule):
    """Instantaneous overcurrent, set above the largest current for a fault on the remote bus."""

    name = "stage1"
    title = "Stage I (I>>, ANSI 50)"
    version_1_defaults: ClassVar = {"fault_types": ("3ph",)}

    reliability_factor: float = Field(1.2, ge=1)
    """The pickup as a multiple of that current."""
    fault_types: PhaseTypes | None = None
    """The faults that stage I rests on. By default, all that the data allow."""
    directional: bool = False
    """Whether stage I has a directional element everywhere, so that needing one is no fault."""

    def apply(self, context: RuleContext) -> Columns:
        for worst in context.extremes:
            self.set_relay(context, worst)
        if Stage1Checks.name in context.rules:  # They check more faults behind the relay.
            return context.written(STAGE_1.columns)
        pickups = context.worksheets.pickups(context.relays, STAGE_1)
        for relay, reverse in _opposite_currents(context, pickups).items():
            worksheet = context.worksheets.of(self.name, relay)
            worksheet.defer(partial(_write_reverse, reverse))
            check = reverse, _REVERSE_FACTOR, self.directional
            _check_direction(context.worksheets, worksheet, relay, *check)
        return _with_words(context.written([*STAGE_1.columns, "directional"]))

    def set_relay(self, context: RuleContext, worst: WorstCase) -> None:
        worksheet = context.worksheets.of(self.name, worst.relay)
        worksheet.findings += notes.findings(worst, context.grid)
        if is_guess(worst) and worst.infeed != "no_infeed":
            text = f"i_max_ka is {worst.proof}, so other outages may give more"
            worksheet.flag("unproved", Severity.NOTE, text)
        has_pickup = worst.infeed != "no_infeed" and not notes.is_unbounded(worst)
        pickup_ka = self.reliability_factor * worst.i_max_ka if has_pickup else None
        worksheet.defer(partial(self._write_steps, worst, pickup_ka))
        if pickup_ka is None:
            return
        if (factor := self.reliability_factor) > notes.MOST_LIKELY_FACTOR:
            text = f"with a reliability_factor of {factor:g} it will never trip"
            worksheet.flag(
                "factor", Severity.WARNING, f"{text}; for {factor:g} %, write {factor / 100:g}"
            )
        pickup = Quantity("pickup", pickup_ka, "kA", _deciding(worst), worst.proof)
        stage = OvercurrentStage(STAGE_1, pickup, directional=None)
        context.worksheets.set_stage(worst.relay, stage)

    def _write_steps(self, worst: WorstCase, pickup_ka: float | None, worksheet: Worksheet) -> None:
        fault = ShortCircuit(worst.relay.remote_bus, worst.initial_fault_type)
        meaning, intact = "current in the initial condition", Condition(fault, "max", ())
        initial = Quantity(meaning, worst.i_initial_ka, "kA", intact)
        worksheet.add(input_step("Initial current", "I", initial), "i_initial_ka")
        if pickup_ka is not None:
            most = _largest(worst, "largest current for a fault on the remote bus")
            k = Quantity("reliability factor", self.reliability_factor)
            pickup = formula_step("Pickup", "K * Imax", pickup_ka, "kA", K=k, Imax=most)
            worksheet.add(pickup, STAGE_1.column)


def _write_reverse(reverse: Quantity, worksheet: Worksheet) -> None:
    worksheet.add(input_step("Reverse current", "Irev", reverse))


def stage1_pickups(context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
    """The pickups above zero. A relay that the scenario does not list is set first."""
    rule, worksheets = cast(Stage1, context.rules[Stage1.name]), context.worksheets
    unset = [relay for relay in dict.fromkeys(relays) if not worksheets.of(rule.name, relay).steps]
    for worst in context.faults.worst_cases(unset):
        rule.set_relay(context, worst)
    return {
        relay: each for relay, each in worksheets.pickups(relays, STAGE_1).items() if each.value
    }


def _largest(worst: WorstCase, meaning: str) -> Quantity:
    if worst.i_found_ka is not None:
        meaning = f"bound on the {meaning}; these outages give {worst.i_found_ka:.4g} kA"
    return Quantity(meaning, worst.i_max_ka, "kA", _deciding(worst), worst.proof)


def _deciding(worst: WorstCase) -> Condition:
    fault = ShortCircuit(worst.relay.remote_bus, worst.fault_type)
    return Condition(
        fault, "max", worst.outages, None, worst.closed, worst.solutions, worst.earthed
    )


def _opposite_currents(context: RuleContext, relays: Collection[Relay]) -> dict[Relay, Quantity]:
    """Each relay's current for a fault on its own bus, which is that of the line's other relay."""
    known = {worst.relay: worst for worst in context.extremes}
    unlisted = [relay for relay in relays if relay.opposite not in known]
    # A search that proves nothing was chosen for its speed, so no proof is started here.
    for relay in [each for each in unlisted if is_guess(known[each])]:
        guess = replace(known[relay].result, value=0.0, infeed="ok")
        known[relay.opposite] = context.faults.guessed_worst_case(relay.opposite, guess)
    missing = [relay.opposite for relay in unlisted if relay.opposite not in known]
    known |= zip(missing, context.faults.worst_cases(missing), strict=True)
    meaning = "largest current for a fault on the relay's own bus"
    return {relay: _largest(known[relay.opposite], meaning) for relay in relays}


def _check_direction(
    sheets: Worksheets,
    worksheet: Worksheet,
    relay: Relay,
    reverse: Quantity,
    factor: float,
    is_directional: bool,
) -> None:
    pickup = sheets.pickups([relay], STAGE_1)[relay]
    needed = exceeds(factor * reverse.value, pickup.value)
    sheets.set_stage(relay, OvercurrentStage(STAGE_1, pickup, directional=needed))
    if needed and not is_directional:
        values = f"reverse current {reverse}, pickup {pickup}"
        text = f"{STAGE_1} needs a directional element ({values})"
        worksheet.flag("reverse", Severity.UNSELECTIVE, text)


def _with_words(columns: Columns) -> Columns:
    return {**columns, "directional": [cell or "" for cell in columns["directional"]]}


class Stage1Checks(PhaseRule):
    """Checks stage I for reverse faults, open far ends, sensitivity and reach. Changes nothing."""

    name = "stage1_checks"
    title = "Checks of stage I"

    directional: bool = False
    """The same as ``settings.directional``."""
    reverse_factor: float = Field(_REVERSE_FACTOR, ge=1, le=10)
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
        return _with_words(context.written(_COLUMNS))

    def _check_reverse(
        self, currents: RelayCurrents, pickups: _Pickups, context: RuleContext
    ) -> None:
        requests, meaning = {}, "largest current for a fault behind the relay"
        for relay in pickups:
            behind = currents.neighbours.next(relay.opposite)
            faults = [ShortCircuit(relay.bus), *(line_fault(other, 0, True) for other in behind)]
            requests[relay] = CurrentRequest(meaning, relay, faults)
        found = currents.largest(requests)
        none = Quantity("nothing feeds a fault behind the relay", 0.0, "kA")
        is_directional = self.directional or cast(Stage1, context.rules[Stage1.name]).directional
        for relay in pickups:
            worksheet, reverse = context.worksheets.of(self.name, relay), found.get(relay, none)
            worksheet.add(input_step("Reverse current", "Irev", reverse), "reverse_ka")
            check = reverse, self.reverse_factor, is_directional
            _check_direction(context.worksheets, worksheet, relay, *check)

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
