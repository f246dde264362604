"""Draws the samples, and keeps them with their right answers in labels.npz."""

import hashlib
import io
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import read_bytes, write_files
from eocs_plugin.grid.fingerprint import digest
from eocs_plugin.learning import storage
from eocs_plugin.learning.options import Sampling
from eocs_plugin.learning.task import Outages, Task

Sample = tuple[Outages, int]
"""An initial condition, and a relay by its position."""

SPLITS = ("train", "validation", "test", "unseen")

_MOST_VALIDATION = 5_000
_RESERVED_ONE_IN = 10
_MOST_MISSES = 100_000
LABELS_FILE = "labels.npz"

Rows = NDArray[np.intp]

_COLUMNS = ("split", "condition", "relay", "outages", "stakes", "i_max_ka")


def draw(task: Task, sampling: Sampling) -> dict[str, list[Sample]]:
    """The samples of each split.

    The tests come first, so that they are the same for any size of training set.
    """
    _check_room(task, sampling)
    stream, taken = _stream(task, sampling), set[Sample]()

    def reserved(condition: Outages) -> bool:
        lot = zlib.crc32(repr((sampling.seed, condition)).encode()) % _RESERVED_ONE_IN
        return sampling.unseen > 0 and len(condition) == sampling.most_out and lot == 0

    def take(key: str, fits: Callable[[Outages], bool]) -> list[Sample]:
        found: list[Sample] = []
        misses = 0
        while len(found) < getattr(sampling, key):
            if (sample := next(stream)) and sample not in taken and fits(sample[0]):
                taken.add(sample)
                found.append(sample)
                misses = 0
            elif (misses := misses + 1) > _MOST_MISSES:
                cause = f"this grid has only {len(found):,} such samples; ask for fewer"
                raise InputError(Problem(cause, place=f"learning.labels.{key}"))
        return found

    test = take("test", lambda condition: True)
    unseen = take("unseen", reserved)
    train = take("train", lambda condition: not reserved(condition))
    kept = min(len(train) // 20, _MOST_VALIDATION)
    return dict(zip(SPLITS, (train[:-kept], train[-kept:], test, unseen), strict=True))


def _stream(task: Task, sampling: Sampling) -> Iterator[Sample | None]:
    """Any number of outages is equally likely. A draw is void if the relay's own line is out."""
    # Of a generator's methods, only this one is promised to stay the same in every Python.
    random, count = Random(sampling.seed).random, len(task.bounds.candidates)
    while True:
        size = int(random() * (sampling.most_out + 1))
        condition = tuple(sorted({int(random() * count) for _ in range(size)}))
        relay = int(random() * len(task.relays))
        valid = len(condition) == size and task.relays[relay].line not in task.ids(condition)
        yield (condition, relay) if valid else None


def _check_room(task: Task, sampling: Sampling) -> None:
    count = len(task.bounds.candidates)
    if not (count and task.bounds.k and task.relays):
        cause = "there is nothing to learn: it takes a relay, a candidate and a k of at least 1"
        raise InputError(Problem(cause, place="learning"))
    most = len(task.relays) * sum(math.comb(count, size) for size in range(sampling.most_out + 1))
    if (asked := sampling.train + sampling.test + sampling.unseen) > most:
        cause = f"{asked:,} samples are asked for, but this grid has at most {most:,}"
        raise InputError(Problem(cause, place="learning.labels"))


class Label(NamedTuple):
    """The label of one sample."""

    outages: Outages
    stakes: tuple[float, ...]
    """For each outage, the share of the current that is lost if it is missed."""
    i_max_ka: float


@dataclass(frozen=True, eq=False)
class Labels:
    """One row for each sample. Outage sets are candidates' positions, padded with -1."""

    header: Mapping[str, Any]
    """The task's identity, the labeller and the sampling."""
    split: NDArray[np.int32]
    condition: NDArray[np.int32]
    relay: NDArray[np.int32]
    outages: NDArray[np.int32]
    stakes: NDArray[np.float32]
    i_max_ka: NDArray[np.float64]
    """NaN until the sample is labelled."""

    @classmethod
    def blank(cls, header: Mapping[str, Any], samples: Mapping[str, Sequence[Sample]]) -> Self:
        """These samples, none of them labelled yet."""
        rows = [sample for split in SPLITS for sample in samples[split]]
        most_out = header["sampling"]["most_out"]
        shape = len(rows), min(header["task"]["k"], len(header["task"]["candidates"]))
        return cls(
            header,
            np.repeat(np.arange(len(SPLITS), dtype=np.int32), [len(samples[s]) for s in SPLITS]),
            np.array([(out + (-1,) * most_out)[:most_out] for out, _ in rows], np.int32),
            np.array([relay for _, relay in rows], np.int32),
            np.full(shape, -1, np.int32),
            np.zeros(shape, np.float32),
            np.full(len(rows), np.nan),
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        with (
            storage.reading(path),
            np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as arrays,
        ):
            header = storage.parse("labels", arrays["header"].tobytes(), path)
            columns = [arrays[name] for name in _COLUMNS]
            if len({len(column) for column in columns}) > 1:
                raise ValueError("its columns differ in length")
            return cls({key: header[key] for key in ("task", "labeller", "sampling")}, *columns)

    def write(self, path: Path) -> None:
        header = np.frombuffer(storage.document("labels", self.header), np.uint8)
        content = io.BytesIO()
        np.savez_compressed(content, header=header, **{n: getattr(self, n) for n in _COLUMNS})
        write_files(path.parent, {path.name: content.getvalue()})

    def enter(self, rows: Sequence[int], answers: Sequence[Label]) -> None:
        for row, answer in zip(rows, answers, strict=True):
            self.outages[row, : len(answer.outages)] = answer.outages
            self.stakes[row, : len(answer.stakes)] = answer.stakes
            self.i_max_ka[row] = answer.i_max_ka  # last, since it marks the row as done

    def rows(self, split: str) -> Rows:
        """The rows of a split in the order drawn, so the first few are a random sample too."""
        return np.flatnonzero(self.split == SPLITS.index(split))

    def by_condition(self, rows: Iterable[int]) -> dict[Outages, list[int]]:
        groups = defaultdict(list)
        for row in rows:
            groups[self.samples[row][0]].append(int(row))
        return dict(groups)

    @cached_property
    def samples(self) -> list[Sample]:
        return list(zip(map(unpadded, self.condition.tolist()), self.relay.tolist(), strict=True))

    def sha256(self) -> str:
        """Tells whether a model was trained on these labels."""
        columns = (getattr(self, name).tobytes() for name in _COLUMNS)
        return hashlib.sha256(digest(self.header).encode() + b"".join(columns)).hexdigest()


def unpadded(row: Iterable[int]) -> Outages:
    return tuple(int(number) for number in row if number >= 0)
