"""Fault currents as tables."""

import math

import pandas as pd

from eocs_plugin.errors import InputError, in_file
from eocs_plugin.faults import currents
from eocs_plugin.faults.kinds import SEQUENCES, FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Grid
from eocs_plugin.grid.names import NameIndex
from eocs_plugin.search import FaultStudy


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
    if bus_id is None:
        table = _bus_table(
            grid, currents.bus_currents(network, progress, fault_type, resistance_ohm)
        )
    else:
        table = _branch_table(
            grid, currents.branch_currents(network, bus_id, fault_type, resistance_ohm)
        )
    if bounded := list(table.index[~table.pop("converged").astype(bool)]):
        text = "the converters' currents did not converge, so these are safe upper bounds"
        faults.report.warn(text, *bounded)
        faults.log_warnings()
    return table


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


def _branch_name(grid: Grid, branch: str) -> str:
    """A winding is ``ID@BUS``, and either id may hold an @ of its own."""
    while branch and branch not in grid.element:
        branch = branch.rpartition("@")[0]
    return grid.element[branch].name if branch else ""
