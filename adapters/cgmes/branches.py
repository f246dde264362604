"""Joins what pypowsybl drops to its lines and transformers."""

from dataclasses import replace

from eocs_plugin.grid import Element, Impedance, ImportReport, Line, Switch, Transformer, Winding
from eocs_plugin.grid.model import Connection, Link

from .model import SWITCHES, Model, Object
from .topology import Topology

_UNEARTHED: dict[str, Connection] = {"D": "D", "Y": "Y", "Yn": "Y", "A": "Y", "Z": "Z", "Zn": "Z"}
_EARTHED: dict[str, Connection] = {"Y": "YN", "Z": "ZN"}


def completed(element: Element, topology: Topology, report: ImportReport) -> Element:
    """One of pypowsybl's branches, as the kind that the model makes it and with all its data."""
    if (source := topology.model.objects.get(element.id)) is None:
        return element
    element = replace(
        element, name=source.name, in_service=element.in_service and source.in_service
    )
    if isinstance(element, Transformer):
        return _transformer(element, source, topology, report)
    if not isinstance(element, Link) or isinstance(element, Switch):
        return element
    link = {key: vars(element)[key] for key in ("id", "name", "in_service", "from_bus", "to_bus")}
    if source.kind in SWITCHES:
        return Switch(**link)
    if source.kind == "SeriesCompensator":
        if source.flag("varistorPresent"):
            report.assume("the varistor of a series capacitor does not conduct", source.id)
        return Impedance(
            **link, z_ohm=source.pair("r", "x"), z0_ohm=source.pair("r0", "x0") or None
        )
    if source.kind == "EquivalentBranch":
        return _equivalent(Impedance(**link, z_ohm=0j), source, topology, report)
    if isinstance(element, Line):
        return _line(element, source)
    return element


def _line(line: Line, source: Object) -> Line:
    return replace(
        line,
        z0_ohm=source.pair("r0", "x0") if source.size("x0") else None,
        b0_siemens=source.number("b0ch"),
        length_km=source.size("length"),
        end_temperature_celsius=source.size("shortCircuitEndTemperature"),
    )


def _equivalent(
    link: Impedance, source: Object, topology: Topology, report: ImportReport
) -> Impedance:
    z_ohm = source.pair("positiveR12", "positiveX12") or source.pair("r", "x")
    back_ohm = source.pair("positiveR21", "positiveX21") or source.pair("r21", "x21")
    if back_ohm not in (0, z_ohm):
        report.warn("an asymmetric equivalent branch has its 1-2 value both ways", source.id)
    base = topology.model.follow(source, "BaseVoltage")
    from_kv, to_kv = (topology.grid.bus[bus].vn_kv or 1 for bus in link.buses)
    base_kv = base.size("nominalVoltage") if base and from_kv != to_kv else None
    scale = (from_kv / (base_kv or from_kv)) ** 2
    z0_ohm = source.pair("zeroR12", "zeroX12") * scale
    return replace(link, z_ohm=z_ohm * scale, z0_ohm=z0_ohm or None)


def _transformer(
    transformer: Transformer, source: Object, topology: Topology, report: ImportReport
) -> Transformer:
    model = topology.model
    by_terminal = {
        end.text("Terminal"): end
        for end in model.referring("PowerTransformerEnd", "PowerTransformer", source.id)
    }
    terminals = [topology.terminal(source.id, side) for side in range(len(transformer.windings))]
    ends = [by_terminal[t.id] for t in terminals if t and t.id in by_terminal]
    if len(ends) != len(terminals):
        report.warn("the ends of the transformer do not match its terminals", source.id)
        return transformer
    windings = tuple(
        _winding(winding, end, ends[0])
        for winding, end in zip(transformer.windings, ends, strict=True)
    )
    # Each end has its own ohms; ours are those of the first.
    scales = [((windings[0].vn_kv or 1) / (w.vn_kv or 1)) ** 2 for w in windings]
    legs = [end.pair("r0", "x0") * scale for end, scale in zip(ends, scales, strict=True)]
    pairs = [leg + legs[(i + 1) % len(legs)] for i, leg in enumerate(legs)]
    shunt = sum(end.pair("g0", "b0") / scale for end, scale in zip(ends, scales, strict=True))
    split = len(legs) == 2 and all(leg.imag > 0 for leg in legs)
    return replace(
        transformer,
        windings=windings,
        z0_ohm=tuple(pairs[: len(transformer.z_ohm)]) if all(z.imag for z in pairs) else None,
        # Exporters differ in the sign of a magnetising susceptance.
        z0_magnetising_ohm=1 / complex(shunt.real, -abs(shunt.imag)) if shunt else None,
        z0_first_share=legs[0].imag / pairs[0].imag if split else 0.5,
        on_load_tap_changer=any(_changes_on_load(model, end) for end in ends),
    )


def _winding(winding: Winding, end: Object, first: Object) -> Winding:
    written = end.text("connectionKind").rpartition(".")[2]
    connection = _UNEARTHED.get(written)
    # "Yn" says that the neutral is brought out, and `grounded` whether it is earthed.
    earthed = connection in _EARTHED and end.flag("grounded", written in ("Yn", "Zn", "A"))
    clock = (end.number("phaseAngleClock") or 0) - (first.number("phaseAngleClock") or 0)
    return replace(
        winding,
        sn_mva=end.size("ratedS") or winding.sn_mva,
        connection=_EARTHED[connection] if earthed and connection else connection,
        clock=round(clock) % 12,
        earthing_ohm=end.pair("rground", "xground") if earthed else 0j,
    )


def _changes_on_load(model: Model, end: Object) -> bool:
    changers = model.referring("RatioTapChanger", "TransformerEnd", end.id)
    return any(changer.flag("ltcFlag") for changer in changers)
