"""The grid as the page's diagram needs it. Buses and elements go by their numbers in its lists."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from eocs_plugin.export.html.layout import Points, positions
from eocs_plugin.grid import Earthing, Element, Grid, Transformer
from eocs_plugin.grid.breakers import Supply
from eocs_plugin.grid.model import all_buses, only_earths

_LONGEST_ID = 16
_CIRCUIT_GAP = 0.14
_CLEARANCE = 0.08


def label(element: Element) -> str:
    """Its id, which the sheets use too, unless that is too long to read, as an mRID is."""
    return element.name if element.name and len(element.id) > _LONGEST_ID else element.id


def diagram(grid: Grid) -> dict[str, Any]:
    """Each bus with its point, and each element with the points that it runs through."""
    # A boundary set lists the border points of a whole continent.
    used = {bus for element in grid.elements for bus in all_buses(element)}
    grid = replace(grid, buses=tuple(bus for bus in grid.buses if bus.id in used))
    (points, placed), supply = positions(grid), Supply(grid)
    at = dict(zip(grid.bus, points.tolist(), strict=True))
    paths, working = dict(_paths(grid, at)), {element.id for element in grid.working(Element)}
    buses = [
        {**_named(bus), "kv": bus.vn_kv, "at": _xy(at[bus.id]), "live": supply.is_live(bus.id)}
        for bus in grid.buses
    ]
    number = {id_: i for i, id_ in enumerate(grid.bus)}
    elements = [
        {
            **_named(element),
            "kind": "transformer" if isinstance(element, Transformer) else element.kind,
            "buses": [number[bus] for bus in _ends(element)],
            "on": element.id in working,
            "path": [_xy(point) for point in paths[element.id]],
        }
        for element in grid.elements
        if not isinstance(element, Earthing)
    ]
    return {"buses": buses, "elements": elements, "placed": placed}


def _paths(grid: Grid, at: dict[str, complex]) -> Iterator[tuple[str, list[complex]]]:
    """Parallel circuits are spread apart, and three windings meet in the middle."""
    corridors = defaultdict(list)
    for element in grid.elements:
        ends = [at[bus] for bus in _ends(element)]
        if len(ends) == 2:
            corridors[frozenset(_ends(element))].append(element)
        elif len(ends) == 3:
            middle = sum(ends) / 3
            yield element.id, [ends[0], middle, ends[1], middle, ends[2]]
        else:
            yield element.id, ends
    points = np.array(list(at.values()), complex)
    tree = KDTree(np.column_stack([points.real, points.imag]))
    for circuits in corridors.values():
        start, end = (at[bus] for bus in _ends(circuits[0]))
        middle = (start + end) / 2
        near = tree.query_ball_point((middle.real, middle.imag), abs(end - start) / 2)
        detour = _detour(start, end, points[near])
        across = 1j * (end - start) / max(abs(end - start), 1) * _CIRCUIT_GAP
        for number, circuit in enumerate(circuits):
            start, end = (at[bus] for bus in _ends(circuit))
            aside, lead = detour + across * (number - (len(circuits) - 1) / 2), 0.2 * (end - start)
            bends = [start + lead + aside, end - lead + aside] if aside else []
            yield circuit.id, [start, *bends, end]


def _detour(start: complex, end: complex, buses: Points) -> complex:
    """How far a branch steps aside, so that it covers no other bus and none of that one's lines."""
    if (length := abs(end - start)) < 3 * _CLEARANCE:
        return 0j
    direction = (end - start) / length
    seen = (buses - start) / direction
    beside = seen.imag[(seen.real > _CLEARANCE) & (seen.real < length - _CLEARANCE)]
    if not (abs(beside) < _CLEARANCE).any():
        return 0j
    # It grows with the length, so that two branches along one row of buses part too.
    offsets = (2 * _CLEARANCE + 0.06 * length) * np.array([1, -1, 1.6, -1.6])
    room = np.minimum(abs(beside - offsets[:, None]).min(axis=1), 2 * _CLEARANCE)
    return complex(1j * direction * offsets[room.argmax()])


def _ends(element: Element) -> tuple[str, ...]:
    """A transformer that is open on one side is still drawn between its buses."""
    return all_buses(element) if only_earths(element) else element.buses


def _named(element: Element) -> dict[str, str]:
    name = "" if element.name == element.id else element.name
    return {"id": element.id, "name": name, "label": label(element)}


def _xy(point: complex) -> tuple[float, float]:
    return round(point.real, 3), round(point.imag, 3)
