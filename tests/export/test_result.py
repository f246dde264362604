import json

import pandas as pd
import pytest

from eocs_plugin import InputError, Result
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.grid import Grid


class Text(Exporter):
    name = "text"
    file: str

    def files(self, result):
        return {self.file: b"text"}


def write(folder, *files, inputs=()):
    result = Result(
        name="study",
        settings=pd.DataFrame(),
        grid=Grid(),
        extremes=(),
        notes=(),
        record={"inputs": dict.fromkeys(map(str, inputs), "")},
        exporters=tuple(Text(file=file) for file in files),
    )
    result.write(folder)
    return sorted(path.name for path in folder.iterdir())


def test_an_earlier_runs_files_go_and_the_users_stay(tmp_path):
    (tmp_path / "mine.txt").write_text("text")
    write(tmp_path, "a.txt", "b.txt")
    assert write(tmp_path, "a.txt") == ["a.txt", "mine.txt", "run.json"]


def test_an_edited_file_of_an_earlier_run_stays_with_a_warning(tmp_path, caplog):
    write(tmp_path, "a.txt")
    (tmp_path / "a.txt").write_text("edited")
    assert write(tmp_path) == ["a.txt", "run.json"]
    assert "a.txt is not from this run" in caplog.text


def test_an_earlier_output_that_is_this_runs_input_stays(tmp_path):
    write(tmp_path, "a.txt")
    assert write(tmp_path, inputs=[tmp_path / "a.txt"]) == ["a.txt", "run.json"]


def test_nothing_outside_the_folder_is_removed(tmp_path):
    write(tmp_path, "a.txt")
    (tmp_path / "out").mkdir()
    record = (tmp_path / "run.json").read_text().replace("a.txt", "../a.txt")
    (tmp_path / "out" / "run.json").write_text(record)
    write(tmp_path / "out")
    assert (tmp_path / "a.txt").exists()


@pytest.mark.parametrize("record", ["{", "[]", '{"format": "eocs-run", "outputs": 1}'])
def test_a_damaged_record_is_replaced(tmp_path, record):
    (tmp_path / "run.json").write_text(record)
    write(tmp_path, "a.txt")
    assert list(json.loads((tmp_path / "run.json").read_text())["outputs"]) == ["a.txt"]


@pytest.mark.parametrize("files", [["a.txt", "A.txt"], ["run.json"]])
def test_two_writers_of_one_file_are_refused(tmp_path, files):
    with pytest.raises(InputError, match=r"both .* would write"):
        write(tmp_path, *files)
