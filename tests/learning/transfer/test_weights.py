"""The weights' file, and the command that makes it."""

import sys
from itertools import islice

import numpy as np
import pytest
import safetensors.numpy

from eocs_plugin import Study
from eocs_plugin.cli import main
from eocs_plugin.errors import InputError
from eocs_plugin.learning.transfer import model, training


def saved(version=model.FORMAT, **changed):
    tensors = safetensors.numpy.load_file(model.SHIPPED) | changed
    return safetensors.numpy.save(tensors, {"format": version})


def test_scores_by_hand():
    hidden, last = np.array([[1.0, -1], [0, 1]]), np.array([[2.0], [3], [-1]])
    assert list(model.Model((hidden, last)).scores(np.array([[4.0], [-2]]))) == [7, 8]


def test_the_file_is_written_as_it_was_read():
    assert model.shipped().to_bytes() == model.SHIPPED.read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: saved()[:-9], "no safetensors file"),
        (lambda: saved("eocs-transfer 2"), "its format is 'eocs-transfer 2'"),
        (lambda: saved(layer2=np.zeros((3, 1), np.float32)), "damaged"),
        (lambda: saved(layer2=np.full((49, 1), np.nan, np.float32)), "damaged"),
    ],
)
def test_other_files_are_refused(content, cause, tmp_path):
    (path := tmp_path / "w.safetensors").write_bytes(content())
    with pytest.raises(InputError, match=f"w.safetensors: .*{cause}"):
        model.load(path)


def test_training_is_seeded_and_learns(tmp_path):
    pytest.importorskip("torch")
    paths = tmp_path / "a", tmp_path / "b"
    for path in paths:
        assert main(["train-transfer", str(path), "--samples=100", "--epochs=30", "--seed=5"]) == 0
    assert paths[0].read_bytes() == paths[1].read_bytes()
    trained = model.load(paths[0])
    unseen = list(islice(training.examples([Study("case39").grid], seed=6), 60))
    places = [
        (scores > scores[example.importance.argmax()]).mean()
        for example in unseen
        for scores in [trained.scores(example.rows)]
    ]
    assert np.mean(places) < 0.1  # chance gives 0.5


def test_the_command_overwrites_nothing(tmp_path, capsys):
    (path := tmp_path / "mine").write_text("mine")
    assert main(["train-transfer", str(path)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert path.read_text() == "mine"


def test_the_command_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert main(["train-transfer", str(tmp_path / "w")]) == 2
    assert "pip install 'eocs[learn]'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
