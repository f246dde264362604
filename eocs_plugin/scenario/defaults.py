"""Fills what a grid's source does not say, and reports each assumption."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from eocs_plugin.grid import (
    Element,
    FaultLevel,
    Feeder,
    Grid,
    ImportReport,
    Line,
    Machine,
    Motor,
    Switch,
    Transformer,
)
from eocs_plugin.scenario.plausibility import warn_of_rating
from eocs_plugin.scenario.sections import AssumedGenerator, Assumptions

E = TypeVar("E", bound=Element)

PLACEHOLDER_PU = 999.0
_LARGEST_LIKELY_MVA = 5000.0
_LEAST_LIKELY_PU = 0.02
_MOST_LIKELY_MOTOR_PU = 1 / _LEAST_LIKELY_PU
_LOW_VOLTAGE_KV = 1.0
# IEC 60909-0, for groups of low-voltage motors and for large high-voltage motors.
_MOTOR_R_TO_X_LOW, _MOTOR_R_TO_X_HIGH = 0.42, 0.1


def changed(grid: Grid, kind: type[E], change: Callable[[E], Element]) -> Grid:
    """The grid with `change` made to every element of one kind."""
    elements = (change(e) if isinstance(e, kind) else e for e in grid.elements)
    return replace(grid, elements=tuple(elements))


def positive(value: float | None) -> float | None:
    """A value, unless it is one of the ways in which files say that they have none."""
    return value if value is not None and 0 < value < math.inf else None


def without_placeholders(grid: Grid, report: ImportReport) -> Grid:
    """The grid without the subtransient impedances that only stand in for missing ones."""
    given = {m.xdss_pu for m in grid.every(Machine) if 0 < (m.xdss_pu or 0) < PLACEHOLDER_PU}

    def cleared(machine: Machine) -> Machine:
        xdss_pu = machine.xdss_pu
        if xdss_pu is not None:
            if xdss_pu != 0 and not xdss_pu >= PLACEHOLDER_PU and not {xdss_pu} == given == {1}:
                return machine
            report.leave_out(f"x''d = {xdss_pu:g} pu, which is a placeholder", machine.id)
        return replace(machine, xdss_pu=None, r_pu=None)

    return changed(grid, Machine, cleared)


def with_voltages(grid: Grid, assume: Assumptions, report: ImportReport) -> Grid:
    """The grid with a nominal voltage on every bus."""
    known = {bus.id: vn_kv for bus in grid.buses if (vn_kv := positive(bus.vn_kv))}
    if len(known) == len(grid.buses):
        return grid
    inferred = _spread(grid, known)
    for transformer in grid.every(Transformer):
        for winding in transformer.windings:
            if winding.bus not in inferred and (rated_kv := positive(winding.vn_kv)):
                inferred = _spread(grid, {winding.bus: rated_kv}) | inferred
    for bus in (bus.id for bus in grid.buses if bus.id not in known):
        if bus in inferred:
            report.assume("no nominal voltage: that of a joined bus or transformer winding", bus)
        else:
            text = f"no nominal voltage: {assume.bus.vn_kv:g} kV (assume.bus.vn_kv)"
            report.assume(text, bus)
            report.warn(f"{text}; the currents in kA rest on this assumption", bus)
    buses = (replace(bus, vn_kv=inferred.get(bus.id, assume.bus.vn_kv)) for bus in grid.buses)
    return replace(grid, buses=tuple(buses))


def _spread(grid: Grid, known: dict[str, float]) -> dict[str, float]:
    """Voltages carried along lines and switches."""
    neighbours = defaultdict(list)
    for link in grid.elements:
        if isinstance(link, Line | Switch):
            neighbours[link.from_bus].append(link.to_bus)
            neighbours[link.to_bus].append(link.from_bus)
    voltages, queue = dict(known), deque(known)
    while queue:
        bus = queue.popleft()
        for other in neighbours[bus]:
            if other not in voltages:
                voltages[other] = voltages[bus]
                queue.append(other)
    return voltages


def rating_mva(machine: Machine, assume: AssumedGenerator, report: ImportReport) -> float:
    """A machine's rating: its own, or the best that its limits tell."""
    if sn_mva := positive(machine.sn_mva):
        return sn_mva
    factor = f"{assume.power_factor:g} (assume.generator.power_factor)"
    if p_max_mw := positive(abs(machine.p_max_mw or 0)):
        sn_mva, text = p_max_mw / assume.power_factor, f"no rating: Pmax / {factor}"
    elif q_max_mvar := positive(abs(machine.q_max_mvar or 0)):
        sn_mva, text = q_max_mvar, "no rating and no Pmax: Qmax"
    else:
        sn_mva = assume.sn_mva
        text = f"no rating, Pmax or Qmax: {sn_mva:g} MVA (assume.generator.sn_mva)"
        _warn(report, machine, f"{text}; the currents rest on this assumption")
    report.assume(text, machine.id)
    if not machine.p_max_mw and abs(machine.p_mw) > sn_mva:
        text = "the assumed rating is below the machine's output; give sn_mva under generators"
        _warn(report, machine, text)
    if (p_max_mw or machine.q_max_mvar) and sn_mva > _LARGEST_LIKELY_MVA:
        text = f"a rating above {_LARGEST_LIKELY_MVA:g} MVA rests on a limit that may be a dummy"
        _warn(report, machine, f"{text}; give sn_mva under generators")
    return sn_mva


def with_source_data(grid: Grid, assume: Assumptions, report: ImportReport) -> Grid:
    """The grid with all that a fault method needs of its machines, motors and external grids."""

    def filled(element: Element) -> Element:
        if isinstance(element, Machine):
            return _machine(element, assume.generator, report)
        if isinstance(element, Motor):
            return _motor(element, grid, assume, report)
        if isinstance(element, Feeder):
            return _feeder(element, assume.feeder.r_to_x, report)
        return element

    return changed(grid, Element, filled)


def _machine(machine: Machine, assume: AssumedGenerator, report: ImportReport) -> Machine:
    if machine.xdss_pu is None:
        warn_of_rating(machine, report)
    machine = replace(machine, sn_mva=rating_mva(machine, assume, report))
    if machine.xdss_pu is None:
        text = f"no x''d: {assume.xdss_pu:g} pu (assume.generator.xdss_pu)"
        report.assume(text if machine.r_pu else f"{text}, with no resistance", machine.id)
        machine = replace(machine, xdss_pu=assume.xdss_pu, r_pu=machine.r_pu or 0.0)
    elif machine.xdss_pu < _LEAST_LIKELY_PU:
        text = f"x''d below {_LEAST_LIKELY_PU:g} pu is used as given, but no machine has so little"
        _warn(report, machine, f"{text}; is it on the machine's own rating?")
    elif machine.xdss_pu >= 1:
        _warn(report, machine, "x''d of 1 pu or more is used as given, but is unlikely")
    if not machine.power_factor:
        text = f"no rated power factor: {assume.power_factor:g} (assume.generator.power_factor)"
        report.assume(text, machine.id)
        machine = replace(machine, power_factor=assume.power_factor)
    return machine


def _motor(motor: Motor, grid: Grid, assume: Assumptions, report: ImportReport) -> Motor:
    if not motor.locked_rotor_current_pu:
        current_pu = assume.motor.locked_rotor_current_pu
        text = f"no starting current: {current_pu:g} pu (assume.motor.locked_rotor_current_pu)"
        report.assume(text, motor.id)
        motor = replace(motor, locked_rotor_current_pu=current_pu)
    elif motor.in_service and motor.locked_rotor_current_pu > _MOST_LIKELY_MOTOR_PU:
        text = f"a fault current above {_MOST_LIKELY_MOTOR_PU:g} times the unit's rated current"
        report.warn(f"{text} is used as given, but is unlikely; check its units", motor.id)
    if motor.r_to_x is None:
        r_to_x = assume.motor.r_to_x
        if r_to_x is None:
            low = (grid.bus[motor.bus].vn_kv or 0) <= _LOW_VOLTAGE_KV
            r_to_x = _MOTOR_R_TO_X_LOW if low else _MOTOR_R_TO_X_HIGH
        report.assume(f"no R/X of the motor: {r_to_x:g} (assume.motor.r_to_x)", motor.id)
        motor = replace(motor, r_to_x=r_to_x)
    return motor


def _feeder(feeder: Feeder, r_to_x: float, report: ImportReport) -> Feeder:
    def filled(level: FaultLevel, case: str) -> FaultLevel:
        if level.r_to_x is not None:
            return level
        text = f"no R/X at the {case} fault level: {r_to_x:g} (assume.feeder.r_to_x)"
        report.assume(text, feeder.id)
        return replace(level, r_to_x=r_to_x)

    maximum = filled(feeder.maximum, "maximum")
    minimum = feeder.minimum and filled(feeder.minimum, "minimum")
    return replace(feeder, maximum=maximum, minimum=minimum)


def _warn(report: ImportReport, machine: Machine, text: str) -> None:
    if machine.in_service:
        report.warn(text, machine.id)
