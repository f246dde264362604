"""The executor that uses a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

from pydantic import Field

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.executor import Executor, J, R, run_job

if TYPE_CHECKING:
    from distributed import Client


_opened: WeakValueDictionary[str, PickledTask] = WeakValueDictionary()
_opening = threading.Lock()
_log = logging.getLogger("eocs")


@dataclass(repr=False, eq=False)
class PickledTask:
    """Travels as bytes, and is unpacked once by the threads that share it.

    Left to Dask, the task's arrays would arrive as views of its buffers. Those can be read-only or
    unaligned, and numba would compile every kernel again for them.
    """

    content: bytes
    eocs_version: str
    id: str
    _task: Callable[[Any], Any] | None = field(default=None, init=False)

    @classmethod
    def of(cls, task: Callable[[Any], Any]) -> Self:
        import cloudpickle  # which also takes the classes of a plugin that is not installed

        return cls(cloudpickle.dumps(task, protocol=5), version("eocs"), uuid.uuid4().hex)

    def __reduce__(self) -> tuple[type[Self], tuple[bytes, str, str]]:
        return type(self), (self.content, self.eocs_version, self.id)

    def do(self, job: object) -> Any:
        with _opening:
            if self._task is None:
                # A worker may have joined after the cluster was checked.
                if (here := version("eocs")) != self.eocs_version:
                    cause = f"a worker has eocs {here}; install {self.eocs_version} on every worker"
                    raise InputError(Problem(cause, place="executor"))
                self._task = pickle.loads(self.content)
                _opened[self.id] = self
        return run_job(self._task, job)


def identity(pickled_task: PickledTask) -> PickledTask:
    return pickled_task


def cancel(task_id: str) -> None:
    """Stop a task's jobs that are running in this process, if it has a method ``cancel``."""
    with _opening:
        if pickled_task := _opened.get(task_id):
            getattr(pickled_task._task, "cancel", lambda: None)()


class Dask(Executor):
    """The workers of a Dask cluster. The jobs of a worker that dies go to the others."""

    name = "dask"

    address: str = Field(min_length=1)
    """The scheduler's, such as tcp://10.0.0.5:8786. Name only one that you trust."""
    timeout_s: float = Field(default=10.0, gt=0, le=3600)
    """How long to wait for the scheduler to answer."""

    @property
    def workers(self) -> int:
        with self._client() as client:
            return sum(client.nthreads().values()) or super().workers

    def map(
        self, task: Callable[[J], R], jobs: Sequence[J]
    ) -> Generator[tuple[int, R], None, None]:
        with self._client() as client:
            self._check_workers(client)
            yield from _results(client, PickledTask.of(task), jobs)

    @contextmanager
    def _client(self) -> Iterator[Client]:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise _error("dask needs the extra 'cluster': pip install 'eocs[cluster]'") from None
        try:
            client = Client(self.address, timeout=self.timeout_s, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            cause = f"no Dask scheduler can be reached at {self.address}: {error}"
            raise _error(cause, "executor.address") from None
        try:
            yield client
        except KilledWorker:
            raise _error("one job outlived several workers; they may lack memory") from None
        except (CancelledError, OSError):
            if client.status == "running":
                raise
            raise _error(f"the Dask scheduler at {self.address} was lost") from None
        finally:
            client.close()

    def _check_workers(self, client: Client) -> None:
        # A function of the standard library, so that a worker without eocs can answer too.
        found = client.run(version, "eocs", on_error="return")
        if not found:
            _log.warning("the Dask scheduler at %s has no workers yet; waiting", self.address)
        ours = version("eocs")
        others: dict[str, list[str]] = {}
        for worker, theirs in sorted(found.items()):
            # One that has just died is the scheduler's concern.
            if theirs != ours and not isinstance(theirs, OSError):
                has = f"eocs {theirs}" if isinstance(theirs, str) else "no eocs"
                others.setdefault(has, []).append(worker)
        if others:
            text = "; ".join(f"{has} on {wording.some(each, 3)}" for has, each in others.items())
            raise _error(f"every worker needs eocs {ours}, but there is {text}")


def _results(
    client: Client, packed: PickledTask, jobs: Sequence[J]
) -> Generator[tuple[int, R], None, None]:
    import dask
    from distributed import as_completed

    # Scattered data would be lost with the workers that hold it. A task's result is made again.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        shared = client.submit(identity, packed, key=f"eocs-task-{packed.id}")
        keys = [("eocs-job-" + packed.id, number) for number in range(len(jobs))]
        # Wrapped, or Dask would look through each job for keys and tasks of its own.
        futures = client.map(_do, [_Job(job) for job in jobs], key=keys, packed=shared)
    left = len(futures)
    try:
        for future in as_completed(futures, loop=client.loop):
            result, left = future.result(), left - 1
            future.release()  # so that it is not done again if its worker dies
            yield future.key[1], result
    finally:
        if left and client.status == "running":
            with suppress(OSError):
                client.cancel(futures)
                client.run(cancel, packed.id, on_error="ignore")


class _Job:
    def __init__(self, content: object) -> None:
        self.content = content


def _do(job: _Job, packed: PickledTask) -> object:
    return packed.do(job.content)


def _error(cause: str, place: str = "executor") -> InputError:
    return InputError(Problem(cause, place=place))
