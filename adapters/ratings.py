"""Ratings and limits, as several formats give them."""

import math

from eocs_plugin.grid import ImportReport, Machine, Renewable

UNLIMITED_A = 99_999.0
UNLIMITED_MW = 9999.0
"""From these on, a limit stands for none."""


def size(value: float | None, below: float = math.inf) -> float | None:
    """A value above 0, or `None` for NaN and the like."""
    return float(value) if value is not None and 0 < value < below else None


def converter(unit: Machine, report: ImportReport) -> Renewable:
    """The same unit as a converter, rated at its Pmax if it has no rating."""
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
