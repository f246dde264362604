"""Definite-time backup overcurrent protection."""

from collections.abc import Mapping, Sequence

from pydantic import Field

from eocs_plugin import wording
from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.search.problem import Relay, beats
from eocs_plugin.settings import judging
from eocs_plugin.settings.book import Page, chosen, step, taken
from eocs_plugin.settings.faulted import PhaseRule
from eocs_plugin.settings.gauge import Wish, along
from eocs_plugin.settings.load import NO_LOAD, load_currents
from eocs_plugin.settings.loops import grading_order, report_loop
from eocs_plugin.settings.rule import Basis, Columns
from eocs_plugin.settings.second_stage import above_next
from eocs_plugin.settings.sheet import Figure, Severity, Step
from eocs_plugin.settings.stage1 import stage1_pickups

_STAGE = "stage III"
_COLUMNS = "stage3_ka", "stage3_s", "stage3_sensitivity", "stage3_backup_sensitivity"


class Stage3(PhaseRule):
    """Directional backup overcurrent, above load and graded with the next relays' stage III."""

    name = "stage3"
    title = "Stage III, directional"
    needs = ("load",)
    follows = ("stage2",)

    reliability_factor: float = Field(1.2, ge=1, le=10)
    """The margin over the load current."""
    restart_factor: float = Field(1.0, ge=1, le=10)
    """How far restarting motors raise the load current after a fault."""
    reset_ratio: float = Field(0.85, ge=0.1, le=1)
    """The current at which the relay resets, over its pickup."""
    grading_factor: float = Field(1.1, ge=1, le=10)
    """The margin over the current at which the next relay picks up."""
    sensitivity: float = Field(1.5, ge=1, le=100)
    """The least ratio of the smallest current at the line's end to the pickup."""
    backup_sensitivity: float = Field(1.2, ge=0, le=100)
    """The same at the end of each next line, and behind each transformer."""
    time_step_s: float = Field(0.3, gt=0, le=10)
    """The delay beyond that of the next relays."""
    least_delay_s: float = Field(0.6, ge=0, le=100)
    """Choose it one time step above the protection of transformers and loads."""
    max_delay_s: float = Field(3.0, gt=0, le=100)
    """A longer delay is flagged."""

    def apply(self, basis: Basis) -> Columns:
        grading = _Grading(self, basis)
        for relay, passed in grading_order(grading.waits):
            grading.set(relay)
            report_loop(basis.book, self.name, _STAGE, relay, passed)
        grading.judge(basis.relays)
        return basis.written(_COLUMNS)

    def above(self, load: Figure) -> Step:
        value = self.reliability_factor * self.restart_factor * load.value / self.reset_ratio
        figures = {
            "K": Figure("reliability factor", self.reliability_factor),
            "Kst": Figure("restart factor", self.restart_factor),
            "Iload": load,
            "Kre": Figure("reset ratio", self.reset_ratio),
        }
        return step("Above load", "K * Kst * Iload / Kre", value, "kA", **figures)


class _Grading:
    def __init__(self, rule: Stage3, basis: Basis) -> None:
        self._rule, self._book, self._gauge = rule, basis.book, rule.gauge(basis)
        gauge, onward = self._gauge, self._gauge.neighbours.onward
        self._fed = gauge.fed(gauge.neighbours.downstream(basis.relays))
        self._floors = {r: rule.above(i) for r, i in load_currents(basis, self._fed).items()}
        self._backups = stage1_pickups(basis, list(self._floors))
        self._through = gauge.through((r, other) for r in self._backups for other in onward(r))
        self._kb = gauge.branching(
            pair
            for pair, most in self._through.items()
            if most.value >= self._floors[pair[0]].value
        )
        self._least = gauge.smallest_at_end(list(self._floors))
        self._usual = gauge.smallest_at_end(list(self._floors), intact=True)
        self.waits = {r: [o for o in onward(r) if (r, o) in self._kb] for r in self._floors}

    def set(self, relay: Relay) -> None:
        rule, page = self._rule, self._book.page(self._rule.name, relay)
        # As the last resort it must not be graded out of seeing its own line.
        most_ka = self._usual[relay].value / rule.sensitivity if relay in self._usual else 0.0
        demands = [self._floors[relay]]
        for other, pickup in self._values(self.waits[relay], "stage3_ka").items():
            pair, figure = (relay, other), pickup.figure(f"{_STAGE} of {other.id}")
            graded = above_next(
                other, rule.grading_factor, figure, self._kb[pair], self._through[pair]
            )
            demands += [] if beats(graded.value, most_ka) else [graded]
        page.add(chosen("Pickup", [page.add(each) for each in demands]), "stage3_ka")
        delays = judging.delay_after(self._values(self.waits[relay], "stage3_s"), rule.time_step_s)
        delays.append(taken("Least delay", "t", Figure("least_delay_s", rule.least_delay_s, "s")))
        if second := self._book.value(relay, "stage2_s"):
            delays.append(taken("Not before stage II", "t", second.figure("delay of stage II")))
        page.add(chosen("Delay", [page.add(each) for each in delays]), "stage3_s")

    def judge(self, relays: Sequence[Relay]) -> None:
        rule, pickups, fed = self._rule, self._values(relays, "stage3_ka"), set(self._fed)
        for relay in relays:
            if relay in fed and relay not in pickups:
                text = f"{_STAGE} is not set, as {NO_LOAD}"
                self._book.page(rule.name, relay).flag("not_set", Severity.WARNING, text)
        remote = self._smallest_remote([relay for relay in pickups if relay in self._backups])
        for relay, delay in self._values(relays, "stage3_s").items():
            page, pickup = self._book.page(rule.name, relay), pickups[relay]
            check = self._least.get(relay), pickup, rule.sensitivity, "stage3_sensitivity"
            judging.check_sensitivity(page, _STAGE, "at the line's end", *check)
            if relay in remote:
                check = remote[relay], pickup, rule.backup_sensitivity, _COLUMNS[3]
                judging.check_sensitivity(page, _STAGE, "as a remote backup", *check)
            if beats(delay.value, rule.max_delay_s):
                text = f"{_STAGE} is slow ({delay.figure()}, at most {rule.max_delay_s:g} s)"
                page.flag("slow", Severity.WARNING, text)
            self._check_pairs(page, relay, pickup.value, delay.value)
            judging.check_capacitors(page, self._gauge, relay)

    def _values(self, relays: Sequence[Relay], column: str) -> dict[Relay, Step]:
        return {relay: found for relay in relays if (found := self._book.value(relay, column))}

    def _smallest_remote(self, relays: Sequence[Relay]) -> Mapping[Relay, Figure]:
        """A remote backup is called on when the far end of the next line has opened."""
        neighbours, wishes = self._gauge.neighbours, {}
        for relay in relays:
            faults = [along(other, 1, True) for other in neighbours.next(relay)]
            faults += [ShortCircuit(crossing.far_bus) for crossing in neighbours.crossings(relay)]
            wishes[relay] = Wish("smallest current for a fault that it backs up", relay, faults)
        return self._gauge.smallest(wishes)

    def _check_pairs(self, page: Page, relay: Relay, pickup_ka: float, delay_s: float) -> None:
        """From the final values alone, whatever the order in which they were set."""
        seen = [o for o in self.waits[relay] if self._through[relay, o].value >= pickup_ka]
        pickups, delays = self._values(seen, "stage3_ka"), self._values(seen, "stage3_s")
        failings: dict[str, list[str]] = {}
        for other in seen:
            if other not in pickups:
                text = "cannot be graded with {}, for want of a load current there"
            elif beats(delays[other].value + self._rule.time_step_s, delay_s):
                text = "can trip before {}"
            elif self._may_miss(other, pickups[other].value) and beats(
                pickups[other].value / self._kb[relay, other].value, pickup_ka
            ):
                text = "can pick up for a fault that is too weak for {}"
            else:
                continue
            failings.setdefault(text, []).append(other.id)
        for text, ids in failings.items():
            words = f"{_STAGE} {text.format(wording.some(ids))}"
            page.flag("not_graded", Severity.UNSELECTIVE, words, ids)

    def _may_miss(self, relay: Relay, pickup_ka: float) -> bool:
        """Whether some fault on its line may leave it below its pickup."""
        least = self._least.get(relay)
        if least is None or least.condition is None or least.value < pickup_ka:
            return True
        return least.condition.sourceless is not None or least.condition.fault.far_end_open
