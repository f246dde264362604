"""The currents in normal operation that pickups and zones must stay clear of: load and inrush."""

import math
from collections.abc import Sequence
from typing import Annotated, cast

from pydantic import Field

from eocs_plugin.errors import Problem
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Element, Grid, Line, Relay, Switch, Transformer
from eocs_plugin.grid.model import Coupler
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.grid.nodes import merge_buses
from eocs_plugin.settings import Quantity, RuleContext, SettingRule, Step, formula_step
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.steps import input_step

_Current = Annotated[float, Field(gt=0, le=50)]

NO_LOAD = "the line has no rating, and settings.load gives no current"


class Load(SettingRule):
    """Each relay's largest load current: the scenario's value, or else its branch's rating."""

    name = "load"
    title = "Load"

    relays: dict[str, _Current] = Field(default_factory=dict)
    """The load in kA of a `LINE` or a `LINE@BUS`. These win over ratings."""
    rating_factor: float = Field(1.0, gt=0, le=10)
    """The largest load as a multiple of the rating."""
    unrated_ka: _Current | None = None
    """For branches that have no rating."""
    inrush_factor: float = Field(8.0, ge=0, le=100)
    """The inrush as a multiple of the rated currents of all transformers in a zone."""
    inrush_s: float = Field(0.2, ge=0, le=10)
    """A stage with a shorter delay than this stays above the inrush."""

    def check(self, grid: Grid) -> None:
        self._listed(grid)

    def apply(self, context: RuleContext) -> Columns:
        for relay, figure in self.currents(context.grid, context.relays).items():
            context.worksheets.of(self.name, relay).add(
                input_step("Largest load", "Iload", figure), "load_ka"
            )
        return context.written(["load_ka"])

    def currents(self, grid: Grid, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
        """The load current of each of these relays for which one is known."""
        listed, found, of_couplers = self._listed(grid), {}, _coupler_ratings_ka(grid, relays)
        for relay in relays:
            element = grid.element[relay.line]
            rated_ka = of_couplers.get(relay) or rating_ka(grid, element, relay.bus)
            if relay in listed:
                found[relay] = Quantity("load, from settings.load.relays", listed[relay], "kA")
            elif rated_ka:
                whose = "largest branch's" if relay in of_couplers else f"{element.kind}'s"
                meaning = f"load, {self.rating_factor:g} times the {whose} rating"
                found[relay] = Quantity(meaning, self.rating_factor * rated_ka, "kA")
            elif self.unrated_ka:
                found[relay] = Quantity(
                    "load, from settings.load.unrated_ka", self.unrated_ka, "kA"
                )
        return found

    def _listed(self, grid: Grid) -> dict[Relay, float]:
        where = Problem("", place="settings.load.relays")
        entries = [(text, value, where) for text, value in self.relays.items()]
        return RelayNames(grid).assign(entries) if entries else {}


def rating_ka(grid: Grid, element: Element, bus: str) -> float | None:
    """The rated current of a line, or of a transformer's winding on this bus."""
    if isinstance(element, Transformer):
        winding = next(each for each in element.windings if each.bus == bus)
        vn_kv = winding.vn_kv or nominal_kv(grid, bus)
        return winding.sn_mva and winding.sn_mva / (math.sqrt(3) * vn_kv)
    return element.rating_ka if isinstance(element, Line) else None


def load_currents(context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
    """`Load.currents`, with the rule's defaults where it is not switched on."""
    return _rule(context).currents(context.grid, relays)


def above_load(
    context: RuleContext, relays: Sequence[Relay], title: str, factor: float
) -> dict[Relay, Step]:
    """A multiple of each load current that is known."""
    k = Quantity("load factor", factor)
    return {
        relay: formula_step(title, "K * Iload", factor * load.value, "kA", K=k, Iload=load)
        for relay, load in load_currents(context, relays).items()
    }


def above_inrush(
    context: RuleContext, relays: Sequence[Relay], delay_s: float
) -> dict[Relay, Step]:
    """The inrush of the transformers in each zone, if it outlasts this delay."""
    rule, grid, found = _rule(context), context.grid, {}
    is_seen = context.faults.protection.at_breakers and delay_s < rule.inrush_s
    k = Quantity("inrush factor", rule.inrush_factor)
    for relay in relays if is_seen else ():
        buses = {path.element: path.bus for path in context.faults.zones.zone(relay).paths}
        ratings_ka = {id_: rating_ka(grid, grid.element[id_], bus) for id_, bus in buses.items()}
        if unrated := [id_ for id_, ka in ratings_ka.items() if not ka]:
            text = "these transformers have no rating, so no pickup allows for their inrush"
            context.faults.report.warn(text, *unrated)
        if sum_ka := sum(filter(None, ratings_ka.values())) if k.value else 0:
            rated = Quantity("rated currents of the zone's transformers", sum_ka, "kA")
            found[relay] = formula_step(
                "Above inrush", "K * In", k.value * sum_ka, "kA", K=k, In=rated
            )
    return found


def inrush_currents(
    context: RuleContext, relays: Sequence[Relay]
) -> dict[Relay, tuple[float, float]]:
    """The inrush of the transformers in each zone: its kA, and the seconds that it lasts."""
    lasts_s = _rule(context).inrush_s
    return {r: (step.value, lasts_s) for r, step in above_inrush(context, relays, 0.0).items()}


def _rule(context: RuleContext) -> Load:
    return cast(Load, context.rules.get(Load.name) or Load.model_validate({}))


def _coupler_ratings_ka(grid: Grid, relays: Sequence[Relay]) -> dict[Relay, float]:
    """A coupler has no rating of its own, and must carry what its largest neighbour can."""
    if not (couplers := [r for r in relays if isinstance(grid.element[r.line], Coupler)]):
        return {}
    node, largest_ka = merge_buses(grid, Switch), dict[int, float]()
    for element in grid.working(Element):
        for bus in element.buses:
            own_ka = rating_ka(grid, element, bus) or 0.0
            largest_ka[node[bus]] = max(largest_ka.get(node[bus], 0.0), own_ka)
    return {r: max(largest_ka[node[bus]] for bus in grid.element[r.line].buses) for r in couplers}
