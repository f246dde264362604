from typing import NamedTuple

import pytest

from eocs_plugin.cli import main
from tests.double_circuit import MATPOWER


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, which holds double.m."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "double.m").write_text(MATPOWER)
    return tmp_path


@pytest.fixture
def eocs(capsys):
    def call(*arguments):
        return Outcome(main(arguments), *capsys.readouterr())

    return call
