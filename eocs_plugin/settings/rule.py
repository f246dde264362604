"""The interface of setting rules."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from eocs_plugin.component import Component
from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.search import FaultStudy, WorstCase
from eocs_plugin.settings.steps import Step
from eocs_plugin.settings.worksheet import Worksheets

Columns = Mapping[str, Sequence[float | str | None]]
"""Columns of the settings table by name, with one value for each relay."""


@dataclass(frozen=True)
class RuleContext:
    """What a rule can draw on."""

    grid: Grid
    extremes: Sequence[WorstCase]
    """The largest current of each relay for a fault just beyond its zone."""
    columns: Columns
    """The columns that the rules before this one have added."""
    inquiry: FaultStudy
    book: Worksheets
    """This field and the last keep the names of release 0.1. Use `faults` and `worksheets`."""
    rules: Mapping[str, SettingRule]
    """All rules that are switched on, by name."""

    @property
    def faults(self) -> FaultStudy:
        """Finds any extreme within the scenario's contingencies, and any current."""
        return self.inquiry

    @property
    def worksheets(self) -> Worksheets:
        """Takes the rule's stages, steps and findings."""
        return self.book

    @property
    def relays(self) -> list[Relay]:
        """The relays of the table's rows."""
        return [worst.relay for worst in self.extremes]

    def written(self, columns: Iterable[str]) -> dict[str, Sequence[float | str | None]]:
        """These columns, for `SettingRule.apply`: from the stages, or else from the steps."""
        table: dict[str, list[float | str | None]] = {name: [] for name in columns}
        for relay in self.relays:
            cells = {k: v for each in self.book.stages(relay) for k, v in each.cells().items()}
            for name, column in table.items():
                step = None if name in cells else self.book.value(relay, name)
                column.append(step.value if step else cells.get(name))
        return dict(table)


Basis = RuleContext  # The name of release 0.1.


class SettingRule(Component):
    """A rule of protection practice. Its fields are its coefficients."""

    title: ClassVar[str] = ""
    """The heading of its part of a calculation sheet; by default its name."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The rules that run before it, beside stage I. They are switched on with it."""
    follows: ClassVar[tuple[str, ...]] = ()
    """The rules that run before it if they are on."""

    @abstractmethod
    def apply(self, context: RuleContext, /) -> Columns:
        """Set the relays, and record the work in the context's `worksheets`.

        Returns:
            The columns that the rule adds to the settings table, each with a value for each of the
            context's `relays`. `RuleContext.written` gives them.
        """

    def check_stages(self, context: RuleContext, /) -> None:
        """Check what needs the stages of all rules. Called once every rule has been applied."""

    def check(self, grid: Grid) -> None:
        """Raise an `InputError` if its options do not fit the grid. Called before any search."""

    def inputs(self) -> Sequence[Path]:
        """The files that it reads, for the run's record."""
        return ()

    def steps(self, extreme: WorstCase) -> Sequence[Step]:
        """Further steps that are worked out only when a relay's sheet is asked for."""
        return ()


def with_needed(
    wanted: Sequence[str], off: Sequence[str], known: Mapping[str, type[SettingRule]]
) -> list[str]:
    """The names of these rules and of those that they need, each after all that it draws on."""
    chosen = list(wanted)
    for name in chosen:
        for needed in known[name].needs:
            if needed in off or needed not in known:
                state = "switched off" if needed in off else "not installed"
                raise InputError(f"the rule '{name}' needs the rule '{needed}', which is {state}")
            if needed not in chosen:
                chosen.append(needed)
    ordered: list[str] = []
    while chosen:
        ready = (n for n in chosen if {*known[n].needs, *known[n].follows}.isdisjoint(chosen))
        if (first := next(ready, None)) is None:
            raise InputError(f"the rules {', '.join(chosen)} wait for each other")
        ordered.append(first)
        chosen.remove(first)
    return ordered
