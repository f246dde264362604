"""Everything that feeds a fault."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from eocs_plugin.grid import (
    UNEARTHED,
    Element,
    FaultLevel,
    Feeder,
    ImportReport,
    Machine,
    Motor,
    Renewable,
)

from ..ratings import UNLIMITED_MW, converter, size
from .model import UNITS, Model, Object
from .topology import Topology

_CONVERTER_UNITS = ("WindGeneratingUnit", "SolarGeneratingUnit")
_DYNAMICS = ("SynchronousMachineTimeConstantReactance", "SynchronousMachineDetailed")
_POWER_ELECTRONICS = ("PhotoVoltaicUnit", "PowerElectronicsWindUnit", "BatteryUnit")


def units(topology: Topology, report: ImportReport) -> Iterator[Element]:
    """All units. An equivalent without an impedance is a feeder of no power, to be left out."""
    model = topology.model
    for source in model.every(*UNITS):
        if not (ends := topology.ends(source, 1)):
            continue
        bus, in_service = ends[0].bus, ends[0].is_connected and source.in_service
        unit: dict[str, Any] = {
            "id": source.id,
            "name": source.name,
            "bus": bus.id,
            "in_service": in_service,
        }
        if (bus_kv := bus.vn_kv) is None:
            source.refuse("BaseVoltage", "given for it or for its node")
            continue
        if source.kind == "ExternalNetworkInjection":
            yield _external_network(unit, source, bus_kv, report)
        elif source.kind == "SynchronousMachine":
            yield _synchronous(unit, source, bus_kv, model, report)
        elif source.kind == "PowerElectronicsConnection":
            yield _power_electronics(unit, source, model, report)
        elif source.kind == "AsynchronousMachine":
            yield from _asynchronous(unit, source, report)
        elif (p_mw := -(source.number("activePower") or 0)) > 0 and not source.number("x"):
            report.assume("an EnergySource that generates and has no x is a converter", source.id)
            yield Renewable(**unit, p_mw=p_mw)
        else:
            yield _equivalent(unit, source, bus_kv)


def _external_network(
    unit: dict[str, Any], source: Object, bus_kv: float, report: ImportReport
) -> Element:
    if maximum := _fault_level(source, "max", bus_kv):
        maximum = replace(maximum, voltage_factor=source.size("voltageFactor"))
        return Feeder(**unit, maximum=maximum, minimum=_fault_level(source, "min", bus_kv))
    report.assume("an external network without a fault level is a machine", source.id)
    return Machine(
        **unit,
        p_mw=_output_mw(source),
        p_max_mw=size(source.number("maxP"), UNLIMITED_MW),
        q_max_mvar=size(source.number("maxQ"), UNLIMITED_MW),
    )


def _fault_level(source: Object, case: str, bus_kv: float) -> FaultLevel | None:
    if not (current_a := source.size(f"{case}InitialSymShCCurrent")):
        return None
    r_to_x, r0_to_x0 = source.number(f"{case}R1ToX1Ratio"), source.number(f"{case}R0ToX0Ratio")
    z0_to_z = source.size(f"{case}Z0ToZ1Ratio")
    return FaultLevel(
        sk_mva=math.sqrt(3) * bus_kv * current_a / 1000,
        r_to_x=r_to_x,
        x0_to_x=z0_to_z and z0_to_z * math.hypot(r_to_x or 0, 1) / math.hypot(r0_to_x0 or 0, 1),
        r0_to_x0=r0_to_x0 if z0_to_z else None,
    )


def _equivalent(unit: dict[str, Any], source: Object, bus_kv: float) -> Feeder:
    z_ohm, z0_ohm = source.pair("r", "x"), source.pair("r0", "x0")
    if z_ohm.imag <= 0:
        return Feeder(**unit, maximum=FaultLevel(sk_mva=0))
    negative = ("rn", "xn") if source.kind == "EnergySource" else ("r2", "x2")
    level = FaultLevel(
        sk_mva=bus_kv**2 / abs(z_ohm),
        voltage_factor=1.0,
        r_to_x=z_ohm.real / z_ohm.imag,
        x0_to_x=z0_ohm.imag / z_ohm.imag or None,
        r0_to_x0=z0_ohm.real / z0_ohm.imag if z0_ohm.imag else None,
        z2_to_z=abs(source.pair(*negative) / z_ohm) or 1.0,
    )
    return Feeder(**unit, maximum=level)


def _output_mw(source: Object) -> float:
    """CIM counts consumption as positive."""
    return 0.0 - (source.number("p") or 0.0)


def _synchronous(
    unit: dict[str, Any], source: Object, bus_kv: float, model: Model, report: ImportReport
) -> Element:
    plant = model.follow(source, "GeneratingUnit")
    sharing = len(model.referring(source.kind, "GeneratingUnit", plant.id)) if plant else 1
    p_max_mw = size(plant.number("maxOperatingP"), UNLIMITED_MW) if plant else None
    machine = Machine(
        **unit,
        sn_mva=source.size("ratedS"),
        vn_kv=source.size("ratedU"),
        xdss_pu=_subtransient_pu(source, model),
        power_factor=source.size("ratedPowerFactor"),
        p_mw=_output_mw(source),
        p_max_mw=p_max_mw and p_max_mw / sharing,
        q_max_mvar=size(source.number("maxQ"), UNLIMITED_MW),
        voltage_range_percent=source.number("voltageRegulationRange") or 0.0,
    )
    if plant and plant.kind in _CONVERTER_UNITS and not machine.xdss_pu:
        report.assume("a wind or solar generator without x''d is a converter", source.id)
        return converter(machine, report)
    if source.flag("earthing"):
        earthing_ohm = source.pair("earthingStarPointR", "earthingStarPointX")
        machine = replace(machine, earthing_ohm=earthing_ohm)
    elif source.text("earthing"):
        machine = replace(machine, earthing_ohm=complex(UNEARTHED))
    return _with_ohms(machine, source, bus_kv, model.version, report)


def _subtransient_pu(source: Object, model: Model) -> float | None:
    if not (saturated_pu := source.number("satDirectSubtransX")):
        for kind in _DYNAMICS:
            for dynamics in model.referring(kind, "SynchronousMachine", source.id):
                return dynamics.size("xDirectSubtrans") or saturated_pu
    return saturated_pu


def _with_ohms(
    machine: Machine, source: Object, bus_kv: float, version: str, report: ImportReport
) -> Machine:
    """Adds the stator resistance, which is in ohms, and the sequence impedances, which may be."""
    z2, z0, r_ohm = source.pair("r2", "x2"), source.pair("r0", "x0"), source.number("r")
    per_ohm = (machine.sn_mva or 0) / (machine.vn_kv or bus_kv) ** 2
    scale = 1.0 if version == "2.4.15" else per_ohm
    if not _is_near(z2.imag * scale, machine.xdss_pu) and _is_near(z2.imag, machine.xdss_pu):
        text = "r0, x0, r2 and x2 are per unit, not ohms: only so is x2 near x''d"
        report.assume(text, source.id)
        scale = 1.0
    return replace(
        machine,
        r_pu=r_ohm * per_ohm if per_ohm and r_ohm is not None else None,
        z2_pu=z2 * scale if z2.imag * scale else None,
        z0_pu=z0 * scale if z0.imag * scale else None,
    )


def _is_near(x2_pu: float, xdss_pu: float | None) -> bool:
    """x2 is the mean of x''d and x''q, which no machine has far apart."""
    return bool(xdss_pu and 0.8 <= x2_pu / xdss_pu <= 1.3)


def _power_electronics(
    unit: dict[str, Any], source: Object, model: Model, report: ImportReport
) -> Renewable:
    # The reference has been written from either side.
    plants = {model.follow(source, "PowerElectronicsUnit")}
    for kind in _POWER_ELECTRONICS:
        plants.update(model.referring(kind, "PowerElectronicsConnection", source.id))
    p_max_mw = sum(sorted(plant.number("maxP") or 0 for plant in plants if plant))
    machine = Machine(
        **unit, sn_mva=source.size("ratedS"), p_mw=_output_mw(source), p_max_mw=size(p_max_mw)
    )
    return replace(converter(machine, report), i_limit_pu=source.size("maxIFault"))


def _asynchronous(unit: dict[str, Any], source: Object, report: ImportReport) -> Iterator[Motor]:
    if source.flag("converterFedDrive") and not source.flag("reversible"):
        report.leave_out("converter-fed drives that cannot feed back", source.id)
        return
    sn_mva = source.size("ratedS")
    shaft_mw, factor = source.size("ratedMechanicalPower"), source.size("ratedPowerFactor")
    if not sn_mva and shaft_mw and factor and (efficiency_percent := source.size("efficiency")):
        sn_mva = shaft_mw / (factor * efficiency_percent / 100)
    if not sn_mva:
        note = report.warn if unit["in_service"] else report.leave_out
        note("an asynchronous machine without a rating feeds no fault", source.id)
        return
    yield Motor(
        **unit,
        sn_mva=sn_mva,
        vn_kv=source.size("ratedU"),
        locked_rotor_current_pu=source.size("iaIrRatio"),
        r_to_x=source.size("rxLockedRotorRatio"),
    )
