"""Distance protection: three forward mho zones along the line's angle."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from eocs_plugin import wording
from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    DistanceZone,
    Quantity,
    RuleContext,
    StageType,
    Step,
    checks,
    formula_step,
)
from eocs_plugin.settings.currents import Pair
from eocs_plugin.settings.grading import delay_after, grade, within_delay
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.load import NO_LOAD
from eocs_plugin.settings.rules.ranges import Scales
from eocs_plugin.settings.rules.reaches import DistanceOptions, Reaches, ReachPoint, ohms
from eocs_plugin.settings.rules.setter import rounded, settable_delay
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import INSTANTANEOUS, ZONE_1, ZONE_2, ZONE_3
from eocs_plugin.settings.steps import governing_step, input_step
from eocs_plugin.settings.worksheet import Worksheet


class Distance(DistanceOptions):
    """Distance zones 1 to 3, graded with the smallest and the largest infeed."""

    name = "distance"
    title = "Distance zones, forward (ANSI 21)"
    needs = ("load",)

    def apply(self, context: RuleContext) -> Columns:
        _Zones(self, context).set()
        columns = [column for zone in (ZONE_1, ZONE_2, ZONE_3) for column in zone.columns]
        return context.written([*columns, *DistanceZone.LINE_COLUMNS])


class _Zones(Reaches):
    def __init__(self, rule: Distance, context: RuleContext) -> None:
        super().__init__(rule, context)
        self._scales = Scales(context)
        self._first: dict[Relay, DistanceZone] = {}
        self._shortest = {relay: self._shortest_zone2(relay) for relay in self.relays}

    def set(self) -> None:
        for relay in self.with_infeed:
            self._zone1(relay)
        waits = {relay: self._too_short(relay) for relay in self.relays}
        name = self.rule.name
        grade(self.context, name, ZONE_2, waits, lambda relay: self._zone2(relay, waits[relay]))
        listed = set(self.context.relays)
        most = self.largest_infeed([pair for pair in self.kb if pair[0] in listed])
        for relay in filter(listed.__contains__, self.relays):
            self._zone3(relay, most)

    def _settable(
        self, relay: Relay, zone: StageType, reach: Step, least_ohm: float = 0.0
    ) -> Step | None:
        """A reach is rounded down, but not below `least_ohm`. `None` if the zone is off."""
        worksheet, scale = self.worksheet(relay), self._scales.setting(relay, zone.function)
        value_ohm = scale.down(reach.value)
        if least_ohm and exceeds(least_ohm, value_ohm or 0.0):
            value_ohm = scale.up(least_ohm)
        if not value_ohm:
            why = f"its range has no value for {worksheet.add(reach).figure()}"
            worksheet.switch_off(zone, why, Severity.WARNING, "range")
            return None
        return rounded(worksheet, reach, value_ohm, scale, zone.column)

    def _zone1(self, relay: Relay) -> None:
        worksheet, line = self.worksheet(relay), self.lines[relay]
        checks.check_capacitors(worksheet, self.currents, relay)
        if line.z_ohm.imag <= 0:
            text = "no distance zone is set, as the line's reactance is not above zero"
            worksheet.flag("not_set", Severity.WARNING, text)
            return
        values = [worksheet.add(_angle("Line angle", "ZL", line.z_ohm), "line_angle_deg")]
        if line.z0_ohm is not None:
            k0, formula = (line.z0_ohm - line.z_ohm) / (3 * line.z_ohm), "|Z0 - ZL| / (3 * ZL)"
            sizes = {"Z0": ohms("its zero sequence", line.z0_ohm), "ZL": self.line(relay)}
            factor = formula_step("Earth factor", formula, abs(k0), "", **sizes)
            values.append(worksheet.add(factor, "k0"))
            values.append(worksheet.add(_angle("Earth factor's angle", "k0", k0), "k0_angle_deg"))
        k = self.rule.zone1_factor
        reach = self.of_line("Zone 1", k, relay)
        if shorter := self.earth_loops.zone1(worksheet, relay, k, self.line(relay)):
            limits = [replace(reach, title="Short of the remote bus in phase faults"), *shorter]
            reach = governing_step("Zone 1", list(map(worksheet.add, limits)), largest=False)
        zone = DistanceZone(ZONE_1, reach.figure(), INSTANTANEOUS, *(step.value for step in values))
        self._first[relay] = zone
        if settable := self._settable(relay, ZONE_1, reach):
            self.worksheets.set_stage(relay, replace(zone, setting=settable.figure()))

    def _add_zone(self, relay: Relay, zone: StageType, reach: Step, delays: Sequence[Step]) -> None:
        """Set a delayed zone. It has the angle and the earth factor of zone 1."""
        worksheet, first = self.worksheet(relay), self._first[relay]
        delay = governing_step(f"Delay of {zone.name}", [worksheet.add(each) for each in delays])
        delay = settable_delay(worksheet, zone, delay, self._scales.delay(relay))
        later = replace(first, type=zone, setting=reach.figure(), delay=delay.figure())
        self.worksheets.set_stage(relay, later)

    def _zone2(self, relay: Relay, wanted: Sequence[Relay]) -> None:
        rule, worksheet = self.rule, self.worksheet(relay)
        delays = self.worksheets.delays(wanted, ZONE_2)
        slow = within_delay(delays, rule.time_step_s, rule.zone2_max_delay_s)
        points = [
            self.zone_end(relay, other, ZONE_2 if other in slow else ZONE_1)
            for other in self.next(relay)
        ]
        points += self.behind_transformers[relay]
        limits = [worksheet.add(self.short_of(relay, point)) for point in points]
        limits += [worksheet.add(each) for each in self.load_limit(relay)]
        steps = (
            [worksheet.add(governing_step("Longest zone 2", limits, largest=False))]
            if points
            else []
        )
        steps += map(worksheet.add, self._shortest[relay])
        least_ohm = max(each.value for each in self._shortest[relay])
        if not (reach := self._settable(relay, ZONE_2, governing_step("Zone 2", steps), least_ohm)):
            return
        first = input_step("After zone 1", "dt", Quantity("time step", rule.time_step_s, "s"))
        self._add_zone(relay, ZONE_2, reach, delay_after(slow, rule.time_step_s) or [first])
        for point, limit in zip(points, limits, strict=False):
            if exceeds(reach.value, limit.value):
                _flag_overlap(worksheet, point, reach.value / (limit.value / rule.zone2_factor))

    def _zone3(self, relay: Relay, most: Mapping[Pair, Quantity]) -> None:
        rule, worksheet = self.rule, self.worksheet(relay)
        second, limits = self.worksheets.stage(relay, ZONE_2), self.load_limit(relay)
        if second is None:
            worksheet.switch_off(ZONE_3, "zone 2 is off")
            return
        if not limits:
            text = f"{ZONE_3} is not set and no zone is checked against load, as {NO_LOAD}"
            worksheet.flag("not_set", Severity.WARNING, text)
            return
        if exceeds(second.setting.value, limits[0].value):
            text = f"{ZONE_2} must reach so far that load can enter it, and zone 3 is not set"
            worksheet.flag("load", Severity.UNSELECTIVE, text)
            return
        k, z2 = Quantity("zone 3 factor", rule.zone3_factor), second.setting
        wanted = {o: worksheet.add(self.past(relay, o, most)) for o in self.next(relay, most)}
        least = worksheet.add(
            formula_step("Beyond zone 2", "K * Z2", k.value * z2.value, "ohm", K=k, Z2=z2)
        )
        longest = worksheet.add(governing_step("Wanted zone 3", [*wanted.values(), least]))
        exact = governing_step("Zone 3", [longest, *limits], largest=False)
        if not (reach := self._settable(relay, ZONE_3, exact)):
            return
        self._add_zone(relay, ZONE_3, reach, self._zone3_delays(relay))
        # Rounding down takes only a part of the zone's margin.
        limit_ohm = min(exact.value, reach.value * rule.zone3_factor)
        if missed := [other for other, each in wanted.items() if exceeds(each.value, limit_ohm)]:
            lines = wording.some(list(dict.fromkeys(other.line for other in missed)))
            cause = "load" if exceeds(longest.value, exact.value) else "its range"
            text = f"{cause} limits {ZONE_3}, so with most infeed it misses the end of {lines}"
            worksheet.flag("short_reach", Severity.WARNING, text, [other.id for other in missed])

    def _zone3_delays(self, relay: Relay) -> list[Step]:
        """It waits for each zone 2 within two lines. It waits for no zone 3, so it has no loops."""
        rule, onward = self.rule, self.zones.onward
        near = [relay, *onward(relay), *(far for other in onward(relay) for far in onward(other))]
        least = Quantity("zone3_least_delay_s", rule.zone3_least_delay_s, "s")
        after = delay_after(self.worksheets.delays(near, ZONE_2), rule.time_step_s)
        return [*after, input_step("Least delay", "t", least)]

    def _shortest_zone2(self, relay: Relay) -> list[Step]:
        k, line = self.rule.zone2_least, self.line(relay)
        longer = self.earth_loops.zone2(self.worksheet(relay), relay, k, line)
        return [self.of_line("Shortest zone 2", k, relay), *longer]

    def _too_short(self, relay: Relay) -> list[Relay]:
        """The next relays whose zone 1 ends too near to grade the shortest zone 2 with."""
        least_ohm = max(step.value for step in self._shortest[relay])
        return [
            other
            for other in self.next(relay)
            if exceeds(least_ohm, self.short_of(relay, self.zone_end(relay, other, ZONE_1)).value)
        ]


def _flag_overlap(worksheet: Worksheet, point: ReachPoint, share: float) -> None:
    """`share` is the reach over the smallest impedance that the relay measures at the point."""
    if share >= 1:
        text = f"{ZONE_2} must cover its line, and so can reach past the end of {point.name}"
        worksheet.flag("overlap", Severity.UNSELECTIVE, text, [point.id])
    else:
        text = f"{ZONE_2} stays only {100 * (1 - share):.2g} % short of the end of {point.name}"
        worksheet.flag("thin_margin", Severity.WARNING, text, [point.id])


def _angle(title: str, symbol: str, z: complex) -> Step:
    angle_deg = round(math.degrees(cmath.phase(z)), 9) + 0.0  # no rounding error, and no -0
    return formula_step(title, f"arg({symbol})", angle_deg, "deg")
