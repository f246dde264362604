import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin import Study
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.search import journal
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exact.engine import Engine
from eocs_plugin.search.inquiry import Inquiry
from eocs_plugin.search.journal import Journal, Subject
from eocs_plugin.search.problem import Answer, largest_current
from tests.grids import line_outages, random_grid, random_questions, relays_of, with_sequences

GRID = with_sequences(random_grid(1, awkward=False), 1)
SUBJECT = Subject(GRID, Superposition(), Exact(), line_outages(GRID, 2))
QUESTIONS = [largest_current(relay) for relay in relays_of(GRID)[:3]]
ANSWERS = [
    Answer(0.1 + 0.2, np.float64(1 / 3), ("Süd", "L\n2"), settled=np.True_, sets_solved=5),
    Answer(1.5, math.inf, proof="bounded", found=2.5, infeed="weak_infeed"),
    Answer(None, None, sourceless=()),
]

# Saves from the start, and waits to be killed once it has some answers.
STALLING_RUN = """
import sys
from eocs_plugin import Study
from eocs_plugin.search import journal

def progress(title, done, total):
    if title == "Searching" and done > total / 3:
        print(done, flush=True)
        sys.stdin.read()

journal.QUIET_S = 0
Study("ieee118").run(sys.argv[1], progress=progress)
"""


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(journal, "QUIET_S", 0)


@pytest.fixture
def asked(monkeypatch):
    questions, answer = [], Engine.__call__
    monkeypatch.setattr(Engine, "__call__", lambda e, q: questions.extend(q) or answer(e, q))
    return questions


@pytest.fixture
def file(tmp_path, eager):
    chapter = Journal(tmp_path, SUBJECT, {}).on(SUBJECT)
    for pair in zip(QUESTIONS, ANSWERS, strict=True):
        chapter.add([pair])
    (path,) = tmp_path.iterdir()
    return path


def known(folder, subject=SUBJECT, study=SUBJECT, plugins=None):
    return Journal(folder, study, plugins or {}).on(subject).known(QUESTIONS)


def test_a_killed_run_resumes_to_the_same_file_and_does_only_the_rest(tmp_path, asked, caplog):
    command = [sys.executable, "-c", STALLING_RUN, tmp_path / "killed"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        done = int(process.stdout.readline())
        process.kill()
    assert [path.suffix for path in (tmp_path / "killed").iterdir()] == [".jsonl"]

    resumed = Study("ieee118").run(tmp_path / "killed")
    assert 0 < len(asked) == len(resumed.extremes) - done
    assert f"resuming with {done} answers" in caplog.text
    assert resumed.extremes == Study("ieee118").run(tmp_path / "whole").extremes
    killed, whole = (
        (tmp_path / name / "settings.csv").read_bytes() for name in ("killed", "whole")
    )
    assert killed == whole
    assert not list(tmp_path.glob("*/progress*"))


def test_answers_come_back_exactly_from_strict_json(file):
    assert known(file.parent) == dict(enumerate(ANSWERS))
    header, *_ = [
        json.loads(line, parse_constant=pytest.fail) for line in file.read_text().split("\n")
    ]
    assert (header["format"], header["version"]) == ("eocs-progress", 1)


def test_a_file_cut_anywhere_keeps_its_whole_lines_and_can_go_on(file):
    content = file.read_bytes()
    ends = np.cumsum([len(line) + 1 for line in content.split(b"\n")])[1:] - 1
    for size in range(0, len(content), 23):
        file.write_bytes(content[:size])
        whole = dict(enumerate(ANSWERS[: (ends <= size).sum()]))
        assert known(file.parent) == whole
        Journal(file.parent, SUBJECT, {}).on(SUBJECT).add([(QUESTIONS[2], ANSWERS[2])])
        assert known(file.parent) == whole | {2: ANSWERS[2]}


def test_damaged_lines_are_not_believed(file):
    file.write_bytes(file.read_bytes().replace(b"1.5", b"1.4") + b'\n[]\n7\n{}\n\0\xff\n""')
    assert known(file.parent) == {0: ANSWERS[0], 2: ANSWERS[2]}


@pytest.mark.parametrize(
    "change",
    [
        {"grid": GRID.without(["L1"])},
        {"method": Superposition(voltage_factor=1.1)},
        {"search": Exact(tolerance=1e-3)},
        {"bounds": line_outages(GRID, 1)},
        {"bounds": line_outages(GRID, 2, allow_split=False)},
        {"case": "min"},
    ],
)
def test_answers_on_another_subject_are_not_used(file, change, caplog):
    other = replace(SUBJECT, **change)
    assert known(file.parent, other) == {}
    with journal.journal_in(file.parent, other, {}) as foreign:
        assert foreign.on(SUBJECT).known(QUESTIONS) == {}
    assert f"{file} is the progress of another study" in caplog.text
    assert len(known(file.parent)) == 3


def test_answers_of_other_software_are_not_used(file, monkeypatch):
    assert known(file.parent, plugins={"eocs-tables": "2"}) == {}
    monkeypatch.setattr(journal, "version", lambda name: "99")
    assert known(file.parent) == {}


def test_a_short_run_neither_writes_nor_hashes(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "QUIET_S", 1e9)
    monkeypatch.setattr(journal, "_digest", lambda _: pytest.fail("hashed"))
    Study("case14").run(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.json", "settings.csv"]


def test_a_folder_that_cannot_be_written_only_warns_once(tmp_path, eager, caplog):
    (tmp_path / "file").touch()
    chapter = Journal(tmp_path / "file/out", SUBJECT, {}).on(SUBJECT)
    for pair in zip(QUESTIONS, ANSWERS, strict=True):
        chapter.add([pair])
    assert caplog.text.count("progress is not saved") == 1


def test_an_inquiry_resumes_every_kind_of_question(tmp_path, eager, asked):
    questions = list(dict.fromkeys(random_questions(GRID, 0, 30)))

    def inquiry(folder):
        saved = Journal(folder, SUBJECT, {})
        return Inquiry(
            GRID, Superposition(), Exact(), SUBJECT.bounds, ImportReport(), journal=saved
        )

    expected = {case: inquiry(None).ask(questions, case) for case in ("max", "min")}
    inquiry(tmp_path).ask(questions[:20], "min")
    asked.clear()
    resumed = inquiry(tmp_path)
    assert resumed.ask(questions, "min") == expected["min"]
    assert set(asked) == set(questions[20:])
    assert resumed.ask(questions, "max") == expected["max"]
    assert len(asked) == 2 * len(questions) - 20
