"""The records of transformers, generators and induction machines, in any of their units."""

import math
from collections.abc import Mapping
from dataclasses import replace

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Bus, ImportReport, Machine, Motor, Renewable, Transformer, Winding

from ..windings import with_breakers
from .records import PAIRS, Record

_WIDEST_TAP = 1.25
_IN_KV, _OF_RATED = 2, 3
"""Values of CW."""
_ON_SYSTEM_BASE, _AS_LOSS = 1, 3
"""Values of CZ."""
NONE_PU = 999
"""From here on, an impedance stands for an open circuit or for no value."""
_UNLIMITED = 9900
"""From here on, so does a limit in MW or Mvar."""


class Transformers:
    """Makes transformers for a case's buses, of which those in `assumed` have no base voltage."""

    def __init__(
        self, buses: Mapping[str, Bus], assumed: set[int], base_mva: float, report: ImportReport
    ) -> None:
        self._buses, self._assumed = buses, assumed
        self._base_mva, self._report = base_mva, report

    def make(self, record: Record, transformer_id: str) -> Transformer:
        buses = [self._buses[str(number)] for number in record.buses]
        pairs = PAIRS[: math.comb(len(buses), 2)]
        windings = [
            Winding(
                bus=bus.id,
                vn_kv=self._rated_kv(record, number, bus, transformer_id),
                sn_mva=self._rating_mva(record, number, pairs),
            )
            for number, bus in enumerate(buses, 1)
        ]
        if len(windings) == 2 and record["stat"] > 1:
            raise InputError(record.problem("STAT must be 0 or 1 with two windings"))
        first_kv = windings[0].vn_kv or buses[0].vn_kv or 0.0
        transformer = Transformer(
            id=transformer_id,
            in_service=bool(record["stat"]),
            windings=tuple(windings),
            z_ohm=tuple(self._per_mva(record, pair) * first_kv**2 for pair in pairs),
        )
        if len(windings) == 2:
            return transformer
        closed = [bus.in_service and bus.id != str(record.open_bus) for bus in buses]
        return with_breakers(transformer, closed)

    def _rated_kv(self, record: Record, number: int, bus: Bus, transformer_id: str) -> float | None:
        if int(bus.id) in self._assumed or not bus.vn_kv:
            return None  # against an assumed base voltage it would be a false ratio
        rated_kv = record[f"nomv{number}"] or bus.vn_kv
        unit_kv = {_IN_KV: 1.0, _OF_RATED: rated_kv}.get(int(record["cw"]), bus.vn_kv)
        default_kv = rated_kv if record["cw"] == _OF_RATED else bus.vn_kv
        tapped_kv = record[f"windv{number}"] * unit_kv or default_kv
        if 1 / _WIDEST_TAP <= tapped_kv / rated_kv <= _WIDEST_TAP:
            return record[f"nomv{number}"] or None
        text = (
            "WINDV is too far from the rated voltage for a tap, and is taken as the rated voltage"
        )
        self._report.warn(text, transformer_id)
        return tapped_kv

    def _rating_mva(self, record: Record, number: int, pairs: tuple[str, ...]) -> float | None:
        bases = {pair: record[f"sbase{pair}"] or self._base_mva for pair in pairs}
        if set(bases.values()) == {self._base_mva}:
            return None
        # A pair is rated as its smaller winding.
        return max(base for pair, base in bases.items() if str(number) in pair)

    def _per_mva(self, record: Record, pair: str) -> complex:
        """A pair's impedance in per unit of 1 MVA and the rated voltages."""
        r, x = record[f"r{pair}"], record[f"x{pair}"]
        if record["cz"] == _ON_SYSTEM_BASE:
            base_mva = self._base_mva
        else:
            base_mva = record[f"sbase{pair}"] or self._base_mva
        if record["cz"] == _AS_LOSS:
            r /= 1e6 * base_mva
            if abs(r) > abs(x):
                cause = f"the load loss R{pair} is more than the impedance X{pair} allows"
                raise InputError(record.problem(cause))
            x = math.copysign(math.sqrt(x**2 - r**2), x)
        if not x and not r and pair != PAIRS[0]:
            raise InputError(record.problem(f"X{pair} is missing"))
        return complex(r, x) / base_mva


def are_rated(records: list[Record], base_mva: float) -> bool:
    """Whether MBASE means anything: it does not while it and ZX have their defaults throughout."""
    return any(
        record["mbase"] not in (0, base_mva) or (0 < record["zx"] < NONE_PU and record["zx"] != 1)
        for record in records
    )


def generator(
    record: Record, unit_id: str, sn_mva: float | None, report: ImportReport
) -> Machine | Renewable:
    bus, in_service = str(record.buses[0]), bool(record["stat"])
    name = f"{bus} unit {record.label('machid')}"
    if record["wmod"]:
        report.assume("units with a wind or renewable control mode (WMOD) are converters", unit_id)
        return Renewable(
            id=unit_id, name=name, bus=bus, in_service=in_service, sn_mva=sn_mva, p_mw=record["pg"]
        )
    if in_service and record["zx"] >= NONE_PU:
        report.warn(
            f"units with a ZX of {NONE_PU} or more and no WMOD are taken as synchronous machines;"
            " replace those that are converters under `renewables`",
            unit_id,
        )
    return Machine(
        id=unit_id,
        name=name,
        bus=bus,
        in_service=in_service,
        sn_mva=sn_mva,
        xdss_pu=record["zx"] or None,
        r_pu=record["zr"] if record["zx"] else None,
        p_mw=record["pg"],
        p_max_mw=record["pt"] if record["pt"] < _UNLIMITED else None,
        q_max_mvar=record["qt"] if record["qt"] < _UNLIMITED else None,
    )


def behind_step_up(
    unit: Machine | Renewable, record: Record, bus: Bus, base_mva: float
) -> tuple[Bus, Transformer, Machine | Renewable]:
    """The terminal bus and the transformer that a generator record holds, and the unit on them."""
    z_pu = record.complex_of("rt", "xt")
    transformer = Transformer(
        id=f"T{record.buses[0]}-{unit.id}",
        in_service=unit.in_service,
        windings=(
            Winding(bus=unit.bus, sn_mva=unit.sn_mva),
            Winding(bus=unit.id, sn_mva=unit.sn_mva),
        ),
        z_ohm=(z_pu * (bus.vn_kv or 0.0) ** 2 / (record["mbase"] or base_mva),),
    )
    terminals = replace(
        bus, id=unit.id, name=unit.name, in_service=bus.in_service and unit.in_service
    )
    return terminals, transformer, replace(unit, bus=unit.id)


def motor(record: Record, motor_id: str, base_mva: float, has_base_kv: bool) -> Motor:
    z_pu = _locked_rotor_pu(record)
    return Motor(
        id=motor_id,
        name=f"{record.buses[0]} motor {record.label('imid')}",
        bus=str(record.buses[0]),
        in_service=bool(record["stat"]),
        sn_mva=record["mbase"] or base_mva,
        vn_kv=record["ratekv"] or None if has_base_kv else None,
        locked_rotor_current_pu=1 / abs(z_pu) if z_pu else None,
        r_to_x=z_pu.real / z_pu.imag if z_pu else None,
    )


def _locked_rotor_pu(record: Record) -> complex | None:
    """The equivalent circuit at a slip of 1, where the record has one."""
    cages = [record.complex_of(f"r{n}", f"x{n}") for n in (1, 2)]
    if not (cages := [cage for cage in cages if 0 < cage.imag < NONE_PU]):
        return None
    rotor = 1j * record["x3"] + 1 / sum(1 / cage for cage in cages)
    magnetising = 1 / (1j * record["xm"]) if record["xm"] else 0
    return record.complex_of("ra", "xa") + 1 / (1 / rotor + magnetising)
