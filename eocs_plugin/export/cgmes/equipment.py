"""A CGMES 3.0 model of a grid that came in another format, for the relays to refer to."""

import io
import logging
import math
import zipfile
from collections.abc import Mapping

from eocs_plugin import wording
from eocs_plugin.export.cgmes import limits
from eocs_plugin.export.cgmes.links import End, Model
from eocs_plugin.export.cgmes.rdf import AUTHORITY, V3, Document, Header, Properties, Value
from eocs_plugin.export.cgmes.topology import Frame
from eocs_plugin.faults.impedances import machine_ohm, star_ohm
from eocs_plugin.grid import (
    Element,
    FaultLevel,
    Feeder,
    Impedance,
    Line,
    Machine,
    Motor,
    Renewable,
    Switch,
    Transformer,
    Winding,
)
from eocs_plugin.grid.model import Coupler, only_earths
from eocs_plugin.result import Result

_OUTSIDE = (
    "cgmes_model.zip does not conform to CGMES, which does not allow these switches between two "
    "voltages, or these transformers with a negative impedance or a reactance of 0"
)

_log = logging.getLogger("eocs")


def own_model(result: Result, tripping_limits: bool) -> tuple[Model, bytes]:
    """What is in service in the initial condition, and the zip of its EQ, TP and SSH files."""
    grid, created = result.grid, result.record["created"]
    header = Header(V3, AUTHORITY, created, created)
    frame = Frame(grid, header)
    # A branch with both ends on one bus carries nothing, and the profile forbids it.
    elements = [e for e in grid.working(Element) if len(e.buses) != 2 or len({*e.buses}) == 2]
    elements = [element for element in elements if not only_earths(element)]
    for line in (each for each in elements if isinstance(each, Line)):
        _line(frame, line)
    for element in elements:
        _other(frame, element)
    if odd := [element.id for element in elements if _is_outside_profile(frame, element)]:
        _log.warning("%s: %s", _OUTSIDE, wording.some(odd))
    relays = (extreme.relay for extreme in result.extremes)
    ends = {relay.id: End(*frame.terminals[relay.terminal]) for relay in relays}
    if tripping_limits:
        limits.add(result, ends, frame.eq, frame.ssh)
    frame.ssh.depends_on.append(frame.eq.ref)
    frame.tp.depends_on.append(frame.ssh.ref)
    files = {"model_EQ.xml": frame.eq, "model_SSH.xml": frame.ssh, "model_TP.xml": frame.tp}
    return Model(header, (frame.eq.ref,), ends), _zipped(files)


def _is_outside_profile(frame: Frame, element: Element) -> bool:
    if isinstance(element, Transformer):
        legs = element.z_ohm if len(element.z_ohm) == 1 else star_ohm(element.z_ohm)
        return any(z.real < 0 or z.imag == 0 or (z.imag < 0 and len(legs) == 1) for z in legs)
    levels = {frame.kv(bus) for bus in element.buses}
    is_capacitor = isinstance(element, Impedance) and element.z_ohm.imag <= 0
    return len(levels) > 1 and (is_capacitor or isinstance(element, Switch))


def _zipped(files: Mapping[str, Document]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, document in files.items():
            archive.writestr(name, document.content())
    return out.getvalue()


def _line(frame: Frame, line: Line) -> None:
    properties: Properties = {
        "Equipment.EquipmentContainer": frame.part("Line", line, {}),
        "ConductingEquipment.BaseVoltage": frame.base_voltage(line.from_bus),
    }
    segment: Properties = {
        "Conductor.length": line.length_km,
        "ACLineSegment.bch": 0,
        "ACLineSegment.shortCircuitEndTemperature": line.end_temperature_celsius,
    }
    # The profile allows a line segment no other impedance.
    is_segment = line.z_ohm.real >= 0 and line.z_ohm.imag > 0
    kind = "ACLineSegment" if is_segment else "SeriesCompensator"
    impedance = {f"{kind}.r": line.z_ohm.real, f"{kind}.x": line.z_ohm.imag}
    ref = frame.equipment(
        kind, line, {**properties, **impedance, **(segment if is_segment else {})}
    )
    for number, bus in enumerate(line.buses, start=1):
        frame.terminal(line, ref, bus, number)


def _other(frame: Frame, element: Element) -> None:
    match element:
        case Transformer():
            _transformer(frame, element)
        case Switch() | Coupler():
            properties = {"Switch.normalOpen": False, "Switch.retained": True}
            state = {"Switch.open": False, "Switch.locked": False}
            _in_level(frame, "Breaker", element, properties, state)
        case Impedance():
            _impedance(frame, element)
        case Machine():
            _machine(frame, element)
        case Feeder():
            _feeder(frame, element)
        case Motor():
            _motor(frame, element)
        case Renewable():
            _renewable(frame, element)


def _in_level(
    frame: Frame, kind: str, element: Element, properties: Properties, state: Properties | None
) -> None:
    container = {"Equipment.EquipmentContainer": frame.level(element.buses[0])}
    ref = frame.equipment(kind, element, {**container, **properties}, state)
    for number, bus in enumerate(element.buses, start=1):
        frame.terminal(element, ref, bus, number)


def _impedance(frame: Frame, link: Impedance) -> None:
    if frame.kv(link.from_bus) != frame.kv(link.to_bus):  # in CIM only a transformer has a ratio
        windings = tuple(Winding(bus=bus) for bus in link.buses)
        twin = Transformer(id=link.id, name=link.name, windings=windings, z_ohm=(link.z_ohm,))
        _transformer(frame, twin)
        return
    properties: Properties = {
        "ConductingEquipment.BaseVoltage": frame.base_voltage(link.from_bus),
        "SeriesCompensator.r": link.z_ohm.real,
        "SeriesCompensator.x": link.z_ohm.imag,
    }
    _in_level(frame, "SeriesCompensator", link, properties, None)


def _transformer(frame: Frame, transformer: Transformer) -> None:
    windings, pairs_ohm = transformer.windings, transformer.z_ohm
    rated_kv = [winding.vn_kv or frame.kv(winding.bus) for winding in windings]
    # CGMES numbers the ends from the highest voltage down.
    order = sorted(range(len(windings)), key=lambda at: -rated_kv[at])
    legs_ohm, ratings_mva = [0j, 0j], [winding.sn_mva for winding in windings]
    if len(windings) == 3:
        legs_ohm = star_ohm(pairs_ohm)
    else:  # The first end has the whole impedance, and both have one rating.
        legs_ohm[order[0]] = pairs_ohm[0]
        ratings_mva = [ratings_mva[0] or ratings_mva[1]] * 2
    properties: Properties = {
        "Equipment.EquipmentContainer": frame.substation(windings[0].bus),
        "PowerTransformer.isPartOfGeneratorUnit": transformer.id in frame.unit_transformers,
    }
    ref = frame.equipment("PowerTransformer", transformer, properties)
    for number, at in enumerate(order, start=1):
        winding, kv = windings[at], rated_kv[at]
        z_ohm = legs_ohm[at] * (kv / rated_kv[0]) ** 2
        terminal = frame.terminal(transformer, ref, winding.bus, number, winding.connected)
        properties = {
            "TransformerEnd.endNumber": number,
            "TransformerEnd.Terminal": terminal,
            "TransformerEnd.BaseVoltage": frame.base_voltage(winding.bus),
            "PowerTransformerEnd.PowerTransformer": ref,
            "PowerTransformerEnd.ratedU": kv,
            "PowerTransformerEnd.ratedS": ratings_mva[at],
            "PowerTransformerEnd.r": z_ohm.real,
            "PowerTransformerEnd.x": z_ohm.imag,
            "PowerTransformerEnd.b": 0,
        }
        frame.part("PowerTransformerEnd", transformer, properties, number)


def _machine(frame: Frame, machine: Machine) -> None:
    # The profile demands limits that hold the output, and lie within the rating.
    sn_mva = machine.sn_mva or 0
    p_mw = max(-sn_mva, min(machine.p_mw, sn_mva))
    p_max_mw = min(max(abs(machine.p_max_mw or math.inf), p_mw), sn_mva)
    q_max_mvar = min(abs(machine.q_max_mvar or math.inf), sn_mva)
    kind, mode = ("generatorOrMotor", "motor") if p_mw < 0 else ("generator", "generator")
    operating: Properties = {
        "Equipment.EquipmentContainer": frame.substation(machine.bus),
        "GeneratingUnit.minOperatingP": min(p_mw, 0),
        "GeneratingUnit.maxOperatingP": p_max_mw,
    }
    properties: Properties = {
        "RotatingMachine.GeneratingUnit": frame.equipment("GeneratingUnit", machine, operating),
        "RotatingMachine.ratedS": machine.sn_mva,
        "RotatingMachine.ratedU": machine.vn_kv or frame.kv(machine.bus),
        "RotatingMachine.ratedPowerFactor": machine.power_factor,
        "SynchronousMachine.maxQ": q_max_mvar,
        "SynchronousMachine.minQ": -q_max_mvar,
        "SynchronousMachine.type": frame.eq.enum(f"SynchronousMachineKind.{kind}"),
        "SynchronousMachine.satDirectSubtransX": machine.xdss_pu,
        "SynchronousMachine.r": machine_ohm(frame.grid, machine).real,
        "SynchronousMachine.voltageRegulationRange": machine.voltage_range_percent,
    }
    state = {
        **_output("RotatingMachine", p_mw),
        "SynchronousMachine.operatingMode": frame.eq.enum(
            f"SynchronousMachineOperatingMode.{mode}"
        ),
        "SynchronousMachine.referencePriority": 0,
    }
    _in_level(frame, "SynchronousMachine", machine, properties, state)


def _feeder(frame: Frame, feeder: Feeder) -> None:
    def level(extreme: str, given: FaultLevel) -> Properties:
        current_a = 1000 * given.sk_mva / (math.sqrt(3) * frame.kv(feeder.bus))
        return {
            f"{kind}.{extreme}InitialSymShCCurrent": current_a,
            f"{kind}.{extreme}R1ToX1Ratio": given.r_to_x,
        }

    kind = "ExternalNetworkInjection"
    properties = {
        **level("max", feeder.maximum),
        **(level("min", feeder.minimum) if feeder.minimum else {}),
        f"{kind}.voltageFactor": feeder.maximum.voltage_factor,
        # pypowsybl drops an external grid without these. It cannot give more than its fault level.
        f"{kind}.governorSCD": 0,
        **{f"{kind}.max{power}": feeder.maximum.sk_mva for power in "PQ"},
        **{f"{kind}.min{power}": -feeder.maximum.sk_mva for power in "PQ"},
    }
    state = {**_output(kind, 0), f"{kind}.referencePriority": 0}
    _in_level(frame, kind, feeder, properties, state)


def _motor(frame: Frame, motor: Motor) -> None:
    properties = {
        "RotatingMachine.ratedS": motor.sn_mva,
        "RotatingMachine.ratedU": motor.vn_kv or frame.kv(motor.bus),
        "AsynchronousMachine.iaIrRatio": motor.locked_rotor_current_pu,
        "AsynchronousMachine.rxLockedRotorRatio": motor.r_to_x,
    }
    kind = frame.eq.enum("AsynchronousMachineKind.motor")
    state = {**_output("RotatingMachine", 0), "AsynchronousMachine.asynchronousMachineType": kind}
    _in_level(frame, "AsynchronousMachine", motor, properties, state)


def _renewable(frame: Frame, unit: Renewable) -> None:
    kind = "PowerElectronicsConnection"
    properties = {f"{kind}.ratedS": unit.sn_mva, f"{kind}.ratedU": frame.kv(unit.bus)}
    _in_level(frame, kind, unit, properties, _output(kind, unit.p_mw))


def _output(kind: str, p_mw: float) -> dict[str, Value]:
    """CIM counts power into the equipment as positive."""
    return {f"{kind}.p": 0 - p_mw, f"{kind}.q": 0, "RegulatingCondEq.controlEnabled": False}
