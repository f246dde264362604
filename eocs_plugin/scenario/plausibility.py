"""Warns of data that can be calculated with, but are far more likely a mistake than a fact."""

from collections.abc import Iterator

from eocs_plugin.grid import Element, Grid, ImportReport, Machine, Motor, Renewable, Transformer
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.settings.notes import MOST_LIKELY_FACTOR

_MOST_MACHINE_PU = 2.0
_MOST_MISMATCH = 1.25
_MOST_OVERLOAD = 1.2


def warn_of_grid(grid: Grid, report: ImportReport) -> None:
    """Warn of rated voltages that do not suit their buses, and of zero transformer impedances."""
    for element in grid.working(Element):
        for rated_kv, bus in _rated_voltages(element):
            vn_kv = grid.bus[bus].vn_kv
            if rated_kv and vn_kv and max(rated_kv / vn_kv, vn_kv / rated_kv) > _MOST_MISMATCH:
                text = f"a rated voltage of {rated_kv:g} kV on a {vn_kv:g} kV bus is used as given"
                report.warn(text, element.id)
        if isinstance(element, Transformer) and not all(element.z_ohm):
            report.warn("the transformer has an impedance of 0, and is taken as such", element.id)


def _rated_voltages(element: Element) -> Iterator[tuple[float | None, str]]:
    if isinstance(element, Transformer):
        yield from ((w.vn_kv, w.bus) for w in element.windings if w.connected)
    elif isinstance(element, Machine | Motor):
        yield element.vn_kv, element.bus


def warn_of_percentages(scenario: Scenario, report: ImportReport) -> None:
    """Warn of factors and per-unit values that look as if they were typed in per cent."""
    typed = [
        (f"settings.{key}" if rule is scenario.first_rule else f"settings.{rule.name}.{key}", value)
        for rule in scenario.rules
        for key, value in rule
        if key.endswith(("_factor", "sensitivity")) and key != "accuracy_limit_factor"
        if _is_above(value, MOST_LIKELY_FACTOR)
    ]
    machines = {f"generators.{name}": data for name, data in scenario.generators.items()}
    typed += [
        (f"{section}.{key}", value)
        for section, data in (machines | {"assume.generator": scenario.assume.generator}).items()
        for key, value in data
        if key.endswith("_pu") and _is_above(value, _MOST_MACHINE_PU)
    ]
    for key, value in typed:
        text = f"{key} is {value:g} and is used as given, but it is not in per cent"
        report.warn(f"{text}: for {value:g} %, write {value / 100:g}")


def _is_above(value: object, most: float) -> bool:
    return isinstance(value, float) and value > most


def warn_of_rating(unit: Machine | Renewable, report: ImportReport) -> None:
    """Warn of a rating far below the output. It may be just the system's base."""
    if unit.in_service and unit.sn_mva and abs(unit.p_mw) > _MOST_OVERLOAD * unit.sn_mva:
        section = "generators" if isinstance(unit, Machine) else "renewables"
        text = "the rating is well below the output, so the unit may feed too little"
        report.warn(f"{text}; give sn_mva under {section}", unit.id)


def warn_of_new_rating(own: Machine, rerated: Machine, report: ImportReport) -> None:
    """Warn that a machine keeps the grid's per-unit x''d on another rating."""
    if own.in_service and own.xdss_pu and own.sn_mva and own.sn_mva != rerated.sn_mva:
        text = "the grid's x''d is put on the scenario's sn_mva, which changes it in ohms"
        report.warn(f"{text}; give xdss_pu too", own.id)
