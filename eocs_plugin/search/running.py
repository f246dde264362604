"""Puts a search to work: splits its questions into batches, and hands those to an executor."""

from collections.abc import Generator, Sequence
from contextlib import closing

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.executor import Executor, Local
from eocs_plugin.faults.network import Network
from eocs_plugin.search.journal import Chapter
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
    saved: Chapter | None = None,
) -> list[Extreme]:
    """The largest three-phase current of each relay. Only a `GeneralSearch` is shared out."""
    executor = executor or Local()
    if isinstance(search, GeneralSearch):
        questions = [largest_current(relay) for relay in relays]
        answers = find_answers(search, network, questions, bounds, progress, executor, saved)
        return list(map(Extreme.of, relays, answers))
    found: dict[Relay, Extreme] = {}
    for variant, part in network.by_fault(relays, lambda relay: network.node[relay.remote_bus]):
        with executor.preparing():
            found.update(zip(part, search.run(variant, part, bounds, progress), strict=True))
    return [found[relay] for relay in relays]


def find_answers(
    search: GeneralSearch,
    network: Network,
    questions: Sequence[Question],
    bounds: OutageBounds,
    progress: Progress = no_progress,
    executor: Executor | None = None,
    saved: Chapter | None = None,
) -> list[Answer]:
    """One answer for each question, in their order. What `saved` lacks is added to it."""
    found = saved.known(questions) if saved else {}
    missing = {i: question for i, question in enumerate(questions) if i not in found}
    batches = _batches(search, network, missing, bounds, progress, executor or Local())
    with closing(batches):
        for batch in batches:
            found.update(batch)
            if saved:
                saved.add([(questions[i], answer) for i, answer in batch.items()])
            progress("Searching", len(found), len(questions))
    return [found[i] for i in range(len(questions))]


def _batches(
    search: GeneralSearch,
    network: Network,
    questions: dict[int, Question],
    bounds: OutageBounds,
    progress: Progress,
    executor: Executor,
) -> Generator[dict[int, Answer], None, None]:
    """The answers as they come, by the numbers of their questions."""
    nodes = {i: network.node[network.bus_nearest(each.fault)] for i, each in questions.items()}
    for variant, part in network.by_fault(questions, nodes.__getitem__):
        # First, so that a cluster that is out of reach shows before the work begins.
        step = search.batch_size(len(part), executor.workers)
        with executor.preparing():
            answerer = search.answerer(variant, bounds, progress)
        # Neighbouring faults need the same columns of the response.
        part.sort(key=lambda i: network.tour[nodes[i]])
        batches = [part[start : start + step] for start in range(0, len(part), step)]
        jobs = [[questions[i] for i in batch] for batch in batches]
        try:
            yield {}
            with closing(executor.map(answerer, jobs)) as results:
                for number, answers in results:
                    yield dict(zip(batches[number], answers, strict=True))
        finally:
            getattr(answerer, "cancel", lambda: None)()
