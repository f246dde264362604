"""What a study read, assumed and left out, as tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from eocs_plugin.grid import Element, Grid
from eocs_plugin.grid.report import Note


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


def element_counts(grid: Grid) -> pd.DataFrame:
    """The `elements` of an `Inspection`."""
    total = Counter(element.kind for element in (*grid.buses, *grid.elements))
    working = Counter(element.kind for element in grid.working(Element))
    working["bus"] = sum(bus.in_service for bus in grid.buses)
    columns = {"total": list(total.values()), "in_service": [working[kind] for kind in total]}
    return pd.DataFrame(columns, index=pd.Index(list(total), name="kind"))


def note_table(notes: Sequence[Note]) -> pd.DataFrame:
    """The `notes` of an `Inspection`."""
    return pd.DataFrame([(n.topic, n.text, n.ids) for n in notes], columns=["topic", "text", "ids"])
