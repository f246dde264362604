"""The interface of setting rules."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eocs_plugin.component import Component
from eocs_plugin.grid import Grid
from eocs_plugin.search.problem import Extreme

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


class SettingRule(Component):
    """A rule of protection practice. Its fields are its coefficients."""

    @abstractmethod
    def apply(self, basis: Basis) -> Columns:
        """The columns that it adds to the settings table."""
