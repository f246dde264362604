import json

import pytest
import torch

from eocs_plugin import InputError, Study, hookimpl
from eocs_plugin.learning import dataset, training
from eocs_plugin.learning.labels import Labels
from eocs_plugin.learning.options import Architecture, Labeller
from eocs_plugin.search.exhaustive import Exhaustive
from tests.learning.support import Log, Stop, ring_study


def weights(folder):
    return (folder / "models" / "pgnn" / "weights.safetensors").read_bytes()


def card(folder):
    return json.loads((folder / "models" / "pgnn" / "model.json").read_text())


def test_a_resumed_training_gives_the_same_weights(tmp_path):
    Study(ring_study()).train(tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        Study(ring_study()).train(tmp_path, progress=Stop("Training", 0.5))
    Study(ring_study()).train(tmp_path, progress=(log := Log()))
    assert log.first("Training") == 3  # the steps of the one epoch that was finished
    assert card(tmp_path)["history"] == card(tmp_path / "whole")["history"]
    assert weights(tmp_path) == weights(tmp_path / "whole")
    assert not list(tmp_path.rglob("checkpoint*"))
    Study(ring_study()).train(tmp_path, progress=(log := Log()))
    assert log.first("Training") is None


def test_a_full_cache_changes_no_weight(tmp_path, monkeypatch):
    study = ring_study(training={"epochs": 1, "batch_size": 32})
    Study(study).train(tmp_path / "cached")
    monkeypatch.setattr(dataset, "_CACHE_BYTES", 0)
    Study(study).train(tmp_path)
    assert weights(tmp_path) == weights(tmp_path / "cached")


def test_it_stops_early_and_keeps_the_best_validated_epoch(tmp_path):
    options = {"epochs": 60, "patience": 2, "learning_rate": 0.5, "batch_size": 16}
    metrics = Study(ring_study(training=options)).train(tmp_path)
    scores = [past["validation_oc_acc"] for past in card(tmp_path)["history"]]
    assert len(scores) == metrics["epochs"] == metrics["kept_epoch"] + 2 < 60
    assert scores[-3] == max(scores) > max(scores[-2:])


@pytest.mark.parametrize(("last", "kept"), [(0.6, 3), (0.2, 1)])
def test_the_last_epoch_is_kept_unless_it_is_clearly_worse(monkeypatch, last, kept):
    # With 5 samples, two standard errors are 0.44 at a score of 0.6, and 0.36 at 0.2.
    scores = ({"validation_loss": 1.0, "validation_oc_acc": each} for each in (0.8, 0.4, last))
    monkeypatch.setattr(training._Trainer, "_validate", lambda self: next(scores))
    assert Study(ring_study()).train()["kept_epoch"] == kept


def test_the_tests_have_no_say_in_the_weights(tmp_path):
    Study(ring_study()).train(tmp_path / "true")
    labels = Labels.read(tmp_path / "true" / "labels.npz")
    labels.outages[labels.rows("test")], labels.stakes[labels.rows("test")] = -1, 0
    labels.write(tmp_path / "false" / "labels.npz")
    Study(ring_study()).train(tmp_path / "false")
    assert weights(tmp_path / "false") == weights(tmp_path / "true")


def test_a_model_with_other_options_is_set_aside(tmp_path, caplog):
    Study(ring_study()).train(tmp_path)
    old = weights(tmp_path)
    Study(ring_study(training={"epochs": 3, "batch_size": 32, "seed": 1})).train(tmp_path)
    assert "kept as pgnn.1" in caplog.text
    assert (tmp_path / "models" / "pgnn.1" / "weights.safetensors").read_bytes() == old
    assert weights(tmp_path) != old


def test_torch_is_left_as_it_was():
    before = torch.get_num_threads(), torch.get_rng_state().tolist()
    Study(ring_study()).train()
    assert (torch.get_num_threads(), torch.get_rng_state().tolist()) == before


@pytest.mark.parametrize(("form", "dropout"), [("differences", 0.15), ("plain", 0)])
def test_every_network_is_compared_at_the_same_size(tmp_path, form, dropout):
    names = ["pgnn", "pgcn", "pgat", "gnn", "pcnn", "cnn"]
    network = {"form": form, "width": 2, "hidden": [16]}
    table = Study(ring_study(network=network, compare=names)).compare(tmp_path, samples=3)
    assert list(table.index) == names
    for name in names:
        stored = json.loads((tmp_path / "models" / name / "model.json").read_text())
        assert stored["network"] == {
            "kind": name,
            "form": form,
            "layers": 2,
            "width": 2,
            "hidden": [16],
            "dropout": dropout,
        }
        assert len(stored["history"]) == 3


class Enumerated(Labeller):
    name = "enumerated"

    def label(self, network, relays, bounds):
        return Exhaustive().run(network, relays, bounds)


class Lookup(Architecture):
    name = "lookup"

    def build(self, shape):
        class Table(torch.nn.Embedding):
            def forward(self, batch):
                return super().forward(batch.relay)

        return Table(shape.relays, shape.candidates)


class Outsider:
    @hookimpl
    def eocs_labellers(self):
        return [Enumerated]

    @hookimpl
    def eocs_networks(self):
        return [Lookup]


def test_a_plugin_brings_a_labeller_and_a_network(tmp_path):
    labels = {"method": "enumerated", "train": 40, "test": 5, "unseen": 0, "most_out": 1}
    study = ring_study(labels=labels, network="lookup") | {"search": "learned"}
    result = Study(study, plugins=[Outsider()]).run(tmp_path)
    assert result.record["learning"]["network"] == "lookup"
    search = {"method": "learned", "model": tmp_path / "models" / "lookup"}
    later = {"grid": study["grid"], "search": search}
    assert Study(later, plugins=[Outsider()]).run().settings.equals(result.settings)
    with pytest.raises(InputError, match="'lookup' network, and no installed plugin offers"):
        Study(later).run()
