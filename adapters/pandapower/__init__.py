"""pandapower nets, saved as JSON or live. pandapower itself is never imported."""

import json
import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Bus, Grid, GridFormat, GridSource, ImportReport

from .branches import branches, breakers
from .net import Net, Row
from .storage import Stored, from_json, from_live, is_live
from .units import units

_MODELLED = {"bus", "bus_geodata", "line", "trafo", "trafo3w", "impedance", "switch"}
_MODELLED |= {"ext_grid", "gen", "sgen", "storage", "motor"}
_PASSIVE = {"load", "asymmetric_load", "shunt", "svc"}
_AC_TERMINALS = {"bus", "from_bus", "to_bus", "hv_bus"}


class Pandapower(GridFormat):
    """A pandapower net: a JSON file, the live object, or its mv_oberrhein by name."""

    name = "pandapower"
    suffixes = (".json",)
    builtins = ("mv_oberrhein",)

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return is_live(source.live) or '"pandapowerNet"' in source.head

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        if is_live(source.live):
            return to_grid(from_live(source.live), "", report)
        if source.builtin:
            source = GridSource(paths=(shipped_file(f"{self.builtins[0]}.json"),))
        if (file := source.file) is None:
            raise InputError(f"{source}: a pandapower net is a single JSON file or a live net")
        try:
            return to_grid(from_json(source.text()), file.stem, report)
        except InputError as error:
            raise error.in_file(file) from None


def shipped_file(name: str) -> Path:
    """A file among pandapower's own networks. Importing it would take longer than a whole run."""
    spec = find_spec("pandapower")
    if spec is None or spec.origin is None:
        raise InputError("the built-in grids are read from pandapower, which is not installed")
    return Path(spec.origin).parent / "networks" / name


def to_grid(stored: Stored, default_name: str, report: ImportReport) -> Grid:
    """The net as a grid, or an `InputError` with all that is wrong."""
    net = Net(stored, report)
    if not net.table("bus"):
        net.raise_problems()
        raise InputError("the net has no buses")
    buses = tuple(map(_bus, net.rows("bus")))
    elements = (*branches(net), *units(net))
    marks = tuple(dict.fromkeys(breakers(net)))
    net.raise_problems()
    report.leave_out("line charging, magnetising currents and phase shifts")
    for table in stored.table_names():
        if table not in _MODELLED:
            _account_for(table, stored, report)
    name = stored.scalar("name")
    return Grid(
        name=name if name and isinstance(name, str) else default_name,
        buses=buses,
        elements=elements,
        breakers=marks,
    )


def _bus(row: Row) -> Bus:
    return Bus(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        vn_kv=row.positive("vn_kv"),
        position=_position(row),
    )


def _position(row: Row) -> tuple[float, float] | None:
    """Bus positions, from GeoJSON or from the table that held them before version 3."""
    geo: Any = row.cells.get("geo")
    if not row.has("geo"):
        if (point := row.net.table("bus_geodata").get(int(row.id))) is None:
            return None
        geo = {"coordinates": [point.cells.get("x"), point.cells.get("y")]}
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
    except (LookupError, OverflowError, RecursionError, TypeError, ValueError):
        x = y = math.nan
    if math.isfinite(x + y):
        return x, y
    row.net.report.leave_out("bus positions that are not points", row.id)
    return None


def _account_for(table: str, stored: Stored, report: ImportReport) -> None:
    try:
        rows = stored.table(table)
    except InputError:
        report.warn(f"the table {table} cannot be read, and is left out")
        return
    for index, cells in rows.items():
        connected = cells.get("in_service") not in (False,) and _AC_TERMINALS & cells.keys()
        if connected and table not in _PASSIVE:
            text = f"the table {table} is left out, though it may feed or carry fault current"
            report.warn(text, f"{table}{index}")
        else:
            report.leave_out(f"the table {table}", f"{table}{index}")
