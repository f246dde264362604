"""The checks of a pickup: sensitivity, overreach, and the share of the line that it covers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eocs_plugin import wording
from eocs_plugin.grid import Relay
from eocs_plugin.grid.couplings import without_data
from eocs_plugin.grid.zones import Zones
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import places
from eocs_plugin.settings.currents import CurrentRequest, RelayCurrents
from eocs_plugin.settings.rule import RuleContext
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import StageType
from eocs_plugin.settings.steps import Quantity, Step, formula_step
from eocs_plugin.settings.worksheet import Worksheet

_ROUNDS = 16
_CLOSE = 1e-4
"""In the position, or in the current relative to the pickup."""
_AIM = 1e-7
"""Aims this far inside the reach, so that an exact guess is one that picks up."""


def check_sensitivity(
    worksheet: Worksheet,
    stage: StageType,
    where: str,
    least: Quantity | None,
    pickup: Quantity,
    required: float,
    column: str,
    floor: Step | None = None,
) -> None:
    """Write down the smallest current over the pickup, and flag it if that is too little.

    `floor` is what the load demands of the pickup. The finding says if that alone is too much.
    """
    if least is None:
        text = f"{stage} gets no current {where} in the minimum case"
        worksheet.flag("insensitive", Severity.WARNING, text)
        return
    title, ratio = f"Sensitivity {where}, at least {required:g}", least.value / pickup.value
    worksheet.add(formula_step(title, "Imin / Iset", ratio, "", Imin=least, Iset=pickup), column)
    if exceeds(required, ratio):
        text = f"{stage} is not sensitive enough {where} ({ratio:.3g}, needs {required:g})"
        advice = ""
        if floor and exceeds(required * floor.value, least.value):
            text += (
                f", and no pickup can be: load needs {floor.figure()}, "
                f"but a fault gives only {least}"
            )
            advice = "give the real load under settings.load.relays, or add a breaker further out"
        worksheet.flag("insensitive", Severity.WARNING, text, advice=advice)


def largest_beyond(
    currents: RelayCurrents, relays: Sequence[Relay]
) -> dict[Relay, dict[Relay, Quantity]]:
    """For each relay, its largest current for a fault on the line of each next relay."""
    found: dict[Relay, dict[Relay, Quantity]] = {relay: {} for relay in relays}
    zones = currents.zones
    pairs = [
        (relay, other)
        for relay in relays
        for other in (*zones.next(relay), *zones.next_fixed(relay, onward=False))
        if not zones.is_fuse(other)
    ]
    for (relay, other), figure in currents.max_through_current(pairs).items():
        found[relay][other] = figure
    return found


def check_overreach(
    worksheet: Worksheet, stage: StageType, beyond: dict[Relay, Quantity], pickup: Quantity
) -> None:
    """A next line whose far end has opened is one outage more than the pickup allows for."""
    if not beyond:
        return
    most_ka = max(each.value for each in beyond.values())
    most = next(each for each in beyond.values() if not exceeds(most_ka, each.value))
    title, ratio = "Margin over faults on the next lines, above 1", pickup.value / most.value
    worksheet.add(formula_step(title, "Iset / Imax", ratio, "", Imax=most, Iset=pickup))
    if reached := [other for other, figure in beyond.items() if figure.value >= pickup.value]:
        lines = wording.some(list(dict.fromkeys(other.line for other in reached)))
        opened = most.condition and most.condition.fault.far_end_open
        when = " once the far end there has opened" if opened else ""
        text = f"{stage} can reach into {lines}{when} ({most}, pickup {pickup})"
        worksheet.flag("overreach", Severity.UNSELECTIVE, text, [other.id for other in reached])


def check_capacitors(worksheet: Worksheet, currents: RelayCurrents, relay: Relay) -> None:
    """Flag negative reactances, with which the extremes along a line need not be at its ends."""
    if ids := currents.zones.capacitors(relay):
        text = f"the reactance of {wording.some(ids)} is negative, so selectivity is not assured"
        worksheet.flag("capacitor", Severity.UNSELECTIVE, text, ids)


def check_backfeed(worksheet: Worksheet, zones: Zones, relay: Relay) -> None:
    """Flag the infeeds of a zone that no relay at its edge interrupts."""
    if ids := [terminal.id for terminal in zones.backfeeds(relay)]:
        where = wording.some(ids, 3)
        text = f"a fault in its zone is also fed through {where}, where no relay looks in"
        worksheet.flag("backfed", Severity.WARNING, text, ids)


@dataclass
class _Bracket:
    """The Illinois method on pickup / current, which is nearly linear in the position."""

    pickup_ka: float
    reached: Quantity
    near: float = 0.0
    far: float = 1.0
    near_gap: float = 0.0
    far_gap: float | None = None
    moved: str = ""

    def __post_init__(self) -> None:
        self.near_gap = self._gap(self.reached)

    @property
    def done(self) -> bool:
        return self.far - self.near < _CLOSE or self.reached.value < self.pickup_ka * (1 + _CLOSE)

    @property
    def guess(self) -> float:
        if self.far_gap is None:
            return self.far
        share = self.near_gap / (self.near_gap - self.far_gap)
        return self.near + (self.far - self.near) * share

    def take(self, least: Quantity | None) -> None:
        position = self.guess
        if least and least.value >= self.pickup_ka:
            if self.moved == "near" and self.far_gap:
                self.far_gap /= 2
            self.near, self.near_gap, self.moved = position, self._gap(least), "near"
            self.reached = least
        else:
            if self.moved == "far":
                self.near_gap /= 2
            self.far, self.far_gap, self.moved = position, self._gap(least), "far"

    def _gap(self, least: Quantity | None) -> float:
        # Capped, since a current near zero would hold every guess at the near end.
        least_ka = max(least.value if least else 0.0, self.pickup_ka / 100)
        return self.pickup_ka * (1 + _AIM) / least_ka - 1


def least_reach(
    currents: RelayCurrents, pickups_ka: Mapping[Relay, float], near: Mapping[Relay, Quantity]
) -> dict[Relay, tuple[float, Quantity]]:
    """The farthest position at which the smallest current still picks up, and that current.

    In a zone of several lines, the position is a share of the longest way through it.
    `near` has the smallest currents at position 0. A relay that fails even there gets 0.
    """
    ways = {relay: places.longest_way(currents.zones, relay) for relay in near}
    brackets = {r: _Bracket(pickups_ka[r], least) for r, least in near.items() if ways[r]}
    for _ in range(_ROUNDS):
        requests = {
            relay: CurrentRequest(
                "smallest current for a fault there",
                relay,
                [places.along(currents.zones, ways[relay], each.guess)],
            )
            for relay, each in brackets.items()
            if not each.done
        }
        found = currents.smallest(requests)
        for relay in requests:
            brackets[relay].take(found.get(relay))
    return {relay: (each.near, each.reached) for relay, each in brackets.items()}


def check_couplings(context: RuleContext, rule: str, relays: Sequence[Relay]) -> None:
    """Tell of parallel circuits whose coupling is not known."""
    lines = without_data(context.grid, context.faults.network().node)
    text = (
        "parallel circuits have no coupling data; on shared towers an earth fault can reach "
        "further than set for, so state them under couplings"
    )
    for relay in relays if lines else ():
        if ids := [id_ for id_ in context.faults.zones.zone(relay).elements if id_ in lines]:
            context.worksheets.of(rule, relay).flag("no_coupling", Severity.NOTE, text)
            context.faults.report.warn(text, *ids)
