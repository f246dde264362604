"""What is connected to what. An element reaches a terminal through a cubicle, which may be open."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Bus, ImportReport

from .objects import IncompleteError, Object

SWITCHES = ("ElmCoup", "RelFuse")

_CONVERTERS = ("ElmVsc", "ElmVscmono", "ElmRec", "ElmRecmono")
_SIDES = {"ElmTr2": ("bushv", "buslv"), "ElmTr3": ("bushv", "busmv", "buslv")}
_ALIKE_SIDES = {"ElmVoltreg": ("buss", "busl")}
_DIRECT_CURRENT = 1
_THREE_PHASES = (None, 0, 1)
"""Values of ``phtech``: ABC, and ABC with neutral."""


@dataclass(frozen=True)
class End:
    """One connection of an element."""

    element: Object
    cubicle: Object
    terminal: Object


class Wiring:
    """The ends of every element that a cubicle points to."""

    def __init__(self, terminals: Sequence[Object], report: ImportReport) -> None:
        self._report = report
        self._sides: dict[Object, dict[int, End]] = defaultdict(dict)
        self.at: dict[Object, list[End]] = {terminal: [] for terminal in terminals}
        problems: list[Problem] = []
        for terminal in terminals:
            for cubicle in terminal.children("StaCubic"):
                try:
                    self._connect(cubicle, terminal)
                except InputError as error:
                    problems += error.problems
        if problems:
            raise InputError(*problems)

    @property
    def elements(self) -> Sequence[Object]:
        return list(self._sides)

    def ends(self, element: Object, count: int) -> list[End | None]:
        """Its first sides, with `None` for a loose one. Further sides are neutral conductors."""
        sides = self._sides.get(element, {})
        attributes = (_SIDES | _ALIKE_SIDES).get(element.class_name, ("bus1", "bus2"))
        return [sides.get(n) or self._named_end(element, attributes[n]) for n in range(count)]

    def is_wired(self, element: Object) -> bool:
        """Whether it names a cubicle of its own."""
        return any(self._named_end(element, name) for name in ("bus1", "bushv", "busac", "buss"))

    def is_three_phase(self, terminal: Object) -> bool:
        if any(self._is_dc_side(end) for end in self.at[terminal]):
            return False
        alternating = terminal.number("systype") != _DIRECT_CURRENT
        return alternating and terminal.number("phtech") in _THREE_PHASES

    def conducts(self, end: End) -> bool:
        """Whether every switch and fuse in its cubicle is closed."""
        switches = (*end.cubicle.children("StaSwitch"), *end.cubicle.children("RelFuse"))
        return all(self.is_closed(switch) for switch in switches if switch.in_service)

    def is_closed(self, switch: Object) -> bool:
        # `isclosed` is the actual state, which a running arrangement may have changed.
        state = switch.number("isclosed", "on_off")
        if state is None:
            self._report.warn(f"{switch.class_name} has no on_off: taken as closed", switch.name)
        return state != 0

    def _connect(self, cubicle: Object, terminal: Object) -> None:
        if (element := cubicle.link("obj_id")) is None:
            if cubicle.value("obj_id"):
                text = "a cubicle holds an element that the file lacks; it may carry fault current"
                self._report.warn(text, terminal.name)
            return
        sides = self._sides[element]
        stated = cubicle.number("obj_bus")
        if stated is None and element.class_name in _SIDES:
            raise cubicle.error(f"it has no obj_bus to tell which side of {element} it holds")
        side = len(sides) if stated is None else int(stated)
        if side in sides:
            raise cubicle.error(f"side {side} of {element} is on {sides[side].terminal} already")
        sides[side] = End(element, cubicle, terminal)
        self.at[terminal].append(sides[side])

    def _named_end(self, element: Object, attribute: str) -> End | None:
        """Some files let the element point to its cubicle, and not the other way round."""
        if (cubicle := element.link(attribute)) is None:
            return None
        terminal = cubicle if cubicle in self.at else cubicle.link("fold_id")
        return End(element, cubicle, terminal) if terminal and terminal in self.at else None

    def _is_dc_side(self, end: End) -> bool:
        return end.element.class_name in _CONVERTERS and self._sides[end.element].get(0) is not end


@dataclass(frozen=True, kw_only=True)
class Placed:
    object: Object
    id: str
    in_service: bool
    buses: tuple[Bus, ...]
    """One for each side."""
    closed: tuple[bool, ...]
    """For each side, whether current can pass."""
    report: ImportReport

    def assume(self, text: str) -> None:
        self.report.assume(text, self.id)

    def warn(self, text: str) -> None:
        """A warning, unless the element carries no current anyway."""
        if self.in_service:
            self.report.warn(text, self.id)

    def nominal_kv(self) -> float:
        """The voltage of its first bus."""
        if not (vn_kv := self.buses[0].vn_kv):
            raise IncompleteError(f"its terminal {self.buses[0].id} has no uknom")
        return vn_kv

    def earthing_ohm(self, resistance: str, reactance: str) -> complex:
        """The impedance between an earthed star point and earth."""
        values = self.object.number(resistance), self.object.number(reactance)
        if values == (None, None):
            self.assume(f"no {resistance} or {reactance}: the star point is solidly earthed")
        return complex(values[0] or 0.0, values[1] or 0.0)
