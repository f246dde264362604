"""Everything that feeds a fault."""

import math
from collections.abc import Iterator

from eocs_plugin.grid import Element, FaultLevel, Feeder, Machine, Motor, Renewable

from .net import Net, Row

_INFINITE_MVA = 1e12


def units(net: Net) -> Iterator[Element]:
    yield from map(_external_grid, net.rows("ext_grid"))
    machines = list(map(_machine, net.rows("gen")))
    yield from machines
    yield from filter(None, map(_static_generator, net.rows("sgen")))
    yield from map(_storage, net.rows("storage"))
    yield from map(_motor, net.rows("motor"))
    paired = {machine.unit_transformer for machine in machines}
    for row in net.rows("trafo"):
        if row.flag("power_station_unit") and row.id not in paired:
            text = "a power_station_unit that no gen names is taken as a network transformer"
            net.report.warn(text, row.id)


def _output_mw(row: Row) -> float:
    scaling = row.optional("scaling")
    return (row.optional("p_mw") or 0.0) * (1 if scaling is None else scaling)


def _external_grid(row: Row) -> Element:
    maximum, minimum = _fault_level(row, "max"), _fault_level(row, "min")
    bus = row.refer("bus").id
    if maximum:
        return Feeder(
            id=row.id,
            name=row.name,
            in_service=row.in_service,
            bus=bus,
            maximum=maximum,
            minimum=minimum,
        )
    if minimum:
        row.refuse("s_sc_min_mva is given, but s_sc_max_mva is missing")
    row.net.report.assume("an external grid without s_sc_max_mva is a machine", row.id)
    return Machine(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=bus,
        p_max_mw=row.limit("max_p_mw"),
        q_max_mvar=row.limit("max_q_mvar"),
    )


def _fault_level(row: Row, case: str) -> FaultLevel | None:
    column = f"s_sc_{case}_mva"
    if row.is_infinite(column):
        text = f"an infinite fault level is taken as {_INFINITE_MVA:g} MVA"
        row.net.report.assume(text, row.id)
        sk_mva: float | None = _INFINITE_MVA
    else:
        sk_mva = row.size(column)
    if not sk_mva:
        return None
    return FaultLevel(
        sk_mva=sk_mva,
        r_to_x=row.optional(f"rx_{case}"),
        x0_to_x=row.size(f"x0x_{case}"),
        r0_to_x0=row.optional(f"r0x0_{case}"),
    )


def _machine(row: Row) -> Machine:
    bus, sn_mva, vn_kv = row.refer("bus"), row.size("sn_mva"), row.size("vn_kv")
    r_ohm = row.optional("rdss_ohm")
    z2_ohm, z0_ohm = row.pair("r2_ohm", "x2_ohm"), row.pair("r0_ohm", "x0_ohm")
    per_ohm = sn_mva / (vn_kv or bus.positive("vn_kv")) ** 2 if sn_mva else None
    if per_ohm is None and (r_ohm or z2_ohm or z0_ohm):
        row.net.report.warn("the values in ohms of a gen without sn_mva are left out", row.id)
    paired = row.has("power_station_trafo")
    return Machine(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=bus.id,
        sn_mva=sn_mva,
        vn_kv=vn_kv,
        xdss_pu=row.size("xdss_pu"),
        r_pu=r_ohm * per_ohm if per_ohm and r_ohm is not None else row.optional("rdss_pu"),
        power_factor=row.optional("cos_phi"),
        p_mw=_output_mw(row),
        p_max_mw=row.limit("max_p_mw"),
        q_max_mvar=row.limit("max_q_mvar"),
        z2_pu=z2_ohm * per_ohm if z2_ohm and per_ohm else None,
        z0_pu=z0_ohm * per_ohm if z0_ohm and per_ohm else None,
        unit_transformer=row.refer("power_station_trafo", "trafo").id if paired else None,
        voltage_range_percent=row.optional("pg_percent") or 0.0,
    )


def _static_generator(row: Row) -> Element | None:
    kind = row.text("generator_type")
    if kind == "async":
        return _asynchronous(row, row.positive("sn_mva"), row.size("lrc_pu"))
    if kind == "async_doubly_fed":
        return _doubly_fed(row)
    if kind not in ("current_source", "", "nan", "None"):
        row.refuse(f"generator_type {kind[:30]!r} is not current_source, async or async_doubly_fed")
    # Before the motor table, a motor was an sgen of that type.
    is_motor = row.text("type") == "motor"
    if row.flag("current_source", default=not is_motor):
        return _converter(row, _output_mw(row))
    if is_motor:
        return _asynchronous(row, row.positive("sn_mva"), row.size("k"))
    note = row.net.report.warn if row.in_service else row.net.report.leave_out
    note("an sgen that is neither a current source nor asynchronous feeds no fault", row.id)
    return None


def _converter(row: Row, p_mw: float) -> Renewable:
    return Renewable(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=row.refer("bus").id,
        sn_mva=row.size("sn_mva"),
        p_mw=p_mw,
        i_limit_pu=row.optional("k"),
    )


def _storage(row: Row) -> Renewable:
    row.net.report.assume("storage feeds a fault as a converter does", row.id)
    # Its power is positive while it charges.
    return _converter(row, -_output_mw(row))


def _doubly_fed(row: Row) -> Motor:
    """IEC 60909-0 gives it the impedance Z = sqrt(2) kappa U / (sqrt(3) i_max)."""
    current_ka = row.positive("max_ik_ka") / (math.sqrt(2) * row.positive("kappa"))
    sk_mva = math.sqrt(3) * row.refer("bus").positive("vn_kv") * current_ka
    sn_mva = row.size("sn_mva") or sk_mva
    row.net.report.assume("a doubly fed generator is the impedance of IEC 60909-0", row.id)
    return _asynchronous(row, sn_mva, sk_mva / sn_mva)


def _motor(row: Row) -> Motor:
    cos_phi = _rated(row, "cos_phi_n", "cos_phi")
    efficiency = _rated(row, "efficiency_n_percent", "efficiency_percent") / 100
    sn_mva = row.positive("pn_mech_mw") / (efficiency * cos_phi)
    return _asynchronous(row, sn_mva, row.size("lrc_pu"))


def _rated(row: Row, column: str, operating: str) -> float:
    if row.has(column) or not row.has(operating):
        return row.positive(column)
    row.net.report.assume(f"a motor's {column} is its {operating}", row.id)
    return row.positive(operating)


def _asynchronous(row: Row, sn_mva: float, locked_rotor_current_pu: float | None) -> Motor:
    return Motor(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=row.refer("bus").id,
        sn_mva=sn_mva,
        vn_kv=row.size("vn_kv"),
        locked_rotor_current_pu=locked_rotor_current_pu,
        r_to_x=row.optional("rx"),
    )
