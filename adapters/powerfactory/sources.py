"""What feeds a fault: external grids, machines and static generators."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from eocs_plugin.grid import (
    UNEARTHED,
    Element,
    FaultLevel,
    Feeder,
    ImportReport,
    Machine,
    Motor,
    Renewable,
    Switch,
    Transformer,
)

from .objects import IncompleteError, Object
from .wiring import Placed

_SQRT3 = math.sqrt(3)
_KILO = 1e-3
"""From kW or kVA to MW or MVA."""
_NO_LIMIT_MW = 9999.0
_STAR_BROUGHT_OUT = 2
_SINGLE_PHASE = 2
# Values of iShcModel.
_AS_MACHINE, _VOLTAGE_SUPPORT, _DOUBLY_FED, _FULL_CONVERTER = range(4)
Made = Mapping[Object, Sequence[Element]]


def external_grid(placed: Placed) -> Feeder | Machine:
    bus = placed.buses[0].id
    if (maximum := _fault_level(placed, "", "cmax")) is None:
        placed.warn("the external grid has no snss or ikss, so it counts as a machine")
        return Machine(id=placed.id, bus=bus, p_mw=placed.object.number("pgini") or 0.0)
    return Feeder(
        id=placed.id, bus=bus, maximum=maximum, minimum=_fault_level(placed, "min", "cmin")
    )


def voltage_source(placed: Placed) -> Feeder:
    """An equivalent that is given in ohms."""
    source = placed.object
    z_ohm = source.pair("R1", "X1")
    if z_ohm is None or z_ohm.imag <= 0:
        raise IncompleteError("it has no internal impedance (R1 and X1)")
    level = FaultLevel(
        sk_mva=placed.nominal_kv() ** 2 / abs(z_ohm),
        r_to_x=z_ohm.real / z_ohm.imag,
        z2_to_z=abs(source.pair("R2", "X2") or z_ohm) / abs(z_ohm),
        voltage_factor=1.0,
    )
    if (z0_ohm := source.pair("R0", "X0")) and z0_ohm.imag > 0:
        level = replace(level, x0_to_x=z0_ohm.imag / z_ohm.imag, r0_to_x0=z0_ohm.real / z0_ohm.imag)
    return Feeder(id=placed.id, bus=placed.buses[0].id, maximum=level, minimum=level)


def synchronous_machine(placed: Placed) -> Machine:
    unit = placed.object
    p_max_mw = unit.number("Pmax_uc")
    machine = Machine(
        id=placed.id,
        bus=placed.buses[0].id,
        p_mw=(unit.number("pgini") or 0.0) * (-1 if unit.number("i_mot") else 1),
        p_max_mw=p_max_mw if p_max_mw and p_max_mw < _NO_LIMIT_MW else None,
        voltage_range_percent=unit.number("pG") or 0.0,
    )
    try:
        kind = unit.needed_type("TypSym")
    except IncompleteError as lack:
        placed.warn(f"a machine's data are assumed, since {lack}")
        return machine
    xdss_pu = kind.positive("xdsss", "xdss")
    return replace(
        machine,
        sn_mva=kind.positive("sgn"),
        vn_kv=kind.positive("ugn"),
        xdss_pu=xdss_pu,
        r_pu=kind.number("rstr"),
        power_factor=kind.positive("cosn"),
        z2_pu=_sequence_pu(kind, "r2sy", "x2sy", xdss_pu),
        z0_pu=_sequence_pu(kind, "r0sy", "x0sy", xdss_pu),
        earthing_ohm=_machine_earthing_ohm(placed, kind),
    )


def asynchronous_machine(placed: Placed) -> Motor:
    kind = placed.object.needed_type("TypAsmo")
    motor = Motor(
        id=placed.id,
        bus=placed.buses[0].id,
        sn_mva=_motor_rating_mva(kind),
        vn_kv=kind.positive("ugn"),
        locked_rotor_current_pu=kind.positive("aiaznshc", "aiazn"),
        r_to_x=kind.number("rtoxshc", "rtox"),
    )
    if not placed.object.number("idfig"):
        return motor
    if doubly_fed := _doubly_fed(placed, motor):
        return doubly_fed
    placed.warn("a doubly fed machine without kWD and iWDmax counts as an induction machine")
    return motor


def static_generator(placed: Placed) -> Renewable | Motor:
    unit, bus = placed.object, placed.buses[0].id
    scale = _power_scale(unit)
    sn_mva = (unit.positive("sgn") or 0.0) * scale or None
    if (unit.number("phtech") or 0) >= _SINGLE_PHASE:
        placed.warn("a single-phase generator counts as a three-phase one of the same rating")
    model = unit.number("iShcModel")
    if sn_mva and model in (_AS_MACHINE, _DOUBLY_FED):
        motor = Motor(id=placed.id, bus=bus, sn_mva=sn_mva)
        behind = _as_machine(placed, motor) if model == _AS_MACHINE else _doubly_fed(placed, motor)
        if behind:
            placed.assume("a static generator given as an impedance counts as a motor does")
            return behind
    i_limit_pu = unit.positive("imax") if model in (None, _VOLTAGE_SUPPORT) else None
    if sn_mva and model in (None, _FULL_CONVERTER) and (i_ka := unit.positive("Ikss3PF")):
        i_limit_pu = i_ka * _SQRT3 * placed.nominal_kv() / sn_mva
    p_mw = (unit.number("pgini") or 0.0) * scale
    return Renewable(id=placed.id, bus=bus, sn_mva=sn_mva, p_mw=p_mw, i_limit_pu=i_limit_pu)


def _power_scale(unit: Object) -> float:
    """A PV system has all its powers in kW and kVA, where other units have MW and MVA."""
    return _KILO if unit.class_name == "ElmPvsys" else 1.0


def _fault_level(placed: Placed, case: str, factor: str) -> FaultLevel | None:
    grid = placed.object
    if (sk_mva := grid.positive(f"snss{case}")) is None:
        if (ik_ka := grid.positive(f"ikss{case}")) is None:
            return None
        sk_mva = _SQRT3 * placed.nominal_kv() * ik_ka
    level = FaultLevel(
        sk_mva=sk_mva,
        r_to_x=grid.number(f"rntxn{case}"),
        x0_to_x=grid.positive(f"x0tx1{case}"),
        r0_to_x0=grid.number(f"r0tx0{case}"),
        z2_to_z=grid.positive(f"z2tz1{case}") or 1.0,
        voltage_factor=grid.positive(factor),
    )
    if grid.number("cgnd"):
        return replace(level, x0_to_x=UNEARTHED, r0_to_x0=0.0)
    return _with_earthing(placed, level, level.voltage_factor or (1.0 if case else 1.1))


def _with_earthing(placed: Placed, level: FaultLevel, voltage_factor: float) -> FaultLevel:
    """The star point's impedance counts three times in the zero sequence."""
    earthing_ohm = complex(placed.object.positive("Re") or 0, placed.object.positive("Xe") or 0)
    if not earthing_ohm or level.x0_to_x is None:
        return level
    z_ohm = voltage_factor * placed.nominal_kv() ** 2 / level.sk_mva
    x_ohm = z_ohm / math.hypot(level.r_to_x or 0.0, 1)
    z0_ohm = complex(level.r0_to_x0 or 0.0, 1) * level.x0_to_x * x_ohm + 3 * earthing_ohm
    return replace(level, x0_to_x=z0_ohm.imag / x_ohm, r0_to_x0=z0_ohm.real / z0_ohm.imag)


def _sequence_pu(kind: Object, r: str, x: str, xdss_pu: float | None) -> complex | None:
    """Grids converted from load-flow cases have 1.0 for every reactance."""
    x_pu = kind.positive(x)
    return None if x_pu is None or x_pu == xdss_pu == 1 else complex(kind.number(r) or 0.0, x_pu)


def _machine_earthing_ohm(placed: Placed, kind: Object) -> complex | None:
    connection, unearthed = kind.number("nslty"), placed.object.number("cgnd")
    if unearthed or connection not in (None, _STAR_BROUGHT_OUT):
        return complex(UNEARTHED)
    if connection is None and unearthed is None:
        return None
    return placed.earthing_ohm("resy", "xesy")


def _motor_rating_mva(kind: Object) -> float:
    shaft_kw, power_factor, percent = map(kind.positive, ("pgn", "cosn", "effic"))
    if shaft_kw and power_factor and percent:
        return shaft_kw * _KILO / (power_factor * percent / 100)
    return kind.needed("sgn") * _KILO


def _as_machine(placed: Placed, motor: Motor) -> Motor | None:
    if not (sk_mva := (placed.object.positive("Skss") or 0.0) * _power_scale(placed.object)):
        return None
    r_to_x = placed.object.number("rtox")
    return replace(motor, locked_rotor_current_pu=sk_mva / motor.sn_mva, r_to_x=r_to_x)


def _doubly_fed(placed: Placed, motor: Motor) -> Motor | None:
    """IEC 60909-0 gives it the impedance at which its peak current is the stated one."""
    kappa, peak_ka = placed.object.positive("kWD"), placed.object.positive("iWDmax")
    if not kappa or not peak_ka:
        return None
    rated_ka = motor.sn_mva / (_SQRT3 * (motor.vn_kv or placed.nominal_kv()))
    current_pu = peak_ka / (math.sqrt(2) * kappa * rated_ka)
    return replace(motor, locked_rotor_current_pu=current_pu, r_to_x=placed.object.number("rxWD"))


def with_power_station_units(made: Made, report: ImportReport) -> tuple[Element, ...]:
    """All elements, each machine with the unit transformer that only switches part it from."""
    elements = [element for each in made.values() for element in each]
    neighbours = defaultdict(list)
    for switch in elements:
        if isinstance(switch, Switch) and switch.in_service:
            neighbours[switch.from_bus].append(switch.to_bus)
            neighbours[switch.to_bus].append(switch.from_bus)
    transformers_at = defaultdict(list)
    for transformer in _unit_transformers(made):
        for bus in _reach(transformer.windings[1].bus, neighbours):
            transformers_at[bus].append(transformer.id)

    def in_unit(element: Element) -> Element:
        if not isinstance(element, Machine) or not (found := transformers_at[element.bus]):
            return element
        if len(found) == 1:
            return replace(element, unit_transformer=found[0])
        text = "a machine with several unit transformers is not taken as a power station unit"
        report.warn(text, element.id)
        return element

    return tuple(map(in_unit, elements))


def _unit_transformers(made: Made) -> Iterator[Transformer]:
    for source, elements in made.items():
        if source.class_name == "ElmTr2" and source.number("iblock"):
            yield from (e for e in elements if isinstance(e, Transformer) and e.in_service)


def _reach(start: str, neighbours: Mapping[str, Sequence[str]]) -> set[str]:
    reached, waiting = {start}, [start]
    while waiting:
        further = set(neighbours.get(waiting.pop(), ())) - reached
        reached |= further
        waiting += further
    return reached
