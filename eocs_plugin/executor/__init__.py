"""The interface of executors, and the one that uses this machine's cores."""

import os
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import TypeVar

from pydantic import Field

from eocs_plugin.component import Component

J = TypeVar("J")
R = TypeVar("R")

_WAIT_S = 0.1
_allowed_threads: ContextVar[int | None] = ContextVar("allowed_threads", default=None)


class Executor(Component):
    """Runs independent jobs. Where and in what order they run never changes a result."""

    @abstractmethod
    def map(
        self, task: Callable[[J], R], jobs: Sequence[J]
    ) -> Generator[tuple[int, R], None, None]:
        """Each job's position and result, as they finish. Task, jobs and results can be pickled.

        A job's exception is raised here. Closing the generator drops the jobs not yet started.
        """

    @property
    def workers(self) -> int:
        """About how many jobs run at once."""
        return cores()

    def preparing(self) -> AbstractContextManager[None]:
        """A context for the work that this process does before there are jobs."""
        return nullcontext()


class Threads(Executor):
    """A thread for each core, or just one inside another job."""

    @property
    def workers(self) -> int:
        return _allowed_threads.get() or cores()

    def preparing(self) -> AbstractContextManager[None]:
        return _allowing(self.workers)

    def map(
        self, task: Callable[[J], R], jobs: Sequence[J]
    ) -> Generator[tuple[int, R], None, None]:
        # Even one job gets a thread, since compiled code in the main one would not hear Ctrl-C.
        pool = ThreadPoolExecutor(self.workers)
        try:
            positions = {pool.submit(run_job, task, job): i for i, job in enumerate(jobs)}
            for future in _as_completed(list(positions)):
                yield positions.pop(future), future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class Local(Threads):
    """Threads on this machine."""

    name = "local"

    threads: int | None = Field(default=None, ge=1, le=1024)
    """By default, one for each core."""

    @property
    def workers(self) -> int:
        return self.threads or super().workers


def _as_completed(futures: list[Future[R]]) -> Iterator[Future[R]]:
    """The library's own waits without a timeout, which Ctrl-C cannot end on Windows."""
    done, left = SimpleQueue[Future[R]](), len(futures)
    for future in futures:
        future.add_done_callback(done.put)
    futures.clear()  # so that a result is freed once it has been taken
    while left:
        with suppress(Empty):
            future, left = done.get(timeout=_WAIT_S), left - 1
            yield future


def run_job(task: Callable[[J], R], job: J) -> R:
    """Do a job on one core, even if it has jobs of its own: the other cores are taken."""
    with _allowing(1):
        return task(job)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _allowing(threads: int) -> Iterator[None]:
    token = _allowed_threads.set(threads)
    try:
        yield
    finally:
        _allowed_threads.reset(token)
