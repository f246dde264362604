"""The names of release 0.1. `eocs_plugin.search` has the same classes under today's names."""

from eocs_plugin.grid import Relay
from eocs_plugin.search.interface import Search
from eocs_plugin.search.queries import ContingencySet, CurrentQuery, QueryResult, WorstCase

Answer, Extreme, OutageBounds, Question = QueryResult, WorstCase, ContingencySet, CurrentQuery

__all__ = ["Answer", "Extreme", "OutageBounds", "Question", "Relay", "Search"]
