"""Finds what makes a grid unusable.

Ids and connections are checked everywhere, and numbers only on what is in service. Zero is how many
files say that they have no value, so it passes wherever an assumption can fill the gap. Negative
branch impedances pass too: series capacitors and network equivalents have them.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import is_dataclass

from eocs_plugin.errors import Problem
from eocs_plugin.grid.model import (
    Coupling,
    Element,
    Feeder,
    Grid,
    Line,
    Machine,
    Motor,
    Switch,
    Transformer,
    all_buses,
    noun,
)

_UNBOUNDED = {"p_max_mw", "q_max_mvar", "rating_ka"}
"""Limits, for which infinity means that there is none."""
_NOT_NEGATIVE = {
    "vn_kv",
    "sn_mva",
    "sk_mva",
    "xdss_pu",
    "r_pu",
    "r_to_x",
    "power_factor",
    "locked_rotor_current_pu",
    "i_limit_pu",
    "length_km",
    "rating_ka",
    "withstand_ka",
    "voltage_factor",
}
_HIGHEST = {"vn_kv": 2000.0, "power_factor": 1.0}
_UNCHECKED = {"position", "characteristic"}
MOST_VOLTAGE_RATIO = 1.5
"""Buses of one level may differ (380 and 400 kV), but not by this much."""


def problems_of(grid: Grid) -> list[Problem]:
    """Everything that is wrong with a grid; empty if nothing is."""
    if not grid.buses:
        return [Problem("the grid has no buses")]
    problems = [*_id_problems(grid.buses, "buses"), *_id_problems(grid.elements, "elements")]
    for element in (*grid.buses, *grid.elements):
        place = f"{noun(element)} {element.id}"
        problems += (Problem(cause, place=place) for cause in _causes(element, grid))
    for coupling in grid.couplings:
        place = f"coupling of {' and '.join(coupling.lines)}"
        problems += (Problem(cause, place=place) for cause in _coupling_causes(coupling, grid))
    for breaker in grid.breakers:
        if (at := grid.element.get(breaker.element)) is None or breaker.bus not in all_buses(at):
            problems.append(Problem("there is no such terminal", place=f"breaker {breaker.id}"))
    return problems


def _coupling_causes(coupling: Coupling, grid: Grid) -> Iterator[str]:
    for id_ in coupling.lines:
        if not isinstance(grid.element.get(id_), Line):
            yield f"there is no line {id_!r}"
    if len(set(coupling.lines)) != 2:
        yield "it needs two different lines"
    if not cmath.isfinite(coupling.z0m_ohm):
        yield "z0m_ohm must be a finite number"
    if not all(0 <= start < end <= 1 for start, end in coupling.parts):
        yield "each part must start before it ends, both from 0 to 1"


def _id_problems(members: tuple[Element, ...], plural: str) -> Iterator[Problem]:
    for id_, count in Counter(member.id for member in members).items():
        if not isinstance(id_, str) or not id_:
            yield Problem(f"the ids of {plural} must be text and not empty, unlike {id_!r}")
        elif count > 1:
            yield Problem(f"{count} {plural} have the id '{id_}'")


def _causes(element: Element, grid: Grid) -> Iterator[str]:
    unknown = [bus for bus in dict.fromkeys(all_buses(element)) if bus not in grid.bus]
    yield from (f"there is no bus {bus!r}" for bus in unknown)
    if element.in_service and all(grid.bus[b].in_service for b in element.buses if b in grid.bus):
        yield from _number_causes(element)
        yield from _own_causes(element, grid)
        if isinstance(element, Line | Switch) and not unknown:
            yield from _level_causes(element, grid)


def _number_causes(part: object, prefix: str = "") -> Iterator[str]:
    for name, value in vars(part).items():
        if value is None or isinstance(value, str | bool) or name in _UNCHECKED:
            continue
        for inner in value if isinstance(value, tuple) else (value,):
            if isinstance(inner, int | float | complex):
                if cause := _number_cause(name, inner):
                    yield f"{prefix}{name} {cause}, but is {inner:g}"
            elif is_dataclass(inner):
                yield from _number_causes(inner, f"{prefix}{name}.")


def _number_cause(name: str, value: complex) -> str | None:
    if cmath.isnan(value) or (cmath.isinf(value) and name not in _UNBOUNDED):
        return "must be a finite number"
    if name in _NOT_NEGATIVE and value.real < 0:
        return "must not be negative"
    if value.real > _HIGHEST.get(name, math.inf):
        return f"must be at most {_HIGHEST[name]:g}"
    return None


def _own_causes(element: Element, grid: Grid) -> Iterator[str]:
    if isinstance(element, Transformer):
        yield from _winding_causes(element)
    elif isinstance(element, Motor) and element.sn_mva == 0:
        yield "sn_mva must be above 0"
    elif isinstance(element, Feeder):
        for name, level in ("maximum", element.maximum), ("minimum", element.minimum):
            if level and level.sk_mva == 0:
                yield f"{name}.sk_mva must be above 0"
    elif (
        isinstance(element, Machine)
        and (unit := element.unit_transformer) is not None
        and not isinstance(grid.element.get(unit), Transformer)
    ):
        yield f"there is no transformer {unit!r} to form its power station unit"


def _winding_causes(transformer: Transformer) -> Iterator[str]:
    windings = len(transformer.windings)
    if windings not in (2, 3):
        yield f"a transformer has 2 or 3 windings, not {windings}"
        return
    pairs = math.comb(windings, 2)
    for name, given in ("z_ohm", transformer.z_ohm), ("z0_ohm", transformer.z0_ohm):
        if given is not None and len(given) != pairs:
            yield f"{windings} windings need {pairs} of {name}, one for each pair, not {len(given)}"
    if any(winding.vn_kv == 0 for winding in transformer.windings):
        yield "windings.vn_kv must be above 0"


def _level_causes(link: Line | Switch, grid: Grid) -> Iterator[str]:
    low_kv, high_kv = sorted(grid.bus[bus].vn_kv or 0.0 for bus in link.buses)
    if low_kv > 0 and high_kv > MOST_VOLTAGE_RATIO * low_kv:
        yield f"it joins {low_kv:g} kV to {high_kv:g} kV, which takes a transformer"
