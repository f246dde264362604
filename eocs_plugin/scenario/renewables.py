"""Replaces machines by renewable units, and gives every unit its characteristic."""

import hashlib
import math
from dataclasses import replace

from eocs_plugin import wording
from eocs_plugin.faults import RenewableModel
from eocs_plugin.grid import Element, Grid, ImportReport, Machine, Renewable
from eocs_plugin.scenario.defaults import changed, positive, rating_mva
from eocs_plugin.scenario.locations import Key, NameResolver
from eocs_plugin.scenario.plausibility import warn_of_rating
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.scenario.sections import AssumedRenewable, Placement

Generator = Machine | Renewable

_LIMIT = "i_limit_pu"
"""A model with an option of this name takes the limit that the grid gives for a unit."""


def with_renewables(grid: Grid, scenario: Scenario, resolver: NameResolver) -> Grid:
    """The grid with the scenario's renewables in their machines' places, under the same ids."""
    entry_of = _named(grid, scenario, resolver)
    entry_of |= _drawn(grid, scenario, entry_of, resolver)

    def placed(unit: Element) -> Element:
        if isinstance(unit, Generator) and unit.id in entry_of:
            return _placed(unit, *scenario.renewables[entry_of[unit.id]], scenario, resolver.report)
        if isinstance(unit, Renewable):
            return _unnamed(unit, *scenario.assume_renewable, resolver.report)
        return unit

    return changed(grid, Element, placed)


def _named(grid: Grid, scenario: Scenario, resolver: NameResolver) -> dict[str, int]:
    """For each unit that an entry names by its id or its bus, the number of that entry."""
    units = [element for element in grid.elements if isinstance(element, Generator)]
    buses = resolver.index("bus", grid.buses)
    generators = resolver.index("generator", units, grid.elements)
    entry_of: dict[str, int] = {}
    for entry, (_, placement) in enumerate(scenario.renewables):
        key: Key = ("renewables", entry)
        chosen = resolver.find_all((*key, "generators"), generators.find, placement.generators)
        for inner, bus in resolver.find_all((*key, "buses"), buses.find, placement.buses):
            on_bus = [(inner, unit) for unit in units if unit.bus == bus.id]
            if not on_bus:
                resolver.add(inner, f"bus {bus.id} has no generator; {_buses_with(units)}")
            chosen += on_bus
        for inner, unit in chosen:
            if (first := entry_of.setdefault(unit.id, entry)) != entry:
                resolver.add(inner, f"{unit.id} has a model already, from renewables[{first}]")
    return entry_of


def _buses_with(units: list[Generator]) -> str:
    buses = list(dict.fromkeys(unit.bus for unit in units))
    return f"these have one: {wording.some(buses, 12)}" if buses else "nor has any other"


def _drawn(
    grid: Grid, scenario: Scenario, named: dict[str, int], resolver: NameResolver
) -> dict[str, int]:
    """Draw the units of the entries with a share, from the machines that no entry names."""
    machines = [machine.id for machine in grid.working(Machine)]
    entry_of: dict[str, int] = {}
    total = 0.0
    for entry, (_, placement) in enumerate(scenario.renewables):
        if placement.share is None:
            continue
        # Rounding the running total keeps two halves from adding up to more than all.
        total += placement.share
        count = math.floor(total * len(machines) + 0.5 + 1e-9) - len(entry_of)
        free = [id_ for id_ in machines if id_ not in named and id_ not in entry_of]
        if count > len(free):
            cause = f"this is {count} machines, but the other entries leave only {len(free)}"
            resolver.add(("renewables", entry, "share"), cause)
        elif placement.share and not count:
            resolver.report.warn(f"a share of {placement.share:g} rounds to no machine at all")
        lots = {_lot(placement.seed, id_): id_ for id_ in free}
        entry_of |= {lots[lot]: entry for lot in sorted(lots)[:count]}
    return entry_of


def _lot(seed: int, id_: str) -> bytes:
    """A hash, unlike `random`, draws alike in every Python and for any order of the machines."""
    return hashlib.sha256(f"{seed}:{id_}".encode(errors="replace")).digest()


def _placed(
    unit: Generator,
    model: RenewableModel,
    placement: Placement,
    scenario: Scenario,
    report: ImportReport,
) -> Renewable:
    if not placement.sn_mva:
        warn_of_rating(unit, report)
    if isinstance(unit, Machine):
        sn_mva = placement.sn_mva or rating_mva(unit, scenario.assume.generator, report)
        report.assume(f"the scenario replaces the machine by a {model.name} unit", unit.id)
        unit = Renewable(
            id=unit.id, name=unit.name, in_service=unit.in_service, bus=unit.bus, p_mw=unit.p_mw
        )
    else:
        sn_mva = placement.sn_mva or _rating_mva(unit, scenario.assume_renewable[1], report)
        report.assume(f"the scenario gives the unit the {model.name} model", unit.id)
    p_mw = unit.p_mw if placement.p_mw is None else placement.p_mw
    if placement.output_pu is not None:
        p_mw = placement.output_pu * sn_mva
    limit_pu = model.characteristic(1.0).largest_pu
    by_default = _LIMIT in type(model).model_fields and _LIMIT not in model.model_fields_set
    if by_default and unit.i_limit_pu not in (None, limit_pu):
        text = f"the model's default limit of {limit_pu:g} pu replaces the grid's own"
        report.warn(f"{text}; give {_LIMIT} in the entry of renewables", unit.id)
    return _controlled(replace(unit, p_mw=p_mw, i_limit_pu=limit_pu), model, sn_mva)


def _unnamed(
    unit: Renewable, model: RenewableModel, assume: AssumedRenewable, report: ImportReport
) -> Renewable:
    warn_of_rating(unit, report)
    sn_mva = _rating_mva(unit, assume, report)
    if unit.characteristic is not None:
        limit_pu = unit.characteristic.largest_pu if unit.i_limit_pu is None else unit.i_limit_pu
        return replace(unit, sn_mva=sn_mva, i_limit_pu=limit_pu)
    text = f"no converter control: {model.name} (assume.renewable)"
    # A unit out of service is not validated, so its limit may be no number.
    if unit.i_limit_pu is None or not 0 <= unit.i_limit_pu < math.inf:
        unit = replace(unit, i_limit_pu=model.characteristic(1.0).largest_pu)
        text += f", with a current limit of {unit.i_limit_pu:g} pu"
    elif _LIMIT in type(model).model_fields:
        model = model.model_copy(update={_LIMIT: unit.i_limit_pu})
        text += ", with the unit's own current limit"
    report.assume(text, unit.id)
    return _controlled(unit, model, sn_mva)


def _controlled(unit: Renewable, model: RenewableModel, sn_mva: float) -> Renewable:
    output_pu = min((positive(unit.p_mw) or 0.0) / sn_mva, 1.0)
    return replace(unit, sn_mva=sn_mva, characteristic=model.characteristic(output_pu))


def _rating_mva(unit: Renewable, assume: AssumedRenewable, report: ImportReport) -> float:
    if sn_mva := positive(unit.sn_mva):
        return sn_mva
    if p_mw := positive(abs(unit.p_mw)):
        sn_mva = p_mw / assume.power_factor
        text = f"no rating: output / {assume.power_factor:g} (assume.renewable.power_factor)"
    else:
        sn_mva = assume.sn_mva
        text = f"no rating and no output: {sn_mva:g} MVA (assume.renewable.sn_mva)"
    report.assume(text, unit.id)
    if unit.in_service:
        report.warn(f"{text}; a larger converter would feed more", unit.id)
    return sn_mva
