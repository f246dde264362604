"""The paper's fault method: machines as voltages behind reactances, renewables iterated."""

from typing import ClassVar, Literal

from pydantic import Field, NonNegativeInt

from eocs_plugin.faults import impedances
from eocs_plugin.faults.builder import NetworkBuilder
from eocs_plugin.faults.method import Case, SequenceMethod
from eocs_plugin.faults.network import Network
from eocs_plugin.grid import Feeder, Grid, ImportReport, Machine, Motor, Renewable, Transformer


class Superposition(SequenceMethod):
    """Sources behind their impedances, with the converters' currents found by iteration."""

    name = "superposition"
    version_1_defaults: ClassVar = {"renewable_levels": 3}

    voltage_factor: float = Field(1.0, ge=0.5, le=1.5)
    """The voltage behind every source, in per unit of its bus's nominal one."""
    renewable_levels: NonNegativeInt | Literal["all"] = "all"
    """A renewable feeds a fault that is at most this many lines or transformers away."""
    motors: bool = True
    """Whether motors feed the fault. They never do in the minimum case."""

    @property
    def description(self) -> str:
        text = f"superposition with c = {self.voltage_factor:g}, not IEC 60909"
        return text + (", which can give up to a fifth more" if self.voltage_factor <= 1 else "")

    def network(
        self, grid: Grid, report: ImportReport, case: Case = "max", sequences: int = 1
    ) -> Network:

        builder = NetworkBuilder(grid, report, sequences)
        builder.add_lines(self.line_capacitance)
        for transformer in grid.working(Transformer):
            builder.add_transformer(transformer)
        factor = self.voltage_factor
        for machine in grid.working(Machine):
            builder.add_machine(machine, impedances.machine_ohm(grid, machine), 1.0, factor)
        for feeder in grid.working(Feeder):
            level = impedances.fault_level(feeder, case, report)
            # Of its stated impedance and its stated fault level, the safer one holds.
            c = (min if case == "max" else max)(factor, level.voltage_factor or factor)
            z_ohm = impedances.feeder_ohm(grid, feeder, level, c)
            builder.add_feeder(feeder, level, z_ohm, factor)
        for motor in grid.working(Motor):
            if self.motors and case == "max":
                builder.add_motor(motor, impedances.motor_ohm(grid, motor), factor)
        for unit in grid.working(Renewable):
            builder.add_converter(
                unit, impedances.given(unit, unit.characteristic), self.converter_x2_pu
            )
        levels = self.renewable_levels
        return builder.network(levels=None if levels == "all" else levels)
