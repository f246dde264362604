"""Earth-fault overcurrent protection, on 3I0."""

from collections.abc import Sequence

from pydantic import Field

from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.search.problem import Relay
from eocs_plugin.settings import judging
from eocs_plugin.settings.book import step
from eocs_plugin.settings.faulted import EarthRule
from eocs_plugin.settings.gauge import Wish
from eocs_plugin.settings.load import above_load
from eocs_plugin.settings.rule import Basis, Columns
from eocs_plugin.settings.second_stage import Grading, SecondStage
from eocs_plugin.settings.sheet import Figure, Severity, Step


class Earth1(EarthRule):
    """Directional, instantaneous 3I0, set above the largest for a fault on the remote bus."""

    name = "earth1"
    title = "Earth stage I, directional"

    reliability_factor: float = Field(1.3, ge=1, le=10)
    """The pickup as a multiple of that current."""
    sensitivity: float = Field(1.5, ge=0, le=100)
    """The least ratio of the smallest current at the near end to the pickup."""

    def apply(self, basis: Basis) -> Columns:
        gauge, pickups = self.gauge(basis), self.pickups(basis, basis.relays)
        near, beyond = gauge.smallest_near(pickups), judging.largest_beyond(gauge, list(pickups))
        for relay in basis.relays:
            page, stage = basis.book.page(self.name, relay), "earth stage I"
            if relay not in pickups:
                text = f"no earth current for a fault on the remote bus, so there is no {stage}"
                page.flag("no_infeed", Severity.NOTE, text)
                continue
            pickup = page.add(pickups[relay], "earth1_ka")
            check = near.get(relay), pickup, self.sensitivity, "earth1_sensitivity"
            judging.check_sensitivity(page, stage, "at the near end", *check)
            judging.check_overreach(page, stage, beyond[relay], pickup)
            judging.check_capacitors(page, gauge, relay)
        return basis.written(["earth1_ka", "earth1_sensitivity"])

    def pickups(self, basis: Basis, relays: Sequence[Relay]) -> dict[Relay, Step]:
        """Of those of these relays that have one."""
        meaning = "largest 3I0 for a fault on the remote bus"
        wishes = {r: Wish(meaning, r, [ShortCircuit(r.remote_bus)]) for r in relays}
        k = Figure("reliability factor", self.reliability_factor)
        return {
            relay: step("Pickup", "K * Imax", k.value * most.value, "kA", K=k, Imax=most)
            for relay, most in self.gauge(basis).largest(wishes).items()
        }


class Earth2(EarthRule, SecondStage):
    """Directional 3I0 for the whole line, graded with the next relays."""

    name = "earth2"
    title = "Earth stage II, directional"
    needs = ("load", "earth1")

    load_factor: float = Field(0.1, gt=0, le=10)
    """The least pickup as a share of the load current, to stay above its unbalance."""

    def apply(self, basis: Basis) -> Columns:
        gauge, first = self.gauge(basis), basis.rules[Earth1.name]
        assert isinstance(first, Earth1)
        relays = gauge.neighbours.downstream(basis.relays)
        floors = above_load(basis, relays, "Above the load's unbalance", self.load_factor)
        pickups = first.pickups(basis, relays)
        return Grading(self, basis, gauge, "earth ", relays, pickups, floors).columns()
