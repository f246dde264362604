"""Puts labelled samples to any way of finding outages, and judges its answers."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from eocs_plugin.component import Progress
from eocs_plugin.grid import Relay
from eocs_plugin.learning.labelling import Labelling
from eocs_plugin.learning.labels import Labels, unpadded
from eocs_plugin.learning.options import Labeller
from eocs_plugin.learning.task import Task
from eocs_plugin.search import FaultStudy, Search

if TYPE_CHECKING:
    from eocs_plugin.learning.model import Model

Method = Callable[[FaultStudy, Sequence[Relay]], list[Sequence[str]]]
"""Gives the ids of each relay's outages."""

_SAME = 1e-8
"""Currents this close are equal but for rounding and the renewables' iteration."""
_ZERO_KA = 1e-9


class Outcome(NamedTuple):
    """One answer beside its label."""

    same_outages: bool
    i_ka: float
    i_max_ka: float

    def within(self, share: float) -> bool:
        return abs(self.i_ka - self.i_max_ka) <= share * self.i_max_ka + _ZERO_KA

    def selective(self, reliability_factor: float) -> bool:
        """A relay that never sees a current cannot overreach."""
        return reliability_factor * self.i_ka > self.i_max_ka or self.i_max_ka <= _ZERO_KA


def accuracies(outcomes: Sequence[Outcome], reliability_factor: float) -> dict[str, float]:
    """The number of samples, and the fraction of them that passes each measure."""
    passed = {
        "oc_acc": sum(outcome.same_outages for outcome in outcomes),
        "scc_acc": sum(outcome.within(_SAME) for outcome in outcomes),
        "scc_acc_1pct": sum(outcome.within(0.01) for outcome in outcomes),
        "scc_acc_5pct": sum(outcome.within(0.05) for outcome in outcomes),
        "ps_acc": sum(outcome.selective(reliability_factor) for outcome in outcomes),
    }
    return {"samples": len(outcomes)} | {name: n / len(outcomes) for name, n in passed.items()}


def by_search(search: Search) -> Method:
    return lambda faults, relays: [each.outages for each in faults.worst_cases(relays, search)]


def by_model(model: Model) -> Method:
    """The network's single raw answer, with no fault calculation."""
    return lambda faults, relays: [
        faults.contingencies.ids(answer)
        for answer in model.answers(faults.network(), relays, faults.contingencies)
    ]


def by_intact_grid(task: Task, labeller: Labeller) -> Method:
    """The baseline: the relay's extreme outages in the intact grid, less any that are out."""
    extremes = Labelling(task, labeller).extremes(task.fault_study(()), task.relays)
    known = {extreme.relay: extreme.outages for extreme in extremes}
    return lambda faults, relays: [
        [id_ for id_ in known[relay] if id_ in faults.network().branches] for relay in relays
    ]


def judge(
    task: Task,
    labels: Labels,
    methods: Mapping[str, Method],
    rows: Sequence[int],
    progress: Progress,
) -> dict[str, list[Outcome]]:
    """Each method's outcomes on these rows. The relays of one condition are asked together."""
    outcomes: dict[str, list[Outcome]] = {name: [] for name in methods}
    groups = labels.by_condition(rows)
    for done, (condition, own) in enumerate(groups.items()):
        progress(f"Testing {', '.join(methods)}", done, len(groups))
        faults, relays = task.fault_study(condition), [task.relays[n] for n in labels.relay[own]]
        for name, method in methods.items():
            answers = method(faults, relays)
            outcomes[name] += [
                _outcome(task, labels, faults, *pair) for pair in zip(own, answers, strict=True)
            ]
    return outcomes


def timed(task: Task, labels: Labels, method: Method, row: int) -> tuple[Outcome, float]:
    """The outcome on one query by itself, and its seconds from a newly built network."""
    condition, relay = labels.samples[row]
    faults = task.fault_study(condition)
    faults.network()
    started_s = time.perf_counter()
    (answer,) = method(faults, [task.relays[relay]])
    seconds = time.perf_counter() - started_s
    return _outcome(task, labels, faults, row, answer), seconds


def _outcome(
    task: Task, labels: Labels, faults: FaultStudy, row: int, ids: Sequence[str]
) -> Outcome:
    outages, i_max_ka = task.positions(ids), float(labels.i_max_ka[row])
    if outages == unpadded(labels.outages[row]):
        return Outcome(True, i_max_ka, i_max_ka)
    (i_ka,) = task.currents_ka(faults, task.relays[labels.samples[row][1]], [outages])
    return Outcome(False, i_ka, i_max_ka)
