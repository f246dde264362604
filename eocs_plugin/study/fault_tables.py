"""Fault currents as tables."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from eocs_plugin.errors import InputError, in_file
from eocs_plugin.faults import Network, currents
from eocs_plugin.faults.coupling import with_earthed
from eocs_plugin.faults.kinds import SEQUENCES, FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.faults.switchgear import IMPLAUSIBLE, is_implausible
from eocs_plugin.grid import Grid
from eocs_plugin.grid.names import NameIndex
from eocs_plugin.kernels.constants import (
    NOT_CONVERGED,
    ONE_SOLUTION,
    SELF_EXCITED,
    SEVERAL_SOLUTIONS,
    TOO_MANY_SOLUTIONS,
)
from eocs_plugin.search import FaultStudy, earthed

_SOLUTIONS = {
    SEVERAL_SOLUTIONS: "the converters' currents have several solutions, and these are the safest",
    SELF_EXCITED: "a crowbarred unit excites itself in this model, so these currents are too high",
    TOO_MANY_SOLUTIONS: "the converters' currents have many solutions, so these are safe bounds",
    NOT_CONVERGED: "the converters' currents did not converge, so these are safe bounds",
}


def fault_table(
    faults: FaultStudy,
    source: str,
    bus: str | int | None,
    fault_type: FaultType,
    case: Case,
    resistance_ohm: float,
) -> pd.DataFrame:
    """The table of `Study.faults`. `source` names the grid in messages."""
    grid, progress = faults.grid, faults.progress
    if fault_type not in SEQUENCES:
        raise InputError(f"the fault type must be one of {', '.join(SEQUENCES)}")
    if not 0 <= resistance_ohm < math.inf:
        raise InputError(f"the fault resistance must be 0 or more, not {resistance_ohm}")
    if case not in ("max", "min"):
        raise InputError(f"the case must be max or min, not '{case}'")
    with in_file(source):
        bus_id = None if bus is None else NameIndex("bus", grid.buses).find(str(bus)).id
        network = faults.network(case, SEQUENCES[fault_type])
    fault, networks = (fault_type, resistance_ohm, case), _in_each_earthing(faults, network)
    if bus_id is None:
        tables = [_bus_table(grid, currents.bus_currents(n, progress, *fault)) for n in networks]
    else:
        tables = [
            _branch_table(grid, currents.branch_currents(n, bus_id, *fault)) for n in networks
        ]
    table = tables[0]
    for column in (name for name in table.columns if name.endswith("_ka")):
        table[column] = (np.max if case == "max" else np.min)([t[column] for t in tables], axis=0)
    for row, code in table.pop("solutions").items():
        if code != ONE_SOLUTION:
            faults.report.warn(_SOLUTIONS[code], str(row))
    levels_kv = table["vn_kv"] if bus_id is None else _branch_voltages(grid, table.index)
    for row, current_ka, vn_kv in zip(table.index, table.iloc[:, -1], levels_kv, strict=True):
        if is_implausible(current_ka, vn_kv):
            faults.report.warn(IMPLAUSIBLE, row)
    faults.log_warnings()
    return table


def _in_each_earthing(faults: FaultStudy, network: Network) -> Iterator[Network]:
    out = earthed.out_from_start(network) if faults.contingencies.earthed_circuits else []
    if len(out) > earthed.MOST_COMBINED:
        faults.report.warn(earthed.TOO_MANY, *out)
    elif out:
        text = "these coupled circuits are out, so each current is the worse of open and earthed"
        faults.report.assume(text, *out)
    for lines in earthed.choices(out):
        yield with_earthed(network, lines)


def _bus_table(grid: Grid, rows: list[currents.BusCurrent]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=currents.BusCurrent._fields).set_index("bus")
    buses = [grid.bus[row.bus] for row in rows]
    table.insert(0, "name", [bus.name for bus in buses])
    table.insert(1, "vn_kv", [bus.vn_kv for bus in buses])
    return table.astype({"vn_kv": float})


def _branch_table(grid: Grid, rows: list[currents.BranchCurrent]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=currents.BranchCurrent._fields).set_index("branch")
    table.insert(0, "name", [_branch_name(grid, row.branch) for row in rows])
    return table


def _branch_name(grid: Grid, row: str) -> str:
    return grid.element[_branch_id(grid, row)].name


def _branch_voltages(grid: Grid, rows: Iterable[str]) -> Iterator[float | None]:
    """The nominal voltage at each row's to-end, or at its winding."""
    for row in rows:
        id_ = _branch_id(grid, row)
        yield grid.bus[row[len(id_) + 1 :] or grid.element[id_].buses[-1]].vn_kv


def _branch_id(grid: Grid, row: str) -> str:
    """A winding is ``ID@BUS``, and either id may hold an @ of its own."""
    while row and row not in grid.element:
        row = row.rpartition("@")[0]
    return row
