"""Earth-fault overcurrent protection, on 3I0."""

from collections.abc import Sequence

from pydantic import Field

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.faults.neutral import weak_neutrals
from eocs_plugin.grid import Relay
from eocs_plugin.settings import OvercurrentStage, Quantity, RuleContext, checks, formula_step
from eocs_plugin.settings.currents import CurrentRequest
from eocs_plugin.settings.final_checks import fixed_backups, stage_curves
from eocs_plugin.settings.fixed_devices import FixedPrimaries
from eocs_plugin.settings.grading import by_sensitivity
from eocs_plugin.settings.notes import checks_load
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import EarthRule
from eocs_plugin.settings.rules.load import above_load
from eocs_plugin.settings.rules.setter import StageSetter
from eocs_plugin.settings.rules.stage2 import Grading, SecondStage
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import EARTH_1, EARTH_2

_WHY = {
    "isolated": "the grid's neutral is isolated, so an earth fault draws only capacitive current",
    "compensated": "the grid is earthed through a Petersen coil, which cancels the fault's current",
}
_CURE = "overcurrent cannot tell the faulted line there; use a wattmetric or transient relay"
_UNBALANCE = "Above the load's unbalance"


def with_earth_current(
    context: RuleContext, relays: Sequence[Relay], rule: str | None = None
) -> list[Relay]:
    """Those that are not in an isolated or compensated grid. The sheet of `rule` tells the rest."""
    network = context.faults.network("max", SEQUENCES["1ph"])
    by_bus = weak_neutrals(network, {relay.bus for relay in relays})
    for relay in relays:
        if rule and (neutral := by_bus.get(relay.bus)):
            text = f"no earth stage is set: {_WHY[neutral]}; {_CURE}"
            context.worksheets.of(rule, relay).flag(neutral, Severity.WARNING, text)
            context.faults.report.warn(text, relay.id)
    return [relay for relay in relays if relay.bus not in by_bus]


class Earth1(EarthRule):
    """Directional, instantaneous 3I0, set above the largest for a fault beyond its zone."""

    name = "earth1"
    title = "Earth stage I, directional (Ie>>, ANSI 67N)"

    reliability_factor: float = Field(1.3, ge=1, le=10)
    """The pickup as a multiple of that current."""
    sensitivity: float = Field(1.5, ge=0, le=100)
    """The least ratio of the smallest current at the near end to the pickup."""
    load_factor: float = Field(0.1, gt=0, le=10)
    """The least pickup as a share of the load current, where stage I is checked against that."""

    def apply(self, context: RuleContext) -> Columns:
        relays = with_earth_current(context, context.relays, self.name)
        currents, pickups = self.currents(context.faults), self.pickups(context, relays)
        checks.check_couplings(context, self.name, relays)
        near, beyond = (
            currents.smallest_near(pickups),
            checks.largest_beyond(currents, list(pickups)),
        )
        for relay, pickup in pickups.items():
            worksheet = context.worksheets.of(self.name, relay)
            check = near.get(relay), pickup, self.sensitivity, "earth1_sensitivity"
            checks.check_sensitivity(worksheet, EARTH_1, "at the near end", *check)
            checks.check_overreach(worksheet, EARTH_1, beyond[relay], pickup)
            checks.check_capacitors(worksheet, currents, relay)
        return context.written([EARTH_1.column, "earth1_sensitivity"])

    def at_exits(self, context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
        """The largest 3I0 for a fault just beyond the zone, of each relay that carries one."""
        currents, requests = self.currents(context.faults), {}
        zones = currents.faults.widest_zones
        for relay in relays:
            where = "the remote bus" if zones.is_line_relay(relay) else "an exit of its zone"
            faults = [ShortCircuit(bus) for bus in zones.zone(relay).exits]
            requests[relay] = CurrentRequest(f"largest 3I0 for a fault on {where}", relay, faults)
        return currents.largest(requests)

    def pickups(self, context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
        """The pickups of those of these relays that have one. Each is set when first asked for."""
        sheets = {relay: context.worksheets.of(self.name, relay) for relay in relays}
        self._set(context, [r for r, sheet in sheets.items() if not sheet.steps + sheet.findings])
        return context.worksheets.pickups(relays, EARTH_1)

    def _set(self, context: RuleContext, relays: Sequence[Relay]) -> None:
        currents, most = self.currents(context.faults), self.at_exits(context, relays)
        zones, setter = currents.zones, StageSetter(context, currents, EARTH_1, relays)
        least = currents.smallest_at_end(
            [r for r in relays if r not in most and not zones.is_line_relay(r)]
        )
        pairs = ((relay, fuse) for relay in relays for fuse in zones.zone(relay).fuses)
        fuses, floors = FixedPrimaries(currents, pairs, self.reliability_factor), {}
        if checks_load(context.rules.values(), zones.at_breakers):
            floors = above_load(context, relays, _UNBALANCE, self.load_factor)
        k = Quantity("reliability factor", self.reliability_factor)
        for relay in relays:
            worksheet, demands = context.worksheets.of(self.name, relay), []
            title = "Covers its zone, which has no exit"
            covering = by_sensitivity(title, least.get(relay), self.sensitivity or 1.0)
            if relay in most:
                title, value = "Above faults beyond its zone", k.value * most[relay].value
                demands.append(formula_step(title, "K * Imax", value, "kA", K=k, Imax=most[relay]))
            elif not covering:
                where = "on the remote bus" if zones.is_line_relay(relay) else "in its zone"
                text = f"no earth current for a fault {where}, so there is no {EARTH_1}"
                worksheet.flag("no_infeed", Severity.NOTE, text)
                continue
            demands += filter(None, [floors.get(relay)])
            demands += (fuses.above(relay, fuse, 0.0) for fuse in fuses.of(relay))
            if pickup := setter.pickup(worksheet, relay, demands, covering):
                context.worksheets.set_stage(relay, OvercurrentStage(EARTH_1, pickup.figure()))


class Earth2(EarthRule, SecondStage):
    """Directional 3I0 for the whole line, graded with the next relays."""

    name = "earth2"
    title = "Earth stage II, directional (Ie>, ANSI 67N)"
    needs = ("load", "earth1")

    load_factor: float = Field(0.1, gt=0, le=10)
    """The least pickup as a share of the load current, to stay above its unbalance."""

    def apply(self, context: RuleContext) -> Columns:
        currents, first = self.currents(context.faults), context.rules[Earth1.name]
        assert isinstance(first, Earth1)
        relays = with_earth_current(context, currents.zones.downstream(context.relays))
        floors = above_load(context, relays, _UNBALANCE, self.load_factor)
        given = first.pickups(context, relays), list(first.at_exits(context, relays)), floors
        return Grading(self, context, currents, (EARTH_1, EARTH_2), relays, *given).columns()

    def check_stages(self, context: RuleContext) -> None:
        currents, curves = self.currents(context.faults), stage_curves(context, "earth")
        for relay, found in fixed_backups(currents, curves, self.time_step_s):
            context.worksheets.of(self.name, relay).findings.append(found)
