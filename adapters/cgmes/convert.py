"""From a model to a grid, with an account of all that is not used."""

from collections import Counter, defaultdict
from dataclasses import replace

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid, ImportReport, Line, Machine, Switch, Transformer

from .boundary import with_tie_lines, without_doubles
from .branches import branches
from .earthing import couplings, earthed_shunts, with_neutral_devices
from .leftovers import report_leftovers
from .model import Model, Object
from .origin import with_origin
from .topology import Topology
from .units import units


def to_grid(model: Model, name: str, report: ImportReport) -> Grid:
    """The model as a grid, or an `InputError` with all that is wrong."""
    if not model.every("Terminal"):
        raise InputError("the model has no equipment")
    topology = Topology(model)
    elements = [*branches(topology, report), *units(topology, report)]
    elements = with_neutral_devices(elements, topology, report)
    elements += earthed_shunts(topology, report)
    order = {id_: number for number, id_ in enumerate(model.objects)}
    grid = Grid(
        name=name,
        buses=tuple(sorted(topology.buses, key=lambda bus: order[bus.id])),
        elements=tuple(sorted(elements, key=lambda element: order[element.id])),
        couplings=tuple(couplings(elements, model, report)),
    )
    report_leftovers(grid, topology, report)
    model.raise_problems()
    ends = filter(None, map(topology.end, model.every("Terminal")))
    inner = {switch.id for switch in topology.inner_switches}
    placed = [(t, bus.id) for t, bus, _ in ends if t.text("ConductingEquipment") not in inner]
    boundary = {bus for terminal, bus in placed if _is_boundary(model.node(terminal), model)}
    boundary |= {bus.id for bus in grid.buses if _is_boundary(model.objects[bus.id], model)}
    grid = _without_open_ends(grid, placed, report)
    grid = without_doubles(grid, boundary, model, report)
    grid, seconds = with_tie_lines(grid, boundary, report)
    grid = _with_power_stations(grid, model, report)
    bus_of = {terminal.id: bus for terminal, bus in placed}
    return with_origin(grid, model, bus_of, seconds)


def _is_boundary(node: Object | None, model: Model) -> bool:
    """Whether a node is a boundary point, or like one lies on a line and in no substation."""
    if node is None:
        return False
    if node.document.is_boundary or model.referring("BoundaryPoint", "ConnectivityNode", node.id):
        return True
    container = model.follow(node, "ConnectivityNodeContainer")
    if container and container.kind == "Line":
        return True
    # A merged model may keep both sides of a boundary point on an ordinary node.
    terminals = model.referring("Terminal", node.kind, node.id)
    equipment = filter(None, (model.follow(t, "ConductingEquipment") for t in terminals))
    return Counter(e.kind for e in equipment) == {"ACLineSegment": 2, "EquivalentInjection": 2}


def _without_open_ends(grid: Grid, placed: list[tuple[Object, str]], report: ImportReport) -> Grid:
    """A bus-branch model shows an open line end as a node with the line and an open switch."""
    equipment = defaultdict(list)
    for terminal, bus in placed:
        equipment[bus].append(grid.element.get(terminal.text("ConductingEquipment")))
    cut = set()
    for here in equipment.values():
        rest = [e for e in here if not isinstance(e, Switch) or e.in_service]
        if len(here) > len(rest) == 1 and isinstance(rest[0], Line) and rest[0].in_service:
            report.assume("a line that ends at nothing but an open switch is out", rest[0].id)
            cut.add(rest[0].id)
    return grid.without(cut)


def _with_power_stations(grid: Grid, model: Model, report: ImportReport) -> Grid:
    """Pairs each unit transformer with the one machine on its low-voltage side."""
    coupled = defaultdict(list)
    for switch in grid.working(Switch):
        coupled[switch.from_bus].append(switch.to_bus)
        coupled[switch.to_bus].append(switch.from_bus)
    machines = defaultdict(list)
    for machine in grid.working(Machine):
        machines[machine.bus].append(machine.id)
    fed: dict[str, list[str]] = {}
    for transformer in grid.working(Transformer):
        if model.objects[transformer.id].flag("isPartOfGeneratorUnit"):
            side = [min(transformer.windings, key=lambda winding: winding.vn_kv or 0).bus]
            for bus in side:
                side += [other for other in dict.fromkeys(coupled[bus]) if other not in side]
            fed[transformer.id] = [id_ for bus in side for id_ in machines[bus]]
    claims, units_of = Counter(id_ for ids in fed.values() for id_ in ids), {}
    for id_, ids in fed.items():
        if len(ids) == 1 and claims[ids[0]] == 1 and len(grid.element[id_].buses) == 2:
            units_of[ids[0]] = id_
        else:
            text = "a unit transformer that is not one to one with a machine is a network one"
            report.assume(text, id_)
    elements = (
        replace(e, unit_transformer=units_of.get(e.id)) if isinstance(e, Machine) else e
        for e in grid.elements
    )
    return replace(grid, elements=tuple(elements))
