"""A search that solves every outage set by low-rank updates."""

from functools import partial
from itertools import chain, combinations

from eocs_plugin import hookimpl
from eocs_plugin.search import OutageEvaluator, QuerySearch


class AllSets(QuerySearch):
    """Solves every outage set, and so proves its result."""

    name = "all_sets"
    abilities = frozenset({"any_query", "proof"})

    def query_solver(self, network, contingencies, progress=None):
        candidates, sizes = range(len(contingencies.candidates)), range(contingencies.k + 1)
        sets = list(chain.from_iterable(combinations(candidates, size) for size in sizes))
        return partial(solve, OutageEvaluator(network, contingencies), sets)


def solve(evaluator, sets, queries):
    return [evaluator.best(query, sets, "proved") for query in queries]


@hookimpl
def eocs_searches():
    return [AllSets]
