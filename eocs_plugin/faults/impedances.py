"""The impedances of sources in ohms, before any method's corrections."""

import math
from collections.abc import Sequence
from typing import TypeVar

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import (
    Element,
    FaultLevel,
    Feeder,
    Grid,
    ImportReport,
    Machine,
    Motor,
    Transformer,
)

T = TypeVar("T")


def given(element: Element, value: T | None) -> T:
    """A value that the scenario's assumptions have filled in if the source did not."""
    if value is None:
        cause = "its fault data are incomplete; let a scenario fill the gaps first"
        raise InputError(Problem(cause, place=f"{element.kind} {element.id}"))
    return value


def nominal_kv(grid: Grid, bus: str) -> float:
    return given(grid.bus[bus], grid.bus[bus].vn_kv)


def rated_kv(grid: Grid, transformer: Transformer) -> list[float]:
    return [winding.vn_kv or nominal_kv(grid, winding.bus) for winding in transformer.windings]


def star_ohm(pairs_ohm: Sequence[complex]) -> list[complex]:
    """The legs of three windings, from the impedances of the pairs 1-2, 2-3 and 3-1."""
    return [sum(pairs_ohm) / 2 - pairs_ohm[(i + 1) % 3] for i in range(3)]


def rated_ohm(grid: Grid, unit: Machine | Motor) -> float:
    """The impedance that is 1 pu on a unit's own rating."""
    return (unit.vn_kv or nominal_kv(grid, unit.bus)) ** 2 / given(unit, unit.sn_mva)


def machine_ohm(grid: Grid, machine: Machine) -> complex:
    z_pu = complex(machine.r_pu or 0.0, given(machine, machine.xdss_pu))
    return z_pu * rated_ohm(grid, machine)


def motor_ohm(grid: Grid, motor: Motor) -> complex:
    size_ohm = rated_ohm(grid, motor) / given(motor, motor.locked_rotor_current_pu)
    return _at_angle(size_ohm, given(motor, motor.r_to_x))


def fault_level(feeder: Feeder, case: Case, report: ImportReport) -> FaultLevel:
    if case == "min" and feeder.minimum is None:
        text = "the feeder has no minimum fault level, so minimum currents use its maximum"
        report.warn(text, feeder.id)
    return feeder.minimum if case == "min" and feeder.minimum else feeder.maximum


def feeder_ohm(grid: Grid, feeder: Feeder, level: FaultLevel, voltage_factor: float) -> complex:
    """The impedance that gives the stated fault level with this voltage behind it."""
    size_ohm = voltage_factor * nominal_kv(grid, feeder.bus) ** 2 / level.sk_mva
    return _at_angle(size_ohm, given(feeder, level.r_to_x))


def _at_angle(size_ohm: float, r_to_x: float) -> complex:
    return size_ohm * complex(r_to_x, 1) / math.hypot(r_to_x, 1)
