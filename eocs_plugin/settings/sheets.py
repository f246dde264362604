"""The calculation sheets of a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from eocs_plugin.grid import Element, Grid
from eocs_plugin.search.problem import Extreme
from eocs_plugin.settings.book import Book, Page
from eocs_plugin.settings.rule import SettingRule
from eocs_plugin.settings.sheet import Section, Sheet, Step

if TYPE_CHECKING:
    import pandas as pd

_STEP_COLUMNS = "column", "step", "value", "unit", "formula", "numbers"
_CONDITION_COLUMNS = "fault", "case", "outages", "sourceless", "proof"


@dataclass(frozen=True, eq=False, repr=False)
class Sheets(Mapping[str, Sheet]):
    """Each relay's sheet by its id, put together when it is asked for."""

    _grid: Grid = field(default_factory=Grid)
    _extremes: Sequence[Extreme] = ()
    _rules: Sequence[SettingRule] = ()
    _book: Book = field(default_factory=Book)

    def __getitem__(self, relay: str) -> Sheet:
        extreme = self._by_id[relay]
        pages, sections = self._book.pages.get(extreme.relay, {}), []
        for rule in self._rules:
            page = pages.get(rule.name, Page())
            steps, findings = (*rule.steps(extreme), *page.steps), tuple(page.findings)
            if steps or findings:
                sections.append(Section(rule.name, rule.title or rule.name, steps, findings))
        return Sheet(relay, self._title(extreme), tuple(sections))

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._extremes)

    def __repr__(self) -> str:
        return f"<Sheets of {len(self)} relays>"

    @cached_property
    def _by_id(self) -> dict[str, Extreme]:
        return {extreme.relay.id: extreme for extreme in self._extremes}

    def _title(self, extreme: Extreme) -> str:
        relay, grid = extreme.relay, self._grid
        return (
            f"Relay {relay.id}: on line {_named(grid.element[relay.line])} at bus "
            f"{_named(grid.bus[relay.bus])}, towards bus {_named(grid.bus[relay.remote_bus])}"
        )


def calculation_table(sheets: Iterable[Sheet]) -> pd.DataFrame:
    """One row for each step, indexed by relay."""
    import pandas as pd

    rows = [
        (sheet.relay, section.rule, *_cells(step))
        for sheet in sheets
        for section in sheet.sections
        for step in section.steps
    ]
    columns = ["relay", "rule", *_STEP_COLUMNS, *_CONDITION_COLUMNS]
    return pd.DataFrame(rows, columns=columns).set_index("relay")


def _cells(step: Step) -> tuple[str | float, ...]:
    sums = step.column or "", step.title, step.value, step.unit, step.formula, step.numbers
    deciding = "", "", "", ""
    if found := step.condition:
        sourceless = "|".join(found.sourceless or ())
        deciding = found.fault_text, found.case, "|".join(found.outages), sourceless
    return *sums, *deciding, step.proof or ""


def _named(element: Element) -> str:
    return element.id if element.name in ("", element.id) else f"{element.id} ({element.name})"
