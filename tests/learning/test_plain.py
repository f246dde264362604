"""The form `plain` is the paper's network as written."""

import json

import numpy as np
import pytest
import torch

from eocs_plugin import Study
from eocs_plugin.learning.architectures import Pgnn
from eocs_plugin.learning.batches import Encoder, batch_of, ends_of
from eocs_plugin.learning.features import matrices
from eocs_plugin.learning.options import Shape
from tests.learning.support import ring_study, ring_task


def test_its_logits_are_those_of_the_papers_equations():
    task = ring_task()
    network, relays = task.network().without({"BE"}), task.relays[:2]
    module = Pgnn(form="plain", width=3, hidden=(5,)).build(Shape(6, 14, 7))
    weights = {name: each.detach().double().numpy() for name, each in module.named_parameters()}
    raw = matrices(network)
    neighbours = raw[1] - np.eye(6)
    expected = []
    for relay in relays:
        marks = np.eye(6)[:, [network.node[relay.bus], network.node[relay.remote_bus]]]
        stacks = []
        for number, matrix in enumerate(raw):
            state = np.hstack([matrix, marks])
            for layer in (f"stacks.{number}.layers.{each}" for each in range(2)):
                mean = neighbours @ state / neighbours.sum(axis=1, keepdims=True)
                state = state @ weights[f"{layer}.lin_root.weight"].T
                state += mean @ weights[f"{layer}.lin_rel.weight"].T
                state = np.maximum(state + weights[f"{layer}.lin_root.bias"], 0)
            stacks.append(state)
        hidden = weights["decision.0.weight"] @ np.hstack(stacks).ravel()
        hidden = np.maximum(hidden + weights["decision.0.bias"], 0)
        expected.append(weights["decision.1.weight"] @ hidden + weights["decision.1.bias"])
    encoded = Encoder.fit(task.network(), task.bounds.candidates).encode(network, "plain")
    batch = batch_of(
        [encoded], torch.tensor([0, 0]), torch.tensor([0, 1]), ends_of(network, relays)
    )
    assert module(batch).detach().numpy() == pytest.approx(np.array(expected), abs=1e-5)


def test_it_brings_the_papers_training_unless_the_scenario_states_another(tmp_path):
    study = ring_study(network={"form": "Plain"}, training={"epochs": 1, "batch_size": 128})
    Study(study).train(tmp_path)
    card = json.loads((tmp_path / "models" / "pgnn" / "model.json").read_text())
    assert (card["network"]["form"], card["network"]["dropout"]) == ("plain", 0)
    paper = {"optimiser": "adam", "learning_rate": 0.001, "weight_decay": 0, "margin": 0}
    assert card["training"] == card["training"] | paper | {"batch_size": 128}
    # Its one step starts with outputs near 0.5, and all 7 lines count in the loss.
    assert card["history"][0]["train_loss"] == pytest.approx(7 * np.log(2), rel=0.06)
