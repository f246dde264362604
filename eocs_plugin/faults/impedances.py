"""The equivalent circuits of elements in ohms, before any method's corrections."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import (
    UNEARTHED,
    Element,
    FaultLevel,
    Feeder,
    Grid,
    ImportReport,
    Machine,
    Motor,
    Transformer,
)
from eocs_plugin.grid.model import noun

T = TypeVar("T")


def given(element: Element, value: T | None) -> T:
    """A value that the scenario's assumptions have filled in if the source did not."""
    if value is None:
        cause = "its fault data are incomplete; let a scenario fill the gaps first"
        raise InputError(Problem(cause, place=f"{noun(element)} {element.id}"))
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
        text = "the external grid has no minimum fault level, so minimum currents use its maximum"
        report.warn(text, feeder.id)
    return feeder.minimum if case == "min" and feeder.minimum else feeder.maximum


def feeder_ohm(grid: Grid, feeder: Feeder, level: FaultLevel, voltage_factor: float) -> complex:
    """The impedance that gives the stated fault level with this voltage behind it."""
    size_ohm = voltage_factor * nominal_kv(grid, feeder.bus) ** 2 / level.sk_mva
    return _at_angle(size_ohm, given(feeder, level.r_to_x))


def _at_angle(size_ohm: float, r_to_x: float) -> complex:
    return size_ohm * complex(r_to_x, 1) / math.hypot(r_to_x, 1)


class Point(Enum):
    EARTH = auto()
    STAR = auto()
    """The star point of a transformer's circuit, at its first winding's rated voltage."""


class Path(NamedTuple):
    """`z_ohm` is on the side of `start`, which has `ratio` times the voltage of `end`."""

    start: str | Point
    end: str | Point
    z_ohm: complex
    ratio: float = 1.0


def is_earthed(transformer: Transformer) -> bool:
    return any(w.connected and w.connection in ("YN", "ZN") for w in transformer.windings)


def machine_paths(grid: Grid, machine: Machine, factor: float) -> list[Path] | None:
    if machine.earthing_ohm is None or abs(machine.earthing_ohm) >= UNEARTHED:
        return []
    if machine.z0_pu is None:
        return None
    z_ohm = factor * machine.z0_pu * rated_ohm(grid, machine) + 3 * machine.earthing_ohm
    return [Path(machine.bus, Point.EARTH, z_ohm)]


def feeder_paths(bus: str, level: FaultLevel, z_ohm: complex) -> list[Path] | None:
    if level.x0_to_x is None:
        return None
    if level.x0_to_x >= UNEARTHED:
        return []
    r_to_x = z_ohm.real / z_ohm.imag if level.r0_to_x0 is None else level.r0_to_x0
    return [Path(bus, Point.EARTH, level.x0_to_x * z_ohm.imag * complex(r_to_x, 1))]


def transformer_paths(
    grid: Grid, transformer: Transformer, factors: Sequence[float]
) -> list[Path] | None:
    """An earthed star passes zero sequence on, a delta takes it up, and a zigzag earths its bus."""
    windings, kv = transformer.windings, rated_kv(grid, transformer)
    if any(winding.connection is None for winding in windings):
        return None
    if not is_earthed(transformer):
        return []
    if transformer.z0_ohm is None:
        return None
    pairs_ohm = [k * z for k, z in zip(factors, transformer.z0_ohm, strict=True)]
    share = transformer.z0_first_share
    two = [share * pairs_ohm[0], (1 - share) * pairs_ohm[0]]
    legs_ohm = two if len(windings) == 2 else star_ohm(pairs_ohm)
    legs, zigzags = [], []
    for i, (winding, leg_ohm) in enumerate(zip(windings, legs_ohm, strict=True)):
        ratio, earthing_ohm = kv[0] / kv[i], 3 * winding.earthing_ohm
        if winding.connection == "D":
            legs.append(Path(Point.STAR, Point.EARTH, leg_ohm))
        elif winding.connected and winding.connection == "YN":
            legs.append(Path(Point.STAR, winding.bus, leg_ohm + earthing_ohm * ratio**2, ratio))
        elif winding.connected and winding.connection == "ZN":
            own_ohm = pairs_ohm[max(i - 1, 0)] / ratio**2
            zigzags.append(Path(winding.bus, Point.EARTH, own_ohm + earthing_ohm))
    if transformer.z0_magnetising_ohm is not None:
        legs.append(Path(Point.STAR, Point.EARTH, transformer.z0_magnetising_ohm))
    return _without_needless_star(legs) + zigzags


def _without_needless_star(legs: list[Path]) -> list[Path]:
    """A transformer that is one branch in each sequence is one that the search can bound."""
    if len(legs) < 2 or all(leg.end is Point.EARTH for leg in legs):
        return []
    if len(legs) > 2:
        return legs
    first, second = sorted(legs, key=lambda leg: leg.end is Point.EARTH)
    z_ohm = (first.z_ohm + second.z_ohm) / first.ratio**2
    return [Path(first.end, second.end, z_ohm, second.ratio / first.ratio)]
