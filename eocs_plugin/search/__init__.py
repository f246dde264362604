"""Searches for the outages that make a fault current largest or smallest."""

from eocs_plugin.search.evaluator import OutageEvaluator
from eocs_plugin.search.fault_study import FaultStudy
from eocs_plugin.search.interface import QuerySearch, Search
from eocs_plugin.search.queries import ContingencySet, CurrentQuery, QueryResult, WorstCase

__all__ = [
    "ContingencySet",
    "CurrentQuery",
    "FaultStudy",
    "OutageEvaluator",
    "QueryResult",
    "QuerySearch",
    "Search",
    "WorstCase",
]
