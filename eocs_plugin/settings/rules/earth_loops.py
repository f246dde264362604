"""What a coupled circuit does to the impedance that a distance relay measures in earth faults."""

from collections.abc import Mapping

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Line, Relay
from eocs_plugin.grid.couplings import coupled_lines
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import Quantity, RuleContext, Step, checks, formula_step
from eocs_plugin.settings.currents import RelayCurrents
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import ZONE_1, ZONE_2
from eocs_plugin.settings.worksheet import Worksheet

_LEAST_TO_LINE, _MOST_TO_LINE = 0.5, 2.0
"""Beyond these multiples of the line, a coupled circuit carries far more than the relay does."""
_BEYOND = (
    "on these coupled lines zones 2 and 3 are graded with the next lines for phase faults alone, "
    "and can reach further or less far in earth faults"
)


class EarthLoops:
    """The limits on zones 1 and 2 of the relays on coupled lines. Elsewhere k0 is exact."""

    def __init__(
        self, context: RuleContext, rule: str, currents: RelayCurrents, relays: Mapping[Relay, Line]
    ) -> None:
        lines = set(coupled_lines(each for each in context.grid.couplings if each.z0m_ohm))
        coupled, listed = [relay for relay in relays if relay.line in lines], set(context.relays)
        with_k0 = [r for r in relays if r in listed and relays[r].z0_ohm]
        checks.check_couplings(context, rule, with_k0)
        for relay in filter(listed.__contains__, coupled):
            context.faults.report.warn(_BEYOND, relay.line)
        try:
            self._least = currents.earth_loops(coupled, "min")
            self._most = currents.earth_loops(coupled, "max")
        except InputError as error:
            self._least = self._most = {}
            text = f"the zones are not checked for coupled earth faults: {error.problems[0].cause}"
            for relay in coupled:
                context.worksheets.of(rule, relay).flag("no_earth_loop", Severity.WARNING, text)

    def least(self, relay: Relay) -> Quantity | None:
        """The smallest impedance that it measures for an earth fault on its remote bus."""
        return self._least.get(relay)

    def zone1(self, worksheet: Worksheet, relay: Relay, k: float, line: Quantity) -> list[Step]:
        """The reach that stays short of the remote bus, if that is less than for phase faults."""
        if (least := self._least.get(relay)) is None or not exceeds(line.value, least.value):
            return []
        if least.value < _LEAST_TO_LINE * line.value:
            percent = 100 * k * least.value / line.value
            text = f"coupling cuts {ZONE_1} to {percent:.2g} % of the line"
            worksheet.flag("short_reach", Severity.WARNING, text)
        return [_times("Short of the remote bus in earth faults", "zone 1 factor", k, least)]

    def zone2(self, worksheet: Worksheet, relay: Relay, k: float, line: Quantity) -> list[Step]:
        """The reach that covers the line, if that is more than for phase faults."""
        if (most := self._most.get(relay)) is None or not exceeds(most.value, line.value):
            return []
        if most.value > _MOST_TO_LINE * line.value:
            text = (
                f"with coupling an earth fault at the line's end can measure {most} "
                f"({most.condition}), and {ZONE_2} may then trip only after the far end has"
            )
            worksheet.flag("short_reach", Severity.WARNING, text)
            most = Quantity("twice the line", _MOST_TO_LINE * line.value, "ohm")
        return [_times("Past the remote bus in earth faults", "multiple", k, most)]


def _times(title: str, meaning: str, k: float, loop: Quantity) -> Step:
    return formula_step(title, "K * Ze", k * loop.value, "ohm", K=Quantity(meaning, k), Ze=loop)
