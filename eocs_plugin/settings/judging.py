"""Checks that several rules make."""

from collections.abc import Sequence

from eocs_plugin import wording
from eocs_plugin.search.problem import Relay, beats
from eocs_plugin.settings.book import Page, step
from eocs_plugin.settings.gauge import Gauge
from eocs_plugin.settings.sheet import Figure, Severity, Step


def check_sensitivity(
    page: Page,
    stage: str,
    where: str,
    least: Figure | None,
    pickup: Step,
    required: float,
    column: str,
) -> None:
    """Write down the smallest current over the pickup, and flag it if that is too little."""
    if least is None:
        text = f"{stage} gets no current {where} in the minimum case"
        page.flag("insensitive", Severity.WARNING, text)
        return
    title, ratio = f"Sensitivity {where}, at least {required:g}", least.value / pickup.value
    page.add(step(title, "Imin / Iset", ratio, "", Imin=least, Iset=pickup.figure()), column)
    if beats(required, ratio):
        text = f"{stage} is not sensitive enough {where} ({ratio:.3g}, needs {required:g})"
        page.flag("insensitive", Severity.WARNING, text)


def largest_beyond(gauge: Gauge, relays: Sequence[Relay]) -> dict[Relay, dict[Relay, Figure]]:
    """For each relay, its largest current for a fault on the line of each next relay."""
    found: dict[Relay, dict[Relay, Figure]] = {relay: {} for relay in relays}
    pairs = [(relay, other) for relay in relays for other in gauge.neighbours.next(relay)]
    for (relay, other), figure in gauge.through(pairs).items():
        found[relay][other] = figure
    return found


def check_overreach(page: Page, stage: str, beyond: dict[Relay, Figure], pickup: Step) -> None:
    """A next line whose far end has opened is one outage more than the pickup allows for."""
    if not beyond:
        return
    most = max(beyond.values(), key=lambda figure: figure.value)
    title, ratio = "Margin over faults on the next lines, above 1", pickup.value / most.value
    page.add(step(title, "Iset / Imax", ratio, "", Imax=most, Iset=pickup.figure()))
    if reached := [other for other, figure in beyond.items() if figure.value >= pickup.value]:
        lines = wording.some(list(dict.fromkeys(other.line for other in reached)))
        opened = most.condition and most.condition.fault.far_end_open
        when = " once the far end there has opened" if opened else ""
        text = f"{stage} can reach into {lines}{when} ({most}, pickup {pickup.figure()})"
        page.flag("overreach", Severity.UNSELECTIVE, text, [other.id for other in reached])


def check_capacitors(page: Page, gauge: Gauge, relay: Relay) -> None:
    """With a negative reactance, the extremes along a line need not be at its ends."""
    if ids := gauge.neighbours.capacitors(relay):
        text = f"the reactance of {wording.some(ids)} is negative, so selectivity is not assured"
        page.flag("capacitor", Severity.UNSELECTIVE, text, ids)


def delay_after(delays: dict[Relay, Step], time_step_s: float) -> list[Step]:
    """One time step after the slowest of these relays, if there are any."""
    if not delays:
        return []
    other, slowest = max(delays.items(), key=lambda item: item[1].value)
    figures = {
        "t": slowest.figure(f"delay of {other.id}, the slowest that it is graded with"),
        "dt": Figure("time step", time_step_s, "s"),
    }
    after_s = round(slowest.value + time_step_s, 9)
    return [step(f"After {other.id}", "t + dt", after_s, "s", **figures)]
