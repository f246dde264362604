"""Finds the stage of each of the project's relays that a stage I pickup belongs to."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from eocs_plugin.grid import Line

from .breakers import location
from .convert import Conversion
from .live import LiveObject
from .objects import Object
from .wiring import SWITCHES, End, Wiring

LONGEST_DELAY_S = 0.1

_PHASE_CURRENTS = ("3ph", "1ph")
_PHASE_SYMBOL = re.compile(r"I ?>+ ?t?")
_EARTH_NAME = re.compile(r"earth|ground|neutral|erd|\b3?I[ _]?[EGN0](?![a-z])|5[01]_?[NG]", re.I)
_FORWARD, _REVERSE = 1, 2
"""Values of a stage's ``idir``, in which 0 is both ways."""
_BUSBAR = 0


class UnsuitableError(Exception):
    """Why a relay is left as it is."""


@dataclass(frozen=True)
class LineEnd:
    """The place of one of the study's relays."""

    line: Line
    circuits: int
    bus: str
    cubicles: tuple[Object, ...]
    """The cubicles that its current flows through: its own, then both of each switch of its bay."""

    @property
    def relay(self) -> str:
        return f"{self.line.id}@{self.bus}"

    def leads_to_line(self, cubicle: Object) -> bool:
        """Whether the way from this cubicle into its branch is the way into the line."""
        return self.cubicles.index(cubicle) % 2 == 0


def line_ends(conversion: Conversion) -> Mapping[Object, Sequence[LineEnd]]:
    """For each cubicle, the line ends whose current it carries."""
    found = defaultdict(list)
    for source, made in conversion.made.items():
        if isinstance(line := made[0], Line):
            for end in filter(None, conversion.wiring.ends(source, 2)):
                cubicles = tuple(_bay(end, conversion.wiring))
                place = LineEnd(line, len(made), conversion.buses[end.terminal].id, cubicles)
                for cubicle in cubicles:
                    found[cubicle].append(place)
    return found


def _bay(end: End, wiring: Wiring) -> Iterator[Object]:
    """The cubicles from a line's end along its switches, up to a busbar or the first fork."""
    seen = set()
    while end.cubicle not in seen:
        seen.add(end.cubicle)
        yield end.cubicle
        onward = [e for e in wiring.at[end.terminal] if e != end and not _earths(e, wiring)]
        if end.terminal.number("iUsage") in (None, _BUSBAR) or len(onward) != 1:
            return
        if (near := onward[0]).element.class_name not in SWITCHES:
            return
        yield near.cubicle
        end = next((e for e in wiring.ends(near.element, 2) if e and e != near), end)


def _earths(end: End, wiring: Wiring) -> bool:
    return end.element.class_name in SWITCHES and not all(wiring.ends(end.element, 2))


def own_cts(relay: LiveObject, place: LineEnd) -> list[LiveObject]:
    """Those of its CTs that measure the line's current at this end."""
    slots = relay.links("pdiselm")
    cts = [slot for slot in slots if slot and slot.class_name == "StaCt" and slot.in_service]
    if not cts:
        raise UnsuitableError("it has no CT")
    if not (own := [ct for ct in cts if location(ct) in place.cubicles]):
        raise UnsuitableError(f"its CT {cts[0].name} measures another branch")
    return own


def looks_into_line(cts: Sequence[Object], place: LineEnd) -> bool:
    """Whether the relay's forward is the line's. ``iorient`` turns a CT towards the busbar."""
    located = ((location(ct), not ct.number("iorient")) for ct in cts)
    ways = {place.leads_to_line(cubicle) == to_branch for cubicle, to_branch in located if cubicle}
    if len(ways) > 1:
        raise UnsuitableError("its CTs look in opposite directions")
    return ways.pop()


def instantaneous_stage(relay: LiveObject, looks_into_line: bool) -> LiveObject:
    """Its one quickest phase stage in service that does not look away from the line."""
    away = _REVERSE if looks_into_line else _FORWARD
    stages = [
        stage
        for stage in _stages(relay)
        if stage.in_service and _is_phase_stage(stage) and stage.number("idir") != away
    ]
    if not stages:
        turned = "" if looks_into_line else ": its CT looks towards the busbar"
        raise UnsuitableError(f"it has no forward phase stage (RelIoc) in service{turned}")
    delays_s = {stage: stage.number("Tset") or 0.0 for stage in stages}
    shortest_s = min(delays_s.values())
    if shortest_s > LONGEST_DELAY_S * (1 + 1e-6):  # PowerFactory stores single precision
        raise UnsuitableError(f"its quickest phase stage is delayed by {shortest_s:g} s")
    quickest = [stage for stage in stages if delays_s[stage] == shortest_s]
    if len(quickest) > 1:
        names = " and ".join(stage.name for stage in quickest)
        raise UnsuitableError(f"its stages {names} are equally quick; keep one in service")
    return quickest[0]


def _stages(relay: LiveObject) -> Iterator[LiveObject]:
    yield from relay.children("RelIoc")
    for part in relay.children("ElmRelay"):
        if part.in_service:
            yield from _stages(part)


def _is_phase_stage(stage: Object) -> bool:
    """Its type must say so, and nothing may say otherwise."""
    if (kind := stage.link("typ_id")) is None or _EARTH_NAME.search(stage.name):
        return False
    signs = []
    if measured := kind.text("atype"):
        signs.append(measured in _PHASE_CURRENTS)
    if symbol := kind.text("sfiec"):
        signs.append(bool(_PHASE_SYMBOL.fullmatch(symbol)))
    return bool(signs) and all(signs)


def ct_ratio(relay: LiveObject, stage: LiveObject, place: LineEnd) -> float:
    """The ratio of the CT that feeds this stage: the one that explains its present setting."""
    secondary_a, primary_a = stage.number("Ipsetr"), stage.number("cpIpset")
    if not secondary_a or not primary_a:
        raise UnsuitableError("its stage has no present pickup to check the CT ratio with")
    for ct in (slot for slot in relay.links("pdiselm") if slot and slot.class_name == "StaCt"):
        ratio = (ct.number("ptapset") or 0.0) / (ct.number("stapset") or math.inf)
        if math.isclose(secondary_a * ratio, primary_a, rel_tol=1e-3):
            if location(ct) not in place.cubicles:
                raise UnsuitableError(f"its CT {ct.name} measures another branch")
            if ct.text("stapcon") == "D":
                raise UnsuitableError(f"its CT {ct.name} is connected in delta")
            return ratio
    setting = f"{secondary_a:g} A secondary as {primary_a:g} A primary"
    raise UnsuitableError(f"none of its CTs has the ratio that explains {setting}")
