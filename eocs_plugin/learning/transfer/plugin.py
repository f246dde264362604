"""Offers the search whose network ships trained."""

from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.learning.transfer import Transfer
from eocs_plugin.search.problem import Search


@hookimpl
def eocs_searches() -> list[type[Search]]:
    return [Transfer]
