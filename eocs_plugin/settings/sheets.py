"""The calculation sheets of a run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from eocs_plugin.grid import Element, Grid
from eocs_plugin.search.problem import Extreme
from eocs_plugin.settings.book import Book, Page
from eocs_plugin.settings.rule import SettingRule
from eocs_plugin.settings.sheet import Section, Sheet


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


def _named(element: Element) -> str:
    return element.id if element.name in ("", element.id) else f"{element.id} ({element.name})"
