"""A trained network, and the folder that holds it."""

import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import torch
from pydantic import BaseModel
from safetensors.torch import load, save
from torch import Tensor, nn

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults import Network
from eocs_plugin.files import read_bytes, read_text
from eocs_plugin.grid import Relay
from eocs_plugin.learning import backend, storage
from eocs_plugin.learning.batches import Encoder, batch_of, decide, ends_of
from eocs_plugin.learning.options import Architecture, Shape
from eocs_plugin.learning.task import Outages
from eocs_plugin.search import ContingencySet

CARD_FILE = "model.json"
WEIGHTS_FILE = "weights.safetensors"

_log = logging.getLogger("eocs")


class _Needed(BaseModel):
    """What a model needs of its card to check a query."""

    elements: dict[str, str]
    relays: list[str]
    candidates: list[list[str]]
    k: int
    allow_split: bool
    most_out: int


@dataclass(frozen=True, eq=False)
class Model:
    """Answers for the grid that it was trained for, and refuses any other."""

    folder: Path
    card: Mapping[str, Any]
    """What it was trained on, how, and with what progress."""
    encoder: Encoder
    module: nn.Module

    @classmethod
    def read(cls, folder: Path, kinds: Mapping[str, type[Architecture]]) -> Self:
        card, content = read_card(folder), read_bytes(folder / WEIGHTS_FILE)
        with storage.reading(folder / CARD_FILE):
            options = dict(card["network"])
            if (kind := options.pop("kind")) not in kinds:
                cause = f"it is a '{kind}' network, and no installed plugin offers that"
                raise InputError(Problem(cause, folder / CARD_FILE))
            architecture = kinds[kind].model_validate(options)
            _Needed.model_validate({**card["task"], **card["labels"]})
        with storage.reading(folder / WEIGHTS_FILE), backend.running(1):
            if hashlib.sha256(content).hexdigest() != card["weights_sha256"]:
                raise ValueError(f"it is not the file that {CARD_FILE} describes")
            tensors = load(content)
            encoder = Encoder(**section(tensors, "encoder"))
            module = architecture.build(shape_of(card["task"], encoder))
            module.load_state_dict(section(tensors, "module"))
        return cls(folder, card, encoder, module.eval())

    def files(self) -> dict[str, bytes]:
        weights = save(joined(encoder=self.encoder._asdict(), module=self.module.state_dict()))
        card = {**self.card, "weights_sha256": hashlib.sha256(weights).hexdigest()}
        return {WEIGHTS_FILE: weights, CARD_FILE: storage.document("model", card)}

    def logits(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> Tensor:
        """By relay and candidate of `bounds`. A relay's own line has minus infinity."""
        columns = self._columns(network, relays, bounds)
        numbers = torch.tensor([self._relays[relay.id] for relay in relays])
        with backend.running(1), torch.no_grad():
            encoded, ends = [self.encoder.encode(network)], ends_of(network, relays)
            batch = batch_of(encoded, torch.zeros_like(numbers), numbers, ends)
            logits: Tensor = self.module(batch)[:, columns]
        own = [[ids == (relay.line,) for ids in bounds.candidates] for relay in relays]
        return logits.masked_fill(torch.tensor(own, dtype=torch.bool), -math.inf)

    def answers(
        self, network: Network, relays: Sequence[Relay], bounds: ContingencySet
    ) -> list[Outages]:
        """Each relay's single raw answer, as positions in `bounds`."""
        chosen = decide(self.logits(network, relays, bounds), bounds.k)
        return [tuple(row.nonzero().flatten().tolist()) for row in chosen]

    @cached_property
    def _relays(self) -> dict[str, int]:
        return {id_: number for number, id_ in enumerate(self.card["task"]["relays"])}

    def _columns(
        self, network: Network, relays: Sequence[Relay], bounds: ContingencySet
    ) -> list[int]:
        """The module's output for each candidate, if this is a query that it was trained for."""
        task, present = self.card["task"], network.grid.digests
        left = [tuple(id_ for id_ in ids if id_ in present) for ids in task["candidates"]]
        column = {ids: number for number, ids in enumerate(left) if ids}
        causes = _other_grid(task, present) or [
            f"{key} = {str(task[key]).lower()}, not {str(getattr(bounds, key)).lower()}"
            for key in ("k", "allow_split")
            if task[key] != getattr(bounds, key)
        ]
        if not causes and column.keys() != set(bounds.candidates):
            causes.append("other candidates: search.kinds, never or groups differ")
        if not causes and (new := [relay.id for relay in relays if relay.id not in self._relays]):
            causes.append(f"other relays than {wording.some(new)}")
        if causes:
            raise InputError(
                *(Problem(f"this model was trained for {cause}", self.folder) for cause in causes)
            )
        if (out := len(left) - len(column)) > (most := self.card["labels"]["most_out"]):
            _log.warning("%d outages are more than the %d that the model has seen", out, most)
        return [column[ids] for ids in bounds.candidates]


def _other_grid(task: Mapping[str, Any], present: Mapping[str, str]) -> list[str]:
    known, may_go = task["elements"], {id_ for ids in task["candidates"] for id_ in ids}
    if present[""] != known.get(""):
        return ["another grid: the buses differ"]
    differences = {
        "it does not know": [id_ for id_ in present if id_ not in known],
        "other data for": [id_ for id_, data in present.items() if known.get(id_, data) != data],
        "it needs in service": [id_ for id_ in known if id_ not in present and id_ not in may_go],
    }
    return [f"another grid: {what} {wording.some(ids)}" for what, ids in differences.items() if ids]


def read_card(folder: Path) -> dict[str, Any]:
    with storage.reading(folder / CARD_FILE):
        return storage.parse("model", read_text(folder / CARD_FILE), folder / CARD_FILE)


def shape_of(task: Mapping[str, Any], encoder: Encoder) -> Shape:
    return Shape(encoder.centre.shape[-1], len(task["relays"]), len(task["candidates"]))


def joined(**sections: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Several sets of tensors for one file."""
    return {
        f"{name}.{key}": tensor.contiguous()
        for name, tensors in sections.items()
        for key, tensor in tensors.items()
    }


def section(tensors: Mapping[str, Tensor], name: str) -> dict[str, Tensor]:
    """One of the sets that were `joined`."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): t for key, t in tensors.items() if key.startswith(prefix)}
