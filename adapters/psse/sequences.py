"""Gives a case's grid the data of its sequence file."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from eocs_plugin.grid import (
    UNEARTHED,
    Characteristic,
    Coupling,
    Earthing,
    Element,
    Grid,
    Impedance,
    ImportReport,
    Knot,
    Line,
    Machine,
    Motor,
    Renewable,
    Transformer,
)
from eocs_plugin.grid.couplings import Place, moved

from .connections import UnconfirmedError, with_zero_sequence
from .convert import Converted, key_of
from .equipment import NONE_PU
from .records import BLOCKS, Record
from .seq import CURRENTS, SequenceData

_IN_OHMS = 2
"""A machine's CZG."""


def with_sequences(case: Converted, data: SequenceData, report: ImportReport) -> Grid:
    """The grid with what the file gives. Whatever it does not give stays unknown."""
    return _Sequences(case, data, report).grid()


class _Sequences:
    def __init__(self, case: Converted, data: SequenceData, report: ImportReport) -> None:
        self._case, self._data, self._report = case, data, report
        self._elements = dict(case.grid.element)
        self._base_mva = case.tables["caseid"][0]["sbase"]

    def grid(self) -> Grid:
        tables = self._data.tables
        for record, in_case, unit in self._found("generator", "generator"):
            self._generator(record, in_case, unit)
        for record, in_case, branch in self._found("branch", "acline"):
            self._branch(record, in_case, branch)
        for record, in_case, transformer in self._found("transformer", "transformer"):
            self._transformer(record, in_case, transformer)
        for record, _, motor in self._found("induction machine", "indmach"):
            self._motor(record, motor)
        for record, in_case, unit in self._found("source", "generator"):
            self._source(record, in_case, unit)
        by_name = {table.texts["name"].upper(): table for table in tables["source table"]}
        for record, in_case, unit in self._found("source machine", "generator"):
            self._source(by_name.get(record.texts["postbl"].upper()), in_case, unit)
        self._shunts()
        couplings = tuple(each for record in tables["mutual"] for each in self._mutual(record))
        tables.check()
        return replace(
            self._case.grid, elements=tuple(self._elements.values()), couplings=couplings
        )

    def _found(self, section: str, table: str) -> Iterator[tuple[Record, Record, Element]]:
        for record in self._data.tables[section]:
            if found := self._case.made.get(key_of(table, record.buses, record.label("id"))):
                yield record, found[0], self._elements[found[1]]
            else:
                self._warn_of_stray(section, record)

    def _warn_of_stray(self, section: str, record: Record) -> None:
        text = f"the sequence file has {section} records that fit nothing in the case"
        self._report.warn(text, f"line {record.line}")

    def _kv(self, bus: int | str) -> float:
        return self._case.grid.bus[str(bus)].vn_kv or 0.0

    def _generator(self, record: Record, in_case: Record, unit: Element) -> None:
        [number], z_pu = in_case.buses, record.complex_of("zrpos", "zxppdv")
        if isinstance(step_up := self._elements.get(f"T{number}-{unit.id}"), Transformer):
            text = "a step-up transformer in a generator record is YNd, with Z0 = Z"
            self._report.assume(text, step_up.id)
            high, low = step_up.windings
            windings = replace(high, connection="YN"), replace(low, connection="D")
            self._elements[step_up.id] = replace(step_up, windings=windings, z0_ohm=step_up.z_ohm)
        if not isinstance(unit, Machine):
            self._report.leave_out("the sequence impedances of converters", unit.id)
            return
        unit = replace(unit, sn_mva=in_case["mbase"] or self._base_mva)
        if 0 < z_pu.imag < NONE_PU:
            unit = replace(unit, xdss_pu=z_pu.imag, r_pu=z_pu.real)
        if record["zxnegdv"] > 0:
            unit = replace(unit, z2_pu=record.complex_of("zrneg", "zxnegdv"))
        if 0 < record["zx0dv"] < NONE_PU:
            earthing_ohm = self._earthing_ohm(record, self._kv(number) ** 2 / (unit.sn_mva or 1))
            unit = replace(unit, z0_pu=record.complex_of("zr0", "zx0dv"), earthing_ohm=earthing_ohm)
        elif not math.isnan(record["zx0dv"]):
            unit = replace(unit, earthing_ohm=complex(UNEARTHED))
        self._elements[unit.id] = unit

    def _earthing_ohm(self, record: Record, base_ohm: float) -> complex:
        return record.complex_of("zrg", "zxg") * (1 if record["czg"] == _IN_OHMS else base_ohm)

    def _branch(self, record: Record, in_case: Record, branch: Element) -> None:
        base_ohm = self._kv(in_case.buses[0]) ** 2 / self._base_mva
        z0_ohm = record.complex_of("rlinz", "xlinz") * base_ohm
        if isinstance(branch, Line):
            b0_siemens = record["bchz"] / base_ohm or None
            branch = replace(branch, z0_ohm=z0_ohm or None, b0_siemens=b0_siemens)
        elif isinstance(branch, Impedance):
            branch = replace(branch, z0_ohm=z0_ohm or None)
        elif isinstance(branch, Transformer) and z0_ohm:
            windings = tuple(replace(winding, connection="YN") for winding in branch.windings)
            branch = replace(branch, windings=windings, z0_ohm=(z0_ohm,))
        self._elements[branch.id] = branch
        for number, end in zip(record.buses, "ij", strict=True):
            if y_pu := record.complex_of(f"g{end}", f"b{end}"):
                text = "the shunts at a line's ends stay on their buses when the line goes out"
                self._report.warn(text, branch.id)
                bus = branch.buses[in_case.buses.index(number)]
                self._earth(bus, f"shunt of {branch.id}", y_pu * self._base_mva, branch.in_service)

    def _transformer(self, record: Record, in_case: Record, transformer: Element) -> None:
        assert isinstance(transformer, Transformer)
        bases = list(map(self._kv, in_case.buses)), self._base_mva, self._data.is_from_steps
        try:
            self._elements[transformer.id] = with_zero_sequence(
                transformer, record, in_case, *bases
            )
        except UnconfirmedError as what:
            text = f"the sequence file has {what}, whose meaning could not be confirmed"
            self._report.warn(f"{text}, so these have no zero-sequence data", transformer.id)

    def _motor(self, record: Record, motor: Element) -> None:
        assert isinstance(motor, Motor)
        if record["ilr2ir"] > 0:
            motor = replace(motor, locked_rotor_current_pu=record["ilr2ir"], r_to_x=record["rtox"])
            self._elements[motor.id] = motor
        base_ohm = (motor.vn_kv or self._kv(motor.bus)) ** 2 / motor.sn_mva
        earthing_ohm = self._earthing_ohm(record, base_ohm)
        z0_ohm = record.complex_of("zr0", "zx0") * base_ohm + 3 * earthing_ohm
        if record["grdflg"] and z0_ohm:
            y_mva = self._kv(motor.bus) ** 2 / z0_ohm
            self._earth(motor.bus, f"star point of {motor.id}", y_mva, motor.in_service)

    def _source(self, table: Record | None, in_case: Record, unit: Element) -> None:
        """PSS/E takes such a source as a current that depends on time or voltage."""
        assert isinstance(unit, Machine | Renewable)
        rows = zip(CURRENTS[1::3], CURRENTS[2::3], strict=True)
        largest_pu = max((table.complex_of(*row) for row in rows), key=abs) if table else 0j
        curve = Characteristic((Knot(0, largest_pu.real, largest_pu.imag),))
        if largest_pu:
            text = "a non-conventional source always gives the largest current of its table"
            self._report.warn(f"{text}, so minimum currents can be too high", unit.id)
        else:
            self._report.warn("a non-conventional source without a table is a converter", unit.id)
        self._elements[unit.id] = Renewable(
            id=unit.id,
            name=unit.name,
            in_service=unit.in_service,
            bus=unit.bus,
            sn_mva=in_case["mbase"] or self._base_mva,
            p_mw=unit.p_mw,
            i_limit_pu=abs(largest_pu) or None,
            characteristic=curve if largest_pu else None,
        )

    def _shunts(self) -> None:
        case = self._case.tables
        in_case = {("load", str(r.buses[0]), r.label("loadid")): r for r in case["load"]}
        for section, table in ("fixed shunt", "fixshunt"), ("switched shunt", "swshunt"):
            in_case |= {(section, r.texts["ibus"], r.label("shntid")): r for r in case[table]}
        for section in "load", "fixed shunt", "switched shunt":
            for record in self._data.tables[section]:
                bus, label = str(record.buses[0]), record.label("id")
                if (found := in_case.get((section, bus, label))) and bus in self._case.grid.bus:
                    is_on = found.numbers.get("stat", found.texts.get("stat") != "0")
                    y_mva = self._shunt_mva(section, record, found)
                    self._earth(bus, f"{section} {label}", y_mva, bool(is_on))
                else:
                    self._warn_of_stray(section, record)

    def _shunt_mva(self, section: str, record: Record, in_case: Record) -> complex:
        """Its zero-sequence admittance, as G + jB in MW and Mvar at nominal voltage."""
        if section == "load":
            return record.complex_of("pzero", "qzero").conjugate() if record["grdflg"] else 0j
        if section == "fixed shunt":
            return record.complex_of("gszero", "bszero")
        if not any(record[f"bz{block}"] for block in BLOCKS):
            return 0j
        with suppress(ValueError):
            return 1j * sum(record[f"bz{n}"] * steps for n, steps in _steps_in(in_case.texts))
        text = "the steps of an earthed switched shunt cannot be read, so it is left out"
        self._report.warn(text, str(record.buses[0]))
        return 0j

    def _earth(self, bus: str, name: str, y_mva: complex, in_service: bool) -> None:
        if not y_mva:
            return
        ids = (f"E{bus}" + f"_{number}" * (number > 1) for number in range(1, 10**6))
        id_ = next(id_ for id_ in ids if id_ not in self._elements)
        z0_ohm = self._kv(bus) ** 2 / y_mva
        self._elements[id_] = Earthing(
            id=id_, name=f"{bus} {name}", in_service=in_service, bus=bus, z0_ohm=z0_ohm
        )

    def _mutual(self, record: Record) -> Iterator[Coupling]:
        """Directions and parts count from the first bus that the record gives for each line."""
        places, kv = {}, 1.0
        for first, second, circuit in ("i", "j", "ickt1"), ("k", "l", "ickt2"):
            buses = abs(int(record[first])), abs(int(record[second]))
            start, end = (record[f"b{first}{second}{n}"] for n in (1, 2))
            found = self._case.made.get(key_of("acline", buses, record.label(circuit)))
            if not 0 <= start < end <= 1:
                field = f"b{first}{second}".upper()
                cause = f"{field}1 must be below {field}2, both from 0 to 1"
                self._data.tables.problems.append(record.problem(cause))
            elif found and isinstance(self._elements[found[1]], Line):
                ends = (start, end) if found[0].buses == buses else (1 - start, 1 - end)
                places[found[1]], kv = Place(found[1], *ends), kv * self._kv(buses[0])
        if len(places) < 2:
            self._warn_of_stray("mutual", record)
            return
        one, other = places
        z0m_ohm = record.complex_of("rm", "xm") * kv / self._base_mva
        yield from moved([Coupling(lines=(one, other), z0m_ohm=z0m_ohm)], places)


def _steps_in(texts: Mapping[str, str]) -> Iterator[tuple[int, float]]:
    """How many steps of each block make up a switched shunt's present Mvar, taken in turn."""
    left_mvar = float(texts["binit"])
    for block in BLOCKS:
        if (step_mvar := float(texts[f"b{block}"] or 0)) * left_mvar > 0:
            steps = min(left_mvar / step_mvar, float(texts[f"n{block}"] or 0))
            left_mvar -= steps * step_mvar
            yield block, steps
