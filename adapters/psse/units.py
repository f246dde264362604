"""Generator and induction machine records."""

from dataclasses import replace

from eocs_plugin.grid import Bus, ImportReport, Machine, Motor, Renewable, Transformer, Winding

from .records import Record

_NONE_PU = 999
"""From here on, an impedance stands for an open circuit or for no value."""
_UNLIMITED = 9900
"""From here on, so does a limit in MW or Mvar."""


def are_rated(records: list[Record], base_mva: float) -> bool:
    """Whether MBASE means anything: it does not while it and ZX have their defaults throughout."""
    return any(
        record["mbase"] not in (0, base_mva) or (0 < record["zx"] < _NONE_PU and record["zx"] != 1)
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
    if in_service and record["zx"] >= _NONE_PU:
        report.warn(
            f"units with a ZX of {_NONE_PU} or more and no WMOD are taken as synchronous machines;"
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
    z_pu = complex(record["rt"], record["xt"])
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
    cages = [complex(record[f"r{n}"], record[f"x{n}"]) for n in (1, 2)]
    if not (cages := [cage for cage in cages if 0 < cage.imag < _NONE_PU]):
        return None
    rotor = 1j * record["x3"] + 1 / sum(1 / cage for cage in cages)
    magnetising = 1 / (1j * record["xm"]) if record["xm"] else 0
    return complex(record["ra"], record["xa"]) + 1 / (1 / rotor + magnetising)
