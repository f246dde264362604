"""Labels the samples, in jobs that are independent of each other."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.executor import Executor, Threads
from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.learning import storage
from eocs_plugin.learning.labels import Label, Labels
from eocs_plugin.learning.options import Labeller, Sampling
from eocs_plugin.learning.sampling import draw
from eocs_plugin.learning.task import EXACT, Outages, Task, choice_of
from eocs_plugin.search import ContingencySet, FaultStudy, Search, WorstCase

Job = Sequence[tuple[Outages, Sequence[int]]]
"""Initial conditions, each with the positions of its relays."""

_CONDITIONS_IN_A_JOB = 16
_SAVE_EVERY_S = 30

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class Labelling:
    """Does a job. It is picklable, and its answers depend on nothing but the job."""

    task: Task
    labeller: Labeller

    def __call__(self, job: Job) -> list[Label]:
        """One answer for each sample in turn."""
        answers = []
        for condition, numbers in job:
            faults = self.task.fault_study(condition)
            extremes = self.extremes(faults, [self.task.relays[n] for n in numbers])
            answers += [self._answer(faults, extreme) for extreme in extremes]
        return answers

    def extremes(self, faults: FaultStudy, relays: Sequence[Relay]) -> list[WorstCase]:
        """A labeller answers for three-phase faults, and the exact search for any others."""
        if not self.task.is_unbalanced:
            return self.labeller.label(faults.network(), relays, faults.contingencies)
        return faults.worst_cases(relays, _ByLabeller(labeller=self.labeller))

    def _answer(self, faults: FaultStudy, extreme: WorstCase) -> Label:
        outages = self.task.positions(extreme.outages)
        rests = [tuple(other for other in outages if other != number) for number in outages]
        lesser_ka = self.task.currents_ka(faults, extreme.relay, rests) if outages else []
        stakes = tuple(1 - i_ka / extreme.i_max_ka for i_ka in lesser_ka)
        return Label(outages, stakes, extreme.i_max_ka)


class _ByLabeller(Search):
    name = "labeller"

    labeller: Labeller

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:
        return self.labeller.label(network, relays, bounds)


def label(
    task: Task,
    labeller: Labeller,
    sampling: Sampling,
    path: Path,
    progress: Progress,
    executor: Executor | None = None,
) -> Labels:
    """The labels in `path`, after adding those that it lacks."""
    labels = _resumed(task, labeller, sampling, path)
    missing = np.flatnonzero(np.isnan(labels.i_max_ka))
    if not len(missing):
        return labels
    parts = list(_parts(labels, missing.tolist()))
    done, saved_s = len(labels.relay) - len(missing), time.monotonic()
    progress("Labelling", done, len(labels.relay))
    results = (executor or Threads()).map(Labelling(task, labeller), [job for job, _ in parts])
    try:
        for number, answers in results:
            _, rows = parts[number]
            labels.enter(rows, answers)
            done += len(rows)
            progress("Labelling", done, len(labels.relay))
            if time.monotonic() - saved_s > _SAVE_EVERY_S:
                labels.write(path)
                saved_s = time.monotonic()
    finally:
        labels.write(path)
        results.close()
    return labels


def _parts(labels: Labels, rows: Sequence[int]) -> Iterator[tuple[Job, list[int]]]:
    """Each job with its rows. A condition costs as much as many relays, so it is in one job."""
    groups = list(labels.by_condition(rows).items())
    for start in range(0, len(groups), _CONDITIONS_IN_A_JOB):
        part = groups[start : start + _CONDITIONS_IN_A_JOB]
        job = [(condition, labels.relay[own].tolist()) for condition, own in part]
        yield job, [row for _, own in part for row in own]


def _resumed(task: Task, labeller: Labeller, sampling: Sampling, path: Path) -> Labels:
    header = {
        "task": task.identity,
        "labeller": choice_of(labeller),
        "sampling": sampling.model_dump(mode="json"),
    }
    old = Labels.read(path) if path.exists() else None
    if old and old.header == header:
        return old
    if old and old.header == header | {"sampling": _of_version_1(sampling)}:
        _log.warning(
            "%s is from release 0.1, whose test has more samples with few outages than its "
            "training; remove it to draw the samples anew",
            path,
        )
        return old
    labels = Labels.blank(header, draw(task, sampling))
    if old:
        if all(old.header[key] == header[key] for key in ("task", "labeller")):
            _take_over(old, labels)
        storage.set_aside(path, "is for another grid, other bounds or other samples")
    labels.write(path)
    return labels


def _of_version_1(sampling: Sampling) -> dict[str, object] | None:
    """How the first format stated these options, if it could."""
    return None if sampling.unseen_lines else sampling.model_dump(exclude={"unseen_lines"})


def _take_over(old: Labels, new: Labels) -> None:
    known = {sample: row for row, sample in enumerate(old.samples)}
    source = np.array([known.get(sample, -1) for sample in new.samples])
    new.outages[source >= 0] = old.outages[source[source >= 0]]
    new.stakes[source >= 0] = old.stakes[source[source >= 0]]
    new.i_max_ka[source >= 0] = old.i_max_ka[source[source >= 0]]


class ExactLabeller(Labeller):
    """Labels by the exact search."""

    name = "exact"

    def label(
        self, network: Network, relays: Sequence[Relay], bounds: ContingencySet
    ) -> list[WorstCase]:
        return EXACT.run(network, relays, bounds)
