"""Warns of the choices in a scenario that can put a pickup below a real current."""

from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.grid import Grid, ImportReport, Renewable
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.scenario.ties import open_ties

_LOW = "so pickups can lie below real currents"


def warn_of_limits(scenario: Scenario, grid: Grid, report: ImportReport) -> None:
    """Version 1 gets one warning for all its limits. Later versions get one for each."""
    if scenario.version == 1:
        text = "version 1 leaves out distant renewables and unbalanced faults unless it names them"
        report.warn(f"{text}, {_LOW}; for settings to put into service, use version 2")
        return
    levels = getattr(scenario.solver, "renewable_levels", "all")
    if levels != "all" and any(grid.working(Renewable)):
        text = f"renewables beyond {levels} branches are left out (solver.renewable_levels)"
        report.warn(f"{text}, {_LOW}")
    if left := [each for each in SEQUENCES if each not in (scenario.fault_types or SEQUENCES)]:
        report.warn(f"stage I leaves out {', '.join(left)} faults (settings.fault_types), {_LOW}")
    if not scenario.limits.earthed_circuits and any(each.z0m_ohm for each in grid.couplings):
        text = "coupled circuits that are out are never earthed (search.earthed_circuits)"
        report.warn(f"{text}, {_LOW}")
    if scenario.limits.may_close is None and (ties := open_ties(grid)):
        text = "pickups hold only while these ties stay open; list those that may be closed"
        report.warn(f"{text} under search.may_close, or write [] there", *(t.id for t in ties))
    if scenario.limits.may_close and len(scenario.rules) > 1:
        text = "the further rules take their currents with ties closed too"
        report.warn(f"{text}, but grade only with the next relays of the initial condition")
