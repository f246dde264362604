"""Labels the samples, in jobs that are independent of each other."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eocs_plugin.component import Progress
from eocs_plugin.learning import storage
from eocs_plugin.learning.labels import Labels, padded
from eocs_plugin.learning.options import Labeller, Sampling
from eocs_plugin.learning.sampling import draw
from eocs_plugin.learning.task import Outages, Task

Job = Sequence[tuple[Outages, Sequence[int]]]
"""Initial conditions, each with the positions of its relays."""

_CONDITIONS_IN_A_JOB = 16
_SAVE_EVERY_S = 30


@dataclass(frozen=True)
class Labelling:
    """Does a job. It is picklable, and its answers depend on nothing but the job."""

    task: Task
    labeller: Labeller

    def __call__(self, job: Job) -> list[tuple[Outages, float]]:
        """The extreme outages and their current, for each sample in turn."""
        task, answers = self.task, []
        for condition, numbers in job:
            relays = [task.relays[number] for number in numbers]
            found = self.labeller.label(task.network(condition), relays, task.bounds_in(condition))
            answers += [(task.positions(each.outages), each.i_max_ka) for each in found]
        return answers


def label(
    task: Task, labeller: Labeller, sampling: Sampling, path: Path, progress: Progress
) -> Labels:
    """The labels in `path`, after adding those that it lacks."""
    labels = _resumed(task, labeller, sampling, path)
    missing = np.flatnonzero(np.isnan(labels.i_max_ka))
    if not len(missing):
        return labels
    parts = list(_parts(labels, missing.tolist()))
    done, saved_s = len(labels.relay) - len(missing), time.monotonic()
    progress("Labelling", done, len(labels.relay))
    try:
        results = map(Labelling(task, labeller), [job for job, _ in parts])
        for (_, rows), answers in zip(parts, results, strict=True):
            labels.outages[rows] = padded([found for found, _ in answers], labels.outages.shape[1])
            labels.i_max_ka[rows] = [i_ka for _, i_ka in answers]
            done += len(rows)
            progress("Labelling", done, len(labels.relay))
            if time.monotonic() - saved_s > _SAVE_EVERY_S:
                labels.write(path)
                saved_s = time.monotonic()
    finally:
        labels.write(path)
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
        "labeller": {"method": labeller.name} | labeller.model_dump(mode="json"),
        "sampling": sampling.model_dump(mode="json"),
    }
    old = Labels.read(path) if path.exists() else None
    if old and old.header == header:
        return old
    labels = Labels.blank(header, draw(task, sampling))
    if old:
        if all(old.header[key] == header[key] for key in ("task", "labeller")):
            _take_over(old, labels)
        storage.set_aside(path, "is for another grid, other bounds or other samples")
    labels.write(path)
    return labels


def _take_over(old: Labels, new: Labels) -> None:
    known = {sample: row for row, sample in enumerate(old.samples)}
    source = np.array([known.get(sample, -1) for sample in new.samples])
    new.outages[source >= 0] = old.outages[source[source >= 0]]
    new.i_max_ka[source >= 0] = old.i_max_ka[source[source >= 0]]
