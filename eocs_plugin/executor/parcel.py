"""A task on its way to other processes."""

import pickle
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, Self
from weakref import WeakValueDictionary

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.executor import run_job

_opened: WeakValueDictionary[str, "Parcel"] = WeakValueDictionary()
_opening = threading.Lock()


@dataclass(repr=False, eq=False)
class Parcel:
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


def arrive(parcel: Parcel) -> Parcel:
    return parcel


def cancel(parcel_id: str) -> None:
    """Stop the jobs of a parcel that are running in this process, if its task knows how."""
    with _opening:
        if parcel := _opened.get(parcel_id):
            getattr(parcel._task, "cancel", lambda: None)()
