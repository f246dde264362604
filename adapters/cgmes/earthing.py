"""What only earth faults see: coils and impedances in star points, earthed shunts, couplings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from eocs_plugin.grid import (
    UNEARTHED,
    Coupling,
    Earthing,
    Element,
    ImportReport,
    Line,
    Machine,
    Transformer,
)
from eocs_plugin.grid.couplings import Place, moved

from .model import NEUTRAL_DEVICES, Model, Object
from .topology import End, Topology

_WRONG = "is left out, so earth-fault currents near it are wrong"


class _StarPoint(NamedTuple):
    element: str
    winding: int
    end: End


def with_neutral_devices(
    elements: Sequence[Element], topology: Topology, report: ImportReport
) -> list[Element]:
    """The elements, with each Petersen coil and earthing impedance in the star point it earths."""
    model, by_id = topology.model, {element.id: element for element in elements}
    devices = model.every(*NEUTRAL_DEVICES)
    at_bus, siemens = defaultdict(list), dict[_StarPoint, complex]()
    for point in _star_points(elements, topology) if devices else ():
        at_bus[point.end.bus.id].append(point)
    for device in devices:
        end = next(filter(None, map(topology.end, model.terminals(device.id))), None)
        is_on = bool(end and end.is_connected and device.in_service)
        if end is None or (z_ohm := _device_ohm(device)) is None:
            lack = "a bus" if end is None else "an impedance"
            report.warn(f"a {device.kind} without {lack} {_WRONG}", device.id)
        elif points := _earthed_by(end, at_bus[end.bus.id], model):
            text = f"a {device.kind} earths the star point on its bus"
            report.assume(text, *(point.element for point in points))
            if len(points) > 1 and is_on:
                text = f"a {device.kind} on several star points is shared evenly among them"
                report.warn(f"{text}, so a part of it goes out with each", device.id)
            for point in points:
                siemens[point] = siemens.get(point, 0) + is_on / (z_ohm * len(points))
        else:
            text = (
                f"a {device.kind} on a bus without a star point has an ideal earthing transformer"
            )
            report.assume(text, device.id)
            by_id[device.id] = Earthing(
                id=device.id, name=device.name, in_service=is_on, bus=end.bus.id, z0_ohm=3 * z_ohm
            )
    for point, y_siemens in siemens.items():
        by_id[point.element] = _earthed(by_id[point.element], point.winding, y_siemens)
    return list(by_id.values())


def _device_ohm(device: Object) -> complex | None:
    if device.kind == "GroundingImpedance":
        given = device.text("r") or device.text("x")
        return (device.pair("r", "x") or 1e-9j) if given else None
    ends_ohm = [x for key in ("xGroundMin", "xGroundMax") if (x := device.size(key))]
    x_ohm = device.size("xGroundNominal") or sum(ends_ohm) / max(len(ends_ohm), 1)
    return complex(device.number("r") or 0, x_ohm) if x_ohm else None


def _star_points(elements: Sequence[Element], topology: Topology) -> Iterator[_StarPoint]:
    model = topology.model
    for element in elements:
        if isinstance(element, Transformer):
            parts = model.referring("PowerTransformerEnd", "PowerTransformer", element.id)
            ends = (topology.end(model.follow(part, "Terminal")) for part in parts)
            by_bus = {end.bus.id: end for end in ends if end}
            for number, winding in enumerate(element.windings):
                end = by_bus[winding.bus]
                if winding.connection in ("YN", "ZN") or (
                    winding.connection != "D" and _has_neutral(end)
                ):
                    yield _StarPoint(element.id, number, end)
        elif isinstance(element, Machine):
            own = filter(None, map(topology.end, model.terminals(element.id)))
            yield from (_StarPoint(element.id, 0, end) for end in own if _has_neutral(end))


def _has_neutral(end: End) -> bool:
    return "N" in end.terminal.text("phases").rpartition(".")[2]


def _earthed_by(device: End, points: list[_StarPoint], model: Model) -> list[_StarPoint]:
    """Those whose terminal has a neutral come first, and of them those on the device's node."""
    points = [point for point in points if _has_neutral(point.end)] or points
    node = model.node(device.terminal)
    return [point for point in points if model.node(point.end.terminal) is node] or points


def _earthed(element: Element, number: int, y_siemens: complex) -> Element:
    """A star point whose devices are all switched off is not earthed."""
    if isinstance(element, Machine):
        return replace(element, earthing_ohm=1 / y_siemens if y_siemens else complex(UNEARTHED))
    assert isinstance(element, Transformer)
    windings, is_zigzag = list(element.windings), element.windings[number].connection in ("Z", "ZN")
    if y_siemens:
        changed = replace(windings[number], connection="ZN" if is_zigzag else "YN")
        windings[number] = replace(changed, earthing_ohm=1 / y_siemens)
    else:
        windings[number] = replace(windings[number], connection="Z" if is_zigzag else "Y")
    return replace(element, windings=tuple(windings))


def earthed_shunts(topology: Topology, report: ImportReport) -> Iterator[Earthing]:
    """The reactors and capacitor banks whose star point is earthed."""
    model = topology.model
    for shunt in model.every("LinearShuntCompensator", "NonlinearShuntCompensator"):
        ends, sections = topology.ends(shunt, 1), shunt.number("sections")
        sections = shunt.number("normalSections") if sections is None else sections
        if not (ends and sections and shunt.flag("grounded")):
            continue
        if shunt.kind == "LinearShuntCompensator":
            y_siemens = sections * _zero_siemens(shunt, "PerSection", shunt.id, report)
        else:
            points = model.referring(f"{shunt.kind}Point", shunt.kind, shunt.id)
            used = (point for point in points if (point.number("sectionNumber") or 0) <= sections)
            y_siemens = sum(_zero_siemens(point, "", shunt.id, report) for point in used)
        if y_siemens:
            is_on, bus = ends[0].is_connected and shunt.in_service, ends[0].bus.id
            yield Earthing(
                id=shunt.id, name=shunt.name, in_service=is_on, bus=bus, z0_ohm=1 / y_siemens
            )


def _zero_siemens(source: Object, suffix: str, shunt: str, report: ImportReport) -> complex:
    if source.text(f"b0{suffix}"):
        return source.pair(f"g0{suffix}", f"b0{suffix}")
    report.assume("an earthed shunt without b0 has its positive-sequence admittance", shunt)
    return source.pair(f"g{suffix}", f"b{suffix}")


def couplings(
    elements: Sequence[Element], model: Model, report: ImportReport
) -> Iterator[Coupling]:
    """Distances and directions count from the terminals that a coupling names."""
    lines = {element.id: element for element in elements if isinstance(element, Line)}
    for source in model.every("MutualCoupling"):
        terminals = [model.follow(source, f"{which}_Terminal") for which in ("First", "Second")]
        ids = [terminal.text("ConductingEquipment") if terminal else "" for terminal in terminals]
        if len({*ids} & lines.keys()) < 2 or source.number("x0") is None:
            report.warn(f"a mutual coupling without two lines and an x0 {_WRONG}", source.id)
            continue
        places = {}
        for number, (id_, terminal) in enumerate(zip(ids, terminals, strict=True), 1):
            start, end = _stretch(source, number, lines[id_], report)
            if terminal is not model.terminals(id_)[0]:
                if (start, end) != (0, 1):
                    text = (
                        "a coupling names a line's second terminal; its distances count from that"
                    )
                    report.warn(text, source.id)
                start, end = 1 - start, 1 - end
            places[id_] = Place(id_, start, end)
        whole = Coupling(lines=(ids[0], ids[1]), z0m_ohm=source.pair("r0", "x0"))
        yield from moved([whole], places)


def _stretch(source: Object, number: int, line: Line, report: ImportReport) -> tuple[float, float]:
    start_km, end_km = (source.number(f"distance{number}{end}") or 0.0 for end in (1, 2))
    if start_km == end_km == 0:
        return 0, 1
    if (
        line.length_km
        and 0 <= min(start_km, end_km) < max(start_km, end_km) < 1.01 * line.length_km
    ):
        start, end = (min(km / line.length_km, 1) for km in (start_km, end_km))
        if start != end:
            return start, end
    text = "a coupling's distances do not fit the length of its line, so all the line is coupled"
    report.warn(text, source.id)
    return 0, 1
