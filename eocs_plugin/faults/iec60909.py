"""IEC 60909-0:2016: an equivalent voltage source at the fault, and corrected impedances."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from eocs_plugin.faults import impedances
from eocs_plugin.faults.builder import NetworkBuilder
from eocs_plugin.faults.impedances import given, nominal_kv
from eocs_plugin.faults.kinds import ZERO
from eocs_plugin.faults.method import Case, SequenceMethod
from eocs_plugin.faults.network import Network, UnitCorrection
from eocs_plugin.grid import (
    Characteristic,
    Feeder,
    Grid,
    ImportReport,
    Knot,
    Line,
    Machine,
    Motor,
    Renewable,
    Transformer,
)
from eocs_plugin.kernels.topology import mark_reachable


class Iec60909(SequenceMethod):
    """The standard's initial symmetrical current, with converters as fixed current sources."""

    name = "iec60909"

    low_voltage_tolerance_percent: Literal[6, 10] = 10
    """The voltage tolerance of grids up to 1 kV. It decides their voltage factors."""
    end_temperature_celsius: float = Field(80.0, ge=20, le=500)
    """For minimum currents: the end temperature of lines that give none."""
    transformer_x_pu: float = Field(0.12, gt=0, le=1)
    """The reactance from which K_T is worked out for a transformer without a rating."""

    @property
    def description(self) -> str:
        return "iec60909, the equivalent voltage source of IEC 60909-0:2016"

    def network(
        self, grid: Grid, report: ImportReport, case: Case = "max", sequences: int = 1
    ) -> Network:

        return Corrections(self, grid, report, case).network(sequences)


_LOW_VOLTAGE_KV = 1.0
_PER_KELVIN = 0.004


@dataclass(frozen=True)
class Corrections:
    """Factors by which impedances are multiplied. In the minimum case they are all 1."""

    method: Iec60909
    grid: Grid
    report: ImportReport
    case: Case

    def network(self, sequences: int) -> Network:
        grid, builder = self.grid, NetworkBuilder(self.grid, self.report, sequences)
        builder.add_lines(self.method.line_capacitance, self._heat)
        for transformer in grid.working(Transformer):
            builder.add_transformer(transformer, self._of_transformer(transformer))
        for machine in grid.working(Machine):
            builder.add_machine(machine, self._machine_ohm(machine), self._of_machine(machine), 0)
        for feeder in grid.working(Feeder):
            level = impedances.fault_level(feeder, self.case, self.report)
            c = level.voltage_factor or self._c(nominal_kv(grid, feeder.bus))
            builder.add_feeder(feeder, level, impedances.feeder_ohm(grid, feeder, level, c), 0)
        if self.case == "max":
            for motor in grid.working(Motor):
                builder.add_motor(motor, impedances.motor_ohm(grid, motor), 0)
            for unit in grid.working(Renewable):
                fixed = Characteristic((Knot(0, given(unit, unit.i_limit_pu)),))
                builder.add_converter(unit, fixed, self.method.converter_x2_pu)
        network = builder.network(
            None, fault_voltage_pu=lambda vn_kv: -self._c(vn_kv), fixed_converters=True
        )
        return replace(network, variants=dict(self._inside_units(network)))

    def _c(self, vn_kv: float) -> float:
        """The voltage factor c."""
        if vn_kv > _LOW_VOLTAGE_KV:
            return 1.1 if self.case == "max" else 1.0
        deviation = 0.05 if self.method.low_voltage_tolerance_percent == 6 else 0.1
        return 1 + deviation if self.case == "max" else 1 - deviation

    def _heat(self, line: Line) -> float:
        if self.case == "max":
            return 1.0
        celsius = line.end_temperature_celsius
        if celsius is None:
            celsius = self.method.end_temperature_celsius
            text = f"no end temperature: {celsius:g} °C (solver.end_temperature_celsius)"
            self.report.assume(text, line.id)
        return 1 + _PER_KELVIN * (celsius - 20)

    def _machine_ohm(self, machine: Machine) -> complex:
        if machine.r_pu is None:
            r_to_x = 0.05 if given(machine, machine.sn_mva) >= 100 else 0.07
            r_to_x = 0.15 if self._rated_kv(machine) <= _LOW_VOLTAGE_KV else r_to_x
            self.report.assume(f"no stator resistance: {r_to_x:g} x''d (IEC 60909)", machine.id)
            machine = replace(machine, r_pu=r_to_x * given(machine, machine.xdss_pu))
        return impedances.machine_ohm(self.grid, machine)

    def _of_transformer(self, transformer: Transformer) -> list[float]:
        """K_T for each pair of windings, or the factor of its power station unit."""
        pairs = range(len(transformer.z_ohm))
        if self.case == "min":
            return [1.0 for _ in pairs]
        if machines := self._units.get(transformer.id):
            return [min(map(self._of_machine, machines))]
        factors = []
        for pair in pairs:
            lower_kv = min(nominal_kv(self.grid, w.bus) for w in transformer.pair(pair))
            factors.append(
                0.95 * self._c(lower_kv) / (1 + 0.6 * abs(self._x_pu(transformer, pair)))
            )
        return factors

    def _x_pu(self, transformer: Transformer, pair: int) -> float:
        """The reactance between two windings, on the smaller of their ratings."""
        ratings_mva = [w.sn_mva for w in transformer.pair(pair) if w.sn_mva]
        if not ratings_mva:
            x_pu = self.method.transformer_x_pu
            text = f"no rating: the correction takes x = {x_pu:g} pu (solver.transformer_x_pu)"
            self.report.assume(text, transformer.id)
            return x_pu
        rated_kv = impedances.rated_kv(self.grid, transformer)[0]
        return transformer.z_ohm[pair].imag * min(ratings_mva) / rated_kv**2

    def _of_machine(self, machine: Machine) -> float:
        """K_G, or in a power station unit K_S or K_SO."""
        if self.case == "min":
            return 1.0
        if machine.unit_transformer not in self._units:
            vn_kv = nominal_kv(self.grid, machine.bus)
            return vn_kv / self._rated_kv(machine) * self._c(vn_kv) / self._excitation(machine)
        transformer = self.grid.element[machine.unit_transformer]
        assert isinstance(transformer, Transformer)
        sides = zip(impedances.rated_kv(self.grid, transformer), transformer.buses, strict=True)
        (low_kv, _), (high_kv, high_bus) = sorted(sides)
        vn_kv = nominal_kv(self.grid, high_bus)
        mismatch = vn_kv / self._rated_kv(machine) * low_kv / high_kv
        if transformer.on_load_tap_changer:
            x_pu = abs(given(machine, machine.xdss_pu) - self._x_pu(transformer, 0))
            return mismatch**2 * self._c(vn_kv) / (1 + x_pu * _sine(machine))
        tap = 1 - abs(transformer.off_load_tap_percent) / 100
        return mismatch * tap * self._c(vn_kv) / self._excitation(machine)

    def _excitation(self, machine: Machine) -> float:
        """The voltage behind a machine's reactance at its rated load, over its rated voltage."""
        raised = 1 + machine.voltage_range_percent / 100
        return raised * (1 + given(machine, machine.xdss_pu) * _sine(machine))

    def _rated_kv(self, machine: Machine) -> float:
        return machine.vn_kv or nominal_kv(self.grid, machine.bus)

    @cached_property
    def _units(self) -> dict[str, list[Machine]]:
        """The machines of each power station unit, by its transformer."""
        able = {
            t.id for t in self.grid.working(Transformer) if len(t.windings) == len(t.buses) == 2
        }
        units: dict[str, list[Machine]] = {}
        for machine in self.grid.working(Machine) if self.case == "max" else ():
            if machine.unit_transformer in able:
                units.setdefault(machine.unit_transformer, []).append(machine)
            elif machine.unit_transformer:
                text = "its unit transformer is out or has three windings, so it takes K_G"
                self.report.assume(text, machine.id)
        return units

    def _inside_units(self, network: Network) -> Iterator[tuple[int, UnitCorrection]]:
        """For faults on the machine's side of a unit, the unit's factor gives way to K_G,S."""
        reached, queue = np.zeros(network.earth + 1, bool), np.empty(network.earth + 1, np.int64)
        for transformer_id, machines in self._units.items():
            changes = {transformer_id: 1 / min(map(self._of_machine, machines))}
            for machine in machines:
                inside = self._c(self._rated_kv(machine)) / self._excitation(machine)
                changes[machine.id] = inside / self._of_machine(machine)
            factors = {
                leg: factor
                for id_, factor in changes.items()
                for leg in network.branches[id_]
                if network.sequence[leg] != ZERO
            }
            node = network.node[machines[0].bus]
            rated_kv = max(map(self._rated_kv, machines))
            variant = UnitCorrection(
                factors, {node: -self._c(rated_kv) * rated_kv / network.base_kv[node]}
            )
            branch = network.branches[transformer_id][0]
            outside = max(network.ends[branch], key=lambda end: network.base_kv[end])
            count = mark_reachable(network.graph, node, outside, network.earth, reached, queue)
            # Where another path leads out of the unit, only the machine's own bus is inside it.
            leaks = (network.base_kv[reached[:-1]] >= network.base_kv[outside]).any()
            for inner in [node] if leaks else queue[:count].tolist():
                yield inner, variant


def _sine(machine: Machine) -> float:
    return math.sqrt(1 - given(machine, machine.power_factor) ** 2)
