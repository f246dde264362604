"""The interface of searches, and how their work is split into jobs."""

from abc import abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import ClassVar, Literal, cast, final

from eocs_plugin.component import Component, Progress, no_progress
from eocs_plugin.executor import Executor, Threads
from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import (
    ContingencySet,
    CurrentQuery,
    QueryResult,
    WorstCase,
    largest_current,
)

QuerySolver = Callable[[Sequence[CurrentQuery]], list[QueryResult]]
_QUICK_S = 1e-3
"""A query that takes less than this is not worth starting a thread for."""


class Search(Component):
    """A way to find the outages that make a relay's three-phase current largest."""

    abilities: ClassVar[frozenset[Literal["any_query", "proof"]]] = frozenset()
    """With both, it serves the setting rules too. Otherwise the default search does that."""

    @abstractmethod
    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:
        """Find each relay's largest current for a three-phase fault on its remote bus.

        Args:
            network: To be handed to an `OutageEvaluator`, with `bounds`.
            bounds: The outage sets to consider.

        Returns:
            One result for each relay, in their order.
        """

    def query_solver(
        self, network: Network, contingencies: ContingencySet, progress: Progress = no_progress
    ) -> QuerySolver:
        """A function that gives the results of queries. This one takes only those of `run`."""

        def solve(queries: Sequence[CurrentQuery]) -> list[QueryResult]:
            relays = [cast(Relay, query.relay) for query in queries]
            return [each.result for each in self.run(network, relays, contingencies, progress)]

        return solve

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> float:
        """A rough idea of how long `run` takes, so that a long search can be announced."""
        return 0.0


class QuerySearch(Search):
    """A search that answers any query. Its work is split into jobs, and a long run can resume."""

    abilities = frozenset({"any_query"})

    @abstractmethod
    def query_solver(
        self, network: Network, contingencies: ContingencySet, progress: Progress = no_progress
    ) -> QuerySolver:
        """Prepare the search of one network. A `FaultStudy` calls this once for each.

        Returns:
            A function from queries to their results, in the same order. Several threads call it
            at once, and a cluster pickles it. If it has a method ``cancel``, that is called when
            a run is interrupted.
        """

    def batch_size(self, queries: int, workers: int) -> int:
        """How many of so many queries make one job."""
        # The neighbouring faults of a long job share more of their columns.
        return max(min(queries // (8 * workers), 64), min(queries // (64 * workers), 512), 1)

    @final
    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:
        queries, found = [largest_current(relay) for relay in relays], {}
        for variant, part in by_network(network, queries):
            prepare = partial(self.query_solver, variant, bounds, progress)
            with closing(solve_in_jobs(self, prepare, variant, bounds, part, Threads())) as batches:
                for batch in batches:
                    found.update(batch)
                    progress("Searching", len(found), len(queries))
        return [WorstCase.of(relay, found[largest_current(relay)]) for relay in relays]


def by_network(
    network: Network, queries: Iterable[CurrentQuery]
) -> Iterator[tuple[Network, list[CurrentQuery]]]:
    """Each form of the network that some of these queries need, and those queries."""
    return network.by_fault(queries, lambda query: network.node[network.bus_nearest(query.fault)])


def solve_in_jobs(
    search: Search,
    prepare: Callable[[], QuerySolver],
    network: Network,
    contingencies: ContingencySet,
    queries: Sequence[CurrentQuery],
    executor: Executor,
) -> Generator[dict[CurrentQuery, QueryResult], None, None]:
    """The results, job by job. Only a `QuerySearch` is split up."""
    relay = queries[0].relay if len(queries) == 1 else None
    if not isinstance(search, QuerySearch) or (
        isinstance(relay, Relay)
        and isinstance(executor, Threads)
        and 0 < search.seconds(network, [relay], contingencies) < _QUICK_S
    ):
        with executor.preparing():
            results = prepare()(queries)
        yield dict(zip(queries, results, strict=True))
        return
    # First, so that a cluster that is out of reach shows before the work begins.
    size = search.batch_size(len(queries), executor.workers)
    with executor.preparing():
        solver = prepare()
    # Neighbouring faults need the same columns of the response.
    ordered = list(queries)
    if size > 1:
        place = network.dfs_order
        ordered.sort(key=lambda query: place[network.node[network.bus_nearest(query.fault)]])
    jobs = [ordered[start : start + size] for start in range(0, len(ordered), size)]
    try:
        yield {}  # The first job may take long, so the progress is shown before it.
        with closing(executor.map(solver, jobs)) as finished:
            for number, results in finished:
                yield dict(zip(jobs[number], results, strict=True))
    except BaseException:
        getattr(solver, "cancel", lambda: None)()
        raise
