"""What a study read, assumed and left out, as tables."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import pandas as pd

from eocs_plugin.grid import Element, ImportReport
from eocs_plugin.scenario import OperatingCondition


@dataclass(frozen=True, eq=False, kw_only=True)
class Inspection:
    """A study as it stands before any search."""

    source: str
    """Where the grid came from."""
    format: str
    """The adapter that read it."""
    elements: pd.DataFrame
    """`total` and `in_service` for each kind of element, with the scenario applied."""
    notes: pd.DataFrame
    """`topic` (assumed, left out or warning), `text`, and the `ids` that it applies to."""
    relays: int
    k: int
    candidates: int
    """The elements and groups that may go out."""
    outage_sets: int
    """The sets of at most `k` candidates, the empty one included."""

    @classmethod
    def of(cls, source: str, condition: OperatingCondition, report: ImportReport) -> Self:
        grid, contingencies = condition.grid, condition.contingencies
        total = Counter(element.kind for element in (*grid.buses, *grid.elements))
        working = Counter(element.kind for element in grid.working(Element))
        working["bus"] = sum(bus.in_service for bus in grid.buses)
        counts = {"total": list(total.values()), "in_service": [working[kind] for kind in total]}
        notes = [(note.topic, note.text, note.ids) for note in report.notes]
        return cls(
            source=source,
            format=condition.format_name,
            elements=pd.DataFrame(counts, index=pd.Index(list(total), name="kind")),
            notes=pd.DataFrame(notes, columns=["topic", "text", "ids"]),
            relays=len(condition.relays),
            k=contingencies.k,
            candidates=len(contingencies.candidates),
            outage_sets=contingencies.size,
        )
