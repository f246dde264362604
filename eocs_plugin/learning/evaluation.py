"""Puts labelled samples to any way of finding outages, and judges its answers."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from eocs_plugin.component import Progress
from eocs_plugin.faults.network import Network
from eocs_plugin.learning.labels import Labels, unpadded
from eocs_plugin.learning.metrics import Verdict
from eocs_plugin.learning.options import Labeller
from eocs_plugin.learning.task import Outages, Task
from eocs_plugin.search.exact.trials import Trials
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
        case = _Case(task, labels, condition, own)
        for name, method in methods.items():
            verdicts[name] += case.verdicts(method(case.network, case.relays, case.bounds))
    return verdicts


def timed(task: Task, labels: Labels, method: Method, row: int) -> tuple[Verdict, float]:
    """The verdict on one query by itself, and its seconds from a newly built network."""
    case = _Case(task, labels, labels.samples[row][0], [row])
    started_s = time.perf_counter()
    answers = method(case.network, case.relays, case.bounds)
    seconds = time.perf_counter() - started_s
    return case.verdicts(answers)[0], seconds


class _Case:
    """Samples that share their initial condition."""

    def __init__(self, task: Task, labels: Labels, condition: Outages, rows: list[int]) -> None:
        self._task, self._labels, self._rows = task, labels, rows
        self.network, self.bounds = task.network(condition), task.bounds_in(condition)
        self.relays = [task.relays[number] for number in labels.relay[rows]]

    def verdicts(self, answers: Sequence[Sequence[str]]) -> list[Verdict]:
        verdicts = []
        for row, relay, ids in zip(self._rows, self.relays, answers, strict=True):
            i_max_ka = float(self._labels.i_max_ka[row])
            same = self._task.positions(ids) == unpadded(self._labels.outages[row])
            verdicts.append(Verdict(same, i_max_ka if same else self._i_ka(relay, ids), i_max_ka))
        return verdicts

    def _i_ka(self, relay: Relay, ids: Sequence[str]) -> float:
        chosen = [n for n, own in enumerate(self.bounds.candidates) if not set(ids).isdisjoint(own)]
        return float(self._trials[relay].currents_ka(relay, [chosen])[0])

    @cached_property
    def _trials(self) -> dict[Relay, Trials]:
        node, trials = self.network.node, dict[Relay, Trials]()
        for variant, part in self.network.by_fault(self.relays, lambda r: node[r.remote_bus]):
            trials |= dict.fromkeys(part, Trials(variant, self.bounds))
        return trials
