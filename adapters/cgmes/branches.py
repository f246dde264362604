"""Lines, series elements, transformers and couplers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from eocs_plugin.grid import Element, Impedance, ImportReport, Line, Switch, Transformer, Winding
from eocs_plugin.grid.model import Connection
from eocs_plugin.grid.validation import MOST_VOLTAGE_RATIO

from ..ratings import UNLIMITED_A, size
from ..windings import pair_impedances, with_breakers
from .model import SERIES, SWITCHES, Model, Object
from .topology import End, Topology

_UNEARTHED: dict[str, Connection] = {"D": "D", "Y": "Y", "Yn": "Y", "A": "Y", "Z": "Z", "Zn": "Z"}
_EARTHED: dict[str, Connection] = {"Y": "YN", "Z": "ZN"}


def branches(topology: Topology, report: ImportReport) -> Iterator[Element]:
    """All that have a bus at each end."""
    model = topology.model
    for source in model.every(*SERIES):
        if ends := topology.ends(source, 2):
            yield _series(source, ends, topology, report)
    for source in model.every(*SWITCHES):
        ends = [] if source in topology.inner_switches else topology.ends(source, 2)
        if ends and ends[0].bus is not ends[1].bus:
            yield replace(Switch(**_link(source, ends)), in_service=topology.conducts(source))
    for source in model.every("PowerTransformer"):
        parts = model.referring("PowerTransformerEnd", "PowerTransformer", source.id)
        parts = sorted(parts, key=lambda part: part.number("endNumber") or 0)
        ends = list(filter(None, (topology.end(model.follow(p, "Terminal")) for p in parts)))
        if len(ends) == len(parts) in (2, 3):
            yield _transformer(source, parts, ends, model)


def _link(source: Object, ends: list[End]) -> dict[str, Any]:
    return {
        "id": source.id,
        "name": source.name,
        "in_service": source.in_service and all(end.is_connected for end in ends),
        "from_bus": ends[0].bus.id,
        "to_bus": ends[1].bus.id,
    }


def _series(source: Object, ends: list[End], topology: Topology, report: ImportReport) -> Element:
    link, z_ohm = _link(source, ends), source.pair("r", "x")
    from_kv, to_kv = (end.bus.vn_kv for end in ends)
    if source.kind == "ACLineSegment" and source.number("x") is None:
        source.refuse("x", "a number")
    if source.kind == "EquivalentBranch":
        z_ohm = source.pair("positiveR12", "positiveX12") or z_ohm
    first, second = (topology.level(end.terminal) for end in ends)
    if not z_ohm and first and first is second:
        report.assume("a branch without impedance is a coupler, with no relay", source.id)
        return Switch(**link)
    if source.kind == "SeriesCompensator":
        if source.flag("varistorPresent"):
            report.assume("the varistor of a series capacitor does not conduct", source.id)
        return Impedance(**link, z_ohm=z_ohm, z0_ohm=source.pair("r0", "x0") or None)
    if source.kind == "EquivalentBranch":
        back_ohm = source.pair("positiveR21", "positiveX21") or source.pair("r21", "x21")
        if back_ohm not in (0, z_ohm):
            report.warn("an asymmetric equivalent branch has its 1-2 value both ways", source.id)
        base = topology.model.follow(source, "BaseVoltage")
        base_kv = base.size("nominalVoltage") if base and from_kv != to_kv else None
        scale = (from_kv / base_kv) ** 2 if from_kv and base_kv else 1.0
        z0_ohm = source.pair("zeroR12", "zeroX12") * scale
        return Impedance(**link, z_ohm=z_ohm * scale, z0_ohm=z0_ohm or None)
    if from_kv and to_kv and max(from_kv / to_kv, to_kv / from_kv) > MOST_VOLTAGE_RATIO:
        report.assume("a line between two voltage levels is an impedance, with no relay", source.id)
        return Impedance(**link, z_ohm=z_ohm * from_kv / to_kv)
    return Line(
        **link,
        z_ohm=z_ohm,
        z0_ohm=source.pair("r0", "x0") if source.size("x0") else None,
        b0_siemens=source.number("b0ch"),
        length_km=source.size("length"),
        rating_ka=min(_ratings_ka(source, ends, topology.model), default=None),
        end_temperature_celsius=source.size("shortCircuitEndTemperature"),
    )


def _ratings_ka(line: Object, ends: list[End], model: Model) -> Iterator[float]:
    """Of each set of limits the permanent one, or else the lowest temporary one."""
    owners = [("Equipment", line.id), *(("Terminal", end.terminal.id) for end in ends)]
    for group in (g for owner in owners for g in model.referring("OperationalLimitSet", *owner)):
        limits_a = defaultdict(list)
        for limit in model.referring("CurrentLimit", "OperationalLimitSet", group.id):
            kind = model.follow(limit, "OperationalLimitType")
            limit_a = size(limit.number("value") or limit.number("normalValue"), UNLIMITED_A)
            if kind and limit_a:
                # Profiles before 2.4.15 tell the kind by its name alone.
                stated = kind.text("kind") or kind.text("limitType") or kind.name
                limits_a[stated.rpartition(".")[2].lower()].append(limit_a)
        if thermal_a := limits_a["patl"] or limits_a["tatl"]:
            yield min(thermal_a) / 1000


def _transformer(source: Object, parts: list[Object], ends: list[End], model: Model) -> Transformer:
    """`parts` are its PowerTransformerEnd objects, each with the ohms of its own side."""
    windings = tuple(_winding(part, end, parts[0]) for part, end in zip(parts, ends, strict=True))
    rated_kv = [w.vn_kv or end.bus.vn_kv or 1.0 for w, end in zip(windings, ends, strict=True)]
    scaled = [(part, (rated_kv[0] / kv) ** 2) for part, kv in zip(parts, rated_kv, strict=True)]
    legs, zero_legs = (
        [p.pair(*z) * scale for p, scale in scaled] for z in (("r", "x"), ("r0", "x0"))
    )
    zero_pairs = pair_impedances(zero_legs)
    shunt = sum(part.pair("g0", "b0") / scale for part, scale in scaled)
    split = len(parts) == 2 and all(leg.imag > 0 for leg in zero_legs)
    transformer = Transformer(
        id=source.id,
        name=source.name,
        in_service=source.in_service,
        windings=windings,
        z_ohm=pair_impedances(legs),
        z0_ohm=zero_pairs if all(z.imag for z in zero_pairs) else None,
        # Exporters differ in the sign of a magnetising susceptance.
        z0_magnetising_ohm=1 / complex(shunt.real, -abs(shunt.imag)) if shunt else None,
        z0_first_share=zero_legs[0].imag / zero_pairs[0].imag if split else 0.5,
        on_load_tap_changer=any(_changes_on_load(model, part) for part in parts),
    )
    return with_breakers(transformer, [end.is_connected for end in ends])


def _winding(part: Object, end: End, first: Object) -> Winding:
    written = part.text("connectionKind").rpartition(".")[2]
    connection = _UNEARTHED.get(written)
    # "Yn" says that the neutral is brought out, and `grounded` whether it is earthed.
    earthed = connection in _EARTHED and part.flag("grounded", written in ("Yn", "Zn", "A"))
    clock = (part.number("phaseAngleClock") or 0) - (first.number("phaseAngleClock") or 0)
    return Winding(
        bus=end.bus.id,
        vn_kv=part.size("ratedU"),
        sn_mva=part.size("ratedS"),
        connection=_EARTHED[connection] if earthed and connection else connection,
        clock=round(clock) % 12,
        earthing_ohm=part.pair("rground", "xground") if earthed else 0j,
    )


def _changes_on_load(model: Model, end: Object) -> bool:
    changers = model.referring("RatioTapChanger", "TransformerEnd", end.id)
    return any(changer.flag("ltcFlag") for changer in changers)
