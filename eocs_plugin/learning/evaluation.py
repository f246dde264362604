"""Puts labelled samples to any way of finding outages, and judges its answers."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from eocs_plugin.component import Progress
from eocs_plugin.faults.network import Network
from eocs_plugin.learning.case import Case
from eocs_plugin.learning.labels import Labels, unpadded
from eocs_plugin.learning.metrics import Verdict
from eocs_plugin.learning.options import Labeller
from eocs_plugin.learning.task import Task
from eocs_plugin.search.problem import OutageBounds, Relay, Search
from eocs_plugin.search.running import find_extremes

if TYPE_CHECKING:
    from eocs_plugin.learning.model import Model

Method = Callable[[Network, Sequence[Relay], OutageBounds], list[Sequence[str]]]
"""Gives the ids of each relay's outages."""


def by_search(search: Search) -> Method:
    return lambda *query: [extreme.outages for extreme in find_extremes(search, *query)]


def by_model(model: Model) -> Method:
    """The network's single raw answer, with no fault calculation."""
    return lambda network, relays, bounds: [
        [id_ for number in answer for id_ in bounds.candidates[number]]
        for answer in model.answers(network, relays, bounds)
    ]


def by_intact_grid(task: Task, labeller: Labeller) -> Method:
    """The baseline: the relay's extreme outages in the intact grid, less any that are out."""
    extremes = labeller.label(task.network(), task.relays, task.bounds)
    known = {extreme.relay: extreme.outages for extreme in extremes}
    return lambda network, relays, bounds: [
        [id_ for id_ in known[relay] if id_ in network.branches] for relay in relays
    ]


def judge(
    task: Task,
    labels: Labels,
    methods: Mapping[str, Method],
    rows: Sequence[int],
    progress: Progress,
) -> dict[str, list[Verdict]]:
    """Each method's verdicts on these rows. The relays of one condition are asked together."""
    verdicts: dict[str, list[Verdict]] = {name: [] for name in methods}
    groups = labels.by_condition(rows)
    for done, (condition, own) in enumerate(groups.items()):
        progress(f"Testing {', '.join(methods)}", done, len(groups))
        case = Case(task, condition, labels.relay[own].tolist())
        for name, method in methods.items():
            answers = method(case.network, case.relays, case.bounds)
            verdicts[name] += [
                _verdict(task, labels, case, *pair) for pair in zip(own, answers, strict=True)
            ]
    return verdicts


def timed(task: Task, labels: Labels, method: Method, row: int) -> tuple[Verdict, float]:
    """The verdict on one query by itself, and its seconds from a newly built network."""
    condition, relay = labels.samples[row]
    case = Case(task, condition, [relay])
    started_s = time.perf_counter()
    (answer,) = method(case.network, case.relays, case.bounds)
    seconds = time.perf_counter() - started_s
    return _verdict(task, labels, case, row, answer), seconds


def _verdict(task: Task, labels: Labels, case: Case, row: int, ids: Sequence[str]) -> Verdict:
    outages, i_max_ka = task.positions(ids), float(labels.i_max_ka[row])
    if outages == unpadded(labels.outages[row]):
        return Verdict(True, i_max_ka, i_max_ka)
    (i_ka,) = case.currents_ka(task.relays[labels.samples[row][1]], [outages])
    return Verdict(False, i_ka, i_max_ka)
