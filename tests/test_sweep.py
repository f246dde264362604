import pandas as pd
import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.search import checkpoint
from eocs_plugin.search.engine import Engine
from eocs_plugin.study import sweep

CONDITIONS = {"summer": [], "works": "L4-14", "storm": ["L1-2", "G39"]}
BASE = {"initial_outages": ["L26-29"]}


@pytest.fixture(params=[1e9, -1], ids=["by condition", "by relay"])
def sharing(request, monkeypatch):
    monkeypatch.setattr(sweep, "_QUICK_S", request.param)


@pytest.fixture
def asked(monkeypatch):
    """The queries for three-phase faults that reach the search."""
    questions, answer = [], Engine.__call__

    def call(engine, queries):
        questions.extend(query for query in queries if query.fault.type == "3ph")
        return answer(engine, queries)

    monkeypatch.setattr(Engine, "__call__", call)
    return questions


@pytest.mark.usefixtures("sharing")
def test_each_condition_is_what_its_own_study_gives(tmp_path, asked):
    table = Study("ieee39", overrides=BASE).sweep(CONDITIONS, tmp_path)
    assert len(asked) == len(table)
    for name, more in [("summer", []), ("works", ["L4-14"]), ("storm", ["L1-2", "G39"])]:
        alone = Study("ieee39", overrides={"initial_outages": ["L26-29", *more]}).run().settings
        pd.testing.assert_frame_equal(table.loc[name], alone, check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["sweep.csv"]
    written = pd.read_csv(tmp_path / "sweep.csv", index_col=["condition", "relay"])
    pd.testing.assert_series_equal(written["i_max_ka"], table["i_max_ka"], atol=1e-6)


@pytest.mark.usefixtures("sharing")
def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch, asked):
    monkeypatch.setattr(checkpoint, "QUIET_S", 0)
    study = Study("ieee39", overrides=BASE | {"executor": {"threads": 1}})
    whole = study.sweep(CONDITIONS)

    def interrupt(title, done, total):
        if (title, done) == ("Settings", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.sweep(CONDITIONS, tmp_path, progress=interrupt)
    pd.testing.assert_frame_equal(study.sweep(CONDITIONS, tmp_path), whole, check_exact=True)
    assert len(asked) == 2 * len(whole)


def test_a_list_is_named_by_its_outages():
    table = Study("case14", k=1).sweep([[], "L1-2", ("L1-2", "L2-3")])
    assert list(table.index.unique("condition")) == ["base", "L1-2", "L1-2|L2-3"]


def test_a_condition_may_take_out_the_only_relay():
    table = Study({"grid": "case14", "relays": "L1-2@1"}).sweep([[], "L1-2"])
    assert list(table.index) == [("base", "L1-2@1")]


def test_all_wrong_conditions_are_told_at_once():
    with pytest.raises(InputError) as caught:
        Study("case14").sweep({"a": "L1-9", "b": "L1-2", "c": ["nothing"]})
    assert [problem.place for problem in caught.value.problems] == [
        "condition 'a'",
        "condition 'c'",
    ]


@pytest.mark.parametrize("conditions", [[], "L1-2", None])
def test_what_is_no_list_of_conditions_is_refused(conditions):
    with pytest.raises(InputError, match="conditions"):
        Study("case14").sweep(conditions)
