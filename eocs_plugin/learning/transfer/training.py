"""Fits the network to labelled examples."""

from collections.abc import Sequence
from importlib.util import find_spec
from itertools import islice, pairwise

import numpy as np

from eocs_plugin.compiled import Reals
from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid
from eocs_plugin.learning.transfer import corpus
from eocs_plugin.learning.transfer.model import WIDTHS, Model

_BATCH = 2048
_RATE = 5e-3


def train(
    grids: Sequence[Grid], samples: int, epochs: int, seed: int, progress: Progress = no_progress
) -> Model:
    """Label `samples` relays, on these grids and on generated ones, and fit a network to them."""
    if find_spec("torch") is None:
        raise InputError("training needs PyTorch: pip install 'eocs[learn]'")
    rows, worth = [], []
    for example in islice(corpus.examples(grids, seed), samples):
        rows.append(example.rows.astype(np.float32))
        worth.append(example.worth)
        progress("Labels", len(rows), samples)
    return fit(np.concatenate(rows), np.concatenate(worth), epochs, seed, progress)


def fit(rows: Reals, worth: Reals, epochs: int, seed: int, progress: Progress) -> Model:
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # so that the weights do not depend on the number of cores
    mean, spread = rows.mean(axis=0, dtype=float), rows.std(axis=0, dtype=float) + 1e-3
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            first, *others = _descend((rows - mean) / spread, worth, epochs, progress)
    finally:
        torch.set_num_threads(threads)
    # The first layer takes over the scaling.
    first[:-1] /= spread[:, None]
    first[-1] -= mean @ first[:-1]
    return Model((first, *others))


def _descend(rows: Reals, worth: Reals, epochs: int, progress: Progress) -> list[Reals]:
    import torch

    linear = [torch.nn.Linear(*widths) for widths in pairwise(WIDTHS)]
    parts = [part for each in linear for part in (each, torch.nn.ReLU())]
    network = torch.nn.Sequential(*parts[:-1])
    # Missing an outage costs more, the more of the current is owed to it.
    weight = 1 + 30 * np.minimum(worth / 0.01, 1)
    inputs, targets, weights = (
        torch.tensor(x, dtype=torch.float32) for x in (rows, worth > 0, weight)
    )
    optimiser = torch.optim.AdamW(network.parameters())
    steps = epochs * -(-len(rows) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps)
    for epoch in range(epochs):
        for batch in torch.split(torch.randperm(len(rows)), _BATCH):
            optimiser.zero_grad()
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                network(inputs[batch])[:, 0], targets[batch], weights[batch]
            )
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
        progress("Epochs", epoch + 1, epochs)
    return [torch.vstack([each.weight.T, each.bias]).detach().double().numpy() for each in linear]
