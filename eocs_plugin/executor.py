"""The interface of executors, and the one that uses this machine's cores."""

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from pydantic import Field

from eocs_plugin.component import Component

J = TypeVar("J")
R = TypeVar("R")


class Executor(Component):
    """Runs independent jobs. Where and in what order they run never changes a result."""

    @abstractmethod
    def map(self, task: Callable[[J], R], jobs: Sequence[J]) -> Iterator[tuple[int, R]]:
        """Each job's position and result, as they finish. Task, jobs and results can be pickled.

        A job's exception is raised here. Closing the iterator drops the jobs not yet started.
        """

    @property
    def workers(self) -> int:
        """About how many jobs run at once."""
        return cores()


class Local(Executor):
    """Threads on this machine."""

    name = "local"

    threads: int | None = Field(default=None, ge=1, le=1024)
    """By default, one for each core."""

    @property
    def workers(self) -> int:
        return self.threads or cores()

    def map(self, task: Callable[[J], R], jobs: Sequence[J]) -> Iterator[tuple[int, R]]:
        if min(self.workers, len(jobs)) == 0:
            return
        # Even one job gets a thread, since compiled code in the main one would not hear Ctrl-C.
        pool = ThreadPoolExecutor(self.workers)
        try:
            positions = {pool.submit(task, job): i for i, job in enumerate(jobs)}
            for future in as_completed(positions):
                yield positions.pop(future), future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
