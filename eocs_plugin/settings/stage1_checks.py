"""What else an instantaneous stage must stand up to."""

from collections.abc import Mapping

from pydantic import Field

from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.search.problem import Relay, beats
from eocs_plugin.settings import judging
from eocs_plugin.settings.book import Page, step, taken
from eocs_plugin.settings.faulted import PhaseRule
from eocs_plugin.settings.gauge import Gauge, Wish, along
from eocs_plugin.settings.rule import Basis, Columns
from eocs_plugin.settings.share import sure_reach
from eocs_plugin.settings.sheet import Figure, Severity, Step
from eocs_plugin.settings.stage1 import stage1_pickups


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

    def apply(self, basis: Basis) -> Columns:
        gauge, pickups = self.gauge(basis), stage1_pickups(basis, basis.relays)
        pages = {relay: basis.book.page(self.name, relay) for relay in pickups}
        directional = self._look_back(gauge, pickups, pages)
        self._look_beyond(gauge, pickups, pages)
        self._look_along(gauge, pickups, pages)
        return {
            **basis.written(["reverse_ka"]),
            "directional": [directional.get(relay, "") for relay in basis.relays],
            **basis.written(["open_end_ka", "stage1_sensitivity", "protected_percent"]),
        }

    def _look_back(
        self, gauge: Gauge, pickups: Mapping[Relay, Step], pages: Mapping[Relay, Page]
    ) -> dict[Relay, str]:
        wishes = {}
        for relay in pickups:
            behind = gauge.neighbours.next(Relay(relay.line, relay.remote_bus, relay.bus))
            faults = [ShortCircuit(relay.bus), *(along(other, 0, True) for other in behind)]
            wishes[relay] = Wish("largest current for a fault behind the relay", relay, faults)
        found, needs = gauge.largest(wishes), {}
        for relay, pickup in pickups.items():
            reverse = found.get(relay, Figure("nothing feeds a fault behind the relay", 0.0, "kA"))
            pages[relay].add(taken("Reverse current", "Irev", reverse), "reverse_ka")
            needed = beats(self.reverse_factor * reverse.value, pickup.value)
            needs[relay] = "needed" if needed else "not needed"
            if needed and not self.directional:
                text = (
                    f"stage I needs a directional element (reverse current {reverse}, "
                    f"pickup {pickup.figure()})"
                )
                pages[relay].flag("reverse", Severity.UNSELECTIVE, text)
        return needs

    def _look_beyond(
        self, gauge: Gauge, pickups: Mapping[Relay, Step], pages: Mapping[Relay, Page]
    ) -> None:
        meaning = "largest current for a fault at the line's end"
        opened = gauge.largest({r: Wish(meaning, r, [along(r, 1, True)]) for r in pickups})
        for relay, most in opened.items():
            pages[relay].add(taken("With the far breaker open", "Iopen", most), "open_end_ka")
            if most.value >= pickups[relay].value:
                text = f"stage I reaches the line's very end once the far breaker is open ({most})"
                pages[relay].flag("open_end", Severity.NOTE, text)
        for relay, beyond in judging.largest_beyond(gauge, list(pickups)).items():
            judging.check_overreach(pages[relay], "stage I", beyond, pickups[relay])
            judging.check_capacitors(pages[relay], gauge, relay)

    def _look_along(
        self, gauge: Gauge, pickups: Mapping[Relay, Step], pages: Mapping[Relay, Page]
    ) -> None:
        near = gauge.smallest_near(pickups)
        reaches = sure_reach(gauge, {relay: each.value for relay, each in pickups.items()}, near)
        for relay, pickup in pickups.items():
            check = near.get(relay), pickup, self.sensitivity, "stage1_sensitivity"
            judging.check_sensitivity(pages[relay], "stage I", "at the near end", *check)
            if relay in reaches:
                self._cover(pages[relay], pickup, *reaches[relay])

    def _cover(self, page: Page, pickup: Step, position: float, least: Figure) -> None:
        title, percent = f"Protected share, at least {self.protected_percent:g} %", 100 * position
        formula = "as far as Imin >= Iset" if position else "none, as Imin < Iset"
        share = step(title, formula, percent, "%", Imin=least, Iset=pickup.figure())
        page.add(share, "protected_percent")
        if percent < self.protected_percent:
            part = f"only {percent:.3g} %" if position else "none"
            text = (
                f"stage I is sure to cover {part} of the line (needs {self.protected_percent:g} %)"
            )
            page.flag("short_reach", Severity.WARNING, text)
