"""The work of the `exhaustive` search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations

from eocs_plugin.faults.network import Network
from eocs_plugin.faults.solver import Solver
from eocs_plugin.search.probe import Probe, splits
from eocs_plugin.search.problem import NO_VALUE, Answer, OutageBounds, Question, beats


@dataclass
class _Best:
    probe: Probe
    initial: float
    merit: float
    settled: bool
    outages: tuple[str, ...] = ()
    sourceless: tuple[str, ...] | None = None
    solved: int = 1

    def offer(self, outages: tuple[str, ...], merit: float, settled: bool) -> None:
        self.solved += 1
        if merit == NO_VALUE and self.sourceless is None:
            self.sourceless = outages
        if beats(merit, self.merit):
            self.merit, self.settled, self.outages = merit, settled, outages

    def answer(self) -> Answer:
        question = self.probe.question
        sourceless = () if self.initial == NO_VALUE else self.sourceless
        return Answer(
            initial=question.value(self.initial),
            value=question.value(self.merit),
            outages=self.outages,
            proof="proved" if self.settled else "bounded",
            settled=self.settled,
            sourceless=None if question.over else sourceless,
            infeed=self.probe.infeed,
            sets_solved=self.solved,
        )


@dataclass
class Enumeration:
    network: Network
    bounds: OutageBounds
    cancelled: bool = False

    def __call__(self, questions: Sequence[Question]) -> list[Answer]:
        network, bounds = self.network, self.bounds
        initial, bests = Solver(network), []
        for question in questions:
            probe = Probe(initial, question)
            merit, settled = probe.merit(Solver(probe.network) if question.fault.line else initial)
            bests.append(_Best(probe, merit, merit, settled))
        sizes = range(1, min(bounds.k, len(bounds.candidates)) + 1)
        for chosen in chain.from_iterable(combinations(bounds.candidates, size) for size in sizes):
            if self.cancelled:
                break
            solver = cache(self._solver)
            for best in bests:
                spared = best.probe.question.spared
                if best.initial == NO_VALUE or any(spared.issuperset(ids) for ids in chosen):
                    continue
                outages = tuple(id_ for ids in chosen for id_ in ids if id_ not in spared)
                if after := solver(best.probe.network, outages):
                    best.offer(outages, *best.probe.merit(after))
        return [best.answer() for best in bests]

    def cancel(self) -> None:
        self.cancelled = True

    def _solver(self, network: Network, outages: tuple[str, ...]) -> Solver | None:
        allowed = self.bounds.allow_split or not splits(self.network, outages)
        return Solver(network.without(outages)) if allowed else None
