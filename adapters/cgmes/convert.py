"""From a model to a grid, with an account of all that is not used."""

from collections import Counter, defaultdict
from dataclasses import replace

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid, ImportReport, Line, Machine, Switch, Transformer

from .boundary import with_tie_lines, without_doubles
from .branches import completed
from .model import SWITCHES, UNITS, Model, Object
from .origin import origin
from .topology import Topology, moved, tables_of
from .units import units

_BRANCHES = ("ACLineSegment", "PowerTransformer", "SeriesCompensator", "EquivalentBranch")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
_NOT_MODELLED = {
    "MutualCoupling": "mutual coupling of lines, which counts for earth faults",
    "PetersenCoil": "Petersen coils, which count for earth faults",
    "GroundingImpedance": "earthing impedances that are equipment of their own",
}
_NUMBERS = {"ACLineSegment": ("r", "x"), "PowerTransformerEnd": ("r", "x", "ratedU")}


def to_grid(model: Model, name: str, report: ImportReport) -> Grid:
    """The model as a grid, or an `InputError` with all that is wrong."""
    _check_numbers(model)
    topology = Topology(model, tables_of(model), report)
    buses = topology.named_buses()
    branches = [completed(element, topology, report) for element in topology.grid.elements]
    # pypowsybl's order is not that of the files.
    order = defaultdict(lambda: len(model.objects), {k: i for i, k in enumerate(model.objects)})
    elements = sorted([*branches, *units(topology, report)], key=lambda e: (order[e.id], e.id))
    model.raise_problems()
    grid = Grid(
        name=name,
        buses=tuple(sorted(buses.values(), key=lambda bus: (order[bus.id], bus.id))),
        elements=tuple(moved(element, buses) for element in elements),
    )
    _account_for_the_rest(topology, report)
    placed = [(terminal, buses[bus].id) for terminal, bus in topology.placed_terminals()]
    boundary = {bus for terminal, bus in placed if _is_boundary(model.node(terminal), model)}
    boundary |= {b.id for b in grid.buses if _is_boundary(model.objects.get(b.id), model)}
    grid = _without_open_ends(grid, placed, report)
    grid = without_doubles(grid, boundary, model, report)
    grid, seconds = with_tie_lines(grid, boundary, report)
    grid = _with_power_stations(grid, model, report)
    bus_of = {terminal.id: bus for terminal, bus in placed}
    return replace(grid, origin={"cgmes": origin(grid, model, bus_of, seconds)})


def _check_numbers(model: Model) -> None:
    """pypowsybl would take a missing or mistyped impedance for 0."""
    for kind, keys in _NUMBERS.items():
        for source in model.every(kind):
            for key in keys:
                if source.number(key) is None and (kind, key) == ("ACLineSegment", "x"):
                    source.refuse(key, "a number")
    model.raise_problems()
    if not model.every("Terminal"):
        raise InputError("the model has no equipment")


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


def _account_for_the_rest(topology: Topology, report: ImportReport) -> None:
    model, kept = topology.model, topology.grid.element
    for kinds, text in (_LOADS, "loads"), *(((k,), t) for k, t in _NOT_MODELLED.items()):
        for source in model.every(*kinds):
            report.leave_out(text, source.id)
    switches = {row.id: row for row in topology.tables.rows("switches")}
    for source in model.every(*_BRANCHES, *UNITS):
        if source.id in switches:
            report.assume("a branch without impedance is a coupler, with no relay", source.id)
        elif source.id not in kept and source.id not in topology.ends:
            report.warn(f"a {source.kind} that pypowsybl cannot connect is left out", source.id)
    for source in model.every(*SWITCHES):
        row = switches.get(source.id)
        if not row and source.id not in kept and _joins_two_nodes(source, model):
            report.warn("a closed switch that pypowsybl cannot connect is left out", source.id)
        elif row and not (row.open or source.in_service or source.id in kept):
            report.warn("a closed switch that is not in service is taken as closed", source.id)


def _joins_two_nodes(switch: Object, model: Model) -> bool:
    nodes = {model.node(terminal) for terminal in model.terminals(switch.id)}
    return len(nodes) > 1 and not switch.is_open
