"""The order in which relays are graded, and where loops are broken."""

from collections.abc import Iterator, Mapping, Sequence

from eocs_plugin import wording
from eocs_plugin.search.problem import Relay
from eocs_plugin.settings.book import Book
from eocs_plugin.settings.sheet import Severity


def grading_order(waits: Mapping[Relay, Sequence[Relay]]) -> Iterator[tuple[Relay, list[Relay]]]:
    """Each relay after those that it waits for, and with any that a loop made it pass over.

    Among relays that wait only for each other, the first is the one that waits for the fewest,
    then the one that most wait for, then the earliest in `waits`.
    """
    import numpy as np
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    relays, count = list(waits), len(waits)
    number = {relay: i for i, relay in enumerate(relays)}
    edges = [(number[r], number[other]) for r in relays for other in waits[r] if other in number]
    start, end = np.array(edges, np.int32).reshape(-1, 2).T
    left = np.ones(count, bool)
    while left.any():
        graph = csr_matrix((np.ones(len(start)), (start, end)), (count, count))
        loop = connected_components(graph, connection="strong")[1]
        inner = loop[start] == loop[end]
        awaited = np.bincount(end[inner], minlength=count)
        ranked = np.lexsort((-awaited, np.bincount(start, minlength=count)))
        ranked = ranked[(left & ~np.isin(loop, loop[start[~inner]]))[ranked]]
        for i in sorted(ranked[np.unique(loop[ranked], return_index=True)[1]]):
            yield relays[i], [o for o in waits[relays[i]] if o in number and left[number[o]]]
            left[i] = False
        pending = left[start] & left[end]
        start, end = start[pending], end[pending]


def report_loop(book: Book, rule: str, stage: str, relay: Relay, passed: Sequence[Relay]) -> None:
    """Tell the relays on both sides of a break."""
    if ids := [other.id for other in passed]:
        text = f"{stage}: a grading loop is broken here, towards {wording.some(ids)}"
        book.page(rule, relay).flag("loop", Severity.NOTE, text, ids)
    for other in passed:
        text = f"{stage}: a grading loop is broken between {relay.id} and this relay"
        book.page(rule, other).flag("loop", Severity.NOTE, text, [relay.id])
