"""Turns impedances in ohms into a per-unit network. Fault methods decide the ohms."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eocs_plugin.compiled import Ints
from eocs_plugin.faults.converters import pack_sites
from eocs_plugin.faults.impedances import given, nominal_kv, rated_kv
from eocs_plugin.faults.network import BASE_MVA, Network
from eocs_plugin.grid import (
    Characteristic,
    Element,
    Grid,
    Impedance,
    ImportReport,
    Line,
    Motor,
    Renewable,
    Switch,
    Transformer,
)
from eocs_plugin.grid.model import Unit

_EARTH = -1
_LEAST_PU = 1e-10
"""Stands in for no impedance at all, so that a loop of such branches shares its current evenly."""


class _Branch(NamedTuple):
    ends: tuple[int, int]
    taps: tuple[float, float]
    z_pu: complex
    emf_pu: float
    sustains: bool


class NetworkBuilder:
    """Collects the working elements of a grid."""

    def __init__(self, grid: Grid, report: ImportReport) -> None:
        self._grid, self._report = grid, report
        self._node = _fuse(grid)
        first_bus = {node: bus for bus, node in reversed(self._node.items())}
        self._base_kv = [nominal_kv(grid, first_bus[node]) for node in range(len(first_bus))]
        self._rows: list[_Branch] = []
        self._branches: dict[str, list[int]] = defaultdict(list)
        self._ratings_pu: dict[int, dict[Characteristic, float]] = defaultdict(dict)

    def add_lines(self, z_ohm: Callable[[Line], complex] = lambda line: line.z_ohm) -> None:
        """Add all lines and series impedances."""
        for line in self._grid.working(Line):
            from_kv, to_kv = (nominal_kv(self._grid, bus) for bus in line.buses)
            if max(from_kv, to_kv) > 1.15 * min(from_kv, to_kv):
                self._report.warn("the line joins buses of different nominal voltage", line.id)
            self._add(line, self._node[line.from_bus], self._node[line.to_bus], z_ohm(line))
        for link in self._grid.working(Impedance):
            ratio = nominal_kv(self._grid, link.from_bus) / nominal_kv(self._grid, link.to_bus)
            self._add(link, self._node[link.from_bus], self._node[link.to_bus], link.z_ohm, ratio)

    def add_transformer(self, transformer: Transformer, z_ohm: Sequence[complex]) -> None:
        """Add a transformer whose pairs of windings have these impedances."""
        windings = transformer.windings
        kv = rated_kv(self._grid, transformer)
        if len(windings) == 2:
            if all(winding.connected for winding in windings):
                start, end = (self._node[winding.bus] for winding in windings)
                self._add(transformer, start, end, z_ohm[0], kv[0] / kv[1])
            return
        star = len(self._base_kv)
        self._base_kv.append(kv[0])
        for i, winding in enumerate(windings):
            if winding.connected:
                leg_ohm = sum(z_ohm) / 2 - z_ohm[(i + 1) % 3]
                end = self._node[winding.bus]
                self._add(transformer, star, end, leg_ohm, kv[0] / kv[i])

    def add_source(self, unit: Unit, z_ohm: complex, emf_pu: float) -> None:
        """Add a voltage, in per unit of its bus's nominal one, behind an impedance."""
        node = self._node[unit.bus]
        emf_pu *= nominal_kv(self._grid, unit.bus) / self._base_kv[node]
        self._add(unit, node, _EARTH, z_ohm, emf_pu=emf_pu)

    def add_converter(self, unit: Renewable, curve: Characteristic) -> None:
        ratings_pu = self._ratings_pu[self._node[unit.bus]]
        ratings_pu[curve] = ratings_pu.get(curve, 0.0) + given(unit, unit.sn_mva) / BASE_MVA

    def network(
        self,
        levels: int | None,
        held_pu: Callable[[float], float] = lambda vn_kv: 0.0,
        aligned: bool = False,
    ) -> Network:
        """The network, on which converters feed faults at most `levels` branches away."""
        earth, rows = len(self._base_kv), self._rows
        ends = np.array([row.ends for row in rows], np.int64).reshape(-1, 2)
        sites = pack_sites(self._ratings_pu)
        return Network(
            grid=self._grid,
            node=self._node,
            base_kv=np.array(self._base_kv, float),
            branches=dict(self._branches),
            ends=np.where(ends == _EARTH, earth, ends),
            taps=np.array([row.taps for row in rows], float).reshape(-1, 2),
            z_pu=np.array([row.z_pu for row in rows], complex),
            emf_pu=np.array([row.emf_pu for row in rows], complex),
            closed=np.ones(len(rows), bool),
            sustains=np.array([row.sustains for row in rows], bool),
            sites=sites,
            nearby=None if levels is None else self._nearby(sites.node, levels),
            held_pu=np.array([held_pu(kv) for kv in self._base_kv], float),
            aligned=aligned,
        )

    def _add(
        self,
        element: Element,
        start: int,
        end: int,
        z_ohm: complex,
        ratio: float = 1.0,
        emf_pu: float = 0.0,
    ) -> None:
        """`z_ohm` is on the side of `start`, which has `ratio` times the voltage of `end`."""
        base_kv = self._base_kv[start]
        tap = 0.0 if end == _EARTH else -ratio * self._base_kv[end] / base_kv
        z_pu = z_ohm * BASE_MVA / base_kv**2
        if abs(z_pu) < _LEAST_PU:
            z_pu = 1j * _LEAST_PU
        self._branches[element.id].append(len(self._rows))
        sustains = not isinstance(element, Motor)
        self._rows.append(_Branch((start, end), (1.0, tap), z_pu, emf_pu, sustains))

    def _nearby(self, site_nodes: Ints, levels: int) -> sparse.csr_array:
        # Distances are counted over elements, so a three-winding transformer is one step.
        touched = [
            (number, node)
            for number, branches in enumerate(self._branches.values())
            for branch in branches
            for node in self._rows[branch].ends
            if node != _EARTH
        ]
        nodes = len(self._base_kv)
        touches = _marks(touched, (len(self._branches), nodes))
        reach = _marks([(n, s) for s, n in enumerate(site_nodes)], (nodes, len(site_nodes)))
        for _ in range(levels):
            before, reach = reach.nnz, reach + touches.T @ (touches @ reach)
            if reach.nnz == before:
                break
        return sparse.csr_array(reach).sorted_indices()


def _marks(places: Sequence[tuple[int, int]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns = np.array(places, np.int32).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def _fuse(grid: Grid) -> dict[str, int]:
    """The node of each bus in service."""
    number = {bus.id: i for i, bus in enumerate(bus for bus in grid.buses if bus.in_service)}
    joined = [(number[s.from_bus], number[s.to_bus]) for s in grid.working(Switch)]
    _, nodes = connected_components(_marks(joined, (len(number), len(number))), directed=False)
    return dict(zip(number, nodes.tolist(), strict=True))
