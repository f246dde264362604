"""Hands questions to the kernels, and reads their answers."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import RESONANCE, RESONANT_PU
from eocs_plugin.search.exact.batch import BEST, SOURCELESS, Batch, make_batch
from eocs_plugin.search.exact.passivity import Passivity
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.walk import answer_all
from eocs_plugin.search.exact.workspace import GO, HURRY, STOP, Workspace, new_workspace
from eocs_plugin.search.problem import TIE, Answer, Infeed, OutageBounds, Question

_INFEEDS: tuple[Infeed, ...] = ("ok", "weak_infeed", "no_infeed")


@dataclass
class Engine:
    """Answers questions about one network, in any number of threads at once."""

    network: Network
    bounds: OutageBounds
    survey: Survey
    tolerance: float = TIE
    time_limit_s: float | None = None
    _workspaces: dict[int, Workspace] = field(default_factory=dict)
    _cancelled: bool = False

    def __call__(self, questions: Sequence[Question]) -> list[Answer]:
        if self.time_limit_s is not None and any(q.is_shielded for q in questions):
            self._answer([])  # Compiling is not searching.
            return [self._answer_in_time(question, self.time_limit_s) for question in questions]
        return self._answer(questions)

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, _workspaces={}))

    def cancel(self) -> None:
        self._cancelled = True
        for workspace in list(self._workspaces.values()):
            workspace.pace[0] = STOP

    @property
    def k(self) -> int:
        return min(self.bounds.k, len(self.bounds.candidates))

    @property
    def workspace(self) -> Workspace:
        """The calling thread's."""
        if (thread := threading.get_ident()) not in self._workspaces:
            nearby, sites = self.network.nearby, len(self.network.sites.node)
            most = sites if nearby is None else int(np.diff(nearby.indptr).max(initial=0))
            self._workspaces[thread] = new_workspace(self.survey, self.k, most)
        if self._cancelled:
            self._workspaces[thread].pace[0] = STOP
        return self._workspaces[thread]

    def answers(self, questions: Sequence[Question], batch: Batch) -> Iterator[Answer]:
        rows = zip(questions, batch.answers.tolist(), batch.outages.tolist(), strict=True)
        for question, found, outages in rows:
            infeed, initial, best, size, settled, sourceless_size, solved, unproved, *_ = found
            ids = self._ids(question, outages[BEST][:size])
            if not best < RESONANT_PU:
                cause = f"with {', '.join(ids)} out, {RESONANCE}" if ids else RESONANCE
                raise InputError(Problem(cause, place=f"relay {question.relay.id}"))
            if unproved == math.inf and not self._cancelled:
                unproved = self._passivity.most_ka(question.relay)
            is_sourceless = sourceless_size <= self.k and not question.over
            yield Answer(
                initial=question.value(initial),
                value=question.value(max(best, unproved) if unproved else best),
                outages=ids,
                proof="proved" if settled and unproved <= max(best, 0) else "bounded",
                settled=settled,
                found=best if unproved > max(best, 0) else None,
                sourceless=self._ids(question, outages[SOURCELESS][:sourceless_size])
                if is_sourceless
                else None,
                infeed=_INFEEDS[infeed] if question.is_shielded else "ok",
                sets_solved=solved,
            )

    def _ids(self, question: Question, numbers: Sequence[int]) -> tuple[str, ...]:
        spared = question.spared
        return tuple(id_ for n in numbers for id_ in self.bounds.candidates[n] if id_ not in spared)

    def _answer(self, questions: Sequence[Question]) -> list[Answer]:
        batch = make_batch(self.network, questions, self.k, self.tolerance)
        answer_all(self.survey, self.workspace, batch)
        return list(self.answers(questions, batch))

    def _answer_in_time(self, question: Question, limit_s: float) -> Answer:
        """Up to pairs, a late search can finish quickly on its bounds. Beyond, it can only stop."""
        if not question.is_shielded:
            return self._answer([question])[0]
        pace = self.workspace.pace
        timer = threading.Timer(limit_s, pace.fill, [HURRY if self.k <= 2 else STOP])
        timer.start()
        try:
            return self._answer([question])[0]
        finally:
            timer.cancel()
            timer.join()
            pace[0] = GO

    @cached_property
    def _passivity(self) -> Passivity:
        return Passivity(self.network, self.bounds)
