"""Adds a scenario's mutual couplings to a grid."""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

from eocs_plugin.grid import Coupling, Grid, Line, Switch
from eocs_plugin.grid.couplings import TOO_STRONG, run_opposite, too_strong
from eocs_plugin.grid.nodes import merge_buses
from eocs_plugin.scenario.locations import Key, NameResolver
from eocs_plugin.scenario.sections import CouplingData


def with_couplings(grid: Grid, entries: Sequence[CouplingData], resolver: NameResolver) -> Grid:
    """The grid with these couplings, in place of any that it has between the same lines."""
    if not entries:
        return grid
    index, node = resolver.index("line", grid.every(Line), grid.elements), merge_buses(grid, Switch)
    stated: dict[Key, Coupling] = {}
    for number, data in enumerate(entries):
        key = "couplings", number
        lines = [line for _, line in resolver.find_all((*key, "lines"), index.find, data.lines)]
        if len(lines) < 2:
            continue
        if lines[0].id == lines[1].id:
            resolver.add((*key, "lines"), f"both are {lines[0].id}; a coupling needs two lines")
        elif data.z0m_to_z0 and (lacking := [line.id for line in lines if not line.z0_ohm]):
            cause = f"z0m_to_z0 needs the zero-sequence impedance of {' and '.join(lacking)}"
            resolver.add(key, f"{cause}; declare assume.zero_sequence.line")
        else:
            z0m_ohm = _size_ohm(data, lines)
            if z0m_ohm and _is_opposite(data, lines, node, resolver):
                z0m_ohm = -z0m_ohm
            coupling = Coupling(lines=(lines[0].id, lines[1].id), z0m_ohm=z0m_ohm, parts=data.parts)
            if any(_overlap(coupling, earlier) for earlier in stated.values()):
                resolver.add(key, "an earlier entry couples the same parts of these lines")
            stated[key] = coupling
    return _with_stated(grid, stated, resolver)


def _with_stated(grid: Grid, stated: Mapping[Key, Coupling], resolver: NameResolver) -> Grid:
    pairs, kept = {frozenset(each.lines) for each in stated.values()}, []
    for coupling in grid.couplings:
        if frozenset(coupling.lines) in pairs:
            text = "the scenario's coupling takes the place of the grid's"
            resolver.report.assume(text, *coupling.lines)
        else:
            kept.append(coupling)
    grid = replace(grid, couplings=(*kept, *stated.values()))
    impossible = {id_ for group in too_strong(grid) for id_ in group}
    for key, coupling in stated.items():
        if coupling.z0m_ohm and impossible.issuperset(coupling.lines):
            resolver.add(key, TOO_STRONG)
    return grid


def _size_ohm(data: CouplingData, lines: Sequence[Line]) -> complex:
    if not data.z0m_to_z0:
        return complex(data.r0m_ohm or 0, data.x0m_ohm or 0)
    coupled = zip(lines, data.parts, strict=True)
    roots = (cmath.sqrt((line.z0_ohm or 0) * (end - start)) for line, (start, end) in coupled)
    return data.z0m_to_z0 * prod(roots)


def _is_opposite(
    data: CouplingData, lines: Sequence[Line], node: Mapping[str, int], resolver: NameResolver
) -> bool:
    opposite = run_opposite(lines, node) if data.opposite is None else data.opposite
    if opposite is not None:
        return opposite
    text = "these coupled lines share no bus, so their first buses are taken to be at the same end"
    resolver.report.warn(f"{text}; state opposite under couplings", *(line.id for line in lines))
    return False


def _overlap(one: Coupling, other: Coupling) -> bool:
    theirs = dict(zip(other.lines, other.parts, strict=True))
    return all(
        line in theirs and max(start, theirs[line][0]) < min(end, theirs[line][1])
        for line, (start, end) in zip(one.lines, one.parts, strict=True)
    )
