"""Offers the built-in labellers and networks, and the search that uses a trained one."""

from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.learning.architectures import ARCHITECTURES
from eocs_plugin.learning.labellers import ExactLabeller
from eocs_plugin.learning.learned import Learned
from eocs_plugin.learning.options import Architecture, Labeller
from eocs_plugin.search.problem import Search


@hookimpl
def eocs_labellers() -> list[type[Labeller]]:
    return [ExactLabeller]


@hookimpl
def eocs_networks() -> list[type[Architecture]]:
    return list(ARCHITECTURES)


@hookimpl
def eocs_searches() -> list[type[Search]]:
    return [Learned]
