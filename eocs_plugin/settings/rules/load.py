"""The load currents that pickups and zones must stay clear of."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from eocs_plugin.errors import Problem
from eocs_plugin.grid import Grid, Line, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.settings import Quantity, RuleContext, SettingRule, Step, formula_step
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.steps import input_step

_Current = Annotated[float, Field(gt=0, le=50)]

NO_LOAD = "the line has no rating, and settings.load gives no current"


class Load(SettingRule):
    """Each line's largest load current: the scenario's value, or else the line's rating."""

    name = "load"
    title = "Load"

    relays: dict[str, _Current] = Field(default_factory=dict)
    """The load in kA of a `LINE` or a `LINE@BUS`. These win over ratings."""
    rating_factor: float = Field(1.0, gt=0, le=10)
    """The largest load as a multiple of the line's rating."""
    unrated_ka: _Current | None = None
    """For lines that have no rating."""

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
        listed, found = self._listed(grid), {}
        for relay in relays:
            line = grid.element[relay.line]
            if relay in listed:
                found[relay] = Quantity("load, from settings.load.relays", listed[relay], "kA")
            elif isinstance(line, Line) and line.rating_ka:
                meaning = f"load, {self.rating_factor:g} times the line's rating"
                found[relay] = Quantity(meaning, self.rating_factor * line.rating_ka, "kA")
            elif self.unrated_ka:
                found[relay] = Quantity(
                    "load, from settings.load.unrated_ka", self.unrated_ka, "kA"
                )
        return found

    def _listed(self, grid: Grid) -> dict[Relay, float]:
        where = Problem("", place="settings.load.relays")
        entries = [(text, value, where) for text, value in self.relays.items()]
        return RelayNames(grid).assign(entries) if entries else {}


def load_currents(context: RuleContext, relays: Sequence[Relay]) -> dict[Relay, Quantity]:
    """`Load.currents`, for a rule that needs the rule ``load``."""
    rule = context.rules[Load.name]
    assert isinstance(rule, Load)
    return rule.currents(context.grid, relays)


def above_load(
    context: RuleContext, relays: Sequence[Relay], title: str, factor: float
) -> dict[Relay, Step]:
    """A multiple of each load current that is known."""
    k = Quantity("load factor", factor)
    return {
        relay: formula_step(title, "K * Iload", factor * load.value, "kA", K=k, Iload=load)
        for relay, load in load_currents(context, relays).items()
    }
