"""Draws the samples: seeded, none twice, and each in one split."""

import math
import zlib
from collections.abc import Callable, Iterator
from random import Random

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.learning.options import Sampling
from eocs_plugin.learning.task import Outages, Task

Sample = tuple[Outages, int]
"""An initial condition, and a relay by its position."""

SPLITS = ("train", "validation", "test", "unseen")

_MOST_VALIDATION = 5_000
_RESERVED_ONE_IN = 10
_MOST_MISSES = 100_000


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
