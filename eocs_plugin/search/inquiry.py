"""Answers questions about one grid, on whichever networks they need."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.executor import Executor
from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.faults.method import Case, FaultMethod
from eocs_plugin.faults.network import Network
from eocs_plugin.grid import Grid, ImportReport
from eocs_plugin.search.journal import Journal, Subject
from eocs_plugin.search.problem import Answer, GeneralSearch, OutageBounds, Question
from eocs_plugin.search.running import find_answers


@dataclass
class Inquiry:
    """Builds each network once, and answers each question once."""

    grid: Grid
    method: FaultMethod
    search: GeneralSearch
    bounds: OutageBounds
    report: ImportReport
    progress: Progress = no_progress
    executor: Executor | None = None
    journal: Journal | None = field(default=None, kw_only=True)
    _networks: dict[tuple[Case, int], Network] = field(default_factory=dict)
    _answers: dict[tuple[Case, Question], Answer] = field(default_factory=dict)

    def network(self, case: Case = "max", sequences: int = 1) -> Network:
        if (case, sequences) not in self._networks:
            network = self.method.network(self.grid, self.report, case, sequences)
            self._networks[case, sequences] = network
        return self._networks[case, sequences]

    def ask(self, questions: Sequence[Question], case: Case = "max") -> list[Answer]:
        """The answers, with the sources at their maximum or minimum. Ask many at a time."""
        new = defaultdict(list)
        for question in dict.fromkeys(questions):
            if (case, question) not in self._answers:
                new[SEQUENCES[question.fault.type]].append(question)
        subject = Subject(self.grid, self.method, self.search, self.bounds, case)
        saved = self.journal.on(subject) if self.journal else None
        for sequences, part in new.items():
            network = self.network(case, sequences)
            answers = find_answers(
                self.search, network, part, self.bounds, self.progress, self.executor, saved
            )
            self._answers.update(((case, q), a) for q, a in zip(part, answers, strict=True))
        return [self._answers[case, question] for question in questions]
