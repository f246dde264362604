"""Puts a search to work: splits its questions into batches, and hands those to an executor."""

from collections.abc import Iterator, Sequence

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.executor import Executor, Local
from eocs_plugin.faults.network import Network
from eocs_plugin.search.problem import (
    Answer,
    Extreme,
    GeneralSearch,
    OutageBounds,
    Question,
    Relay,
    Search,
    largest_current,
)


def find_extremes(
    search: Search,
    network: Network,
    relays: Sequence[Relay],
    bounds: OutageBounds,
    progress: Progress = no_progress,
    executor: Executor | None = None,
) -> list[Extreme]:
    """The largest three-phase current of each relay, by any search."""
    if isinstance(search, GeneralSearch):
        questions = [largest_current(relay) for relay in relays]
        answers = find_answers(search, network, questions, bounds, progress, executor)
        return list(map(Extreme.of, relays, answers))
    found: dict[Relay, Extreme] = {}
    for variant, part in network.by_fault(relays, lambda relay: network.node[relay.remote_bus]):
        found.update(zip(part, search.run(variant, part, bounds, progress), strict=True))
    return [found[relay] for relay in relays]


def find_answers(
    search: GeneralSearch,
    network: Network,
    questions: Sequence[Question],
    bounds: OutageBounds,
    progress: Progress = no_progress,
    executor: Executor | None = None,
) -> list[Answer]:
    """One answer for each question, in their order."""
    found: dict[int, Answer] = {}
    for batch in answer_batches(search, network, questions, bounds, progress, executor or Local()):
        found.update(batch)
        progress("Searching", len(found), len(questions))
    return [found[i] for i in range(len(questions))]


def answer_batches(
    search: GeneralSearch,
    network: Network,
    questions: Sequence[Question],
    bounds: OutageBounds,
    progress: Progress,
    executor: Executor,
) -> Iterator[dict[int, Answer]]:
    """The answers as they come, by the positions of their questions."""
    nodes = [network.node[network.bus_nearest(question.fault)] for question in questions]
    for variant, part in network.by_fault(range(len(questions)), nodes.__getitem__):
        answerer = search.answerer(variant, bounds, progress)
        # Neighbouring faults need the same columns of the response.
        part.sort(key=lambda i: network.tour[nodes[i]])
        step = search.batch_size(len(part), executor.workers)
        batches = [part[start : start + step] for start in range(0, len(part), step)]
        jobs = [[questions[i] for i in batch] for batch in batches]
        try:
            yield {}
            for number, answers in executor.map(answerer, jobs):
                yield dict(zip(batches[number], answers, strict=True))
        finally:
            getattr(answerer, "cancel", lambda: None)()
