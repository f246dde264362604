"""The search that asks a trained network, and calculates its best proposals."""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import Relay
from eocs_plugin.learning import backend
from eocs_plugin.learning.architectures import ARCHITECTURES
from eocs_plugin.learning.options import Architecture
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.evaluator import Positions
from eocs_plugin.search.guesses import Calculations, ProposingSearch

if TYPE_CHECKING:
    from eocs_plugin.learning.model import Model

NEEDS_MODEL = "give the folder of a trained model, or add a learning section to train one"


class Learned(ProposingSearch):
    """Calculates the outage sets that a network trained for this grid finds likeliest."""

    name = "learned"

    model: Path | None = Field(default=None, validate_default=True)
    """The folder of a trained model. By default, the one that ``learning`` trains."""
    proposals: int = Field(default=20, ge=1, le=1000)
    """The outage sets that are calculated for each relay, beside the initial condition."""

    _kinds: tuple[type[Architecture], ...] = PrivateAttr(ARCHITECTURES)

    @field_validator("model")
    @classmethod
    def _absolute(cls, model: Path | None, info: ValidationInfo) -> Path | None:
        if model is None and info.context and not info.context["learns"]:
            raise ValueError(NEEDS_MODEL)
        start: Path = info.context["folder"]("model") if info.context else Path()
        return model and (start / model).absolute()

    def model_post_init(self, context: Mapping[str, Any] | None) -> None:
        if context:
            self._kinds = tuple(context["named"](Architecture).values())

    def using(self, folder: Path) -> Self:
        return self.model_copy(update={"model": folder})

    def propose(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        fault_types: Sequence[FaultType],
        progress: Progress,
    ) -> list[Sequence[Positions]]:
        found: list[Sequence[Positions]] = []
        for row in self._model().logits(network, relays, bounds).tolist():
            found.append(likeliest(row, bounds.k, self.proposals))
            progress("Relays", len(found), len(relays))
        return found

    def check_study(self, faults: Calculations) -> None:
        if differences := self._model().other_physics(faults):
            faults.report.warn(
                f"the model was trained with {', and '.join(differences)}, so it is more likely to "
                "miss the extreme outages and give too low a pickup; train one for this scenario"
            )

    def _model(self) -> Model:
        backend.require()
        if self.model is None:
            raise InputError(Problem(NEEDS_MODEL, place="search.model"))
        changed_ns = max((file.stat().st_mtime_ns for file in self.model.glob("*")), default=0)
        return _read(self.model, changed_ns, self._kinds)


@lru_cache(2)
def _read(folder: Path, changed_ns: int, kinds: tuple[type[Architecture], ...]) -> Model:
    from eocs_plugin.learning.model import Model

    return Model.read(folder, {kind.name: kind for kind in kinds})


def likeliest(logits: Sequence[float], k: int, count: int) -> list[tuple[int, ...]]:
    """The sets of at most `k` whose logits have the highest sums. The raw answer is the first."""
    allowed = (number for number, logit in enumerate(logits) if logit > -math.inf)
    by_size: list[list[tuple[float, tuple[int, ...]]]] = [[(0.0, ())]]
    by_size += [[] for _ in range(min(k, len(logits)))]
    for number in heapq.nlargest(k + count, allowed, key=logits.__getitem__):
        for size in range(len(by_size) - 1, 0, -1):
            grown = [(total + logits[number], (*rest, number)) for total, rest in by_size[size - 1]]
            by_size[size] = sorted(by_size[size] + grown, reverse=True)[:count]
    best = heapq.nlargest(count, (entry for entries in by_size for entry in entries))
    return [tuple(sorted(outages)) for _, outages in best]
