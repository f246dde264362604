"""Compares a grid with its model, and reports all in the model that the grid does not show."""

from eocs_plugin.grid import Element, Grid, ImportReport

from .model import LOADS, NEUTRAL_DEVICES, SERIES, SHUNTS, SWITCHES, UNITS, Model, Object
from .topology import Topology

_PASSIVE = {
    **dict.fromkeys(LOADS, "loads"),
    **dict.fromkeys(SHUNTS, "shunts"),
    "StaticVarCompensator": "static var compensators",
    "CsConverter": "line-commutated HVDC converters, which feed no fault",
    "Ground": "earthing switches",
}
_NODES = ("BusbarSection", "Junction")
_TAP_CHANGERS = ("RatioTapChanger", "PhaseTapChanger")


def report_leftovers(grid: Grid, topology: Topology, report: ImportReport) -> None:
    """Each piece of equipment and each switch state is in the grid, or else in the report."""
    model = topology.model
    report.leave_out("line charging, magnetising currents and phase shifts")
    connected = (model.follow(t, "ConductingEquipment") for t in model.every("Terminal"))
    known = model.every(*SERIES, "PowerTransformer", *UNITS, *SWITCHES)
    for source in dict.fromkeys([*known, *filter(None, connected)]):
        if source.kind in SWITCHES:
            _report_switch(source, topology, report)
        elif source.id not in grid.element:
            _report_equipment(source, topology, report)
    for source in model.objects.values():
        if source.kind.startswith(_TAP_CHANGERS) and (
            end := model.follow(source, "TransformerEnd")
        ):
            text = "tap positions: transformers are at their rated ratio"
            report.leave_out(text, end.text("PowerTransformer"))
        elif source.kind == "Terminal" and not model.follow(source, "ConductingEquipment"):
            report.warn("the equipment of a terminal is in no file, and is left out", source.id)
    _report_states(model, report)
    _report_results(grid, topology, report)


def _report_equipment(source: Object, topology: Topology, report: ImportReport) -> None:
    terminals = topology.model.terminals(source.id)
    is_on = source.in_service and (not terminals or any(t.is_connected for t in terminals))
    note = report.warn if is_on else report.leave_out
    if source.kind in _PASSIVE:
        report.leave_out(_PASSIVE[source.kind], source.id)
    elif source.kind in (*SERIES, "PowerTransformer", *UNITS):
        # A unit that has its bus was left out for its data, with a note of its own.
        if source.kind not in UNITS or not topology.ends(source, 1):
            note(f"a {source.kind} that lacks a terminal, node or winding is left out", source.id)
    elif source.kind == "VsConverter":
        note("an HVDC voltage-source converter is left out, though it may feed a fault", source.id)
    elif source.kind not in (*_NODES, *NEUTRAL_DEVICES):
        text = f"the class {source.kind} is left out, though it may feed or carry fault current"
        note(text, source.id)


def _report_switch(switch: Object, topology: Topology, report: ImportReport) -> None:
    model = topology.model
    terminals = model.terminals(switch.id)
    nodes = list(filter(None, map(model.node, terminals)))
    if not switch.is_open and not switch.in_service:
        report.warn("a closed switch that is not in service is taken as open", switch.id)
    elif len(nodes) != 2:
        if topology.conducts(switch) and switch.kind != "GroundDisconnector":
            report.warn("a closed switch that does not have two nodes is left out", switch.id)
    elif nodes[0] is nodes[1] and switch.is_open:
        text = "an open switch has both ends on one node; is the TP file that of this SSH file?"
        report.warn(text, switch.id)


def _report_states(model: Model, report: ImportReport) -> None:
    """A state that is missing counts as closed, and so does one whose object cannot be found."""
    switches, terminals = model.every(*SWITCHES), model.every("Terminal")
    if not any(o.text("open") or o.text("connected") for o in (*switches, *terminals)):
        report.warn("there is no SSH file: switches are in their normal state, all else connected")
    else:
        for switch in switches:
            if not switch.text("open") and switch.document.kind == "EQ":
                report.warn("no SSH file has this switch, so it is in its normal state", switch.id)
    for stray in model.strays:
        if stray.is_open or not (stray.is_connected and stray.in_service):
            report.warn("the SSH file switches off objects that are in no EQ file", stray.id)
        elif stray.document.kind == "SC":
            report.warn("the SC file has fault data of objects that are in no EQ file", stray.id)


def _report_results(grid: Grid, topology: Topology, report: ImportReport) -> None:
    """An SV file shows the state of a load flow, which should be that of the SSH file."""
    model, working = topology.model, {element.id for element in grid.working(Element)}
    for status in model.every("SvStatus"):
        if not status.in_service and (id_ := status.text("ConductingEquipment")) in working:
            report.warn("the SV file has this out of service, but the SSH file decides", id_)
    for state in model.every("SvSwitch"):
        if (switch := model.follow(state, "Switch")) and switch.is_open != state.is_open:
            text = "the SV file has this switch in another state, but the SSH file decides"
            report.warn(text, switch.id)
