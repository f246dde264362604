"""From a pypowsybl network to a grid, under the network's ids."""

import math
from collections.abc import Iterator
from dataclasses import replace

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Bus, Element, Grid, ImportReport, Machine

from ..ratings import UNLIMITED_MW, converter, size
from .branches import branches
from .breakers import breakers
from .tables import Network, Row, Tables

_PASSIVE = {
    "shunt_compensators": "shunts",
    "static_var_compensators": "static var compensators",
    "lcc_converter_stations": "line-commutated HVDC converters, which feed no fault",
    "grounds": "earthing switches",
}
_BASE_MVA = 100.0
_CONVERTER_SOURCES = ("SOLAR", "WIND")


def to_grid(network: Network, default_name: str, report: ImportReport) -> Grid:
    """The network's bus-breaker view as a grid. The network is not changed."""
    tables = Tables(network)
    if not (buses := tuple(_buses(tables))):
        raise InputError("the network has no buses")
    parts = tuple(branches(tables, report))
    _account_for_the_rest(tables, report)
    grid = Grid(
        name=default_name or network.name,
        buses=(*buses, *(part for part in parts if isinstance(part, Bus))),
        elements=(*(part for part in parts if not isinstance(part, Bus)), *units(tables, report)),
    )
    return replace(grid, breakers=tuple(dict.fromkeys(breakers(tables, grid))))


def _buses(tables: Tables) -> Iterator[Bus]:
    places = tables.extension("substationPosition")
    for row in tables.rows("bus_breaker_view_buses"):
        level = tables.levels[row.voltage_level_id]
        place = places.get(level.substation_id)
        # What lies between an open switch and its equipment is no place for a fault.
        stub = level.topology_kind == "NODE_BREAKER" and not row.bus_id
        yield Bus(
            id=row.id,
            name=row.name,
            in_service=not stub or tables.is_all_closed(level.id),
            vn_kv=level.nominal_v,
            position=(place.longitude, place.latitude) if place else None,
        )


def _account_for_the_rest(tables: Tables, report: ImportReport) -> None:
    report.leave_out("line charging, magnetising currents and phase shifts")
    for table in "ratio_tap_changers", "phase_tap_changers":
        for row in tables.rows(table):
            report.leave_out("tap positions: transformers are at their rated ratio", row.id)
    for table, text in _PASSIVE.items():
        for row in tables.rows(table):
            report.leave_out(text, row.id)
    for table, side in ("vsc_converter_stations", ""), ("voltage_source_converters", "1"):
        for row in tables.rows(table):
            note = report.warn if getattr(row, f"connected{side}") else report.leave_out
            note("an HVDC voltage-source converter is left out, though it may feed a fault", row.id)
    for row in tables.rows("hvdc_lines"):
        report.leave_out("HVDC lines", row.id)
    report.leave_out("loads", *(row.id for row in tables.rows("loads")))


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
        p_max_mw=size(row.max_p, UNLIMITED_MW),
        q_max_mvar=size(row.max_q, UNLIMITED_MW) or size(row.max_q_at_target_p, UNLIMITED_MW),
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
