"""Earth-fault overcurrent protection, on 3I0."""

from collections.abc import Sequence

from pydantic import Field

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.faults.neutral import Neutral, weak_neutrals
from eocs_plugin.grid import Relay
from eocs_plugin.settings import OvercurrentStage, Quantity, RuleContext, Step, checks, formula_step
from eocs_plugin.settings.currents import CurrentRequest
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.fault_options import EarthRule
from eocs_plugin.settings.rules.load import above_load
from eocs_plugin.settings.rules.stage2 import Grading, SecondStage
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import EARTH_1, EARTH_2

_WHY = {
    "isolated": "the grid's neutral is isolated, so an earth fault draws only capacitive current",
    "compensated": "the grid is earthed through a Petersen coil, which cancels the fault's current",
}
_CURE = "overcurrent cannot tell the faulted line there; use a wattmetric or transient relay"


def _weak_neutrals(context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Neutral]:
    network = context.faults.network("max", SEQUENCES["1ph"])
    by_bus = weak_neutrals(network, {relay.bus for relay in relays})
    return {relay: by_bus[relay.bus] for relay in relays if relay.bus in by_bus}


class Earth1(EarthRule):
    """Directional, instantaneous 3I0, set above the largest for a fault on the remote bus."""

    name = "earth1"
    title = "Earth stage I, directional (Ie>>, ANSI 67N)"

    reliability_factor: float = Field(1.3, ge=1, le=10)
    """The pickup as a multiple of that current."""
    sensitivity: float = Field(1.5, ge=0, le=100)
    """The least ratio of the smallest current at the near end to the pickup."""

    def apply(self, context: RuleContext) -> Columns:
        weak = _weak_neutrals(context, context.relays)
        for relay, neutral in weak.items():
            text = f"no earth stage is set: {_WHY[neutral]}; {_CURE}"
            context.worksheets.of(self.name, relay).flag(neutral, Severity.WARNING, text)
            context.faults.report.warn(text, relay.id)
        relays = [relay for relay in context.relays if relay not in weak]
        currents, pickups = self.currents(context.faults), self.pickups(context, relays)
        checks.check_couplings(context, self.name, relays)
        near, beyond = (
            currents.smallest_near(pickups),
            checks.largest_beyond(currents, list(pickups)),
        )
        for relay in relays:
            worksheet = context.worksheets.of(self.name, relay)
            if relay not in pickups:
                text = f"no earth current for a fault on the remote bus, so there is no {EARTH_1}"
                worksheet.flag("no_infeed", Severity.NOTE, text)
                continue
            pickup = worksheet.add(pickups[relay], EARTH_1.column).figure()
            context.worksheets.set_stage(relay, OvercurrentStage(EARTH_1, pickup))
            check = near.get(relay), pickup, self.sensitivity, "earth1_sensitivity"
            checks.check_sensitivity(worksheet, EARTH_1, "at the near end", *check)
            checks.check_overreach(worksheet, EARTH_1, beyond[relay], pickup)
            checks.check_capacitors(worksheet, currents, relay)
        return context.written([EARTH_1.column, "earth1_sensitivity"])

    def pickups(self, context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Step]:
        """The step that gives the pickup, for each of these relays that has one."""
        meaning = "largest 3I0 for a fault on the remote bus"
        requests = {r: CurrentRequest(meaning, r, [ShortCircuit(r.remote_bus)]) for r in relays}
        k = Quantity("reliability factor", self.reliability_factor)
        return {
            relay: formula_step("Pickup", "K * Imax", k.value * most.value, "kA", K=k, Imax=most)
            for relay, most in self.currents(context.faults).largest(requests).items()
        }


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
        relays = currents.neighbours.downstream(context.relays)
        weak = _weak_neutrals(context, relays)
        relays = [relay for relay in relays if relay not in weak]
        floors = above_load(context, relays, "Above the load's unbalance", self.load_factor)
        pickups = {relay: step.figure() for relay, step in first.pickups(context, relays).items()}
        return Grading(
            self, context, currents, (EARTH_1, EARTH_2), relays, pickups, floors
        ).columns()
