"""Turns impedances in ohms into a per-unit network. Fault methods decide the ohms."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from eocs_plugin import wording
from eocs_plugin.errors import InputError
from eocs_plugin.faults import impedances
from eocs_plugin.faults.converters import pack_converters
from eocs_plugin.faults.coupling import with_couplings
from eocs_plugin.faults.graph import within
from eocs_plugin.faults.impedances import (
    Path,
    Point,
    given,
    nominal_kv,
    rated_kv,
    rated_ohm,
    star_ohm,
)
from eocs_plugin.faults.kinds import NEGATIVE, POSITIVE, ZERO
from eocs_plugin.faults.network import BASE_MVA, LEAST_PU, Network
from eocs_plugin.grid import (
    Characteristic,
    Earthing,
    Element,
    FaultLevel,
    Feeder,
    Grid,
    Impedance,
    ImportReport,
    Line,
    Machine,
    Motor,
    Renewable,
    Switch,
    Transformer,
)
from eocs_plugin.grid.model import Unit, noun
from eocs_plugin.grid.nodes import merge_buses
from eocs_plugin.kernels.compiler import Ints, Phasors

_EARTH = -1
_STAND_IN = 1e-8
_TO_DECLARE = {
    "line": "r0_to_r and x0_to_x under assume.zero_sequence.line",
    "impedance": "r0_to_r and x0_to_x under assume.zero_sequence.impedance",
    "transformer": "vector_group or three_winding_group, and z0_to_z, under "
    "assume.zero_sequence.transformer",
    "external grid": "x0_to_x under assume.zero_sequence.feeder",
    "machine": "earthed and x0_pu under assume.zero_sequence.generator",
}


class MissingZeroSequenceError(InputError):
    ids: Sequence[str] = ()
    """The elements that lack the data."""


class _Branch(NamedTuple):
    buses: tuple[object, object]
    ends: tuple[int, int]
    taps: tuple[float, float]
    z_pu: complex
    emf_pu: float
    sequence: int
    is_voltage_source: bool


class NetworkBuilder:
    """Builds the `Network` of a fault method. Add every element that is to take part.

    Args:
        grid, report, sequences: As given to `FaultMethod.network`.
    """

    def __init__(self, grid: Grid, report: ImportReport, sequences: int = 1) -> None:
        self._grid, self._report, self._sequences = grid, report, sequences
        self._node = merge_buses(grid, Switch)
        first_bus = {node: bus for bus, node in reversed(self._node.items())}
        self._bus_nodes = len(first_bus)
        self._base_kv = [nominal_kv(grid, first_bus[n]) for n in range(len(first_bus))] * sequences
        self._stars: dict[tuple[str, int], int] = {}
        self._rows: list[_Branch] = []
        self._branches: dict[str, list[int]] = defaultdict(list)
        self._ratings_pu: dict[int, dict[Characteristic, float]] = defaultdict(dict)
        self._without_zero: dict[str, list[str]] = defaultdict(list)
        self._earthing_unknown: list[str] = []

    def add_lines(
        self, capacitance: bool = True, heat: Callable[[Line], float] = lambda line: 1.0
    ) -> None:
        """Add all lines and series impedances that are in service.

        Args:
            capacitance: Whether their zero-sequence capacitances count.
            heat: Gives the factor on a line's resistance.
        """
        for line in self._grid.working(Line):
            from_kv, to_kv = (nominal_kv(self._grid, bus) for bus in line.buses)
            if max(from_kv, to_kv) > 1.15 * min(from_kv, to_kv):
                self._report.warn("the line joins buses of different nominal voltage", line.id)
            self._add_link(line, heat(line), 1.0)
            if self._sequences > ZERO and capacitance and line.b0_siemens:
                for bus in line.buses:
                    self._add(line, ZERO, Path(bus, Point.EARTH, -2j / line.b0_siemens))
        for link in self._grid.working(Impedance):
            from_kv, to_kv = (nominal_kv(self._grid, bus) for bus in link.buses)
            self._add_link(link, 1.0, from_kv / to_kv)

    def add_transformer(self, transformer: Transformer, factors: Sequence[float] = ()) -> None:
        """Add a transformer. `factors` multiply the impedances of its pairs of windings."""
        windings, kv = transformer.windings, rated_kv(self._grid, transformer)
        factors = factors or [1.0] * len(transformer.z_ohm)
        z_ohm = [k * z for k, z in zip(factors, transformer.z_ohm, strict=True)]
        if len(windings) == 3:
            legs = zip(windings, star_ohm(z_ohm), kv, strict=True)
            paths = [Path(Point.STAR, w.bus, z, kv[0] / u) for w, z, u in legs if w.connected]
        elif len(transformer.buses) == 2:
            paths = [Path(windings[0].bus, windings[1].bus, z_ohm[0], kv[0] / kv[1])]
        else:
            paths = []
        for sequence in range(min(self._sequences, ZERO)):
            for path in paths:
                self._add(transformer, sequence, path)
        if self._sequences > ZERO:
            paths0 = impedances.transformer_paths(self._grid, transformer, factors)
            self._add_zero(transformer, paths0)

    def add_machine(self, machine: Machine, z_ohm: complex, factor: float, emf_pu: float) -> None:
        """Add a synchronous machine.

        Args:
            z_ohm: Its subtransient impedance.
            factor: A correction of its impedances in all sequences.
            emf_pu: The voltage behind it, in per unit of its bus's nominal voltage.
        """
        z2_ohm = z_ohm if machine.z2_pu is None else machine.z2_pu * rated_ohm(self._grid, machine)
        self._add_source(machine, factor * z_ohm, factor * z2_ohm, emf_pu)
        if self._sequences > NEGATIVE and machine.z2_pu is None:
            self._report.assume("no negative-sequence impedance: the subtransient one", machine.id)
        if self._sequences > ZERO:
            self._add_zero(machine, impedances.machine_paths(self._grid, machine, factor))
            if machine.earthing_ohm is None:
                self._earthing_unknown.append(machine.id)

    def add_feeder(self, feeder: Feeder, level: FaultLevel, z_ohm: complex, emf_pu: float) -> None:
        """Add an external grid as `emf_pu` behind `z_ohm`. `level` gives the other sequences."""
        self._add_source(feeder, z_ohm, level.z2_to_z * z_ohm, emf_pu)
        if self._sequences > ZERO:
            self._add_zero(feeder, impedances.feeder_paths(feeder.bus, level, z_ohm))

    def add_motor(self, motor: Motor, z_ohm: complex, emf_pu: float) -> None:
        """Add a motor as `emf_pu` behind its locked-rotor impedance `z_ohm`."""
        self._add_source(motor, z_ohm, z_ohm, emf_pu)

    def add_converter(
        self, unit: Renewable, curve: Characteristic, x2_pu: float | None = None
    ) -> None:
        """Add a current source that follows `curve`, with any negative-sequence reactance."""
        ratings_pu, sn_mva = self._ratings_pu[self._node[unit.bus]], given(unit, unit.sn_mva)
        ratings_pu[curve] = ratings_pu.get(curve, 0.0) + sn_mva / BASE_MVA
        if self._sequences > NEGATIVE and x2_pu is None:
            text = "the converter gives no negative-sequence current (solver.converter_x2_pu)"
            self._report.assume(text, unit.id)
        elif self._sequences > NEGATIVE and x2_pu is not None:
            z_ohm = 1j * x2_pu * nominal_kv(self._grid, unit.bus) ** 2 / sn_mva
            self._add(unit, NEGATIVE, Path(unit.bus, Point.EARTH, z_ohm))

    def network(
        self,
        levels: int | None = None,
        fault_voltage_pu: Callable[[float], float] = lambda vn_kv: 0.0,
        fixed_converters: bool = False,
    ) -> Network:
        """The finished network. Raises an `InputError` if it lacks zero-sequence data.

        The grid's earthing devices and couplings are added here, since no method corrects them.

        Args:
            levels: Converters feed faults at most this many branches away. By default, all faults.
            fault_voltage_pu: Gives the voltage at a fault from the nominal voltage in kV. It is -c
                for an equivalent voltage source, with no voltage behind the sources.
            fixed_converters: Whether converters always add their largest current to the fault's.
        """
        self._refuse_gaps()
        for device in self._grid.working(Earthing) if self._sequences > ZERO else ():
            self._add(device, ZERO, Path(device.bus, Point.EARTH, device.z0_ohm))
        earth, rows = len(self._base_kv), self._rows
        ends = np.array([row.ends for row in rows], np.int64).reshape(-1, 2)
        converters = pack_converters(self._ratings_pu)
        # Distances are counted over elements, so a three-winding transformer is one step.
        joined = [
            [node for leg in legs for node in rows[leg].ends if 0 <= node < self._bus_nodes]
            for legs in self._branches.values()
        ]
        network = Network(
            grid=self._grid,
            node=self._node,
            sequences=self._sequences,
            base_kv=np.array(self._base_kv, float),
            branches=dict(self._branches),
            buses=[row.buses for row in rows],
            ends=np.where(ends == _EARTH, earth, ends),
            taps=np.array([row.taps for row in rows], float).reshape(-1, 2),
            z_pu=self._impedances(ends),
            emf_pu=np.array([row.emf_pu for row in rows], complex),
            sequence=np.array([row.sequence for row in rows], np.int64),
            closed=np.ones(len(rows), bool),
            is_voltage_source=np.array([row.is_voltage_source for row in rows], bool),
            converters=converters,
            nearby=None
            if levels is None
            else within(joined, self._bus_nodes, converters.node, levels),
            fault_voltage_pu=np.array(
                [fault_voltage_pu(kv) for kv in self._base_kv[: self._bus_nodes]], float
            ),
            fixed_converters=fixed_converters,
        )
        if self._sequences > ZERO and self._grid.couplings:
            network = with_couplings(network, self._report)
        if dead := [bus for bus, node in self._node.items() if not network.alive[node]]:
            text = "these buses are dead: they have no path to a machine or an external grid"
            self._report.warn(text, *dead)
        if self._sequences > ZERO:
            self._warn_of_earthing(network)
        return network

    def _impedances(self, ends: Ints) -> Phasors:
        """Each branch's, with a stand-in where it has none.

        The stand-in grows with the real impedances beside it: its outage would otherwise lose
        most digits at low voltage, where those are large in per unit.
        """
        z_pu = np.array([row.z_pu for row in self._rows], complex)
        if (is_real := abs(z_pu) >= abs(LEAST_PU)).all():
            return z_pu
        shorts = ends[~is_real & (ends[:, 1] != _EARTH)]
        count = len(self._base_kv) + 1
        links = coo_array((np.ones(len(shorts)), tuple(shorts.T)), (count, count))
        part, least_pu = connected_components(links, directed=False)[1], np.full(count, np.inf)
        np.minimum.at(least_pu, part[ends[is_real]], abs(z_pu[is_real, None]))
        stand_in_pu = np.nan_to_num(_STAND_IN * least_pu[part[ends[:, 0]]], posinf=0)
        return np.where(is_real, z_pu, 1j * np.maximum(stand_in_pu, abs(LEAST_PU)))

    def _add_link(self, link: Line | Impedance, heat: float, ratio: float) -> None:
        z0_ohm = 0j if link.z0_ohm is None and not link.z_ohm else link.z0_ohm
        for sequence, z_ohm in enumerate((link.z_ohm, link.z_ohm, z0_ohm)[: self._sequences]):
            if z_ohm is None:
                self._add_zero(link, None)
            else:
                hot_ohm = complex(z_ohm.real * heat, z_ohm.imag)
                self._add(link, sequence, Path(link.from_bus, link.to_bus, hot_ohm, ratio))

    def _add_source(self, unit: Unit, z_ohm: complex, z2_ohm: complex, emf_pu: float) -> None:
        """`emf_pu` is in per unit of the nominal voltage of the unit's own bus."""
        emf_pu *= nominal_kv(self._grid, unit.bus) / self._base_kv[self._node[unit.bus]]
        self._add(unit, POSITIVE, Path(unit.bus, Point.EARTH, z_ohm), emf_pu)
        if self._sequences > NEGATIVE:
            self._add(unit, NEGATIVE, Path(unit.bus, Point.EARTH, z2_ohm))

    def _add_zero(self, element: Element, paths: Sequence[Path] | None) -> None:
        if paths is None:
            self._without_zero[noun(element)].append(element.id)
        for path in paths or ():
            self._add(element, ZERO, path)

    def _add(self, element: Element, sequence: int, path: Path, emf_pu: float = 0.0) -> None:
        start, end = self._at(element, sequence, path.start), self._at(element, sequence, path.end)
        base_kv = self._base_kv[start]
        tap = 0.0 if end == _EARTH else -path.ratio * self._base_kv[end] / base_kv
        z_pu = path.z_ohm * BASE_MVA / base_kv**2
        is_voltage_source = not isinstance(element, Motor | Renewable)
        self._branches[element.id].append(len(self._rows))
        self._rows.append(
            _Branch(path[:2], (start, end), (1.0, tap), z_pu, emf_pu, sequence, is_voltage_source)
        )

    def _at(self, element: Element, sequence: int, point: str | Point) -> int:
        if isinstance(point, str):
            return sequence * self._bus_nodes + self._node[point]
        if point is Point.EARTH:
            return _EARTH
        if (element.id, sequence) not in self._stars:
            assert isinstance(element, Transformer)
            self._stars[element.id, sequence] = len(self._base_kv)
            self._base_kv.append(rated_kv(self._grid, element)[0])
        return self._stars[element.id, sequence]

    def _refuse_gaps(self) -> None:
        if not self._without_zero:
            return
        self._without_zero["machine"] += self._earthing_unknown
        error = MissingZeroSequenceError(
            *(
                f"no zero-sequence data, or only placeholders, for {wording.count(len(ids), kind)} "
                f"({wording.some(ids)}); for earth faults, declare {_TO_DECLARE[kind]}"
                for kind, ids in self._without_zero.items()
                if ids
            )
        )
        error.ids = [id_ for ids in self._without_zero.values() for id_ in ids]
        raise error

    def _warn_of_earthing(self, network: Network) -> None:
        if self._earthing_unknown:
            text = "the grid gives no earthing for these machines, so they count as not earthed"
            self._report.warn(f"{text} (assume.zero_sequence.generator)", *self._earthing_unknown)
        live = (bus for bus, node in self._node.items() if network.alive[node])
        if unearthed := [bus for bus in live if not network.is_earthed(bus)]:
            text = "no path to earth, so a fault on these buses draws no earth current"
            self._report.warn(text, *unearthed)
