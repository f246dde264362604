import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin import Study
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.search import FaultStudy, QueryResult, checkpoint
from eocs_plugin.search.checkpoint import Checkpoint, CheckpointKey
from eocs_plugin.search.engine import Engine
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.queries import largest_current
from tests.grids import line_outages, random_grid, random_queries, relays_of, with_sequences

GRID = with_sequences(random_grid(1, awkward=False), 1)
KEY = CheckpointKey(GRID, Superposition(), Exact(), line_outages(GRID, 2))
QUERIES = [largest_current(relay) for relay in relays_of(GRID)[:3]]
RESULTS = [
    QueryResult(0.1 + 0.2, np.float64(1 / 3), ("Süd", "L\n2"), settled=np.True_, sets_solved=5),
    QueryResult(1.5, math.inf, proof="bounded", found=2.5, infeed="weak_infeed"),
    QueryResult(None, None, sourceless=()),
]

# Saves from the start, and waits to be killed once it has some answers.
STALLING_RUN = """
import sys
from eocs_plugin import Study
from eocs_plugin.search import checkpoint

def progress(title, done, total):
    if title == "Searching" and done > total / 3:
        print(done, flush=True)
        sys.stdin.read()

checkpoint.QUIET_S = 0
Study("ieee118").run(sys.argv[1], progress=progress)
"""


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(checkpoint, "QUIET_S", 0)


@pytest.fixture
def asked(monkeypatch):
    queries, answer = [], Engine.__call__
    monkeypatch.setattr(Engine, "__call__", lambda e, q: queries.extend(q) or answer(e, q))
    return queries


@pytest.fixture
def file(tmp_path, eager):
    section = Checkpoint(tmp_path, KEY, {}).section(KEY)
    for pair in zip(QUERIES, RESULTS, strict=True):
        section.add(dict([pair]))
    (path,) = tmp_path.iterdir()
    return path


def known(folder, key=KEY, study=KEY, plugins=None):
    found = Checkpoint(folder, study, plugins or {}).section(key).known(QUERIES)
    return {QUERIES.index(query): result for query, result in found.items()}


def test_a_killed_run_resumes_to_the_same_file_and_does_only_the_rest(tmp_path, asked, caplog):
    command = [sys.executable, "-c", STALLING_RUN, tmp_path / "killed"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        done = int(process.stdout.readline())
        process.kill()
    assert [path.suffix for path in (tmp_path / "killed").iterdir()] == [".jsonl"]

    resumed = Study("ieee118").run(tmp_path / "killed")
    assert 0 < sum(query.fault.type == "3ph" for query in asked) == len(resumed.extremes) - done
    assert f"resuming with {done} answers" in caplog.text
    assert resumed.extremes == Study("ieee118").run(tmp_path / "whole").extremes
    killed, whole = (
        (tmp_path / name / "settings.csv").read_bytes() for name in ("killed", "whole")
    )
    assert killed == whole
    assert not list(tmp_path.glob("*/progress*"))


def test_answers_come_back_exactly_from_strict_json(file):
    assert known(file.parent) == dict(enumerate(RESULTS))
    header, *_ = [
        json.loads(line, parse_constant=pytest.fail) for line in file.read_text().split("\n")
    ]
    assert (header["format"], header["version"]) == ("eocs-progress", 1)


def test_a_file_cut_anywhere_keeps_its_whole_lines_and_can_go_on(file):
    content = file.read_bytes()
    ends = np.cumsum([len(line) + 1 for line in content.split(b"\n")])[1:] - 1
    for size in range(0, len(content), 23):
        file.write_bytes(content[:size])
        whole = dict(enumerate(RESULTS[: (ends <= size).sum()]))
        assert known(file.parent) == whole
        Checkpoint(file.parent, KEY, {}).section(KEY).add({QUERIES[2]: RESULTS[2]})
        assert known(file.parent) == whole | {2: RESULTS[2]}


def test_damaged_lines_are_not_believed(file):
    file.write_bytes(file.read_bytes().replace(b"1.5", b"1.4") + b'\n[]\n7\n{}\n\0\xff\n""')
    assert known(file.parent) == {0: RESULTS[0], 2: RESULTS[2]}


@pytest.mark.parametrize(
    "change",
    [
        {"grid": GRID.without(["L1"])},
        {"method": Superposition(voltage_factor=1.1)},
        {"search": Exact(tolerance=1e-4)},
        {"contingencies": line_outages(GRID, 1)},
        {"contingencies": line_outages(GRID, 2, allow_split=False)},
        {"case": "min"},
    ],
)
def test_answers_on_another_subject_are_not_used(file, change, caplog):
    other = replace(KEY, **change)
    assert known(file.parent, other) == {}
    with checkpoint.checkpoint_in(file.parent, other, {}) as foreign:
        assert foreign.section(KEY).known(QUERIES) == {}
    assert f"{file} is the progress of another study" in caplog.text
    assert len(known(file.parent)) == 3


def test_what_version_1_proved_within_a_wide_tolerance_is_not_proved_in_version_2(tmp_path, eager):
    first, second = (
        replace(KEY, search=Exact.model_validate({"tolerance": 0.05}, context={"version": version}))
        for version in (1, 2)
    )
    Checkpoint(tmp_path, first, {}).section(first).add({QUERIES[0]: RESULTS[0]})
    assert known(tmp_path, first, first) == {0: RESULTS[0]}
    assert known(tmp_path, second, second) == {}


def test_answers_of_other_software_are_not_used(file, monkeypatch):
    assert known(file.parent, plugins={"eocs-tables": "2"}) == {}
    monkeypatch.setattr(checkpoint, "version", lambda name: "99")
    assert known(file.parent) == {}


def test_a_short_run_neither_writes_nor_hashes(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "QUIET_S", 1e9)
    monkeypatch.setattr(checkpoint, "_digest", lambda _: pytest.fail("hashed"))
    Study("case14").run(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.json", "settings.csv"]


def test_a_folder_that_cannot_be_written_only_warns_once(tmp_path, eager, caplog):
    (tmp_path / "file").touch()
    section = Checkpoint(tmp_path / "file/out", KEY, {}).section(KEY)
    for pair in zip(QUERIES, RESULTS, strict=True):
        section.add(dict([pair]))
    assert caplog.text.count("progress is not saved") == 1


def test_an_inquiry_resumes_every_kind_of_question(tmp_path, eager, asked):
    queries = list(dict.fromkeys(random_queries(GRID, 0, 30)))

    def faults(folder):
        saved = Checkpoint(folder, KEY, {})
        return FaultStudy(GRID, Superposition(), KEY.contingencies, Exact(), checkpoint=saved)

    expected = {case: faults(None).extremes(queries, case) for case in ("max", "min")}
    faults(tmp_path).extremes(queries[:20], "min")
    asked.clear()
    resumed = faults(tmp_path)
    assert resumed.extremes(queries, "min") == expected["min"]
    assert set(asked) == set(queries[20:])
    assert resumed.extremes(queries, "max") == expected["max"]
    assert len(asked) == 2 * len(queries) - 20
