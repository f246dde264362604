"""The interface of setting rules."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from eocs_plugin.component import Component
from eocs_plugin.grid import Grid
from eocs_plugin.search.problem import Extreme, Relay
from eocs_plugin.settings.book import Book
from eocs_plugin.settings.sheet import Step

if TYPE_CHECKING:
    from eocs_plugin.search.inquiry import Inquiry

Columns = Mapping[str, Sequence[float | str | None]]
"""Columns of the settings table by name, with one value for each relay."""


@dataclass(frozen=True)
class Basis:
    """What a rule can draw on."""

    grid: Grid
    extremes: Sequence[Extreme]
    """The largest current of each relay for a three-phase fault on its remote bus."""
    columns: Columns
    """What the rules before this one have set."""
    inquiry: Inquiry
    """Finds any other extreme, within the scenario's outage bounds."""
    book: Book
    """Takes the steps and findings for the calculation sheets."""
    rules: Mapping[str, SettingRule]
    """All that are switched on, by name."""

    @property
    def relays(self) -> list[Relay]:
        """Those of the table's rows."""
        return [extreme.relay for extreme in self.extremes]

    def written(self, columns: Iterable[str]) -> dict[str, Sequence[float | str | None]]:
        """These columns, from the steps in the book that name them."""
        relays = self.relays
        steps = {name: [self.book.value(relay, name) for relay in relays] for name in columns}
        return {name: [s.value if s else None for s in each] for name, each in steps.items()}


class SettingRule(Component):
    """A rule of protection practice. Its fields are its coefficients."""

    title: ClassVar[str] = ""
    """The heading of its part of a calculation sheet; by default its name."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The rules that run before it, beside stage I. They are switched on with it."""
    follows: ClassVar[tuple[str, ...]] = ()
    """The rules that run before it if they are on."""

    @abstractmethod
    def apply(self, basis: Basis) -> Columns:
        """The columns that it adds to the settings table."""

    def check(self, grid: Grid) -> None:
        """Raise an `InputError` if its options do not fit the grid. Called before any search."""

    def inputs(self) -> Sequence[Path]:
        """The files that it reads, for the run's record."""
        return ()

    def steps(self, extreme: Extreme) -> Sequence[Step]:
        """Steps that are worked out only when a relay's sheet is asked for."""
        return ()
