"""Fault currents as tables."""

import math

import pandas as pd

from eocs_plugin import wording
from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.faults import currents
from eocs_plugin.faults.kinds import SEQUENCES, FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Grid, ImportReport
from eocs_plugin.scenario.names import Context, Directory
from eocs_plugin.study.calculation import Calculation


def fault_table(
    calculation: Calculation,
    bus: str | int | None,
    fault_type: FaultType,
    case: Case,
    resistance_ohm: float,
    progress: Progress,
) -> pd.DataFrame:
    grid = calculation.setup.grid
    if fault_type not in SEQUENCES:
        raise InputError(f"the fault type must be one of {', '.join(SEQUENCES)}")
    if not 0 <= resistance_ohm < math.inf:
        raise InputError(f"the fault resistance must be 0 or more, not {resistance_ohm}")
    if case not in ("max", "min"):
        raise InputError(f"the case must be max or min, not '{case}'")
    bus_id = None if bus is None else _bus_id(calculation, str(bus))
    network, report = calculation.network(case, SEQUENCES[fault_type])
    if bus_id is None:
        table = _bus_table(
            grid, currents.bus_currents(network, progress, fault_type, resistance_ohm)
        )
    else:
        table = _branch_table(
            grid, currents.branch_currents(network, bus_id, fault_type, resistance_ohm)
        )
    if unsettled := list(table.index[~table.pop("settled").astype(bool)]):
        report.warn("the renewables did not settle, so these are safe upper bounds", *unsettled)
        calculation.warn(report)
    return table


def _bus_id(calculation: Calculation, word: str) -> str:
    grid, context = calculation.setup.grid, Context(calculation.scenario.places, ImportReport())
    named = [bus.id for bus in Directory(context, "bus", grid.buses).matches(word)]
    if len(named) == 1:
        return named[0]
    if named:
        cause = f"several buses are named '{word}'; give one of the ids {wording.some(named)}"
    else:
        known = [*grid.bus, *(bus.name for bus in grid.buses)]
        cause = f"there is no bus '{word}'{did_you_mean(word, filter(None, known))}"
    raise InputError(Problem(cause, str(calculation.scenario.source)))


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
