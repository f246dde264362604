"""From a case's records to a grid."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Bus, Element, Grid, Impedance, ImportReport, Line, Switch, Terminal
from eocs_plugin.grid.model import all_buses
from eocs_plugin.grid.source import LineGroup

from ..per_unit import BusNumberIds, Case, CaseBranch, CaseBus, to_branch, to_grid
from . import equipment
from .equipment import Transformers
from .records import BREAKER, DUMMIES, Record, Tables
from .substations import Substations

_LOAD_BUS, _ISOLATED = 1, 4
_SWITCH_MARKS = ("@", "*")
"""A circuit identifier that starts with one of these belongs to a breaker, or to a switch."""
_DC_LINES = "DC lines are left out, though their converters may feed a fault"
_LEFT_OUT = {
    **dict.fromkeys(("twotermdc", "vscdc", "ntermdc"), _DC_LINES),
    "facts": "FACTS devices are left out, though they may feed or carry fault current",
    "gne": "GNE devices are left out, though they may feed or carry fault current",
}


Key = tuple[str, frozenset[int], str]


class Converted(NamedTuple):
    grid: Grid
    tables: Tables
    made: Mapping[Key, tuple[Record, str]]
    """The record and the id of each branch, transformer and machine, by its `key_of`."""


def key_of(table: str, buses: Iterable[int], label: str) -> Key:
    """How PSS/E tells one piece of equipment from another."""
    return table, frozenset(buses), label


def convert(name: str, tables: Tables, assumed_kv: float, report: ImportReport) -> Converted:
    """The case in ohms, with `assumed_kv` on the buses that have no base voltage."""
    converter = _Converter(name, tables, assumed_kv, report)
    grid = converter.grid()
    _note_what_is_left_out(tables, report)
    return Converted(grid, tables, converter.made)


def _note_what_is_left_out(tables: Tables, report: ImportReport) -> None:
    if tables["caseid"][0]["ic"]:
        report.warn("the file is marked as changes to another case (IC = 1), and is read alone")
    for table, text in _LEFT_OUT.items():
        for record in tables[table]:
            report.warn(text, record.texts["name"])
    for load in tables["load"]:
        if load["stat"] and load["dgenm"] and load["dgenp"]:
            report.warn("distributed generation in loads is left out", str(load.buses[0]))
    if tables["impcor"]:
        report.leave_out("impedance correction tables, which depend on tap positions")


def _buses(records: list[Record]) -> list[CaseBus]:
    in_per_unit = {record["baskv"] for record in records} <= {0, 1}
    return [
        CaseBus(
            number=record.buses[0],
            base_kv=None if in_per_unit else record["baskv"] or None,
            name=record.texts["name"],
            in_service=record["ide"] != _ISOLATED,
            line=record.line,
        )
        for record in records
    ]


def _buses_of_open_windings(
    records: list[Record], buses: list[CaseBus], report: ImportReport
) -> list[CaseBus]:
    """A case that was saved without its isolated buses still names them here."""
    known, found = {bus.number for bus in buses}, {}
    for record in records:
        if (number := record.open_bus) and number not in known:
            report.assume("the bus of an open winding has no record, and is isolated", str(number))
            base_kv = record[f"nomv{record.buses.index(number) + 1}"] or None
            found[number] = CaseBus(number=number, base_kv=base_kv, in_service=False)
    return list(found.values())


def _branch_name(record: Record) -> str:
    ends = "-".join(map(str, record.buses))
    return record.texts["name"] or f"{ends} circuit {record.label('ckt')}"


class _Converter:
    def __init__(self, name: str, tables: Tables, assumed_kv: float, report: ImportReport) -> None:
        self._tables, self._report = tables, report
        self._base_mva = tables["caseid"][0]["sbase"]
        buses = _buses(tables["bus"])
        buses += _buses_of_open_windings(tables["transformer"], buses, report)
        case = Case(name=name, base_mva=self._base_mva, buses=buses, branches=(), generators=())
        self._bare = to_grid(case, assumed_kv, report)
        self._kv = {bus.number: bus.base_kv or assumed_kv for bus in buses}
        self._assumed = {bus.number for bus in buses if bus.base_kv is None}
        self._stations = Substations(tables, report)
        self._ids = BusNumberIds()
        self._terminal_buses: list[Bus] = []
        self._breakers: list[Terminal] = []
        self.made: dict[Key, tuple[Record, str]] = {}

    def grid(self) -> Grid:
        elements = (
            *map(self._line, self._tables["acline"]),
            *map(self._switching_device, self._tables["sysswd"]),
            *self._stations.couplers(self._ids),
            *self._transformers(),
            *self._generators(),
            *self._motors(),
        )
        self._tables.check()
        buses = (*self._stations.buses(self._bare.bus), *self._terminal_buses)
        breakers = (*self._breakers, *self._stations.breakers)
        groups = list(self._line_groups(elements))
        origin = {"line_groups": groups} if groups else {}
        return replace(self._bare, buses=buses, elements=elements, origin=origin, breakers=breakers)

    def _line_groups(self, elements: Sequence[Element]) -> Iterator[LineGroup]:
        """The multi-section lines. They take their ids last, so that no branch's id changes."""
        between = {frozenset(all_buses(element)): element.id for element in elements}
        for record in self._tables["msline"]:
            start, end = record.buses
            dummies = [abs(int(record[field])) for field in DUMMIES if record[field]]
            buses = [str(bus) for bus in (start, *dummies, end)]
            sections = [between.get(frozenset(pair), "") for pair in pairwise(buses)]
            name = f"{start}-{end} circuit {record.label('mslid')}"
            if not all(sections):
                self._report.warn("a multi-section line that lacks a section is not joined", name)
            elif dummies:
                id_ = self._ids.take("L", start, end)
                yield {"id": id_, "name": name, "sections": sections, "buses": buses}

    def _note(self, table: str, record: Record, label: str, id_: str) -> None:
        self.made[key_of(table, record.buses, record.label(label))] = record, id_

    def _placed(self, branch: Element, record: Record, table: str = "acline") -> Element:
        self._note(table, record, "ckt", branch.id)
        named = replace(branch, name=_branch_name(record))
        return self._stations.connect(named, "B", record.label("ckt"))

    def _line(self, record: Record) -> Element:
        start, end = record.buses
        z_pu = record.complex_of("rpu", "xpu")
        in_case = CaseBranch(
            from_bus=start,
            to_bus=end,
            z_pu=z_pu,
            rating_mva=max(record["rate1"], 0),
            in_service=bool(record["stat"]),
        )
        branch: Element = to_branch(in_case, self._base_mva, self._kv, self._ids)
        is_switch = self._is_negligible(z_pu) or record.label("ckt").startswith(_SWITCH_MARKS)
        if not isinstance(branch, Line):
            text = "branches between two base voltages are taken as transformers, without relays"
            self._report.warn(text, branch.id)
        elif is_switch:
            text = "zero-impedance lines and circuits marked @ or * are couplers, without relays"
            self._report.assume(text, branch.id)
            branch = self._coupler(record, branch.id, z_pu)
            return self._marked(branch, record, record.label("ckt").startswith(_SWITCH_MARKS[0]))
        return self._placed(branch, record)

    def _switching_device(self, record: Record) -> Element:
        device = self._coupler(record, self._ids.take("S", *record.buses), 1j * record["xpu"])
        return self._marked(device, record, record["stype"] == BREAKER)

    def _marked(self, device: Element, record: Record, is_breaker: bool) -> Element:
        placed = self._placed(device, record)
        if is_breaker:
            self._breakers.append(Terminal(placed.id, placed.buses[0]))
        return placed

    def _is_negligible(self, z_pu: complex) -> bool:
        """PSS/E's own rule for a zero-impedance line."""
        return z_pu.real == 0 and abs(z_pu.imag) <= self._tables["general"][0]["thrshz"]

    def _coupler(self, record: Record, id_: str, z_pu: complex) -> Switch | Impedance:
        start, end = record.buses
        closed = bool(record["stat"])
        if self._is_negligible(z_pu) and self._kv[start] == self._kv[end]:
            return Switch(id=id_, in_service=closed, from_bus=str(start), to_bus=str(end))
        z_ohm = z_pu * self._kv[start] ** 2 / self._base_mva
        return Impedance(
            id=id_, in_service=closed, from_bus=str(start), to_bus=str(end), z_ohm=z_ohm
        )

    def _transformers(self) -> Iterator[Element]:
        maker = Transformers(self._bare.bus, self._assumed, self._base_mva, self._report)
        for record in self._tables["transformer"]:
            try:
                transformer = maker.make(record, self._ids.take("T", *record.buses))
                yield self._placed(transformer, record, "transformer")
            except InputError as error:
                self._tables.problems += error.problems

    def _generators(self) -> Iterator[Element]:
        records, report = self._tables["generator"], self._report
        if not (rated := equipment.are_rated(records, self._base_mva)) and records:
            report.leave_out("MBASE, which equals SBASE on every unit and so is no rating")
        load_buses = {bus.buses[0] for bus in self._tables["bus"] if bus["ide"] == _LOAD_BUS}
        for record in records:
            [number] = record.buses
            sn_mva = (record["mbase"] or self._base_mva) if rated else None
            unit = equipment.generator(record, self._ids.take("G", number), sn_mva, report)
            self._note("generator", record, "machid", unit.id)
            unit = self._stations.connect(unit, "M", record.label("machid"))
            if unit.in_service and number in load_buses:
                report.warn("units in service on a load bus (IDE = 1) feed faults too", unit.id)
            if record["rt"] or record["xt"]:
                report.assume(
                    "a step-up transformer in a generator record has the ratio 1", unit.id
                )
                bus = self._bare.bus[str(number)]
                terminals, step_up, unit = equipment.behind_step_up(
                    unit, record, bus, self._base_mva
                )
                self._terminal_buses.append(terminals)
                yield step_up
            yield unit

    def _motors(self) -> Iterator[Element]:
        for record in self._tables["indmach"]:
            [number] = record.buses
            motor_id = self._ids.take("M", number)
            self._note("indmach", record, "imid", motor_id)
            motor = equipment.motor(record, motor_id, self._base_mva, number not in self._assumed)
            self._report.assume("an induction machine's MBASE is its apparent power", motor_id)
            yield self._stations.connect(motor, "I", record.label("imid"))
