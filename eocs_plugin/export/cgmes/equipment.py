"""A CGMES 3.0 model of a grid that came in another format, for the relays to refer to."""

import io
import math
import zipfile
from collections.abc import Mapping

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
from eocs_plugin.result import Result


def own_model(result: Result, tripping_limits: bool) -> tuple[Model, bytes]:
    """What is in service in the initial condition, and the zip of its EQ, TP and SSH files."""
    grid, created = result.grid, result.record["created"]
    header = Header(V3, AUTHORITY, created, created)
    frame = Frame(grid, header)
    line_ends = {line.id: _line(frame, line) for line in grid.working(Line)}
    for element in grid.working(Element):
        _other(frame, element)
    relays = (extreme.relay for extreme in result.extremes)
    ends = {relay.id: line_ends[relay.line][relay.bus] for relay in relays}
    if tripping_limits:
        limits.add(result, ends, frame.eq, frame.ssh)
    frame.ssh.depends_on.append(frame.eq.ref)
    frame.tp.depends_on.append(frame.ssh.ref)
    files = {"model_EQ.xml": frame.eq, "model_SSH.xml": frame.ssh, "model_TP.xml": frame.tp}
    return Model(header, (frame.eq.ref,), ends), _zipped(files)


def _zipped(files: Mapping[str, Document]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, document in files.items():
            archive.writestr(name, document.content())
    return out.getvalue()


def _line(frame: Frame, line: Line) -> dict[str, End]:
    properties: Properties = {
        "Equipment.EquipmentContainer": frame.part("Line", line, {}),
        "ConductingEquipment.BaseVoltage": frame.base_voltage(line.from_bus),
        "Conductor.length": line.length_km,
        "ACLineSegment.r": line.z_ohm.real,
        "ACLineSegment.x": line.z_ohm.imag,
        "ACLineSegment.bch": 0,
        "ACLineSegment.shortCircuitEndTemperature": line.end_temperature_celsius,
    }
    ref = frame.equipment("ACLineSegment", line, properties)
    return {
        bus: End(ref, frame.terminal(line, ref, bus, number))
        for number, bus in enumerate(line.buses, start=1)
    }


def _other(frame: Frame, element: Element) -> None:
    match element:
        case Transformer():
            _transformer(frame, element)
        case Impedance():
            _impedance(frame, element)
        case Switch():
            properties = {"Switch.normalOpen": False, "Switch.retained": True}
            state = {"Switch.open": False, "Switch.locked": False}
            _in_level(frame, "Breaker", element, properties, state)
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
    windings = transformer.windings
    properties: Properties = {
        "Equipment.EquipmentContainer": frame.substation(windings[0].bus),
        "PowerTransformer.isPartOfGeneratorUnit": transformer.id in frame.unit_transformers,
    }
    ref = frame.equipment("PowerTransformer", transformer, properties)
    rated_kv = [winding.vn_kv or frame.kv(winding.bus) for winding in windings]
    ends = zip(windings, rated_kv, _legs_ohm(transformer.z_ohm), strict=True)
    for number, (winding, kv, leg_ohm) in enumerate(ends, start=1):
        z_ohm = leg_ohm * (kv / rated_kv[0]) ** 2
        terminal = frame.terminal(transformer, ref, winding.bus, number, winding.connected)
        properties = {
            "TransformerEnd.endNumber": number,
            "TransformerEnd.Terminal": terminal,
            "TransformerEnd.BaseVoltage": frame.base_voltage(winding.bus),
            "PowerTransformerEnd.PowerTransformer": ref,
            "PowerTransformerEnd.ratedU": kv,
            "PowerTransformerEnd.ratedS": winding.sn_mva,
            "PowerTransformerEnd.r": z_ohm.real,
            "PowerTransformerEnd.x": z_ohm.imag,
            "PowerTransformerEnd.b": 0,
        }
        frame.part("PowerTransformerEnd", transformer, properties, number)


def _legs_ohm(pairs_ohm: tuple[complex, ...]) -> list[complex]:
    """The star equivalent. Of two windings, CGMES gives the first the whole impedance."""
    return [pairs_ohm[0], 0j] if len(pairs_ohm) == 1 else star_ohm(pairs_ohm)


def _machine(frame: Frame, machine: Machine) -> None:
    p_max_mw = machine.p_max_mw
    operating: Properties = {
        "Equipment.EquipmentContainer": frame.substation(machine.bus),
        "GeneratingUnit.minOperatingP": min(machine.p_mw, 0),
        "GeneratingUnit.maxOperatingP": (
            p_max_mw if p_max_mw and 0 < p_max_mw < math.inf else machine.sn_mva
        ),
    }
    properties: Properties = {
        "RotatingMachine.GeneratingUnit": frame.equipment("GeneratingUnit", machine, operating),
        "RotatingMachine.ratedS": machine.sn_mva,
        "RotatingMachine.ratedU": machine.vn_kv or frame.kv(machine.bus),
        "RotatingMachine.ratedPowerFactor": machine.power_factor,
        "SynchronousMachine.type": frame.eq.enum("SynchronousMachineKind.generator"),
        "SynchronousMachine.satDirectSubtransX": machine.xdss_pu,
        "SynchronousMachine.r": machine_ohm(frame.grid, machine).real,
        "SynchronousMachine.voltageRegulationRange": machine.voltage_range_percent,
    }
    mode = frame.eq.enum("SynchronousMachineOperatingMode.generator")
    state = {**_output("RotatingMachine", machine.p_mw), "SynchronousMachine.operatingMode": mode}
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
    _in_level(frame, "AsynchronousMachine", motor, properties, _output("RotatingMachine", 0))


def _renewable(frame: Frame, unit: Renewable) -> None:
    kind = "PowerElectronicsConnection"
    properties = {f"{kind}.ratedS": unit.sn_mva, f"{kind}.ratedU": frame.kv(unit.bus)}
    _in_level(frame, kind, unit, properties, _output(kind, unit.p_mw))


def _output(kind: str, p_mw: float) -> dict[str, Value]:
    """CIM counts power into the equipment as positive."""
    return {f"{kind}.p": 0 - p_mw, f"{kind}.q": 0, "RegulatingCondEq.controlEnabled": False}
