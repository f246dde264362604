"""A trained network, and the folder that holds it."""

import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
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
from eocs_plugin.learning.architectures import ARCHITECTURES, form_of
from eocs_plugin.learning.batches import Encoder, Shortlists, batch_of, decide, ends_of, stacked
from eocs_plugin.learning.options import Architecture, Form, Shape
from eocs_plugin.learning.readout import WithReadout
from eocs_plugin.learning.sensitivities import CandidateBranches
from eocs_plugin.learning.shortlists import Priors, shortlist
from eocs_plugin.learning.task import Outages, physics_of
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.guesses import Calculations

CARD_FILE = "model.json"
WEIGHTS_FILE = "weights.safetensors"

_RELAYS_AT_ONCE = 32
"""The form ``plain`` needs the matrices once for each."""

_log = logging.getLogger("eocs")


class _Needed(BaseModel):
    """What a model needs of its card to check a query."""

    elements: dict[str, str]
    solver: dict[str, Any]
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
    form: Form
    priors: Priors | None
    """Only the form ``lines`` has them."""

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
            arrays = {name: each.numpy() for name, each in section(tensors, "priors").items()}
            form = form_of(architecture)
            priors = Priors(**arrays) if form == "lines" else None
            module = build(architecture, card["task"], encoder)
            module.load_state_dict(section(tensors, "module"))
        return cls(folder, card, encoder, module.eval(), form, priors)

    def files(self) -> dict[str, bytes]:
        priors = self.priors._asdict() if self.priors else {}
        tensors = joined(
            encoder=self.encoder._asdict(),
            module=self.module.state_dict(),
            priors={name: torch.from_numpy(each) for name, each in priors.items()},
        )
        weights = save(tensors)
        card = {**self.card, "weights_sha256": hashlib.sha256(weights).hexdigest()}
        return {WEIGHTS_FILE: weights, CARD_FILE: storage.document("model", card)}

    def logits(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> Tensor:
        """By relay and candidate of `bounds`. A relay's own line has minus infinity."""
        columns = self._columns(network, relays, bounds)
        with backend.running(1), torch.no_grad():
            encoded, rows = [self.encoder.encode(network, self.form)], []
            shared = CandidateBranches(network, bounds) if self.priors else None
            for start in range(0, len(relays), _RELAYS_AT_ONCE):
                part = relays[start : start + _RELAYS_AT_ONCE]
                numbers = torch.tensor([self._relays[relay.id] for relay in part])
                ends = ends_of(network, part)
                batch = batch_of(encoded, torch.zeros_like(numbers), numbers, ends)
                more = [self._shortlists(shared, part, columns)] if shared else []
                rows.append(self.module(batch, *more))
            logits = torch.cat(rows)[:, columns]
        own = [[ids == (relay.line,) for ids in bounds.candidates] for relay in relays]
        return logits.masked_fill(torch.tensor(own, dtype=torch.bool), -math.inf)

    def answers(
        self, network: Network, relays: Sequence[Relay], bounds: ContingencySet
    ) -> list[Outages]:
        """Each relay's single raw answer, as positions in `bounds`."""
        chosen = decide(self.logits(network, relays, bounds), bounds.k)
        return [tuple(row.nonzero().flatten().tolist()) for row in chosen]

    def other_physics(self, faults: Calculations) -> list[str]:
        """How the study's currents are calculated otherwise than those of the labels were."""
        present = physics_of(faults.grid, faults.method, faults.contingencies, faults.fault_types)
        trained, found = self.card["task"], []
        if trained["solver"] != present["solver"]:
            found.append(f"the solver {_solver(trained)}, not {_solver(present)}")
        if _fault_types(trained) != _fault_types(present):
            both = (", ".join(_fault_types(each)) for each in (trained, present))
            found.append("the faults {}, not {}".format(*both))
        elif any(trained.get(key) != present.get(key) for key in ("earthing", "earthed_circuits")):
            found.append("other earthing or couplings")
        return found

    def _shortlists(
        self, shared: CandidateBranches, relays: Sequence[Relay], columns: Sequence[int]
    ) -> Shortlists:
        assert self.priors is not None
        positions, unbalanced = np.array(columns, np.int64), _is_unbalanced(self.card["task"])
        priors = (self.priors.of(self._relays[relay.id]) for relay in relays)
        pairs = zip(relays, priors, strict=True)
        return stacked([shortlist(shared, r, positions, own, unbalanced) for r, own in pairs])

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
        return migrated(storage.parse("model", read_text(folder / CARD_FILE), folder / CARD_FILE))


def migrated(card: dict[str, Any]) -> dict[str, Any]:
    """A card or a checkpoint, with the options that format version 1 did not have."""
    is_built_in = card["network"]["kind"] in {kind.name for kind in ARCHITECTURES}
    added = {
        "network": {"form": "differences"} if is_built_in else {},
        "training": {"optimiser": "adamw"},
        "labels": {"unseen_lines": 0},
    }
    return card | {key: options | card[key] for key, options in added.items()}


def build(architecture: Architecture, task: Mapping[str, Any], encoder: Encoder) -> nn.Module:
    """An untrained module for a task with this identity."""
    shape = Shape(encoder.centre.shape[-1], len(task["relays"]), len(task["candidates"]))
    module = architecture.build(shape)
    has_readout = form_of(architecture) == "lines"
    return WithReadout(module, shape, _is_unbalanced(task)) if has_readout else module


def _fault_types(task: Mapping[str, Any]) -> list[str]:
    return list(task.get("fault_types", ["3ph"]))


def _is_unbalanced(task: Mapping[str, Any]) -> bool:
    return _fault_types(task) != ["3ph"]


def _solver(task: Mapping[str, Any]) -> str:
    """Its name, and the options that differ from those of scenario version 1."""
    options = [f"{key} = {value}" for key, value in task["solver"].items() if key != "method"]
    return f"{task['solver']['method']} ({', '.join(options) or 'as in scenario version 1'})"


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
