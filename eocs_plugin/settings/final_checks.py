"""The checks that need all of a relay's stages: fixed backups, fuses, and the lines' heating."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from eocs_plugin import wording
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Line, Relay
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import places
from eocs_plugin.settings.currents import CurrentRequest, Pair, RelayCurrents
from eocs_plugin.settings.curves import InverseTime
from eocs_plugin.settings.fixed_devices import curve_of, margin_of, name_of
from eocs_plugin.settings.rule import RuleContext
from eocs_plugin.settings.selectivity import PairCurrents
from eocs_plugin.settings.sheet import Finding, Severity
from eocs_plugin.settings.steps import Quantity, Step, formula_step

BREAKER_S = 0.1
"""From a relay's trip to the end of the current."""
_LEAST_MULTIPLE = 1.1
"""An inverse-time stage whose weakest fault is below this is flagged as insensitive instead."""

Curves = Mapping[Relay, TimeCurrent]


def check_phase_stages(
    context: RuleContext, rule: str, currents: RelayCurrents, time_step_s: float
) -> None:
    """Make all these checks, on the worksheets of the rule that sets the slowest stage."""
    for relay, found in fixed_backups(currents, stage_curves(context, "phase"), time_step_s):
        context.worksheets.of(rule, relay).findings.append(found)
    check_fuses_and_heating(context, rule, currents)


def check_fuses_and_heating(context: RuleContext, rule: str, currents: RelayCurrents) -> None:
    worksheets, curves = context.worksheets, stage_curves(context, "phase")
    for relay, found in weak_for_fuses(currents, curves):
        worksheets.of(rule, relay).findings.append(found)
    for relay, step, too_hot in heating(currents, curves):
        worksheets.of(rule, relay).add(step)
        worksheets.of(rule, relay).findings += filter(None, [too_hot])


def stage_curves(context: RuleContext, function: str) -> Curves:
    """Of the listed relays that have a stage of this function."""
    curves = {relay: context.worksheets.time_current(relay, function) for relay in context.relays}
    return {relay: curve for relay, curve in curves.items() if curve.stages}


def fixed_backups(
    currents: RelayCurrents, curves: Curves, time_step_s: float
) -> Iterator[tuple[Relay, Finding]]:
    """The relays that a device upstream, which is not ours to set, does not wait for."""
    zones = currents.zones
    backups = [device for device in zones.fixed if curve_of(currents, device).stages]
    pairs = PairCurrents(
        currents, ((d, r) for d in backups for r in zones.onward(d) if r in curves)
    )
    for device, relay in pairs.kb:
        margin = pairs.margin((device, relay), curve_of(currents, device), curves[relay])
        if margin and margin.is_below(margin_of(currents, device, time_step_s)):
            text = f"not selective: {margin.text(name_of(currents, device), 'this relay')}"
            yield relay, Finding("conflict", Severity.UNSELECTIVE, text, (device.id,))


def weak_for_fuses(currents: RelayCurrents, curves: Curves) -> Iterator[tuple[Relay, Finding]]:
    """The relays in whose zone a fuse may not melt for a fault behind its transformer."""
    zones, requests = currents.zones, {}
    for relay in curves:
        for fuse in zones.reach(relay).fuses:
            faults = [ShortCircuit(path.far_bus) for path in zones.zone(fuse).paths]
            requests[relay, fuse] = CurrentRequest("", fuse, faults)
    for (relay, fuse), least in currents.smallest(requests).items():
        if curve_of(currents, fuse).time_s(least.value) == math.inf and least.condition:
            text = (
                f"{name_of(currents, fuse)} does not clear a {least.condition.fault_text} ({least})"
            )
            yield relay, Finding("unprotected", Severity.WARNING, text, (fuse.id,))


def heating(
    currents: RelayCurrents, curves: Curves
) -> Iterator[tuple[Relay, Step, Finding | None]]:
    """For each relay, the line of its zone that a fault heats most, against its limit."""
    zones, limits = currents.zones, dict[Pair, float]()
    for relay in curves:
        zone = zones.zone(relay)
        for each in (each for each in zone.sections if each.element not in zone.fused):
            line = zones.grid.element[each.element]
            if isinstance(line, Line) and line.withstand_ka:
                limits[relay, Relay(each.element, each.bus, each.far_bus)] = line.withstand_ka
    meaning, faults = (
        "largest current in the line",
        {pair: [places.near(pair[1])] for pair in limits},
    )
    most = currents.largest({p: CurrentRequest(meaning, p[1], faults[p]) for p in limits})
    ratios = currents.ratios(
        {p: CurrentRequest("", p[1], faults[p], p[0]) for p in most if p[0] != p[1]}
    )
    least_ka = _least_for_inverse(currents, {relay: curves[relay] for relay, _ in most})
    steps: dict[Relay, dict[str, Step]] = {}
    for pair, largest in most.items():
        ratio = ratios[pair].value if pair in ratios else 1.0
        figures = largest, ratio, limits[pair], least_ka.get(pair[0], 0.0)
        if step := _heating(pair[1].line, curves[pair[0]], *figures):
            steps.setdefault(pair[0], {})[pair[1].line] = step
    for relay, by_line in steps.items():
        worst = max(by_line.values(), key=lambda step: step.value)
        hot = tuple(id_ for id_, step in by_line.items() if exceeds(step.value, 1))
        current, time = worst.figures["I"], worst.figures["t"]
        text = f"a fault can overheat {wording.some(hot, 3)} ({current} for {time})"
        yield relay, worst, Finding("thermal", Severity.WARNING, text, hot) if hot else None


def _least_for_inverse(currents: RelayCurrents, curves: Curves) -> dict[Relay, float]:
    """An inverse time has no limit near its pickup, so only the currents of faults count."""
    least_ka = {
        relay: _LEAST_MULTIPLE * stage.pickup_ka
        for relay, curve in curves.items()
        for stage in curve.stages
        if isinstance(stage, InverseTime)
    }
    for relay, least in currents.smallest_at_end(list(least_ka)).items() if least_ka else ():
        least_ka[relay] = max(least_ka[relay], least.value)
    return least_ka


def _heating(
    line: str, curve: TimeCurrent, most: Quantity, ratio: float, limit_ka: float, least_ka: float
) -> Step | None:
    """`ratio` is the most that the line carries for each kA in the relay."""
    if not curve.stages or (low_ka := max(curve.corners_ka[0], least_ka) * ratio) > most.value:
        return None
    # The heat peaks just below each current at which a faster stage takes over.
    below_ka = [ka * ratio * (1 - 1e-9) for ka in curve.corners_ka]
    at_ka = np.clip([*below_ka, most.value], low_ka * (1 + 1e-9), most.value)
    times_s = curve.time_s(at_ka / ratio) + BREAKER_S
    worst = np.argmax(np.where(times_s < math.inf, at_ka**2 * times_s, 0))
    current_ka, time_s = at_ka.item(worst), times_s.item(worst)
    is_weakest = least_ka and math.isclose(current_ka, low_ka, rel_tol=1e-6)
    meaning = "its weakest fault" if is_weakest else "the current just below a faster stage"
    figures = {
        "I": most
        if current_ka == most.value
        else Quantity(meaning, current_ka, "kA", proof=most.proof),
        "t": Quantity(f"delay, and {BREAKER_S:g} s for the breaker", time_s, "s"),
        "Ith": Quantity("the current that it withstands for 1 s", limit_ka, "kA"),
    }
    value = current_ka * math.sqrt(time_s) / limit_ka
    return formula_step(f"Heating of {line}, at most 1", "I * sqrt(t) / Ith", value, "", **figures)
