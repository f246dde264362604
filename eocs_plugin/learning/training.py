"""Fits a network to labels, and goes on where an earlier attempt stopped."""

import io
import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import torch
from matplotlib.figure import Figure
from safetensors.torch import load, save
from torch import Tensor, nn

from eocs_plugin.component import Progress
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import read_bytes, write_files
from eocs_plugin.learning import backend, storage
from eocs_plugin.learning.architectures import form_of
from eocs_plugin.learning.batches import decide
from eocs_plugin.learning.dataset import Dataset, TrainingBatch
from eocs_plugin.learning.labels import Labels
from eocs_plugin.learning.model import CARD_FILE, Model, build, joined, migrated, read_card, section
from eocs_plugin.learning.options import Architecture, Training
from eocs_plugin.learning.sampling import SPLITS
from eocs_plugin.learning.task import Task

CHECKPOINT_FILE = "checkpoint.safetensors"

_WARM_UP = 0.15
"""The share of the steps in which the learning rate rises."""
_FULL_IMPORTANCE = 0.15
"""A little less than the sixth of the current that a pickup factor of 1.2 can spare."""
_VALIDATION_BATCH = 64
CURVES_FILE = "curves.png"


def train(
    task: Task,
    labels: Labels,
    architecture: Architecture,
    options: Training,
    folder: Path,
    progress: Progress,
) -> Model:
    """The model in `folder`, after whatever training it still needs."""
    plan = _plan(task, labels, architecture, options)
    if (stored := _stored_plan(folder)) and any(stored.get(key) != plan[key] for key in plan):
        storage.set_aside(folder, "was trained on other labels or with other options")
    if not (folder / CARD_FILE).exists():
        with backend.running(options.threads, options.seed):
            dataset = Dataset(task, labels, form_of(architecture))
            trainer = _Trainer(dataset, labels, architecture, options, plan)
            model = trainer.fit(folder, progress)
        files = {CURVES_FILE: curves(architecture.name, model.card["history"]), **model.files()}
        write_files(folder, files, remove=[folder / CHECKPOINT_FILE])
    return Model.read(folder, {architecture.name: type(architecture)})


def _plan(
    task: Task, labels: Labels, architecture: Architecture, options: Training
) -> dict[str, Any]:
    """All that decides the weights."""
    counts = {split: len(labels.rows(split)) for split in SPLITS}
    return {
        "network": {"kind": architecture.name} | architecture.model_dump(mode="json"),
        "training": options.model_dump(mode="json", exclude={"threads"}),
        "labels": labels.header["sampling"] | counts | {"sha256": labels.sha256()},
        "task": task.identity,
    }


def _stored_plan(folder: Path) -> dict[str, Any] | None:
    if (folder / CARD_FILE).exists():
        return read_card(folder)
    if (folder / CHECKPOINT_FILE).exists():
        return _read_checkpoint(folder / CHECKPOINT_FILE)[0]
    return None


def _read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with storage.reading(path):
        tensors = load(read_bytes(path))
        card = storage.parse("checkpoint", tensors["card"].numpy().tobytes(), path)
        return migrated(card), tensors


class _Trainer:
    def __init__(
        self,
        dataset: Dataset,
        labels: Labels,
        architecture: Architecture,
        options: Training,
        plan: Mapping[str, Any],
    ) -> None:
        self._dataset, self._options, self._plan = dataset, options, plan
        self._form = form_of(architecture)
        self._title = f"Training {architecture.name}"
        self._train = torch.from_numpy(labels.rows("train"))
        self._validation = torch.from_numpy(labels.rows("validation"))
        self._module = build(architecture, plan["task"], dataset.encoder)
        self._best = deepcopy(self._module)
        self._history: list[dict[str, float]] = []
        kind = torch.optim.Adam if options.optimiser == "adam" else torch.optim.AdamW
        self._optimiser = kind(
            self._module.parameters(),
            lr=options.learning_rate,
            betas=(0.9, 0.999 if options.optimiser == "adam" else 0.99),
            weight_decay=options.weight_decay,
            fused=True,
        )

    def fit(self, folder: Path, progress: Progress) -> Model:
        if (folder / CHECKPOINT_FILE).exists():
            self._restore(folder / CHECKPOINT_FILE)
        options, history = self._options, self._history
        while (
            len(history) < options.epochs and len(history) - self._best_epoch() < options.patience
        ):
            history.append(self._epoch(progress) | self._validate())
            if not all(map(math.isfinite, history[-1].values())):
                cause = "the training diverged; lower the learning rate"
                raise InputError(Problem(cause, place="learning.training.learning_rate"))
            if self._best_epoch() == len(history):
                self._best.load_state_dict(self._module.state_dict())
            write_files(folder, {CHECKPOINT_FILE: self._checkpoint()})
        kept, module = self._best_epoch(), self._best
        if len(history) == options.epochs and self._is_as_good(history[-1], history[kept - 1]):
            kept, module = len(history), self._module
        card, dataset = {**self._plan, "kept_epoch": kept, "history": history}, self._dataset
        return Model(folder, card, dataset.encoder, module, self._form, dataset.priors)

    def _is_as_good(self, last: Mapping[str, float], best: Mapping[str, float]) -> bool:
        """Within two standard errors. An earlier epoch can win by the chance of a few samples."""
        score = last["validation_oc_acc"]
        error = math.sqrt(score * (1 - score) / len(self._validation))
        return best["validation_oc_acc"] <= score + 2 * error

    def _best_epoch(self) -> int:
        """The last epoch with the best validation score, counted from 1."""
        scores = [(past["validation_oc_acc"], n) for n, past in enumerate(self._history, 1)]
        return max(scores, default=(0, 0))[1]

    def _epoch(self, progress: Progress) -> dict[str, float]:
        options, epoch = self._options, len(self._history)
        # Each epoch has its own seed, so a resumed training gives the same weights.
        torch.manual_seed(options.seed * 1_000_003 + epoch + 1)
        batches = self._dataset.shuffled(self._train, options.batch_size)
        steps, totals = options.epochs * len(batches), torch.zeros(2)
        self._module.train()
        for step, rows in enumerate(batches, epoch * len(batches)):
            progress(self._title, step, steps)
            if options.optimiser == "adamw":
                rate = options.learning_rate * _one_cycle((step + 0.5) / steps)
                self._optimiser.param_groups[0]["lr"] = rate
            loss, hits = self._attempt(self._dataset.training_batch(rows))
            self._optimiser.zero_grad()
            torch.autograd.backward(loss / options.batch_size)
            if self._form == "lines":  # A rare condition can have features far from all others.
                nn.utils.clip_grad_norm_(self._module.parameters(), 1.0)
            self._optimiser.step()
            totals += torch.stack([loss.detach(), hits])
        mean_loss, accuracy = (totals / len(self._train)).tolist()
        return {"train_loss": mean_loss, "train_oc_acc": accuracy}

    def _validate(self) -> dict[str, float]:
        self._module.eval()
        totals = torch.zeros(2)
        with torch.no_grad():
            for rows in self._dataset.ordered(self._validation, _VALIDATION_BATCH):
                totals += torch.stack(self._attempt(self._dataset.training_batch(rows)))
        mean_loss, accuracy = (totals / len(self._validation)).tolist()
        return {"validation_loss": mean_loss, "validation_oc_acc": accuracy}

    def _attempt(self, training_batch: TrainingBatch) -> tuple[Tensor, Tensor]:
        """The summed loss, and the number of right answers."""
        logits = self._module(*training_batch.inputs)
        # Missing an important outage costs selectivity, so its output must clear 0.5 by a margin.
        margins = self._options.margin * (training_batch.stakes / _FULL_IMPORTANCE).clamp(0, 1)
        loss = nn.functional.binary_cross_entropy_with_logits(
            logits - margins,
            training_batch.target.float(),
            None if self._form == "plain" else training_batch.allowed.float(),
            reduction="sum",
        )
        allowed = logits.detach().masked_fill(~training_batch.allowed, -math.inf)
        hits = (decide(allowed, self._plan["task"]["k"]) == training_batch.target).all(1)
        return loss, hits.sum()

    def _checkpoint(self) -> bytes:
        state = self._optimiser.state_dict()["state"]
        tensors = joined(
            module=self._module.state_dict(),
            best=self._best.state_dict(),
            optimiser=joined(**{str(number): moments for number, moments in state.items()}),
        )
        card = storage.document("checkpoint", {**self._plan, "history": self._history})
        return save(tensors | {"card": torch.frombuffer(bytearray(card), dtype=torch.uint8)})

    def _restore(self, path: Path) -> None:
        card, tensors = _read_checkpoint(path)
        with storage.reading(path):
            self._module.load_state_dict(section(tensors, "module"))
            self._best.load_state_dict(section(tensors, "best"))
            numbers = range(len(list(self._module.parameters())))
            state = {n: moments for n in numbers if (moments := section(tensors, f"optimiser.{n}"))}
            self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": state})
            self._history = list(card["history"])


def _one_cycle(done: float) -> float:
    """The learning rate over its peak, when this share of the steps is done."""
    if done < _WARM_UP:
        return done / _WARM_UP
    return (1 + math.cos(math.pi * (done - _WARM_UP) / (1 - _WARM_UP))) / 2


def curves(title: str, history: Sequence[Mapping[str, float]]) -> bytes:
    """The loss and the accuracy of each epoch, as PNG."""
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    figure.suptitle(title)
    loss, accuracy = figure.subplots(1, 2, sharex=True)
    epochs = range(1, len(history) + 1)
    for split in "train", "validation":
        loss.plot(epochs, [past[f"{split}_loss"] for past in history], ".-", label=split)
        accuracy.plot(epochs, [100 * past[f"{split}_oc_acc"] for past in history], ".-")
    loss.set(xlabel="epoch", ylabel="binary cross-entropy of a sample", yscale="log")
    accuracy.set(xlabel="epoch", ylabel="OC-Acc in %")
    loss.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()
