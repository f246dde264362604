"""The grading of a time-limited stage, for phase currents and earth currents alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from pydantic import Field

from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.search.problem import Relay, beats
from eocs_plugin.settings import judging
from eocs_plugin.settings.book import Page, chosen, step, taken
from eocs_plugin.settings.gauge import Gauge, Pair, Wish
from eocs_plugin.settings.load import NO_LOAD
from eocs_plugin.settings.loops import grading_order, report_loop
from eocs_plugin.settings.rule import Basis, Columns, SettingRule
from eocs_plugin.settings.sheet import Figure, Severity, Step


class SecondStage(SettingRule):
    """The options that both second stages have."""

    grading_factor: float = Field(1.1, ge=1, le=10)
    """The margin over the current at which the next relay picks up."""
    transformer_factor: float = Field(1.3, ge=1, le=10)
    """The margin over the largest current for a fault behind a transformer or series impedance."""
    sensitivity: float = Field(1.3, ge=1, le=100)
    """The least ratio of the smallest current at the line's end to the pickup."""
    time_step_s: float = Field(0.3, gt=0, le=10)
    """The delay beyond that of the stage that it is graded with."""
    max_delay_s: float = Field(1.5, gt=0, le=100)
    """It is graded with the next second stage, to be sensitive, only within this delay."""


def above_next(
    other: Relay, factor: float, pickup: Figure | None, kb: Figure, most: Figure
) -> Step:
    """The least pickup that stays out wherever the other relay's stage, at `pickup`, does.

    It never needs to exceed `most`, the largest current for any fault on the other's line.
    """
    k = Figure("grading factor", factor)
    if pickup is None or beats(pickup.value / kb.value, most.value):
        title = f"Above every fault on {other.line}"
        return step(title, "K * Imax", factor * most.value, "kA", K=k, Imax=most)
    value = factor * pickup.value / kb.value
    # Kb stands first, since its condition is the one that belongs to this relay.
    figures = {"K": k, "Kb": kb, "Inext": pickup}
    return step(f"Graded with {pickup.meaning}", "K * Inext / Kb", value, "kA", **figures)


@dataclass
class Grading:
    """One second stage of `relays`, among which are all that they are graded with."""

    rule: SecondStage
    basis: Basis
    gauge: Gauge
    prefix: str
    """Goes before "stage" in all texts."""
    relays: Sequence[Relay]
    first: Mapping[Relay, Step]
    """The first stages. A relay without one passes no current on to faults beyond its line."""
    floors: Mapping[Relay, Step]
    """What the load demands, where it is known."""

    def columns(self) -> Columns:
        waits = {relay: self._wanted(relay) for relay in self.gauge.fed(self.relays)}
        for relay, passed in grading_order(waits):
            self._set(relay, waits[relay], passed)
        return self.basis.written(f"{self.rule.name}_{end}" for end in ("ka", "s", "sensitivity"))

    @cached_property
    def _kb(self) -> dict[Pair, Figure]:
        return self.gauge.branching(self._through)

    @cached_property
    def _through(self) -> dict[Pair, Figure]:
        return self.gauge.through((r, n) for r in self.first for n in self.gauge.neighbours.next(r))

    @cached_property
    def _least(self) -> dict[Relay, Figure]:
        return self.gauge.smallest_at_end(self.relays)

    @cached_property
    def _crossed(self) -> dict[Relay, list[Step]]:
        meaning = "largest current for a fault behind it"
        wishes = {
            (relay, crossing): Wish(meaning, relay, [ShortCircuit(crossing.far_bus)])
            for relay in self.first
            for crossing in self.gauge.neighbours.crossings(relay)
            if self.gauge.neighbours.node[crossing.far_bus] != self.gauge.neighbours.node[relay.bus]
        }
        k = Figure("transformer factor", self.rule.transformer_factor)
        found: dict[Relay, list[Step]] = {relay: [] for relay in self.relays}
        for (relay, crossing), most in self.gauge.largest(wishes).items():
            title = f"Above faults behind {crossing.element}"
            found[relay].append(step(title, "K * Imax", k.value * most.value, "kA", K=k, Imax=most))
        return found

    def _next(self, relay: Relay) -> list[Relay]:
        return [other for other in self.gauge.neighbours.next(relay) if (relay, other) in self._kb]

    def _above(self, relay: Relay, other: Relay, second: bool) -> Step:
        pickup = self._value(other, "ka") if second else self.first.get(other)
        name = f"{self.prefix}stage {'II' if second else 'I'} of {other.id}"
        pair, factor = (relay, other), self.rule.grading_factor
        figure = pickup.figure(name) if pickup else None
        return above_next(other, factor, figure, self._kb[pair], self._through[pair])

    def _value(self, relay: Relay, ending: str) -> Step | None:
        return self.basis.book.value(relay, f"{self.rule.name}_{ending}")

    def _sensitive(self, relay: Relay, steps: Sequence[Step]) -> bool:
        least = self._least.get(relay)
        most_ka = least.value / self.rule.sensitivity if least else 0.0
        return not any(beats(each.value, most_ka) for each in steps)

    def _fixed(self, relay: Relay) -> list[Step]:
        return self._crossed[relay] + ([self.floors[relay]] if relay in self.floors else [])

    def _wanted(self, relay: Relay) -> list[Relay]:
        """The next relays whose first stage is missing, or too high to grade with."""
        hopeful = self._sensitive(relay, self._fixed(relay))
        return [
            other
            for other in self._next(relay)
            if other not in self.first
            or (hopeful and not self._sensitive(relay, [self._above(relay, other, False)]))
        ]

    def _demands(self, relay: Relay, slow: Mapping[Relay, Step]) -> list[Step]:
        graded = [self._above(relay, other, other in slow) for other in self._next(relay)]
        return graded + self._fixed(relay)

    def _set(self, relay: Relay, wanted: Sequence[Relay], passed: Sequence[Relay]) -> None:
        rule, stage = self.rule, f"{self.prefix}stage II"
        slow = {
            other: delay
            for other in wanted
            if (delay := self._value(other, "s"))
            and not beats(delay.value + rule.time_step_s, rule.max_delay_s)
        }
        if not self._sensitive(relay, self._demands(relay, slow)):
            # A longer delay that does not make it sensitive is not worth having.
            slow = {other: delay for other, delay in slow.items() if other not in self.first}
        page = self.basis.book.page(rule.name, relay)
        if pickup := self._pickup(page, relay, self._demands(relay, slow)):
            first = taken("After stage I", "dt", Figure("time step", rule.time_step_s, "s"))
            delays = [page.add(each) for each in judging.delay_after(slow, rule.time_step_s)]
            page.add(chosen("Delay", delays or [page.add(first)]), f"{rule.name}_s")
            check = self._least.get(relay), pickup, rule.sensitivity, f"{rule.name}_sensitivity"
            judging.check_sensitivity(page, stage, "at the line's end", *check)
            judging.check_capacitors(page, self.gauge, relay)
            report_loop(self.basis.book, rule.name, stage, relay, passed)

    def _pickup(self, page: Page, relay: Relay, demands: list[Step]) -> Step | None:
        stage, least = f"{self.prefix}stage II", self._least.get(relay)
        if least and least.value and not self._next(relay) and not self._crossed[relay]:
            k = Figure("sensitivity", self.rule.sensitivity)
            title = "By sensitivity, with nothing to grade with"
            demands.append(step(title, "Imin / K", least.value / k.value, "kA", Imin=least, K=k))
        if not demands or not all(math.isfinite(each.value) for each in demands):
            why = "a current has no finite bound" if demands else "the minimum case has no current"
            page.flag("not_set", Severity.WARNING, f"{stage} is not set, as {why}")
            return None
        if relay not in self.floors:
            page.flag("no_load", Severity.NOTE, f"{stage} is not checked against load: {NO_LOAD}")
        steps = [page.add(each) for each in demands]
        return page.add(chosen("Pickup", steps), f"{self.rule.name}_ka")
