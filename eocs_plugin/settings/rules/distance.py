"""Distance protection: three forward mho zones along the line's angle."""

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

from pydantic import Field

from eocs_plugin import wording
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Relay, Terminal, Transformer
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    DistanceZone,
    Quantity,
    RuleContext,
    SettingRule,
    StageType,
    Step,
    checks,
    formula_step,
)
from eocs_plugin.settings.currents import (
    CurrentRequest,
    Pair,
    RelayCurrents,
    line_fault,
    reciprocal,
)
from eocs_plugin.settings.grading import delay_after, grade, within_delay
from eocs_plugin.settings.neighbours import TransformerPath
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.rules.earth_loops import EarthLoops
from eocs_plugin.settings.rules.fault_options import PhaseTypes
from eocs_plugin.settings.rules.load import NO_LOAD, load_currents
from eocs_plugin.settings.rules.stage1 import stage1_pickups
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import INSTANTANEOUS, ZONE_1, ZONE_2, ZONE_3
from eocs_plugin.settings.steps import governing_step, input_step
from eocs_plugin.settings.worksheet import Worksheet

_Delay = Annotated[float, Field(gt=0, le=100)]


class Distance(SettingRule):
    """Distance zones 1 to 3, graded with the smallest and the largest infeed."""

    name = "distance"
    title = "Distance zones, forward (ANSI 21)"
    needs = ("load",)

    fault_types: PhaseTypes = ("3ph", "2ph")
    """The faults for which the infeed is searched."""
    zone1_factor: float = Field(0.8, ge=0.1, lt=1)
    """Zone 1 as a share of the line."""
    zone2_factor: float = Field(0.8, ge=0.1, le=1)
    """Zone 2 as a share of the impedance to the end of the next relay's zone."""
    zone2_least: float = Field(1.25, gt=1, le=10)
    """The shortest zone 2, as a multiple of the line."""
    zone3_factor: float = Field(1.2, ge=1, le=10)
    """Zone 3 as a multiple of the impedance to the end of the next lines."""
    time_step_s: _Delay = 0.3
    """The delay beyond that of the zone that it is graded with."""
    zone2_max_delay_s: _Delay = 1.5
    """Zone 2 is graded with the next zone 2 only within this delay."""
    zone3_least_delay_s: _Delay = 0.9
    """Choose it one time step above the protection of transformers and loads."""
    load_factor: float = Field(1.5, ge=1, le=10)
    """The margin of every zone from the smallest load impedance."""
    load_voltage_pu: float = Field(0.85, ge=0.1, le=1.5)
    """The lowest voltage in operation."""
    load_angle_deg: float = Field(30.0, ge=0, le=80)
    """The largest angle of the load impedance."""

    def apply(self, context: RuleContext) -> Columns:
        _Zones(self, context).set()
        columns = [column for zone in (ZONE_1, ZONE_2, ZONE_3) for column in zone.columns]
        return context.written([*columns, *DistanceZone.LINE_COLUMNS])


class _ReachPoint(NamedTuple):
    """A place beyond the remote bus."""

    id: str
    name: str
    z_ohm: complex
    """The impedance from the remote bus to this point."""
    kb: Quantity


class _Zones:
    def __init__(self, rule: Distance, context: RuleContext) -> None:
        self._rule, self._context, self._worksheets = rule, context, context.worksheets
        self._currents = currents = RelayCurrents(context.faults, "phase", rule.fault_types)
        self._neighbours = neighbours = currents.neighbours
        self._with_infeed = currents.with_infeed(neighbours.downstream(context.relays))
        self._relays = [relay for relay in self._with_infeed if self._z(relay).imag > 0]
        self._backups = list(stage1_pickups(context, self._relays))
        self._loads = load_currents(context, self._relays)
        self._kb = currents.min_infeed_factor(
            (r, other) for r in self._backups for other in neighbours.next(r)
        )
        self._behind_transformers = self._points_behind_transformers()
        self._earth_loops = EarthLoops(context, rule.name, currents, self._relays)
        self._shortest = {relay: self._shortest_zone2(relay) for relay in self._relays}

    def set(self) -> None:
        for relay in self._with_infeed:
            self._zone1(relay)
        waits = {relay: self._too_short(relay) for relay in self._relays}
        name = self._rule.name
        grade(self._context, name, ZONE_2, waits, lambda relay: self._zone2(relay, waits[relay]))
        listed = set(self._context.relays)
        most = self._largest_infeed([pair for pair in self._kb if pair[0] in listed])
        for relay in filter(listed.__contains__, self._relays):
            self._zone3(relay, most)

    def _zone1(self, relay: Relay) -> None:
        worksheet, line = self._worksheet(relay), self._neighbours.line(relay)
        checks.check_capacitors(worksheet, self._currents, relay)
        if line.z_ohm.imag <= 0:
            text = "no distance zone is set, as the line's reactance is not above zero"
            worksheet.flag("not_set", Severity.WARNING, text)
            return
        values = [worksheet.add(_angle("Line angle", "ZL", line.z_ohm), "line_angle_deg")]
        if line.z0_ohm is not None:
            k0, formula = (line.z0_ohm - line.z_ohm) / (3 * line.z_ohm), "|Z0 - ZL| / (3 * ZL)"
            ohms = {"Z0": _ohms("its zero sequence", line.z0_ohm), "ZL": self._line(relay)}
            factor = formula_step("Earth factor", formula, abs(k0), "", **ohms)
            values.append(worksheet.add(factor, "k0"))
            values.append(worksheet.add(_angle("Earth factor's angle", "k0", k0), "k0_angle_deg"))
        k = self._rule.zone1_factor
        reach = self._of_line("Zone 1", k, relay)
        if shorter := self._earth_loops.zone1(worksheet, relay, k, self._line(relay)):
            limits = [replace(reach, title="Short of the remote bus in phase faults"), *shorter]
            reach = governing_step("Zone 1", list(map(worksheet.add, limits)), largest=False)
        worksheet.add(reach, ZONE_1.column)
        zone = DistanceZone(ZONE_1, reach.figure(), INSTANTANEOUS, *(step.value for step in values))
        self._worksheets.set_stage(relay, zone)

    def _add_zone(self, relay: Relay, zone: StageType, reach: Step, delays: Sequence[Step]) -> None:
        """Set a delayed zone. It has the angle and the earth factor of zone 1."""
        worksheet, first = self._worksheet(relay), self._worksheets.stage(relay, ZONE_1)
        assert first is not None
        delay = governing_step(f"Delay of {zone.name}", [worksheet.add(each) for each in delays])
        worksheet.add(delay, zone.delay_column)
        later = replace(first, type=zone, setting=reach.figure(), delay=delay.figure())
        self._worksheets.set_stage(relay, later)

    def _zone2(self, relay: Relay, wanted: Sequence[Relay]) -> None:
        rule, worksheet = self._rule, self._worksheet(relay)
        delays = self._worksheets.delays(wanted, ZONE_2)
        slow = within_delay(delays, rule.time_step_s, rule.zone2_max_delay_s)
        points = [
            self._zone_end(relay, other, ZONE_2 if other in slow else ZONE_1)
            for other in self._next(relay)
        ]
        points += self._behind_transformers[relay]
        limits = [worksheet.add(self._short_of(relay, point)) for point in points]
        limits += [worksheet.add(each) for each in self._load_limit(relay)]
        steps = (
            [worksheet.add(governing_step("Longest zone 2", limits, largest=False))]
            if points
            else []
        )
        steps += map(worksheet.add, self._shortest[relay])
        reach = worksheet.add(governing_step("Zone 2", steps), ZONE_2.column)
        first = input_step("After zone 1", "dt", Quantity("time step", rule.time_step_s, "s"))
        self._add_zone(relay, ZONE_2, reach, delay_after(slow, rule.time_step_s) or [first])
        for point, limit in zip(points, limits, strict=False):
            if exceeds(reach.value, limit.value):
                _flag_overlap(worksheet, point, reach.value / (limit.value / rule.zone2_factor))

    def _zone3(self, relay: Relay, most: Mapping[Pair, Quantity]) -> None:
        rule, worksheet = self._rule, self._worksheet(relay)
        second, limits = self._worksheets.stage(relay, ZONE_2), self._load_limit(relay)
        if not limits or second is None:
            text = f"{ZONE_3} is not set and no zone is checked against load, as {NO_LOAD}"
            worksheet.flag("not_set", Severity.WARNING, text)
            return
        if exceeds(second.setting.value, limits[0].value):
            text = f"{ZONE_2} must reach so far that load can enter it, and zone 3 is not set"
            worksheet.flag("load", Severity.UNSELECTIVE, text)
            return
        k, z2 = Quantity("zone 3 factor", rule.zone3_factor), second.setting
        wanted = {o: worksheet.add(self._past(relay, o, most)) for o in self._next(relay, most)}
        least = worksheet.add(
            formula_step("Beyond zone 2", "K * Z2", k.value * z2.value, "ohm", K=k, Z2=z2)
        )
        longest = worksheet.add(governing_step("Wanted zone 3", [*wanted.values(), least]))
        reach = worksheet.add(
            governing_step("Zone 3", [longest, *limits], largest=False), ZONE_3.column
        )
        self._add_zone(relay, ZONE_3, reach, self._zone3_delays(relay))
        if missed := [other for other, each in wanted.items() if exceeds(each.value, reach.value)]:
            lines = wording.some(list(dict.fromkeys(other.line for other in missed)))
            text = f"load limits {ZONE_3}, so with most infeed it misses the end of {lines}"
            worksheet.flag("short_reach", Severity.WARNING, text, [other.id for other in missed])

    def _zone3_delays(self, relay: Relay) -> list[Step]:
        """It waits for each zone 2 within two lines. It waits for no zone 3, so it has no loops."""
        rule, onward = self._rule, self._neighbours.onward
        near = [relay, *onward(relay), *(far for other in onward(relay) for far in onward(other))]
        least = Quantity("zone3_least_delay_s", rule.zone3_least_delay_s, "s")
        after = delay_after(self._worksheets.delays(near, ZONE_2), rule.time_step_s)
        return [*after, input_step("Least delay", "t", least)]

    def _shortest_zone2(self, relay: Relay) -> list[Step]:
        k, line = self._rule.zone2_least, self._line(relay)
        longer = self._earth_loops.zone2(self._worksheet(relay), relay, k, line)
        return [self._of_line("Shortest zone 2", k, relay), *longer]

    def _too_short(self, relay: Relay) -> list[Relay]:
        """The next relays whose zone 1 ends too near to grade the shortest zone 2 with."""
        least_ohm = max(step.value for step in self._shortest[relay])
        return [
            other
            for other in self._next(relay)
            if exceeds(least_ohm, self._short_of(relay, self._zone_end(relay, other, ZONE_1)).value)
        ]

    def _zone_end(self, relay: Relay, other: Relay, zone: StageType) -> _ReachPoint:
        reach = self._worksheets.pickups([other], zone).get(other)
        z_ohm = cmath.rect(reach.value, cmath.phase(self._z(other))) if reach else 0j
        return _ReachPoint(other.id, f"{zone.name} of {other.id}", z_ohm, self._kb[relay, other])

    def _short_of(self, relay: Relay, point: _ReachPoint) -> Step:
        k = Quantity("zone 2 factor", self._rule.zone2_factor)
        return self._apparent(f"Short of the end of {point.name}", k, relay, point)

    def _past(self, relay: Relay, other: Relay, most: Mapping[Pair, Quantity]) -> Step:
        k = Quantity("zone 3 factor", self._rule.zone3_factor)
        point = _ReachPoint(other.id, f"line {other.line}", self._z(other), most[relay, other])
        return self._apparent(f"Past the end of {other.line}", k, relay, point)

    def _apparent(self, title: str, k: Quantity, relay: Relay, point: _ReachPoint) -> Step:
        finite = math.isfinite(point.kb.value)
        z_ohm = abs(self._z(relay) + point.kb.value * point.z_ohm) if finite else math.inf
        figures = {
            "K": k,
            "ZL": self._line(relay),
            "Kb": point.kb,
            "Z": _ohms(point.name, point.z_ohm),
        }
        return formula_step(title, "K * |ZL + Kb * Z|", k.value * z_ohm, "ohm", **figures)

    def _load_limit(self, relay: Relay) -> list[Step]:
        if (load := self._loads.get(relay)) is None:
            return []
        rule, angle_deg = self._rule, math.degrees(cmath.phase(self._z(relay)))
        u_kv = rule.load_voltage_pu * nominal_kv(self._context.grid, relay.bus)
        gap_deg = max(angle_deg - rule.load_angle_deg, 0.0)
        divisor = math.sqrt(3) * load.value * rule.load_factor * math.cos(math.radians(gap_deg))
        figures = {
            "U": Quantity("lowest voltage", u_kv, "kV"),
            "Iload": load,
            "K": Quantity("load factor", rule.load_factor),
            "a": Quantity("angle between line and load", gap_deg, "deg"),
        }
        formula = "U / (sqrt(3) * Iload * K * cos(a))"
        return [formula_step("Clear of load", formula, u_kv / divisor, "ohm", **figures)]

    def _largest_infeed(self, pairs: Sequence[Pair]) -> dict[Pair, Quantity]:
        """A remote backup is called on when the far end of the next line has opened."""
        requests = {}
        for relay, other in pairs:
            meaning = f"largest branch coefficient, current in {other.id} / in {relay.id}"
            requests[relay, other] = CurrentRequest(
                meaning, other, [line_fault(other, 1, True)], over=relay
            )
        return self._currents.ratios(requests)

    def _points_behind_transformers(self) -> dict[Relay, list[_ReachPoint]]:
        requests, kbs = {}, {}
        for relay in self._backups:
            transformer_paths = self._neighbours.transformer_paths(relay)
            towards = Counter(self._neighbours.node[each.far_bus] for each in transformer_paths)
            for each in transformer_paths:
                if self._neighbours.node[each.far_bus] == self._neighbours.node[relay.bus]:
                    continue  # its far side lies behind the relay
                if self._has_three_windings(each):  # whose currents no search compares
                    share = 1 / towards[self._neighbours.node[each.far_bus]]
                    kbs[relay, each] = Quantity("assumed: no infeed, and an even share", share)
                else:
                    meaning = (
                        f"smallest branch coefficient, current in {each.element} / in {relay.id}"
                    )
                    over = Terminal(each.element, each.bus)
                    requests[relay, each] = CurrentRequest(
                        meaning, relay, [ShortCircuit(each.far_bus)], over
                    )
        kbs |= {key: reciprocal(figure) for key, figure in self._currents.ratios(requests).items()}
        points: dict[Relay, list[_ReachPoint]] = {relay: [] for relay in self._relays}
        for (relay, each), kb in kbs.items():
            name = f"{each.element} at bus {each.far_bus}"
            points[relay].append(_ReachPoint(each.element, name, each.z_ohm, kb))
        return points

    def _has_three_windings(self, path: TransformerPath) -> bool:
        element = self._context.grid.element[path.element]
        return isinstance(element, Transformer) and len(element.windings) > 2

    def _next(self, relay: Relay, among: Mapping[Pair, Quantity] | None = None) -> list[Relay]:
        pairs = self._kb if among is None else among
        return [other for other in self._neighbours.next(relay) if (relay, other) in pairs]

    def _of_line(self, title: str, factor: float, relay: Relay) -> Step:
        k, line = Quantity("multiple of the line", factor), self._line(relay)
        return formula_step(title, "K * ZL", factor * line.value, "ohm", K=k, ZL=line)

    def _line(self, relay: Relay) -> Quantity:
        return _ohms("the line", self._z(relay))

    def _z(self, relay: Relay) -> complex:
        return self._neighbours.line(relay).z_ohm

    def _worksheet(self, relay: Relay) -> Worksheet:
        return self._worksheets.of(self._rule.name, relay)


def _flag_overlap(worksheet: Worksheet, point: _ReachPoint, share: float) -> None:
    """`share` is the reach over the smallest impedance that the relay measures at the point."""
    if share >= 1:
        text = f"{ZONE_2} must cover its line, and so can reach past the end of {point.name}"
        worksheet.flag("overlap", Severity.UNSELECTIVE, text, [point.id])
    else:
        text = f"{ZONE_2} stays only {100 * (1 - share):.2g} % short of the end of {point.name}"
        worksheet.flag("thin_margin", Severity.WARNING, text, [point.id])


def _ohms(name: str, z_ohm: complex) -> Quantity:
    return Quantity(f"{name}, at {math.degrees(cmath.phase(z_ohm)):.1f} deg", abs(z_ohm), "ohm")


def _angle(title: str, symbol: str, z: complex) -> Step:
    angle_deg = round(math.degrees(cmath.phase(z)), 9) + 0.0  # no rounding error, and no -0
    return formula_step(title, f"arg({symbol})", angle_deg, "deg")
