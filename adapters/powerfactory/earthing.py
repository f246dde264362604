"""What only earth faults see: earthing transformers, earthed shunts, and couplings on towers."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from eocs_plugin.grid import Coupling, Earthing, Element, Grid, ImportReport, Line, Switch
from eocs_plugin.grid.couplings import run_opposite
from eocs_plugin.grid.nodes import merge_buses

from .lines import per_km, tower_type
from .objects import IncompleteError, Object, Project
from .wiring import Placed

_ISOLATED = 2
"""A value of ``ignd``, which older versions have in place of ``cgnd``."""
_EARTHED_STAR = 2
"""The value of ``ctech`` for 3PH-'YN'."""
_REACTOR, _CAPACITOR = 1, 2
"""Values of ``shtype``. The others are filters, which are capacitive at the grid's frequency."""


def is_earthed(source: Object) -> bool:
    """Whether an object is an earthing transformer or a shunt with a path to earth."""
    is_star = source.class_name == "ElmShnt" and source.number("ctech") == _EARTHED_STAR
    if not (source.class_name == "ElmNec" or (is_star and source.number("ncapa") != 0)):
        return False
    return not source.number("cgnd") and source.number("ignd") != _ISOLATED


def earthing(placed: Placed) -> Earthing:
    source = placed.object
    if source.class_name == "ElmNec":
        if (own_ohm := source.pair("R0", "X0")) is None:
            raise IncompleteError("it lacks R0 or X0")
        z0_ohm = own_ohm + 3 * placed.earthing_ohm("Re", "Xe")
    else:
        steps = source.positive("ncapa") or 1
        neutrals = 1 if source.number("iZeConfig") else steps
        z0_ohm = _step_ohm(source) / steps + 3 * placed.earthing_ohm("Re", "Xe") / neutrals
    return Earthing(
        id=placed.id,
        name=source.name,
        in_service=placed.in_service,
        bus=placed.buses[0].id,
        z0_ohm=z0_ohm,
    )


def _step_ohm(shunt: Object) -> complex:
    kind, square_kv = shunt.number("shtype"), shunt.needed("ushnm") ** 2
    if kind != _REACTOR:
        return -1j * square_kv / shunt.needed("qcapn" if kind == _CAPACITOR else "qtotn")
    x_ohm, quality = square_kv / shunt.needed("qrean"), shunt.positive("grea")
    r0_to_r, x0_to_x = shunt.positive("R0toR1") or 1.0, shunt.positive("X0toX1") or 1.0
    return complex(r0_to_r * x_ohm / quality if quality else 0, x0_to_x * x_ohm)


def couplings(
    project: Project, made: Mapping[Object, Sequence[Element]], grid: Grid, report: ImportReport
) -> Iterator[Coupling]:
    """The entries beside the diagonal of each tower's zero-sequence matrices."""
    towers = [tower for tower in project.objects("ElmTow") if tower.in_service]
    node = merge_buses(grid, Switch) if towers else {}
    for tower in towers:
        kind, listed = tower_type(tower), enumerate(tower.links("plines"))
        circuits = [(n, e) for n, source in listed if source for e in made.get(source, ())[:1]]
        for (row, one), (column, other) in combinations(circuits, 2):
            r0, x0 = (kind and per_km(kind, matrix, row, column) for matrix in ("R_c0", "X_c0"))
            lines = [each for each in (one, other) if isinstance(each, Line) and each.length_km]
            if not (isinstance(r0, float) and isinstance(x0, float) and len(lines) == 2):
                text = "a tower has no single type with R_c0 and X_c0, so its coupling is left out"
                report.warn(f"{text}; give it under couplings", one.id, other.id)
                continue
            if (opposite := run_opposite(lines, node)) is None:
                text = "these lines on one tower share no bus, so their first sides are taken to be"
                report.warn(f"{text} at the same end; if not, state couplings", one.id, other.id)
            length_km = min(line.length_km or 0 for line in lines)
            z0m_ohm = complex(r0, x0) * length_km * (-1 if opposite else 1)
            yield Coupling(lines=(one.id, other.id), z0m_ohm=z0m_ohm)
