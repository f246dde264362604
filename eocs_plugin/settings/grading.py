"""Grades backup relays with their primaries: the order, the delays and the pickups."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eocs_plugin import wording
from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings.rule import RuleContext
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import StageType
from eocs_plugin.settings.steps import Quantity, Step, formula_step


def grade(
    context: RuleContext,
    rule: str,
    stage: StageType,
    waits: Mapping[Relay, Sequence[Relay]],
    set_relay: Callable[[Relay], None],
) -> None:
    """Set each backup after the primaries that it waits for. A broken loop is noted at both."""
    worksheets = context.worksheets
    for relay, skipped in grading_order(waits):
        set_relay(relay)
        if not (skipped and worksheets.stage(relay, stage)):
            continue
        ids = [other.id for other in skipped]
        text = f"{stage}: a grading loop is broken here, towards {wording.some(ids)}"
        worksheets.of(rule, relay).flag("loop", Severity.NOTE, text, ids)
        for other in skipped:
            text = f"{stage}: a grading loop is broken between {relay.id} and this relay"
            worksheets.of(rule, other).flag("loop", Severity.NOTE, text, [relay.id])


def grading_order(waits: Mapping[Relay, Sequence[Relay]]) -> Iterator[tuple[Relay, list[Relay]]]:
    """Each relay after those that it waits for, with any that a loop made it skip.

    Among relays that wait only for each other, the first is the one that waits for the fewest,
    then the one that most wait for, then the earliest in `waits`.
    """
    relays, count = list(waits), len(waits)
    number = {relay: i for i, relay in enumerate(relays)}
    edges = [(number[r], number[other]) for r in relays for other in waits[r] if other in number]
    start, end = np.array(edges, np.int32).reshape(-1, 2).T
    left = np.ones(count, bool)
    while left.any():
        graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), (count, count))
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


def within_delay(
    delays: Mapping[Relay, Quantity], step_s: float, most_s: float
) -> dict[Relay, Quantity]:
    """Those of the primaries' delays after which one time step still fits within `most_s`."""
    return {relay: t for relay, t in delays.items() if not exceeds(t.value + step_s, most_s)}


def delay_after(delays: Mapping[Relay, Quantity], time_step_s: float) -> list[Step]:
    """One time step after the slowest of these relays, if there are any."""
    if not delays:
        return []
    other, slowest = max(delays.items(), key=lambda item: item[1].value)
    t = slowest.named(f"delay of {other.id}, the slowest that it is graded with")
    dt, after_s = Quantity("time step", time_step_s, "s"), round(t.value + time_step_s, 9)
    return [formula_step(f"After {other.id}", "t + dt", after_s, "s", t=t, dt=dt)]


def above_next(
    other: Relay, factor: float, pickup: Quantity | None, kb: Quantity, most: Quantity
) -> Step:
    """The least pickup that stays out wherever the other relay's stage, at `pickup`, does.

    It never needs to exceed `most`, the largest current for any fault on the other's line.
    """
    k = Quantity("grading factor", factor)
    if pickup is None or exceeds(pickup.value / kb.value, most.value):
        title = f"Above every fault on {other.line}"
        return formula_step(title, "K * Imax", factor * most.value, "kA", K=k, Imax=most)
    value = factor * pickup.value / kb.value
    # Kb stands first, since its condition is the one that belongs to this relay.
    figures = {"K": k, "Kb": kb, "Inext": pickup}
    return formula_step(f"Graded with {pickup.meaning}", "K * Inext / Kb", value, "kA", **figures)


def by_sensitivity(title: str, least: Quantity | None, sensitivity: float) -> Step | None:
    """The highest pickup that is sensitive to a smallest current, if there is one."""
    if least is None or not least.value:
        return None
    k = Quantity("sensitivity", sensitivity)
    return formula_step(title, "Imin / K", least.value / sensitivity, "kA", Imin=least, K=k)
