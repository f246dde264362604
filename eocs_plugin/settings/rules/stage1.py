"""Instantaneous overcurrent protection (I>>, ANSI 50)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    Step,
    formula_step,
    notes,
    places,
)
from eocs_plugin.settings.checks import check_backfeed
from eocs_plugin.settings.currents import CurrentRequest, RelayCurrents
from eocs_plugin.settings.fixed_devices import FixedPrimaries
from eocs_plugin.settings.grading import by_sensitivity
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import PhaseRule, PhaseTypes
from eocs_plugin.settings.rules.load import NO_LOAD, above_inrush, above_load, rating_ka
from eocs_plugin.settings.rules.setter import StageSetter
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_1
from eocs_plugin.settings.steps import Condition, input_step
from eocs_plugin.settings.worksheet import Worksheet, Worksheets

REVERSE_FACTOR = 1.2
_CHECKS = "stage1_checks"


class Stage1(SettingRule):
    """Instantaneous overcurrent, set above the largest current for a fault beyond its zone."""

    name = "stage1"
    title = "Stage I (I>>, ANSI 50)"
    version_1_defaults: ClassVar = {"fault_types": ("3ph",), "load_factor": None}

    reliability_factor: float = Field(1.2, ge=1)
    """The pickup as a multiple of that current."""
    fault_types: PhaseTypes | None = None
    """The faults that stage I rests on. By default, all that the data allow."""
    directional: bool = False
    """Whether stage I has a directional element everywhere, so that needing one is no fault."""
    load_factor: float | None = Field(1.5, ge=1, le=10)
    """The least pickup as a multiple of the load. With null, no stage is ever switched off."""
    end_sensitivity: float = Field(1.5, ge=1, le=100)
    """In a zone with no exit: the smallest current at its ends over the pickup."""

    def apply(self, context: RuleContext) -> Columns:
        self.set_relays(context, context.extremes)
        if _CHECKS in context.rules:  # They check more faults behind the relay.
            return context.written(STAGE_1.columns)
        pickups = context.worksheets.pickups(context.relays, STAGE_1)
        if context.faults.protection.at_breakers:
            found = reverse_currents(phase_currents(context), pickups, on_bus_alone=True)
        else:
            found = _opposite_currents(context, pickups)
        for relay, reverse in found.items():
            worksheet = context.worksheets.of(self.name, relay)
            worksheet.defer(partial(_write_reverse, reverse))
            check = reverse, REVERSE_FACTOR, self.directional
            check_direction(context.worksheets, worksheet, relay, *check)
        return with_words(context.written([*STAGE_1.columns, "directional"]))

    def set_relays(self, context: RuleContext, extremes: Sequence[WorstCase]) -> None:
        rules, at_breakers = context.rules, context.faults.protection.at_breakers
        checks_load = notes.checks_load(rules.values(), at_breakers)
        fed = [worst for worst in extremes if self._begin(context, worst)]
        if checks_load or at_breakers or "ranges" in rules:
            self._set_between_limits(context, fed, checks_load)
            return
        for worst in fed:
            relay, pickup_ka = worst.relay, self.reliability_factor * worst.i_max_ka
            worksheet = context.worksheets.of(self.name, relay)
            worksheet.defer(partial(self._write_pickup, worst))
            _set(context, relay, Quantity("pickup", pickup_ka, "kA", _deciding(worst), worst.proof))
            rated_ka = rating_ka(context.grid, context.grid.element[relay.line], relay.bus)
            if self.load_factor and pickup_ka < (rated_ka or 0) < 1e9:
                text = f"{STAGE_1} picks up below the line's rating"
                worksheet.flag("below_rating", Severity.WARNING, text)

    def floors(self, context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, list[Step]]:
        """What load, inrush and fuses demand of each pickup, beside the faults at its exits."""
        currents = phase_currents(context)
        loads = {}
        if notes.checks_load(context.rules.values(), currents.zones.at_breakers):
            loads = above_load(context, relays, "Above load", self.load_factor or 1.0)
        inrushes = above_inrush(context, relays, 0.0)
        pairs = ((relay, fuse) for relay in relays for fuse in currents.zones.zone(relay).fuses)
        fuses = FixedPrimaries(currents, pairs, self.reliability_factor)
        return {
            relay: [
                *filter(None, [loads.get(relay), inrushes.get(relay)]),
                *(fuses.above(relay, fuse, 0.0) for fuse in fuses.of(relay)),
            ]
            for relay in relays
        }

    def _begin(self, context: RuleContext, worst: WorstCase) -> bool:
        """Record what the search found. Returns whether the relay can have a pickup."""
        worksheet = context.worksheets.of(self.name, worst.relay)
        worksheet.findings += notes.findings(worst, context.grid)
        if is_guess(worst) and worst.infeed != "no_infeed":
            text = f"i_max_ka is {worst.proof}, so other outages may give more"
            worksheet.flag("unproved", Severity.NOTE, text)
        worksheet.defer(partial(_write_initial, worst))
        if context.faults.protection.at_breakers:
            check_backfeed(worksheet, context.faults.widest_zones, worst.relay)
        if worst.infeed == "no_infeed" or notes.is_unbounded(worst):
            return False
        if (factor := self.reliability_factor) > notes.MOST_LIKELY_FACTOR:
            text = f"with a reliability_factor of {factor:g} it will never trip"
            worksheet.flag(
                "factor", Severity.WARNING, f"{text}; for {factor:g} %, write {factor / 100:g}"
            )
        return True

    def _set_between_limits(
        self, context: RuleContext, extremes: Sequence[WorstCase], checks_load: bool
    ) -> None:
        currents, relays = phase_currents(context), [worst.relay for worst in extremes]
        setter, floors = (
            StageSetter(context, currents, STAGE_1, relays),
            self.floors(context, relays),
        )
        least = currents.smallest_at_end([each.relay for each in extremes if not each.fault_bus])
        for worst in extremes:
            relay, worksheet = worst.relay, context.worksheets.of(self.name, worst.relay)
            exits = (
                [self._above_exits(worst, "Above faults beyond its zone")]
                if worst.fault_bus
                else []
            )
            title = "Covers its zone, which has no exit"
            covering = by_sensitivity(title, least.get(relay), self.end_sensitivity)
            if checks_load and not any("Iload" in each.figures for each in floors[relay]):
                text = f"{STAGE_1} is not checked against load: {NO_LOAD}"
                worksheet.flag("no_load", Severity.NOTE, text)
            if not (exits or covering or floors[relay]):
                text = f"{STAGE_1} is not set, as the minimum case has no current"
                worksheet.flag("not_set", Severity.WARNING, text)
            elif pickup := setter.pickup(worksheet, relay, exits + floors[relay], covering):
                _set(context, relay, pickup.figure("pickup"))

    def _above_exits(self, worst: WorstCase, title: str) -> Step:
        where = "the remote bus" if worst.exit_bus is None else "an exit of its zone"
        most = _largest(worst, f"largest current for a fault on {where}")
        k = Quantity("reliability factor", self.reliability_factor)
        return formula_step(title, "K * Imax", k.value * most.value, "kA", K=k, Imax=most)

    def _write_pickup(self, worst: WorstCase, worksheet: Worksheet) -> None:
        worksheet.add(self._above_exits(worst, "Pickup"), STAGE_1.column)


def phase_currents(context: RuleContext) -> RelayCurrents:
    """For all that stage I needs but its largest current. Its checks give the fault resistance."""
    checks = cast(PhaseRule | None, context.rules.get(_CHECKS))
    ohm = checks.fault_resistance_ohm if checks else 0.0
    return RelayCurrents(context.faults, "phase", ("3ph", "2ph"), ohm, context.faults.fault_types)


def stage1_pickups(context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
    """The pickups above zero. A relay that the scenario does not list is set first."""
    rule, worksheets = cast(Stage1, context.rules[Stage1.name]), context.worksheets
    unset = [relay for relay in dict.fromkeys(relays) if not worksheets.of(rule.name, relay).steps]
    if unset:
        rule.set_relays(context, context.faults.worst_cases(unset))
    return {
        relay: each for relay, each in worksheets.pickups(relays, STAGE_1).items() if each.value
    }


def backups(context: RuleContext, relays: Sequence[Relay]) -> list[Relay]:
    """Those of the relays that carry a current for a fault beyond their zone."""
    known = {worst.relay: worst for worst in context.extremes}
    unlisted = [relay for relay in relays if relay not in known]
    known |= zip(unlisted, context.faults.worst_cases(unlisted), strict=True)
    fed = (known[relay] for relay in relays if known[relay].infeed != "no_infeed")
    return [worst.relay for worst in fed if worst.i_max_ka and not notes.is_unbounded(worst)]


def reverse_currents(
    currents: RelayCurrents, relays: Iterable[Relay], on_bus_alone: bool = False
) -> Mapping[Relay, Quantity]:
    """Each relay's largest current for a fault just behind it."""
    meaning, requests = "largest current for a fault behind the relay", {}
    for relay in relays:
        faults = places.behind(currents.zones, relay)
        requests[relay] = CurrentRequest(meaning, relay, faults[:1] if on_bus_alone else faults)
    none = Quantity("nothing feeds a fault behind the relay", 0.0, "kA")
    return dict.fromkeys(requests, none) | currents.largest(requests)


def check_direction(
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


def with_words(columns: Columns, names: Collection[str] = ("directional",)) -> Columns:
    """The columns of these names hold text, so an empty cell is no missing number."""
    return {k: [cell or "" for cell in v] if k in names else v for k, v in columns.items()}


def _set(context: RuleContext, relay: Relay, pickup: Quantity) -> None:
    context.worksheets.set_stage(relay, OvercurrentStage(STAGE_1, pickup, directional=None))


def _write_initial(worst: WorstCase, worksheet: Worksheet) -> None:
    meaning = "current in the initial condition" if worst.fault_bus else "the zone has no exit"
    fault = ShortCircuit(worst.fault_bus, worst.initial_fault_type)
    # The initial current may be largest at another exit than the extreme one.
    intact = Condition(fault, "max", ()) if worst.exit_bus is None else None
    initial = Quantity(meaning, worst.i_initial_ka, "kA", intact)
    worksheet.add(input_step("Initial current", "I", initial), "i_initial_ka")


def _write_reverse(reverse: Quantity, worksheet: Worksheet) -> None:
    worksheet.add(input_step("Reverse current", "Irev", reverse))


def _largest(worst: WorstCase, meaning: str) -> Quantity:
    if worst.i_found_ka is not None:
        meaning = f"bound on the {meaning}; these outages give {worst.i_found_ka:.4g} kA"
    return Quantity(meaning, worst.i_max_ka, "kA", _deciding(worst), worst.proof)


def _deciding(worst: WorstCase) -> Condition:
    fault = ShortCircuit(worst.fault_bus, worst.fault_type)
    return Condition(
        fault, "max", worst.outages, None, worst.closed, worst.solutions, worst.earthed
    )


def _opposite_currents(context: RuleContext, relays: Collection[Relay]) -> dict[Relay, Quantity]:
    """Each relay's current for a fault on its own bus, which is that of the line's other relay."""
    known = {worst.relay: worst for worst in context.extremes}
    unlisted = [relay for relay in relays if relay.opposite not in known]
    # A search that proves nothing was chosen for its speed, so no proof is started here.
    guesses = {
        relay.opposite: replace(known[relay].result, value=0.0, infeed="ok")
        for relay in unlisted
        if is_guess(known[relay])
    }
    known |= context.faults.guessed_worst_cases(guesses)
    missing = [relay.opposite for relay in unlisted if relay.opposite not in known]
    known |= zip(missing, context.faults.worst_cases(missing), strict=True)
    meaning = "largest current for a fault on the relay's own bus"
    return {relay: _largest(known[relay.opposite], meaning) for relay in relays}
