"""Generators and batteries."""

import math
from collections.abc import Iterator
from dataclasses import replace

from eocs_plugin.grid import Element, ImportReport, Machine, Renewable

from .tables import Row, Tables, size

_UNLIMITED_MW = 9999.0
_BASE_MVA = 100.0
_CONVERTER_SOURCES = ("SOLAR", "WIND")


def units(tables: Tables, report: ImportReport) -> Iterator[Element]:
    reactances = tables.extension("generatorShortCircuit")
    for row in tables.rows("generators"):
        given = reactances.get(row.id)
        if given and (size(given.direct_sub_trans_x) or size(given.direct_trans_x)):
            yield _with_reactance(machine(tables, row), given, tables.nominal_kv(row), report)
        elif row.energy_source in _CONVERTER_SOURCES:
            report.assume("a wind or solar generator without x''d is a converter", row.id)
            yield converter(machine(tables, row), report)
        else:
            yield machine(tables, row)
    for row in tables.rows("batteries"):
        report.assume("a battery feeds a fault as a converter does", row.id)
        yield converter(machine(tables, row), report)


def machine(tables: Tables, row: Row) -> Machine:
    """A generator or battery, with what a load flow knows of it."""
    end = tables.end(row)
    return Machine(
        id=row.id,
        name=row.name,
        in_service=end.connected,
        bus=end.bus,
        sn_mva=size(getattr(row, "rated_s", None)),
        p_mw=row.target_p if math.isfinite(row.target_p) else 0.0,
        p_max_mw=size(row.max_p, _UNLIMITED_MW),
        q_max_mvar=size(row.max_q, _UNLIMITED_MW) or size(row.max_q_at_target_p, _UNLIMITED_MW),
    )


def converter(unit: Machine, report: ImportReport) -> Renewable:
    """The same unit as a converter."""
    if not unit.sn_mva and unit.p_max_mw:
        report.assume("no rating of the converter: its Pmax", unit.id)
    return Renewable(
        id=unit.id,
        name=unit.name,
        in_service=unit.in_service,
        bus=unit.bus,
        sn_mva=unit.sn_mva or unit.p_max_mw,
        p_mw=unit.p_mw,
    )


def _with_reactance(unit: Machine, given: Row, vn_kv: float, report: ImportReport) -> Machine:
    if not (x_ohm := size(given.direct_sub_trans_x)):
        report.warn("no x''d: the transient reactance, which gives less current", unit.id)
        x_ohm = given.direct_trans_x
    if step_up_ohm := size(given.step_up_transformer_x):
        report.assume("x''d includes the reactance of the step-up transformer", unit.id)
        x_ohm += step_up_ohm
    sn_mva = unit.sn_mva or unit.p_max_mw or _BASE_MVA
    if not unit.sn_mva:
        text = f"no rating: the reactance in ohms is put on Pmax, or else on {_BASE_MVA:g} MVA"
        report.assume(text, unit.id)
    return replace(unit, sn_mva=sn_mva, xdss_pu=x_ohm * sn_mva / vn_kv**2)
