"""The load currents that pickups and zones must stay clear of."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from eocs_plugin.errors import Problem
from eocs_plugin.grid import Grid, Line
from eocs_plugin.search.problem import Relay
from eocs_plugin.settings.book import step, taken
from eocs_plugin.settings.names import RelayNames
from eocs_plugin.settings.rule import Basis, Columns, SettingRule
from eocs_plugin.settings.sheet import Figure, Step

_Current = Annotated[float, Field(gt=0, le=50)]

NO_LOAD = "the line has no rating, and settings.load gives no current"


class Load(SettingRule):
    """Each line's largest load current: the scenario's value, or else the line's rating."""

    name = "load"
    title = "Load"

    relays: dict[str, _Current] = Field(default_factory=dict)
    """In kA, for a `LINE` or a `LINE@BUS`. These win over ratings."""
    rating_factor: float = Field(1.0, gt=0, le=10)
    """The largest load as a multiple of the line's rating."""
    unrated_ka: _Current | None = None
    """For lines that have no rating."""

    def check(self, grid: Grid) -> None:
        self._listed(grid)

    def apply(self, basis: Basis) -> Columns:
        for relay, figure in self.currents(basis.grid, basis.relays).items():
            basis.book.page(self.name, relay).add(taken("Largest load", "Iload", figure), "load_ka")
        return basis.written(["load_ka"])

    def currents(self, grid: Grid, relays: Sequence[Relay]) -> dict[Relay, Figure]:
        """Of those of these relays for which one is known."""
        listed, found = self._listed(grid), {}
        for relay in relays:
            line = grid.element[relay.line]
            if relay in listed:
                found[relay] = Figure("load, from settings.load.relays", listed[relay], "kA")
            elif isinstance(line, Line) and line.rating_ka:
                meaning = f"load, {self.rating_factor:g} times the line's rating"
                found[relay] = Figure(meaning, self.rating_factor * line.rating_ka, "kA")
            elif self.unrated_ka:
                found[relay] = Figure("load, from settings.load.unrated_ka", self.unrated_ka, "kA")
        return found

    def _listed(self, grid: Grid) -> dict[Relay, float]:
        where = Problem("", place="settings.load.relays")
        entries = [(text, value, where) for text, value in self.relays.items()]
        return RelayNames(grid).assign(entries) if entries else {}


def load_currents(basis: Basis, relays: Sequence[Relay]) -> dict[Relay, Figure]:
    """For a rule that needs the rule ``load``."""
    rule = basis.rules[Load.name]
    assert isinstance(rule, Load)
    return rule.currents(basis.grid, relays)


def above_load(
    basis: Basis, relays: Sequence[Relay], title: str, factor: float
) -> dict[Relay, Step]:
    """A multiple of each load current that is known."""
    k = Figure("load factor", factor)
    return {
        relay: step(title, "K * Iload", factor * load.value, "kA", K=k, Iload=load)
        for relay, load in load_currents(basis, relays).items()
    }
