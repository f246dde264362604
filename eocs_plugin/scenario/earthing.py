"""Zero-sequence data: clears placeholders, and fills gaps with what a scenario declares."""

import re
from collections import Counter
from dataclasses import replace
from typing import TypeVar

from eocs_plugin.faults.impedances import is_earthed
from eocs_plugin.grid import (
    UNEARTHED,
    Element,
    FaultLevel,
    Feeder,
    Grid,
    Impedance,
    ImportReport,
    Line,
    Machine,
    Renewable,
    Transformer,
)
from eocs_plugin.grid.model import only_earths, switched
from eocs_plugin.scenario.defaults import PLACEHOLDER_PU, changed, positive
from eocs_plugin.scenario.sections import (
    AssumedZeroSequence,
    GeneratorData,
    ZeroFeeder,
    ZeroGenerator,
    ZeroLink,
    ZeroTransformer,
)

L = TypeVar("L", Line, Impedance)

_KEY = "assume.zero_sequence"
_MOST_Z0_TO_Z = 1000.0


def without_placeholders(grid: Grid) -> Grid:
    """The grid without stand-ins. Only an earth fault misses them, so nothing is reported here."""

    def cleared(element: Element) -> Element:
        match element:
            case Line() if _stands_in(element.z0_ohm, element.z_ohm):
                return replace(element, z0_ohm=None)
            case Impedance(z0_ohm=0) if element.z_ohm:  # a huge one is an equivalent's open branch
                return replace(element, z0_ohm=None)
            case Transformer() if any(map(_stands_in, element.z0_ohm or (), element.z_ohm)):
                return replace(element, z0_ohm=None)
            case Machine(z0_pu=complex(imag=x0_pu)) if not 0 < x0_pu < PLACEHOLDER_PU:
                return replace(element, z0_pu=None)
            case Feeder():
                minimum = element.minimum and _cleared_level(element.minimum)
                return replace(element, maximum=_cleared_level(element.maximum), minimum=minimum)
        return element

    return changed(grid, Element, cleared)


def without_idle_transformers(grid: Grid) -> Grid:
    """A transformer on one winding is out, unless that winding earths its bus."""

    def checked(transformer: Transformer) -> Transformer:
        if not (transformer.in_service and only_earths(transformer)) or is_earthed(transformer):
            return transformer
        return replace(switched(transformer, True), in_service=False)

    return changed(grid, Transformer, checked)


def _stands_in(z0_ohm: complex | None, z_ohm: complex) -> bool:
    if z0_ohm is None:
        return False
    vanishes = (z_ohm.imag and not z0_ohm.imag) or (z_ohm and not z0_ohm)
    return bool(vanishes) or not abs(z0_ohm) < _MOST_Z0_TO_Z * max(abs(z_ohm), 1.0)


def _cleared_level(level: FaultLevel) -> FaultLevel:
    if level.x0_to_x is None or positive(level.x0_to_x):
        return level
    return replace(level, x0_to_x=None, r0_to_x0=None)


def with_machine_data(machine: Machine, data: GeneratorData) -> Machine:
    """A machine with the negative sequence, zero sequence and earthing that `generators` gives."""
    z2_pu = _overridden(machine.z2_pu, data.r2_pu, data.x2_pu)
    z0_pu = _overridden(machine.z0_pu, data.r0_pu, data.x0_pu)
    earthing_ohm = machine.earthing_ohm
    if data.earthed is False:
        earthing_ohm = complex(UNEARTHED)
    elif data.earthed:
        own_ohm = earthing_ohm if earthing_ohm and abs(earthing_ohm) < UNEARTHED else 0j
        earthing_ohm = _overridden(own_ohm, data.earthing_r_ohm, data.earthing_x_ohm)
    return replace(machine, z2_pu=z2_pu, z0_pu=z0_pu, earthing_ohm=earthing_ohm)


def _overridden(z: complex | None, r: float | None, x: float | None) -> complex | None:
    if r is None and x is None:
        return z
    z = z or 0j
    return complex(z.real if r is None else r, z.imag if x is None else x)


def with_assumptions(grid: Grid, assume: AssumedZeroSequence, report: ImportReport) -> Grid:
    """The grid with the declared values wherever it has none."""
    if assume == AssumedZeroSequence():
        return grid
    load_flow_only = all(line.z0_ohm is None for line in grid.every(Line))
    unit_buses = _unit_buses(grid)

    def filled(element: Element) -> Element:
        match element:
            case Line() if assume.line:
                return _link(element, assume.line, report)
            case Impedance() if assume.impedance:
                return _link(element, assume.impedance, report)
            case Transformer() if assume.transformer:
                wound = _wound(element, grid, unit_buses, assume.transformer, report)
                return _transformer(wound, assume.transformer, report)
            case Feeder() if assume.feeder:
                return _feeder(element, assume.feeder, report)
            case Machine() if assume.generator:
                return _machine(element, assume.generator, report)
            case Machine(earthing_ohm=None, z0_pu=None) if load_flow_only:
                # It may well be earthed, so earth faults must be refused for want of its x0.
                return replace(element, earthing_ohm=0j)
        return element

    return changed(grid, Element, filled)


def _link(link: L, assume: ZeroLink, report: ImportReport) -> L:
    if link.z0_ohm is not None:
        return link
    ratios = f"R0 = {assume.r0_to_r:g} R and X0 = {assume.x0_to_x:g} X"
    report.assume(f"no zero-sequence impedance: {ratios} ({_KEY}.{link.kind})", link.id)
    z0_ohm = complex(assume.r0_to_r * link.z_ohm.real, assume.x0_to_x * link.z_ohm.imag)
    return replace(link, z0_ohm=z0_ohm)


def _unit_buses(grid: Grid) -> set[str]:
    """The buses that have a machine or a converter, and one branch."""
    branches = Counter(bus for e in grid.elements if len(e.buses) > 1 for bus in e.buses)
    units = (e for e in grid.elements if isinstance(e, Machine | Renewable))
    return {unit.bus for unit in units if branches[unit.bus] == 1}


def _wound(
    transformer: Transformer,
    grid: Grid,
    unit_buses: set[str],
    assume: ZeroTransformer,
    report: ImportReport,
) -> Transformer:
    """The transformer with a connection for each winding, from the highest voltage down."""
    windings = list(transformer.windings)
    if all(winding.connection for winding in windings):
        return transformer
    kv = [grid.bus[winding.bus].vn_kv or 0.0 for winding in windings]
    at_unit = [winding.bus in unit_buses for winding in windings]
    order = sorted(range(len(windings)), key=lambda i: (-kv[i], at_unit[i]))
    key = "vector_group" if len(windings) == 2 else "three_winding_group"
    if len(windings) == 2 and at_unit[order[1]] and assume.step_up_group:
        key = "step_up_group"
    if (group := getattr(assume, key)) is None:
        return transformer
    letters = re.findall("[YZ]N?|D", group.upper())
    for i, connection in zip(order, letters, strict=True):
        windings[i] = replace(windings[i], connection=windings[i].connection or connection)
    which = (
        "a winding without a connection"
        if any(winding.connection for winding in transformer.windings)
        else "no vector group"
    )
    report.assume(f"{which}: {group} ({_KEY}.transformer.{key})", transformer.id)
    return replace(transformer, windings=tuple(windings))


def _transformer(
    transformer: Transformer, assume: ZeroTransformer, report: ImportReport
) -> Transformer:
    ratio = assume.z0_to_z
    if transformer.z0_ohm is not None or ratio is None or not is_earthed(transformer):
        return transformer
    text = f"no zero-sequence impedance: Z0 = {ratio:g} Z ({_KEY}.transformer.z0_to_z)"
    report.assume(text, transformer.id)
    return replace(transformer, z0_ohm=tuple(ratio * z_ohm for z_ohm in transformer.z_ohm))


def _feeder(feeder: Feeder, assume: ZeroFeeder, report: ImportReport) -> Feeder:
    def filled(level: FaultLevel, case: str) -> FaultLevel:
        if level.x0_to_x is not None:
            return level
        values = f"X0 = {assume.x0_to_x:g} X"
        if level.r0_to_x0 is None and assume.r0_to_x0 is not None:
            level = replace(level, r0_to_x0=assume.r0_to_x0)
            values += f" and R0 = {assume.r0_to_x0:g} X0"
        text = f"no zero sequence at the {case} fault level: {values} ({_KEY}.feeder)"
        report.assume(text, feeder.id)
        return replace(level, x0_to_x=assume.x0_to_x)

    maximum = filled(feeder.maximum, "maximum")
    minimum = feeder.minimum and filled(feeder.minimum, "minimum")
    return replace(feeder, maximum=maximum, minimum=minimum)


def _machine(machine: Machine, assume: ZeroGenerator, report: ImportReport) -> Machine:
    earthing_ohm, z0_pu = machine.earthing_ohm, machine.z0_pu
    if earthing_ohm is None:
        earthing_ohm = complex(assume.earthing_r_ohm, assume.earthing_x_ohm)
        how = f"earthed through {earthing_ohm:g} ohm" if earthing_ohm else "solidly earthed"
        if not assume.earthed:
            earthing_ohm, how = complex(UNEARTHED), "not earthed"
        report.assume(f"no earthing of the machine: {how} ({_KEY}.generator)", machine.id)
    if z0_pu is None and abs(earthing_ohm) < UNEARTHED:
        z0_pu = 1j * assume.x0_pu
        report.assume(f"no x0: {assume.x0_pu:g} pu ({_KEY}.generator.x0_pu)", machine.id)
    return replace(machine, earthing_ohm=earthing_ohm, z0_pu=z0_pu)
