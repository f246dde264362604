import io
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.component import no_progress
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.learning.labelling import ExactLabeller, Labelling, label
from eocs_plugin.learning.labels import Labels
from eocs_plugin.learning.options import Sampling
from eocs_plugin.learning.sampling import draw
from eocs_plugin.learning.task import Task
from tests.grids import grid_of, line, line_outages, machine, relays_of
from tests.learning.support import RING, Log, Stop, ring_study, ring_task

SAMPLING = Sampling(train=150, test=40, unseen=10, seed=1)


def labelled(path, sampling=SAMPLING, task=None, progress=no_progress):
    return label(task or ring_task(), ExactLabeller(), sampling, path, progress)


def test_no_sample_twice_and_no_unseen_condition_in_training():
    task = ring_task()
    splits = draw(task, SAMPLING)
    assert [len(samples) for samples in splits.values()] == [143, 7, 40, 10, 0]
    every = [sample for samples in splits.values() for sample in samples]
    assert len(set(every)) == 200
    assert {len(condition) for condition, _ in every} == {0, 1, 2}
    assert not any(task.relays[relay].line in task.ids(condition) for condition, relay in every)
    seen = {condition for condition, _ in splits["train"] + splits["validation"]}
    assert seen.isdisjoint(condition for condition, _ in splits["unseen"])


def test_the_seed_decides_and_the_harder_tests_do_not_depend_on_the_training_set():
    first = draw(ring_task(), SAMPLING)
    assert draw(ring_task(), SAMPLING) == first
    fewer = draw(ring_task(), SAMPLING.model_copy(update={"train": 40}))
    assert fewer["unseen"] == first["unseen"]
    assert draw(ring_task(), SAMPLING.model_copy(update={"seed": 0}))["test"] != first["test"]


@pytest.fixture(scope="module")
def ieee39_splits():
    grid = Study("ieee39").grid
    task = Task(grid, Superposition(), tuple(relays_of(grid)), line_outages(grid, 2))
    return draw(task, Sampling(train=10_000, test=2_000, unseen=1_000, unseen_lines=1_000))


def test_training_validation_and_test_have_the_same_mix(ieee39_splits):
    sizes = {split: [len(out) for out, _ in own] for split, own in ieee39_splits.items()}
    # The draw takes all 68 intact samples and all 31 x 66 with one line out. 9,886 have two out.
    for split in "train", "validation", "test":
        assert sizes[split].count(2) / len(sizes[split]) == pytest.approx(9886 / 12_000, abs=0.05)
    assert sizes["train"].count(0) == pytest.approx(68 * 9500 / 12_000, abs=10)


def test_a_tenth_of_the_lines_is_never_out_but_in_its_own_test(ieee39_splits):
    others = (own for split, own in ieee39_splits.items() if split != "unseen_lines")
    held_out = set(range(34)) - {line for own in others for out, _ in own for line in out}
    assert len(held_out) == 3
    assert [held_out.isdisjoint(out) for out, _ in ieee39_splits["unseen_lines"]] == [False] * 1000


@pytest.mark.parametrize(
    ("train", "message"),
    # 14 relays in the intact ring, 7 x 12 with one line out, and 21 x 10 with two: 308 samples.
    [(10**6, "has at most 406"), (300, "learning.labels.train: this grid has only 288 such")],
)
def test_more_samples_than_there_are(train, message):
    with pytest.raises(InputError, match=message):
        draw(ring_task(), Sampling(train=train, test=20, unseen=0))


def test_nothing_to_learn():
    with pytest.raises(InputError, match="nothing to learn"):
        draw(ring_task(k=0), SAMPLING)


def test_labels_are_what_a_run_from_that_condition_enumerates():
    solver = {"version": 1, "solver": {"renewable_levels": 1}}
    table = Study(ring_study() | solver).label()
    assert len(table) == 120
    for out, rows in table.groupby("initial_outages"):
        initial = {"initial_outages": out.split("|") if out else [], "search": "exhaustive"}
        settings = Study({"grid": RING} | solver | initial).run().settings.loc[rows["relay"]]
        assert list(rows["outages"]) == list(settings["outages"])
        np.testing.assert_allclose(rows["i_max_ka"], settings["i_max_ka"], rtol=1e-8, atol=1e-12)


def test_the_stake_of_an_outage():
    # Machine and lines have 0.1 pu. A circuit carries 1 / 0.15 / 2 beside its twin, 1 / 0.2 alone.
    grid = grid_of("AB", machine("A", 200), line("AB", 10j), line("BA", 10j), vn_kv=100.0)
    (answer,) = Labelling(ring_task(grid), ExactLabeller())([((), [0])])
    assert answer.outages == (1,)
    assert answer.stakes == pytest.approx([1 / 3])


def test_a_job_can_be_sent_to_another_process():
    work, job = Labelling(ring_task(), ExactLabeller()), [((1,), [0, 5]), ((), [3])]
    answers = work(job)
    assert len(answers) == 3
    assert pickle.loads(pickle.dumps(work))(job) == answers


def test_it_resumes_after_ctrl_c(tmp_path):
    whole = labelled(tmp_path / "whole.npz")
    with pytest.raises(KeyboardInterrupt):
        labelled(tmp_path / "labels.npz", progress=Stop("Labelling", 0.1))
    resumed = labelled(tmp_path / "labels.npz", progress=(log := Log()))
    assert 0 < log.first("Labelling") < 200
    assert resumed.sha256() == whole.sha256()
    np.testing.assert_array_equal(resumed.i_max_ka, whole.i_max_ka)
    labelled(tmp_path / "labels.npz", progress=(log := Log()))
    assert log == []


def test_a_larger_set_takes_over_the_labels_of_a_smaller(tmp_path):
    larger = SAMPLING.model_copy(update={"train": 170})
    labelled(tmp_path / "labels.npz")
    grown = labelled(tmp_path / "labels.npz", larger, progress=(log := Log()))
    assert log.first("Labelling") == 200
    assert grown.sha256() == labelled(tmp_path / "anew.npz", larger).sha256()


def test_labels_of_another_grid_are_set_aside_and_not_used(tmp_path, caplog):
    old = labelled(tmp_path / "labels.npz")
    other = replace(RING, elements=(replace(RING.elements[0], z_ohm=9j), *RING.elements[1:]))
    labelled(tmp_path / "labels.npz", task=ring_task(other), progress=(log := Log()))
    assert log.first("Labelling") == 0
    assert "kept as labels.1.npz" in caplog.text
    assert Labels.read(tmp_path / "labels.1.npz").sha256() == old.sha256()


def npz(**arrays):
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


NEWER = json.dumps({"format": "eocs-labels", "version": 3}).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"relay,outages", "damaged"),
        (npz(other=[1]), "damaged"),
        (npz(header=np.array([{}], object)), "allow_pickle"),
        (npz(header=np.frombuffer(NEWER, np.uint8)), "not 3; install a newer eocs"),
    ],
    ids=["text", "foreign", "pickle", "newer"],
)
def test_a_bad_file_is_named_and_left_alone(tmp_path, content, message):
    (path := tmp_path / "labels.npz").write_bytes(content)
    with pytest.raises(InputError, match=f"labels.npz: .*{message}"):
        labelled(path)
    assert path.read_bytes() == content
