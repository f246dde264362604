"""Offers the built-in executors."""

from eocs_plugin.executor import Executor, Local
from eocs_plugin.executor.cluster import Dask
from eocs_plugin.hookspecs import hookimpl


@hookimpl
def eocs_executors() -> list[type[Executor]]:
    return [Local, Dask]
