"""The options of distance protection, and the impedances that its relays measure."""

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Line, Relay, Terminal, Transformer
from eocs_plugin.grid.regions import TransformerPath
from eocs_plugin.grid.zones import Zones
from eocs_plugin.settings import (
    Quantity,
    RuleContext,
    StageType,
    Step,
    formula_step,
    places,
)
from eocs_plugin.settings.currents import (
    CurrentRequest,
    Pair,
    RelayCurrents,
    reciprocal,
)
from eocs_plugin.settings.rules.distance_lines import protected_lines, zones_of
from eocs_plugin.settings.rules.earth_loops import EarthLoops
from eocs_plugin.settings.rules.fault_options import PhaseTypes, SearchingRule
from eocs_plugin.settings.rules.load import load_currents
from eocs_plugin.settings.rules.stage1 import backups
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.worksheet import Worksheet

_ALL_ZONES = "distance"
_Delay = Annotated[float, Field(gt=0, le=100)]


class DistanceOptions(SearchingRule):
    """The options that both the setting of zones and their check go by."""

    version_1_defaults: ClassVar = {"least_kv": 0.0}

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
    least_kv: float = Field(1.0, ge=0, le=2000)
    """At this nominal voltage and below, the zones are off."""


class ReachPoint(NamedTuple):
    """A place beyond the remote bus."""

    id: str
    name: str
    z_ohm: complex
    """The impedance from the remote bus to this point."""
    kb: Quantity


class Reaches:
    """What each relay measures for the faults that its zones are graded by."""

    def __init__(self, rule: DistanceOptions, context: RuleContext) -> None:
        self.rule, self.context, self.worksheets = rule, context, context.worksheets
        faults = context.faults.with_k(rule.k)
        self.lines = self._protected_lines(faults.zones)
        self.zones = zones = zones_of(faults.zones, faults.protection, list(self.lines))
        currents = RelayCurrents(faults, "phase", rule.fault_types, other_zones=zones)
        self.currents = currents
        listed = [relay for relay in context.relays if relay in self.lines]
        self.with_infeed = currents.with_infeed(
            [r for r in zones.downstream(listed) if r in self.lines]
        )
        self.relays = [relay for relay in self.with_infeed if self.z_ohm(relay).imag > 0]
        self._backups = backups(context, self.relays)
        self._loads = load_currents(context, self.relays)
        self.kb = currents.min_infeed_factor(
            (r, other) for r in self._backups for other in zones.next(r) if other in self.lines
        )
        self.behind_transformers = self._points_behind_transformers()
        self.earth_loops = EarthLoops(
            context, rule.name, currents, {r: self.lines[r] for r in self.relays}
        )

    def _protected_lines(self, zones: Zones) -> dict[Relay, Line]:
        """Each relay that is left out is told why."""
        lines, least_kv = protected_lines(zones), self.rule.least_kv
        for relay in self.context.relays:
            is_on_line = isinstance(zones.grid.element[relay.line], Line) and not relay.is_incomer
            if zones.kv(relay.bus) <= least_kv:
                why = f"at {zones.kv(relay.bus):g} kV an arc has more impedance than the line"
                self.worksheet(relay).switch_off(_ALL_ZONES, why)
            elif not is_on_line:
                self.worksheet(relay).switch_off(_ALL_ZONES, "the relay looks into no line")
            elif relay not in lines:
                text = "no distance zone is set, as its zone has branches, taps or coupled sections"
                self.worksheet(relay).flag("not_set", Severity.WARNING, text)
        if theirs := [relay.id for relay in lines if relay in zones.fixed]:
            text = "these relays are not ours, and are taken to have the zones that we would set"
            self.context.faults.report.warn(text, *theirs)
        return {relay: line for relay, line in lines.items() if zones.kv(relay.bus) > least_kv}

    def zone_end(self, relay: Relay, other: Relay, zone: StageType) -> ReachPoint:
        reach = self.worksheets.pickups([other], zone).get(other)
        z_ohm = cmath.rect(reach.value, cmath.phase(self.z_ohm(other))) if reach else 0j
        return ReachPoint(other.id, f"{zone.name} of {other.id}", z_ohm, self.kb[relay, other])

    def short_of(self, relay: Relay, point: ReachPoint) -> Step:
        k = Quantity("zone 2 factor", self.rule.zone2_factor)
        return self._apparent(f"Short of the end of {point.name}", k, relay, point)

    def past(self, relay: Relay, other: Relay, most: Mapping[Pair, Quantity]) -> Step:
        k = Quantity("zone 3 factor", self.rule.zone3_factor)
        point = ReachPoint(other.id, f"line {other.line}", self.z_ohm(other), most[relay, other])
        return self._apparent(f"Past the end of {other.line}", k, relay, point)

    def _apparent(self, title: str, k: Quantity, relay: Relay, point: ReachPoint) -> Step:
        finite = math.isfinite(point.kb.value)
        z_ohm = abs(self.z_ohm(relay) + point.kb.value * point.z_ohm) if finite else math.inf
        figures = {
            "K": k,
            "ZL": self.line(relay),
            "Kb": point.kb,
            "Z": ohms(point.name, point.z_ohm),
        }
        return formula_step(title, "K * |ZL + Kb * Z|", k.value * z_ohm, "ohm", **figures)

    def load_limit(self, relay: Relay) -> list[Step]:
        if (load := self._loads.get(relay)) is None:
            return []
        rule, angle_deg = self.rule, math.degrees(cmath.phase(self.z_ohm(relay)))
        u_kv = rule.load_voltage_pu * nominal_kv(self.context.grid, relay.bus)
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

    def largest_infeed(self, pairs: Sequence[Pair]) -> dict[Pair, Quantity]:
        """A remote backup is called on when the far end of the next line has opened."""
        requests = {}
        for relay, other in pairs:
            meaning = f"largest branch coefficient, current in {other.id} / in {relay.id}"
            requests[relay, other] = CurrentRequest(
                meaning, other, places.at_last(self.zones, other), over=relay
            )
        return self.currents.ratios(requests)

    def _points_behind_transformers(self) -> dict[Relay, list[ReachPoint]]:
        requests, kbs = {}, {}
        for relay in self._backups:
            transformer_paths = self.zones.transformer_paths(relay)
            towards = Counter(self.zones.node[each.far_bus] for each in transformer_paths)
            for each in transformer_paths:
                if self.zones.is_behind(relay, each.far_bus):
                    continue
                if self._has_three_windings(each):  # whose currents no search compares
                    share = 1 / towards[self.zones.node[each.far_bus]]
                    kbs[relay, each] = Quantity("assumed: no infeed, and an even share", share)
                else:
                    meaning = (
                        f"smallest branch coefficient, current in {each.element} / in {relay.id}"
                    )
                    over = Terminal(each.element, each.bus)
                    requests[relay, each] = CurrentRequest(
                        meaning, relay, [ShortCircuit(each.far_bus)], over
                    )
        kbs |= {key: reciprocal(figure) for key, figure in self.currents.ratios(requests).items()}
        points: dict[Relay, list[ReachPoint]] = {relay: [] for relay in self.relays}
        for (relay, each), kb in kbs.items():
            name = f"{each.element} at bus {each.far_bus}"
            points[relay].append(ReachPoint(each.element, name, self.zones.path_ohm(each), kb))
        return points

    def _has_three_windings(self, path: TransformerPath) -> bool:
        element = self.context.grid.element[path.element]
        return isinstance(element, Transformer) and len(element.windings) > 2

    def next(self, relay: Relay, among: Mapping[Pair, Quantity] | None = None) -> list[Relay]:
        pairs = self.kb if among is None else among
        return [other for other in self.zones.next(relay) if (relay, other) in pairs]

    def of_line(self, title: str, factor: float, relay: Relay) -> Step:
        k, line = Quantity("multiple of the line", factor), self.line(relay)
        return formula_step(title, "K * ZL", factor * line.value, "ohm", K=k, ZL=line)

    def line(self, relay: Relay) -> Quantity:
        return ohms("the line", self.z_ohm(relay))

    def z_ohm(self, relay: Relay) -> complex:
        return self.lines[relay].z_ohm

    def worksheet(self, relay: Relay) -> Worksheet:
        return self.worksheets.of(self.rule.name, relay)


def ohms(name: str, z_ohm: complex) -> Quantity:
    return Quantity(f"{name}, at {math.degrees(cmath.phase(z_ohm)):.1f} deg", abs(z_ohm), "ohm")
