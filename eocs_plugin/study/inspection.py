"""What a study read, assumed and left out, as tables."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import pandas as pd

from eocs_plugin.grid import Element
from eocs_plugin.scenario import OperatingCondition
from eocs_plugin.scenario.ties import open_ties
from eocs_plugin.search import FaultStudy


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
    open_ties: tuple[str, ...] = ()
    """The ids of the lines and couplers that are open in the initial condition."""
    may_close: tuple[str, ...] = ()
    """The ids of the ties that the search may close."""
    fault_types: tuple[str, ...] = ()
    """The types of fault that stage I rests on."""

    @classmethod
    def of(cls, source: str, condition: OperatingCondition, faults: FaultStudy) -> Self:
        grid, contingencies, types = condition.grid, condition.contingencies, faults.fault_types
        total = Counter(element.kind for element in (*grid.buses, *grid.elements))
        working = Counter(element.kind for element in grid.working(Element))
        working["bus"] = sum(bus.in_service for bus in grid.buses)
        counts = {"total": list(total.values()), "in_service": [working[kind] for kind in total]}
        notes = [(note.topic, note.text, note.ids) for note in faults.report.notes]
        return cls(
            source=source,
            format=condition.format_name,
            elements=pd.DataFrame(counts, index=pd.Index(list(total), name="kind")),
            notes=pd.DataFrame(notes, columns=["topic", "text", "ids"]),
            relays=len(condition.relays),
            k=contingencies.k,
            candidates=len(contingencies.candidates),
            outage_sets=contingencies.size,
            open_ties=tuple(tie.id for tie in open_ties(grid)),
            may_close=contingencies.may_close,
            fault_types=types,
        )
