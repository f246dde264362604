"""A small model, from the command that trains it to its later use."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from eocs_plugin import InputError, Study
from eocs_plugin.cli import main
from eocs_plugin.learning import backend, workflow
from eocs_plugin.scenario import shipped
from tests.learning.support import SMALL, ring_study


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learnt")
    (folder / "small.yaml").write_text(yaml.safe_dump(SMALL))
    assert main(["run", str(folder / "small.yaml"), "--out", str(folder)]) == 0
    return folder


def using(folder, search=None, **more):
    learned = {"method": "learned", "model": folder / "models" / "pgnn"}
    return Study({"grid": SMALL["grid"], "search": learned | (search or {})} | more)


def test_it_beats_the_intact_grid_on_samples_that_it_has_not_seen(folder):
    metrics = json.loads((folder / "metrics.json").read_text())
    assert (metrics["format"], metrics["version"], metrics["samples"]) == ("eocs-metrics", 1, 200)
    assert 0.8 < metrics["oc_acc"] <= metrics["scc_acc"] <= metrics["ps_acc"] <= 1
    for split in "test", "unseen", "unseen_lines":
        intact, raw, checked = (
            metrics["methods"][method][split]["oc_acc"] for method in ("intact", "pgnn", "learned")
        )
        assert intact + 0.1 < raw <= checked


def test_the_baseline_is_what_the_labels_say(folder):
    table = Study(SMALL).label(folder).query("split == 'test'")
    intact = Study({"grid": SMALL["grid"], "search": {"tolerance": 1e-9}}).run().settings["outages"]
    hits = [
        {*intact[row.relay].split("|")} - {*row.initial_outages.split("|"), ""}
        == {*row.outages.split("|")} - {""}
        for row in table.itertuples()
    ]
    metrics = json.loads((folder / "metrics.json").read_text())
    assert metrics["methods"]["intact"]["test"]["oc_acc"] == np.mean(hits)


def test_the_baseline_with_one_proposal_is_what_the_training_labels_say(folder):
    table = Study(SMALL).label(folder)
    search = {"search": {"method": "learned", "proposals": 1}}
    study = Study(SMALL | search, overrides={"learning": {"compare": ["frequent"]}})
    hits = []
    for row in table.query("split == 'test'").head(40).itertuples():
        named = table.query("split == 'train' and relay == @row.relay")["outages"].str.get_dummies()
        shares = named.mean().drop(row.initial_outages.split("|"), errors="ignore").nlargest(2)
        hits.append({*shares.index[shares >= 0.5]} == {*row.outages.split("|")} - {""})
    found = study.compare(folder, samples=40).query("split == 'test'")
    # The initial condition is calculated too, and wins where the proposal lowers the current.
    assert 0.5 < np.mean(hits) <= found.loc["frequent", "oc_acc"] <= np.mean(hits) + 0.1


def test_the_files_of_a_run(folder):
    record = json.loads((folder / "run.json").read_text())
    assert record["outputs"].keys() == {"settings.csv", "metrics.json"}
    assert record["scenario"]["learning"]["network"]["kind"] == "pgnn"
    assert (folder / "models" / "pgnn" / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert set(pd.read_csv(folder / "settings.csv")["proof"]) == {"predicted"}


def test_a_later_setting_rests_on_a_real_current(folder):
    out = ["L2-4", "L6-12"]
    settings = using(folder, {"proposals": 1}, initial_outages=out).run().settings
    assert (settings["outages"] != "").sum() > 10
    for ids, rows in settings.groupby("outages"):
        further = ids.split("|") if ids else []
        assert {*out, *rows["line"]}.isdisjoint(further)
        condition = {"grid": SMALL["grid"], "initial_outages": out + further}
        plain = Study(condition | {"search": {"method": "exhaustive", "k": 0}}).run().settings
        np.testing.assert_allclose(rows["i_max_ka"], plain.loc[rows.index, "i_max_ka"], atol=1e-9)


def test_the_models_folder_is_relative_to_the_scenario(folder):
    later = {"grid": SMALL["grid"], "search": {"method": "learned", "model": "models/pgnn"}}
    (folder / "later.yaml").write_text(yaml.safe_dump(later))
    settings = Study(folder / "later.yaml").run().settings
    first = pd.read_csv(folder / "settings.csv")
    np.testing.assert_allclose(settings["i_max_ka"], first["i_max_ka"], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": "case39"}, "another grid: the buses differ"),
        ({"generators": {"G2": {"xdss_pu": 0.21}}}, "another grid: other data for G2$"),
        ({"renewables": [{"buses": [3]}]}, "another grid: other data for G3$"),
        ({"initial_outages": ["T4-7"]}, "another grid: it needs in service T4-7"),
        ({"search": {"k": 3}}, "k = 2, not 3"),
        ({"search": {"allow_split": False}}, "allow_split = true, not false"),
        ({"search": {"never": ["L1-2"]}}, "other candidates"),
    ],
)
def test_a_model_refuses_what_it_was_not_trained_for(folder, change, message):
    with pytest.raises(InputError, match=f"pgnn: this model was trained for {message}"):
        using(folder, **change).run()


def test_more_outages_than_in_training_are_flagged(folder, caplog):
    using(folder, initial_outages=["L1-2", "L2-4", "L6-12"]).run()
    assert "3 outages are more than the 2 that the model has seen" in caplog.text


@pytest.mark.parametrize(
    ("file", "spoil", "message"),
    [
        ("weights.safetensors", lambda data: data[:-4] + b"abcd", "damaged"),
        ("model.json", lambda data: data[:-9], "damaged"),
        ("model.json", lambda data: data.replace(b'"most_out"', b'"most"'), "damaged"),
        ("model.json", lambda data: data.replace(b'"version": 2', b'"version": 7'), "newer eocs"),
        ("model.json", lambda data: b"", "empty"),
    ],
)
def test_a_spoilt_model_is_named(folder, tmp_path, file, spoil, message):
    path = shutil.copytree(folder / "models", tmp_path / "models") / "pgnn" / file
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"{file}: .*{message}"):
        using(tmp_path).run()


def test_the_steps_one_by_one(folder, capsys):
    study = [str(folder / "small.yaml"), "--out", str(folder)]
    assert main(["label", *study]) == 0
    assert "570" in capsys.readouterr().out
    methods = ["--methods", "pgnn,Learned,intact,local,exhaustive,exact", "--samples", "4"]
    assert main(["compare", *study, *methods]) == 0
    assert "query_ms" in capsys.readouterr().out
    table = pd.read_csv(folder / "comparison.csv", index_col=["method", "split"])
    assert list(table["samples"]) == [4] * 18
    assert (table.loc[["exhaustive", "exact"], "oc_acc":"ps_acc"] == 1).all(axis=None)
    assert (table.xs("test", level="split")["query_ms"] > 0).all()
    assert [path.name for path in (folder / "models").iterdir()] == ["pgnn"]


def test_train_takes_its_options(tmp_path, capsys):
    small = SMALL | {"learning": {"labels": {"test": 5, "unseen": 0}}}
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(small))
    options = ["--network", "pgcn", "--epochs", "1", "--train", "40", "--out", str(tmp_path)]
    assert main(["train", str(tmp_path / "small.yaml"), *options]) == 0
    assert "pgcn was trained on 38 samples for 1 epoch;" in capsys.readouterr().out


def test_a_slow_search_gets_few_samples(monkeypatch):
    monkeypatch.setattr(workflow, "_SLOW_S", 0.01)
    table = Study(ring_study(compare=["exhaustive", "intact"])).compare()
    assert table["samples"].to_dict() == {"exhaustive": 3, "intact": 20}


def test_mistakes_in_the_section_are_told_together(tmp_path):
    (path := tmp_path / "bad.yaml").write_text(
        "grid: case14\nlearning:\n  labels: {train: many}\n  network: pgnm\n"
        "  training: {epoch: 3}\n  compare: [exakt]\n"
    )
    with pytest.raises(InputError) as raised:
        Study(path)
    assert [(problem.line, problem.place) for problem in raised.value.problems] == [
        (3, "learning.labels.train"),
        (4, "learning.network.kind"),
        (5, "learning.training.epoch"),
        (6, "learning.compare[0]"),
    ]


def test_too_many_samples_are_told_with_their_line(tmp_path):
    (path := tmp_path / "bad.yaml").write_text("grid: case14\nlearning:\n  labels: {train: 99999}")
    with pytest.raises(InputError, match=r"bad.yaml, line 3: learning.labels: 102,999 samples"):
        Study(path).label()


def test_the_search_needs_a_model():
    with pytest.raises(InputError, match=r"search.model: give the folder of a trained model"):
        Study({"grid": "case14", "search": "learned"})


def test_a_grid_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(workflow, "MOST_BUSES", 5)
    with pytest.raises(InputError, match="has 6 buses, and these networks take at most 5"):
        Study(ring_study()).train()


@pytest.mark.parametrize("command", ["run", "label", "train", "compare"])
def test_without_the_extra(command, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(backend, "find_spec", lambda name: None)
    assert main([command, "ieee39_pgnn", "--out", str(tmp_path)]) == 2
    assert "pip install 'eocs[learn]'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["ieee39_pgnn", "ieee39_plain", "ieee118_pgnn", "ieee118_paper", "ieee118_plain"]
)
def test_the_shipped_studies_learn_their_namesakes(name):
    assert Study(shipped()[name]).grid == Study(name.partition("_")[0]).grid
