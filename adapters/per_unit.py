"""From a load-flow case, with numbered buses and per-unit branches, to a grid."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import (
    Bus,
    Element,
    Grid,
    GridFormat,
    ImportReport,
    Line,
    Machine,
    Renewable,
    Switch,
    Transformer,
    Winding,
)

UNLIMITED_MVA = (9900, 99999)
"""What load-flow cases write for a branch without a limit."""


class BusNumberIds:
    """Hands out ``L16-17``, ``T2-30`` and ``G30``, then ``L16-17_2`` and so on for repeats.

    The letter keeps a spreadsheet from taking ``1-2`` for a date. Elements out of service take
    their turn too, so that switching one does not rename another.
    """

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def take(self, letter: Literal["L", "T", "G", "M", "S"], *buses: int) -> str:
        """The next id of a line, transformer, generator, motor or switch on these buses."""
        stem = letter + "-".join(map(str, buses))
        self._uses[stem] += 1
        return stem if self._uses[stem] == 1 else f"{stem}_{self._uses[stem]}"


class PerUnitFormat(GridFormat):
    """A format whose impedances are in per unit, and whose base voltages may be missing."""

    base_kv: float = Field(default=110.0, gt=0, le=2000)
    """The nominal voltage of buses for which the source gives none."""


@dataclass(frozen=True, kw_only=True)
class CaseBus:
    number: int
    base_kv: float | None
    name: str = ""
    in_service: bool = True
    position: tuple[float, float] | None = None
    line: int | None = None
    """Where it stands in the file."""


@dataclass(frozen=True, kw_only=True)
class CaseBranch:
    from_bus: int
    to_bus: int
    z_pu: complex
    """On the case's base power and the buses' base voltages."""
    is_transformer: bool = False
    """Whether the source says so. A branch between two base voltages is one anyway."""
    rating_mva: float | None = None
    in_service: bool = True
    line: int | None = None


@dataclass(frozen=True, kw_only=True)
class CaseGenerator:
    bus: int
    p_mw: float
    sn_mva: float | None = None
    p_max_mw: float | None = None
    q_max_mvar: float | None = None
    is_converter: bool = False
    in_service: bool = True
    warning: str = ""
    """For the report, which knows the generator by its id."""
    line: int | None = None


@dataclass(frozen=True, kw_only=True)
class Case:
    name: str
    base_mva: float
    buses: Sequence[CaseBus]
    branches: Sequence[CaseBranch]
    generators: Sequence[CaseGenerator]
    switches: Sequence[CaseBranch] = ()


def to_grid(case: Case, assumed_kv: float, report: ImportReport) -> Grid:
    """The case in ohms, with `assumed_kv` on the buses that have no base voltage."""
    if problems := list(_bad_references(case)):
        raise InputError(*problems)
    if silent := [str(bus.number) for bus in case.buses if bus.base_kv is None]:
        report.warn(
            f"buses without a base voltage are taken as {assumed_kv:g} kV, and their kA values"
            " rest on that; set grid.base_kv to change it",
            *silent,
        )
    report.leave_out("loads, shunts, line charging, tap positions and phase shifts")
    kv = {bus.number: bus.base_kv or assumed_kv for bus in case.buses}
    ids = BusNumberIds()
    return Grid(
        name=case.name,
        buses=tuple(_bus(bus, kv[bus.number]) for bus in case.buses),
        elements=(
            *(to_branch(branch, case.base_mva, kv, ids) for branch in case.branches),
            *(_switch(switch, ids) for switch in case.switches),
            *(_generator(generator, ids, report) for generator in case.generators),
        ),
    )


def _bad_references(case: Case) -> Iterator[Problem]:
    numbers: set[int] = set()
    for bus in case.buses:
        if bus.number in numbers:
            yield Problem(f"bus {bus.number} is listed twice", line=bus.line)
        numbers.add(bus.number)
    for branch in (*case.branches, *case.switches):
        for end in sorted({branch.from_bus, branch.to_bus} - numbers):
            place = f"branch {branch.from_bus}-{branch.to_bus}"
            yield Problem(f"there is no bus {end}", line=branch.line, place=place)
    for unit in case.generators:
        if unit.bus not in numbers:
            yield Problem(f"there is no bus {unit.bus}", line=unit.line, place="generator")


def _bus(bus: CaseBus, vn_kv: float) -> Bus:
    return Bus(
        id=str(bus.number),
        name=bus.name,
        in_service=bus.in_service,
        vn_kv=vn_kv,
        position=bus.position,
    )


def to_branch(
    branch: CaseBranch, base_mva: float, kv: Mapping[int, float], ids: BusNumberIds
) -> Line | Transformer:
    """The branch in ohms, given each bus's nominal voltage."""
    start, end = branch.from_bus, branch.to_bus
    z_ohm = branch.z_pu * kv[start] ** 2 / base_mva
    if branch.is_transformer or kv[start] != kv[end]:
        # A load-flow limit is no nameplate rating, so the windings get none.
        return Transformer(
            id=ids.take("T", start, end),
            in_service=branch.in_service,
            windings=(Winding(bus=str(start)), Winding(bus=str(end))),
            z_ohm=(z_ohm,),
        )
    limit_mva = None if branch.rating_mva in UNLIMITED_MVA else branch.rating_mva
    return Line(
        id=ids.take("L", start, end),
        in_service=branch.in_service,
        from_bus=str(start),
        to_bus=str(end),
        z_ohm=z_ohm,
        rating_ka=limit_mva / (math.sqrt(3) * kv[start]) if limit_mva else None,
    )


def _switch(switch: CaseBranch, ids: BusNumberIds) -> Switch:
    start, end = switch.from_bus, switch.to_bus
    id_ = ids.take("S", start, end)
    return Switch(id=id_, in_service=switch.in_service, from_bus=str(start), to_bus=str(end))


def _generator(unit: CaseGenerator, ids: BusNumberIds, report: ImportReport) -> Element:
    unit_id, bus = ids.take("G", unit.bus), str(unit.bus)
    if unit.warning:
        report.warn(unit.warning, unit_id)
    if unit.is_converter:
        report.assume("units marked as solar, battery or type 3 or 4 wind are converters", unit_id)
        return Renewable(
            id=unit_id, bus=bus, in_service=unit.in_service, sn_mva=unit.sn_mva, p_mw=unit.p_mw
        )
    return Machine(
        id=unit_id,
        bus=bus,
        in_service=unit.in_service,
        sn_mva=unit.sn_mva,
        p_mw=unit.p_mw,
        p_max_mw=unit.p_max_mw,
        q_max_mvar=unit.q_max_mvar,
    )
