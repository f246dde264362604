"""From a pypowsybl network to a grid, under the network's ids."""

from collections.abc import Iterator

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Bus, Grid, ImportReport

from .branches import branches
from .loading import Network
from .tables import Tables
from .units import units

_PASSIVE = {
    "shunt_compensators": "shunts",
    "static_var_compensators": "static var compensators",
    "lcc_converter_stations": "line-commutated HVDC converters, which feed no fault",
    "grounds": "earthing switches",
}


def to_grid(network: Network, default_name: str, report: ImportReport) -> Grid:
    """The network's bus-breaker view as a grid. The network is not changed."""
    tables = Tables(network)
    passive = without_units(tables, report)
    report.leave_out("loads", *(row.id for row in tables.rows("loads")))
    elements = (*passive.elements, *units(tables, report))
    return Grid(name=default_name or network.name, buses=passive.buses, elements=elements)


def without_units(tables: Tables, report: ImportReport) -> Grid:
    """The buses and branches, for formats that know more of their units than pypowsybl does."""
    if not (buses := tuple(_buses(tables))):
        raise InputError("the network has no buses")
    parts = tuple(branches(tables, report))
    _account_for_the_rest(tables, report)
    return Grid(
        buses=(*buses, *(part for part in parts if isinstance(part, Bus))),
        elements=tuple(part for part in parts if not isinstance(part, Bus)),
    )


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
