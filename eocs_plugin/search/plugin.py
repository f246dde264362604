"""Offers the built-in searches."""

from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive
from eocs_plugin.search.genetic import Genetic
from eocs_plugin.search.local import Local
from eocs_plugin.search.problem import Search


@hookimpl
def eocs_searches() -> list[type[Search]]:
    return [Exact, Exhaustive, Genetic, Local]
