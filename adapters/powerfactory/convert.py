"""The one mapping from PowerFactory's classes to a grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Bus, Element, Grid, ImportReport, Transformer

from ..windings import with_breakers
from . import earthing, lines, sources, transformers
from .breakers import breakers
from .objects import IncompleteError, Names, Object, Project
from .positions import positions
from .sources import with_power_station_units
from .wiring import SWITCHES, End, Placed, Wiring

MOST_PARALLEL = 1000

_LOADS = ("ElmLod", "ElmLodlv", "ElmLodmv")
_PASSIVE = (*_LOADS, "ElmShnt", "ElmFilter", "ElmSvs", "StaSua", "ElmNec")
_FEEDING = ("pgini", "iecfltcont", "Skss", "Skssfix", "Sksslod", "Skssgen")
"""A load with any of these holds generation, or is given a fault contribution."""
_WINDINGS = ("HV", "MV", "LV")
_ADVICE = (
    "complete these elements in PowerFactory and export them with their types, "
    "or do without them by setting grid.leave_out_incomplete"
)


class _Kind(NamedTuple):
    build: Callable[[Placed], Element]
    sides: int
    parallel: str | None = None
    """The attribute that counts its identical circuits or units."""


def _kinds(project: Project) -> Mapping[str, _Kind]:
    return {
        "ElmLne": _Kind(partial(lines.line, coupled=lines.towers(project)), 2, "nlnum"),
        "ElmTr2": _Kind(transformers.two_windings, 2, "ntnum"),
        "ElmTr3": _Kind(transformers.three_windings, 3, "nt3nm"),
        "ElmSind": _Kind(lines.reactor, 2),
        "ElmScap": _Kind(lines.capacitor, 2),
        "ElmZpu": _Kind(lines.common_impedance, 2),
        "ElmVoltreg": _Kind(lines.voltage_regulator, 2),
        **dict.fromkeys(SWITCHES, _Kind(lines.switch, 2)),
        "ElmXnet": _Kind(sources.external_grid, 1),
        "ElmVac": _Kind(sources.voltage_source, 1),
        "ElmSym": _Kind(sources.synchronous_machine, 1, "ngnum"),
        "ElmAsm": _Kind(sources.asynchronous_machine, 1, "ngnum"),
        "ElmGenstat": _Kind(sources.static_generator, 1, "ngnum"),
        "ElmPvsys": _Kind(sources.static_generator, 1, "ngnum"),
    }


class Conversion:
    """A project as a `grid`, or an `InputError` with all that is wrong with it."""

    def __init__(self, project: Project, report: ImportReport, leave_out_incomplete: bool) -> None:
        if not (terminals := project.objects("ElmTerm")):
            raise InputError("it holds no grid: there is no terminal (ElmTerm)")
        self._report, self._leave_out_incomplete = report, leave_out_incomplete
        self._problems: list[Problem] = []
        self._incomplete = False
        self.wiring = Wiring(terminals, report)
        self.made: dict[Object, list[Element]] = {}
        """What each object has become: one element for each of its parallel circuits or units."""
        self._bus_names = Names(terminals)
        self.buses = self._buses(project, terminals)
        self._loose_windings: list[Bus] = []
        self._convert(project)
        if self._problems:
            advice = [_ADVICE] if self._incomplete else []
            raise InputError(*dict.fromkeys(self._problems), *advice)
        grid = Grid(
            name=project.name,
            buses=(*self.buses.values(), *self._loose_windings),
            elements=with_power_station_units(self.made, report),
        )
        couplings = tuple(earthing.couplings(project, self.made, grid, report))
        marks = tuple(dict.fromkeys(breakers(project, self.wiring, self.buses, self.made)))
        self.grid = replace(grid, couplings=couplings, breakers=marks)
        if fuses := [fuse.name for fuse in project.objects("RelFuse") if fuse.in_service]:
            report.leave_out(
                "the curves of fuses; to grade with them, list them under devices", *fuses
            )

    def _buses(self, project: Project, terminals: Sequence[Object]) -> dict[Object, Bus]:
        points, buses = positions(project, terminals), {}
        for terminal in terminals:
            id_ = self._bus_names[terminal]
            with self._collecting():
                if not self.wiring.is_three_phase(terminal):
                    self._report.leave_out("terminals that are not three-phase AC", id_)
                    continue
                self._note_silences(terminal, id_, "outserv")
                buses[terminal] = Bus(
                    id=id_,
                    name=terminal.name,
                    in_service=terminal.in_service,
                    vn_kv=terminal.positive("uknom"),
                    position=points.get(terminal),
                )
        return buses

    def _convert(self, project: Project) -> None:
        kinds = _kinds(project)
        objects = [each for kind in kinds for each in project.objects(kind) if _is_element(each)]
        self._names = Names(objects)
        for each in objects:
            with self._collecting():
                self._add(each, kinds[each.class_name])
        # A file may name an element's cubicle, without the cubicle naming the element.
        listed = (each for name in project.class_names() for each in project.objects(name))
        wired = (e for e in listed if e.class_name.startswith("Elm") and self.wiring.is_wired(e))
        for other in dict.fromkeys([*self.wiring.elements, *wired]):
            if other.class_name not in kinds:
                with self._collecting():
                    self._account_for(other)
        for station in project.objects("ElmSubstat"):
            switches = station.children("ElmCoup")
            if station.value("pRA") and any(s.value("isclosed") is None for s in switches):
                text = "a running arrangement is left out; export isclosed of ElmCoup to have it"
                self._report.warn(text, station.name)

    def _add(self, source: Object, kind: _Kind) -> None:
        if (placed := self._place(source, kind.sides)) is None:
            return
        try:
            element = replace(kind.build(placed), name=source.name, in_service=placed.in_service)
        except IncompleteError as lack:
            self._do_without(placed, lack)
            return
        if isinstance(element, Transformer) and _is_on_one_side(placed):
            element = with_breakers(replace(element, in_service=True), placed.closed)
        if (count := _count(source, kind.parallel)) == 0:
            placed.assume(f"{source.class_name} has {kind.parallel} = 0: 1")
        switched = source.class_name == "ElmCoup"  # which has no outserv
        self._note_silences(source, placed.id, None if switched else "outserv", kind.parallel)
        others = (replace(element, id=self._names.unused(placed.id)) for _ in range(count - 1))
        self.made[source] = [element, *others]

    def _place(self, source: Object, sides: int) -> Placed | None:
        """The object on its buses, unless too few of its sides reach one."""
        id_, ends = self._names[source], self.wiring.ends(source, sides)
        found = [self.buses.get(end.terminal) if end else None for end in ends]
        needed = min(sides, 2)
        if sum(map(bool, ends)) < needed:
            self._note_loose(source, id_, any(ends))
            return None
        if sum(map(bool, found)) < needed or not lines.has_three_phases(source):
            tell = self._report.warn if source.in_service else self._report.leave_out
            tell("elements that are not three-phase AC are left out", id_)
            return None
        closed = tuple(self._passes(end, bus, sides) for end, bus in zip(ends, found, strict=True))
        return Placed(
            object=source,
            id=id_,
            in_service=sum(closed) >= needed and self._is_on(source, id_),
            buses=tuple(bus or self._loose_winding(id_, side) for side, bus in enumerate(found)),
            closed=closed,
            report=self._report,
        )

    def _passes(self, end: End | None, bus: Bus | None, sides: int) -> bool:
        # A dead bus stops other elements by itself, but only one winding of three.
        return bool(end and bus and self.wiring.conducts(end) and (sides < 3 or bus.in_service))

    def _is_on(self, source: Object, id_: str) -> bool:
        if source.number("iNoShcContr"):
            self._report.leave_out('units set to "no short-circuit contribution"', id_)
            return False
        is_open = source.class_name in SWITCHES and not self.wiring.is_closed(source)
        return source.in_service and not is_open

    def _loose_winding(self, transformer: str, side: int) -> Bus:
        """A bus for a winding that leads nowhere; as a delta it still carries zero sequence."""
        bus = Bus(id=self._bus_names.unused(f"{transformer}/{_WINDINGS[side]}"), vn_kv=None)
        self._loose_windings.append(bus)
        return bus

    def _do_without(self, placed: Placed, lack: IncompleteError) -> None:
        live_sides = sum(bus.in_service for bus in placed.buses)
        if not placed.in_service or live_sides < min(len(placed.buses), 2):
            self._report.leave_out("incomplete elements that are out of service", placed.id)
        elif self._leave_out_incomplete:
            placed.warn(f"an incomplete {placed.object.class_name} is left out, since {lack}")
        else:
            self._incomplete = True
            self._problems += placed.object.error(f"its impedance is unknown: {lack}").problems

    def _note_loose(self, source: Object, id_: str, half_connected: bool) -> None:
        """An earthing switch has one end by design; anything else may have lost a cubicle."""
        if not source.in_service or (half_connected and source.class_name in SWITCHES):
            self._report.leave_out("elements that are not connected", id_)
        else:
            self._report.warn("elements that no cubicle connects at each end are left out", id_)

    def _note_silences(self, source: Object, id_: str, *attributes: str | None) -> None:
        for attribute in filter(None, attributes):
            if source.value(attribute) is None:
                meaning = "in service" if attribute == "outserv" else "1"
                self._report.assume(f"{source.class_name} has no {attribute}: {meaning}", id_)
        for row in filter(None, (source, source.link("typ_id"))):
            if row.is_short:
                self._report.warn(f"a row of {row.class_name} ends early; is the file cut?", id_)

    def _account_for(self, other: Object) -> None:
        feeds = other.class_name in _LOADS and any(map(other.number, _FEEDING))
        if earthing.is_earthed(other):
            self._add_earthing(other)
        elif other.in_service and (feeds or other.class_name not in _PASSIVE):
            text = f"{other.class_name} is left out, though it may feed or carry fault current"
            self._report.warn(text, other.name)
        else:
            self._report.leave_out(f"the class {other.class_name}", other.name)

    def _add_earthing(self, source: Object) -> None:
        self._names.add(source)
        if placed := self._place(source, 1):
            try:
                self.made[source] = [earthing.earthing(placed)]
            except IncompleteError as lack:
                text = f"an earthed {source.class_name} is left out, since {lack}"
                placed.warn(f"{text}; earth-fault currents near it are wrong")

    @contextmanager
    def _collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems += error.problems


def _is_on_one_side(placed: Placed) -> bool:
    return placed.object.in_service and sum(placed.closed) == 1


def _is_element(source: Object) -> bool:
    """A fuse may lie in a cubicle, where it is part of another element's end."""
    folder = source.link("fold_id")
    return source.class_name != "RelFuse" or folder is None or folder.class_name != "StaCubic"


def _count(source: Object, attribute: str | None) -> int:
    count = source.number(attribute) if attribute else None
    if count is None:
        return 1
    if not (count.is_integer() and 0 <= count <= MOST_PARALLEL):
        cause = f"{attribute} must be a whole number from 1 to {MOST_PARALLEL}, but is {count:g}"
        raise source.error(cause)
    return int(count)
