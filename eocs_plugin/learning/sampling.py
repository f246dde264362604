"""Draws the samples, and shares them out among training and the tests."""

import math
import zlib
from collections.abc import Callable, Iterator
from random import Random

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.learning.options import Sampling
from eocs_plugin.learning.task import Outages, Task

Sample = tuple[Outages, int]
"""An initial condition, and a relay by its position."""

TESTS = ("test", "unseen", "unseen_lines")
SPLITS = ("train", "validation", *TESTS)
"""Stored labels name a split by its position, so a new one goes last."""

_MOST_VALIDATION = 5_000
_HELD_OUT_ONE_IN = 10
_MOST_MISSES = 100_000


def draw(task: Task, sampling: Sampling) -> dict[str, list[Sample]]:
    """The samples of each split. None is drawn twice."""
    _check_room(task, sampling)
    # Of a generator's methods, only this one is promised to stay the same in every Python.
    random, count = Random(sampling.seed).random, len(task.bounds.candidates)
    stream, taken = _stream(task, sampling.most_out, random), set[Sample]()
    lines = sorted(range(count), key=lambda _: random())
    held_out = set(lines[: max(count // _HELD_OUT_ONE_IN, 1)] if sampling.unseen_lines else ())

    def held_out_for(condition: Outages) -> str | None:
        if not held_out.isdisjoint(condition):
            return "unseen_lines"
        lot = zlib.crc32(repr((sampling.seed, condition)).encode()) % _HELD_OUT_ONE_IN
        is_reserved = sampling.unseen and len(condition) == sampling.most_out and lot == 0
        return "unseen" if is_reserved else None

    def take(key: str, held: str | None) -> list[Sample]:
        found: list[Sample] = []
        misses = 0
        while len(found) < getattr(sampling, key):
            if (sample := next(stream)) and sample not in taken and held_out_for(sample[0]) == held:
                taken.add(sample)
                found.append(sample)
                misses = 0
            elif (misses := misses + 1) > _MOST_MISSES:
                cause = f"this grid has only {len(found):,} such samples; ask for fewer"
                raise InputError(Problem(cause, place=f"learning.labels.{key}"))
        return found

    splits = {key: take(key, key) for key in ("unseen", "unseen_lines")}
    # The few samples with one outage or none are all drawn early, so the order must not decide.
    pool = sorted(take("test", None) + take("train", None), key=lambda _: random())
    cut = sampling.test + min(sampling.train // 20, _MOST_VALIDATION)
    splits |= {"test": pool[: sampling.test], "validation": pool[sampling.test : cut]}
    return {split: splits.get(split, pool[cut:]) for split in SPLITS}


def _stream(task: Task, most_out: int, random: Callable[[], float]) -> Iterator[Sample | None]:
    """Any number of outages is equally likely. A draw is void if the relay's own line is out."""
    count = len(task.bounds.candidates)
    while True:
        size = int(random() * (most_out + 1))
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
    if (asked := sampling.train + sum(getattr(sampling, test) for test in TESTS)) > most:
        cause = f"{asked:,} samples are asked for, but this grid has at most {most:,}"
        raise InputError(Problem(cause, place="learning.labels"))
