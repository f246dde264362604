"""The work of the rule ``distance``."""

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from eocs_plugin import wording
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.grid import Transformer
from eocs_plugin.search.problem import Relay, beats
from eocs_plugin.settings import judging
from eocs_plugin.settings.book import Page, chosen, step, taken
from eocs_plugin.settings.distance import Distance
from eocs_plugin.settings.gauge import Gauge, Pair, Wish, along, inverse
from eocs_plugin.settings.load import NO_LOAD, load_currents
from eocs_plugin.settings.loops import grading_order, report_loop
from eocs_plugin.settings.neighbours import Crossing
from eocs_plugin.settings.rule import Basis
from eocs_plugin.settings.sheet import Figure, Severity, Step
from eocs_plugin.settings.stage1 import stage1_pickups


class _Mark(NamedTuple):
    """A place beyond the remote bus."""

    id: str
    name: str
    z_ohm: complex
    """From the remote bus."""
    kb: Figure


class Zones:
    def __init__(self, rule: Distance, basis: Basis) -> None:
        self._rule, self._basis, self._book = rule, basis, basis.book
        self._gauge = gauge = Gauge(basis.inquiry, "phase", rule.fault_types)
        self._around = around = gauge.neighbours
        self._fed = gauge.fed(around.downstream(basis.relays))
        self._relays = [relay for relay in self._fed if self._z(relay).imag > 0]
        self._backups = list(stage1_pickups(basis, self._relays))
        self._loads = load_currents(basis, self._relays)
        self._kb = gauge.branching((r, other) for r in self._backups for other in around.next(r))
        self._crossed = self._crossing_marks()

    def set(self) -> None:
        for relay in self._fed:
            self._zone1(relay)
        waits = {relay: self._too_short(relay) for relay in self._relays}
        for relay, passed in grading_order(waits):
            self._zone2(relay, waits[relay])
            report_loop(self._book, self._rule.name, "zone 2", relay, passed)
        listed = set(self._basis.relays)
        most = self._largest_infeed([pair for pair in self._kb if pair[0] in listed])
        for relay in filter(listed.__contains__, self._relays):
            self._zone3(relay, most)

    def _zone1(self, relay: Relay) -> None:
        page, line = self._page(relay), self._around.line(relay)
        judging.check_capacitors(page, self._gauge, relay)
        if line.z_ohm.imag <= 0:
            text = "no distance zone is set, as the line's reactance is not above zero"
            page.flag("not_set", Severity.WARNING, text)
            return
        page.add(_angle("Line angle", "ZL", line.z_ohm), "line_angle_deg")
        if line.z0_ohm is not None:
            k0, formula = (line.z0_ohm - line.z_ohm) / (3 * line.z_ohm), "|Z0 - ZL| / (3 * ZL)"
            ohms = {"Z0": _ohms("its zero sequence", line.z0_ohm), "ZL": self._line(relay)}
            page.add(step("Earth factor", formula, abs(k0), "", **ohms), "k0")
            page.add(_angle("Earth factor's angle", "k0", k0), "k0_angle_deg")
        page.add(self._of_line("Zone 1", self._rule.zone1_factor, relay), "zone1_ohm")

    def _zone2(self, relay: Relay, wanted: Sequence[Relay]) -> None:
        rule, page = self._rule, self._page(relay)
        slow = {
            other: delay
            for other, delay in self._delays(wanted).items()
            if not beats(delay.value + rule.time_step_s, rule.zone2_max_delay_s)
        }
        marks = [self._zone_end(relay, other, 1 + (other in slow)) for other in self._next(relay)]
        marks += self._crossed[relay]
        limits = [page.add(self._short_of(relay, mark)) for mark in marks]
        limits += [page.add(each) for each in self._load_limit(relay)]
        steps = [page.add(chosen("Longest zone 2", limits, largest=False))] if marks else []
        steps.append(page.add(self._of_line("Shortest zone 2", rule.zone2_least, relay)))
        reach = page.add(chosen("Zone 2", steps), "zone2_ohm")
        first = taken("After zone 1", "dt", Figure("time step", rule.time_step_s, "s"))
        delay = page.add((judging.delay_after(slow, rule.time_step_s) or [first])[0])
        page.add(chosen("Delay of zone 2", [delay]), "zone2_s")
        for mark, limit in zip(marks, limits, strict=False):
            if beats(reach.value, limit.value):
                _flag_overlap(page, mark, reach.value / (limit.value / rule.zone2_factor))

    def _zone3(self, relay: Relay, most: Mapping[Pair, Figure]) -> None:
        rule, page = self._rule, self._page(relay)
        second, limits = self._book.value(relay, "zone2_ohm"), self._load_limit(relay)
        if not limits or second is None:
            text = f"zone 3 is not set and no zone is checked against load, as {NO_LOAD}"
            page.flag("not_set", Severity.WARNING, text)
            return
        if beats(second.value, limits[0].value):
            text = "zone 2 must reach so far that load can enter it, and zone 3 is not set"
            page.flag("load", Severity.UNSELECTIVE, text)
            return
        k, z2 = Figure("zone 3 factor", rule.zone3_factor), second.figure()
        wanted = {o: page.add(self._past(relay, o, most)) for o in self._next(relay, most)}
        least = page.add(step("Beyond zone 2", "K * Z2", k.value * z2.value, "ohm", K=k, Z2=z2))
        longest = page.add(chosen("Wanted zone 3", [*wanted.values(), least]))
        reach = page.add(chosen("Zone 3", [longest, *limits], largest=False), "zone3_ohm")
        self._zone3_delay(relay)
        if missed := [other for other, each in wanted.items() if beats(each.value, reach.value)]:
            lines = wording.some(list(dict.fromkeys(other.line for other in missed)))
            text = f"load limits zone 3, so with most infeed it misses the end of {lines}"
            page.flag("short_reach", Severity.WARNING, text, [other.id for other in missed])

    def _zone3_delay(self, relay: Relay) -> None:
        """After each zone 2 within two lines. It waits for no zone 3, and so has no loops."""
        rule, page, onward = self._rule, self._page(relay), self._around.onward
        near = [relay, *onward(relay), *(far for other in onward(relay) for far in onward(other))]
        least = Figure("zone3_least_delay_s", rule.zone3_least_delay_s, "s")
        delays = judging.delay_after(self._delays(near), rule.time_step_s)
        delays.append(taken("Least delay", "t", least))
        page.add(chosen("Delay of zone 3", [page.add(each) for each in delays]), "zone3_s")

    def _too_short(self, relay: Relay) -> list[Relay]:
        """The next relays whose zone 1 ends too near to grade the shortest zone 2 with."""
        least_ohm = self._rule.zone2_least * abs(self._z(relay))
        return [
            other
            for other in self._next(relay)
            if beats(least_ohm, self._short_of(relay, self._zone_end(relay, other, 1)).value)
        ]

    def _zone_end(self, relay: Relay, other: Relay, zone: int) -> _Mark:
        reach = self._book.value(other, f"zone{zone}_ohm")
        z_ohm = cmath.rect(reach.value, cmath.phase(self._z(other))) if reach else 0j
        return _Mark(other.id, f"zone {zone} of {other.id}", z_ohm, self._kb[relay, other])

    def _short_of(self, relay: Relay, mark: _Mark) -> Step:
        k = Figure("zone 2 factor", self._rule.zone2_factor)
        return self._apparent(f"Short of the end of {mark.name}", k, relay, mark)

    def _past(self, relay: Relay, other: Relay, most: Mapping[Pair, Figure]) -> Step:
        k = Figure("zone 3 factor", self._rule.zone3_factor)
        mark = _Mark(other.id, f"line {other.line}", self._z(other), most[relay, other])
        return self._apparent(f"Past the end of {other.line}", k, relay, mark)

    def _apparent(self, title: str, k: Figure, relay: Relay, mark: _Mark) -> Step:
        finite = math.isfinite(mark.kb.value)
        z_ohm = abs(self._z(relay) + mark.kb.value * mark.z_ohm) if finite else math.inf
        figures = {
            "K": k,
            "ZL": self._line(relay),
            "Kb": mark.kb,
            "Z": _ohms(mark.name, mark.z_ohm),
        }
        return step(title, "K * |ZL + Kb * Z|", k.value * z_ohm, "ohm", **figures)

    def _load_limit(self, relay: Relay) -> list[Step]:
        if (load := self._loads.get(relay)) is None:
            return []
        rule, angle_deg = self._rule, math.degrees(cmath.phase(self._z(relay)))
        u_kv = rule.load_voltage_pu * nominal_kv(self._basis.grid, relay.bus)
        gap_deg = max(angle_deg - rule.load_angle_deg, 0.0)
        divisor = math.sqrt(3) * load.value * rule.load_factor * math.cos(math.radians(gap_deg))
        figures = {
            "U": Figure("lowest voltage", u_kv, "kV"),
            "Iload": load,
            "K": Figure("load factor", rule.load_factor),
            "a": Figure("angle between line and load", gap_deg, "deg"),
        }
        formula = "U / (sqrt(3) * Iload * K * cos(a))"
        return [step("Clear of load", formula, u_kv / divisor, "ohm", **figures)]

    def _largest_infeed(self, pairs: Sequence[Pair]) -> dict[Pair, Figure]:
        """A remote backup is called on when the far end of the next line has opened."""
        wishes = {}
        for relay, other in pairs:
            meaning = f"largest branch coefficient, current in {other.id} / in {relay.id}"
            wishes[relay, other] = Wish(meaning, other, [along(other, 1, True)], over=relay)
        return self._gauge.ratios(wishes)

    def _crossing_marks(self) -> dict[Relay, list[_Mark]]:
        wishes, kbs = {}, {}
        for relay in self._backups:
            crossings = self._around.crossings(relay)
            towards = Counter(self._around.node[each.far_bus] for each in crossings)
            for each in crossings:
                if self._around.node[each.far_bus] == self._around.node[relay.bus]:
                    continue  # its far side lies behind the relay
                if self._has_three_windings(each):  # whose currents no search compares
                    share = 1 / towards[self._around.node[each.far_bus]]
                    kbs[relay, each] = Figure("assumed: no infeed, and an even share", share)
                else:
                    meaning = (
                        f"smallest branch coefficient, current in {each.element} / in {relay.id}"
                    )
                    over = Relay(each.element, each.bus, each.far_bus)
                    wishes[relay, each] = Wish(meaning, relay, [ShortCircuit(each.far_bus)], over)
        kbs |= {key: inverse(figure) for key, figure in self._gauge.ratios(wishes).items()}
        marks: dict[Relay, list[_Mark]] = {relay: [] for relay in self._relays}
        for (relay, each), kb in kbs.items():
            name = f"{each.element} at bus {each.far_bus}"
            marks[relay].append(_Mark(each.element, name, each.z_ohm, kb))
        return marks

    def _has_three_windings(self, crossing: Crossing) -> bool:
        element = self._basis.grid.element[crossing.element]
        return isinstance(element, Transformer) and len(element.windings) > 2

    def _next(self, relay: Relay, among: Mapping[Pair, Figure] | None = None) -> list[Relay]:
        pairs = self._kb if among is None else among
        return [other for other in self._around.next(relay) if (relay, other) in pairs]

    def _delays(self, relays: Sequence[Relay]) -> dict[Relay, Step]:
        return {r: delay for r in relays if (delay := self._book.value(r, "zone2_s"))}

    def _of_line(self, title: str, factor: float, relay: Relay) -> Step:
        k, line = Figure("multiple of the line", factor), self._line(relay)
        return step(title, "K * ZL", factor * line.value, "ohm", K=k, ZL=line)

    def _line(self, relay: Relay) -> Figure:
        return _ohms("the line", self._z(relay))

    def _z(self, relay: Relay) -> complex:
        return self._around.line(relay).z_ohm

    def _page(self, relay: Relay) -> Page:
        return self._book.page(self._rule.name, relay)


def _flag_overlap(page: Page, mark: _Mark, share: float) -> None:
    """`share` is the reach over the smallest impedance that the relay measures at the mark."""
    if share >= 1:
        text = f"zone 2 must cover its line, and so can reach past the end of {mark.name}"
        page.flag("overlap", Severity.UNSELECTIVE, text, [mark.id])
    else:
        text = f"zone 2 stays only {100 * (1 - share):.2g} % short of the end of {mark.name}"
        page.flag("thin_margin", Severity.WARNING, text, [mark.id])


def _ohms(name: str, z_ohm: complex) -> Figure:
    return Figure(f"{name}, at {math.degrees(cmath.phase(z_ohm)):.1f} deg", abs(z_ohm), "ohm")


def _angle(title: str, symbol: str, z: complex) -> Step:
    angle_deg = round(math.degrees(cmath.phase(z)), 9) + 0.0  # no rounding error, and no -0
    return step(title, f"arg({symbol})", angle_deg, "deg")
