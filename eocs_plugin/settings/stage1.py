"""Instantaneous overcurrent protection."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.search.problem import Extreme, Relay, largest_current
from eocs_plugin.settings.book import step, taken
from eocs_plugin.settings.bounded import is_unbounded, late_note
from eocs_plugin.settings.rule import Basis, Columns, SettingRule
from eocs_plugin.settings.sheet import Condition, Figure, Severity, Step

INFEED_NOTES = {
    "no_infeed": "no source behind the relay, so it has no pickup",
    "weak_infeed": "only inverters feed it, so overcurrent cannot tell a fault from load",
}
UNSETTLED_NOTE = "the renewables did not settle, so i_max_ka is a safe upper bound"


class Stage1(SettingRule):
    """Instantaneous overcurrent, set above the largest current for a fault on the remote bus."""

    name = "stage1"
    title = "Stage I"

    reliability_factor: float = Field(1.2, ge=1)
    """The pickup as a multiple of that current."""

    def apply(self, basis: Basis) -> Columns:
        for extreme in basis.extremes:
            for finding in _findings(extreme):
                basis.book.page(self.name, extreme.relay).flag(*finding)
        pickups_ka = [
            self.reliability_factor * extreme.i_max_ka if _has_pickup(extreme) else None
            for extreme in basis.extremes
        ]
        return {"pickup_ka": pickups_ka}

    def steps(self, extreme: Extreme) -> Sequence[Step]:
        intact = Condition(ShortCircuit(extreme.relay.remote_bus), "max", ())
        initial = Figure("current in the initial condition", extreme.i_initial_ka, "kA", intact)
        first = replace(taken("Initial current", "I", initial), column="i_initial_ka")
        if not _has_pickup(extreme):
            return [first]
        deciding = replace(intact, outages=extreme.outages)
        meaning = "largest current for a fault on the remote bus"
        if extreme.i_found_ka is not None:
            meaning = f"bound on the {meaning}; these outages give {extreme.i_found_ka:.4g} kA"
        most = Figure(meaning, extreme.i_max_ka, "kA", deciding, extreme.proof)
        factor = Figure("reliability factor", self.reliability_factor)
        pickup = step("Pickup", "K * Imax", factor.value * most.value, "kA", K=factor, Imax=most)
        return [first, replace(pickup, column="pickup_ka")]


def stage1_pickups(basis: Basis, relays: Sequence[Relay]) -> dict[Relay, Step]:
    """Of those of these relays that have one, whether or not the scenario lists them."""
    known = {extreme.relay: extreme for extreme in basis.extremes}
    others = [relay for relay in relays if relay not in known]
    answers = basis.inquiry.ask([largest_current(relay) for relay in others])
    known.update(zip(others, map(Extreme.of, others, answers), strict=True))
    rule = basis.rules[Stage1.name]
    steps = ((relay, each) for relay in relays for each in rule.steps(known[relay]))
    return {relay: each for relay, each in steps if each.column == "pickup_ka" and each.value}


def _has_pickup(extreme: Extreme) -> bool:
    return extreme.infeed != "no_infeed" and not is_unbounded(extreme)


def _findings(extreme: Extreme) -> list[tuple[str, Severity, str]]:
    found = []
    if extreme.infeed != "ok":
        severity = Severity.NOTE if extreme.infeed == "no_infeed" else Severity.WARNING
        found.append((str(extreme.infeed), severity, INFEED_NOTES[extreme.infeed]))
    if is_unbounded(extreme):
        found.append(("unbounded", Severity.WARNING, late_note(extreme) or ""))
    elif not extreme.settled:
        found.append(("bounded", Severity.NOTE, UNSETTLED_NOTE))
    elif extreme.proof == "bounded":
        text = "the search ran out of time, so i_max_ka is a safe upper bound"
        found.append(("bounded", Severity.NOTE, text))
    elif extreme.proof != "proved" and extreme.infeed != "no_infeed":
        text = f"i_max_ka is {extreme.proof}, so other outages may give more"
        found.append(("unproved", Severity.NOTE, text))
    return found
