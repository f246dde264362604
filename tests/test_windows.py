"""What Windows does and other systems do not, imitated so that it is tested on any."""

import os
import queue
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.executor import Local
from eocs_plugin.files import check_writable
from tests.double_circuit import MATPOWER

PROTECTED_INSTALLATION = """
import os, sys, tempfile
tempfile.TemporaryFile = None
original = os.open
def refusing(path, flags, *more, **named):
    if flags & os.O_CREAT and "__pycache__" in str(path):
        raise PermissionError(13, "Access is denied")
    return original(path, flags, *more, **named)
os.open = refusing
from eocs_plugin.kernels.branch_and_bound import search_batch
print(search_batch.compiled._cache.cache_path)
"""


def test_a_protected_folder_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(InputError, match="cannot be written: Access is denied"):
        check_writable(tmp_path / "out", ["settings.csv"])
    assert len(tries) == 1


def test_a_protected_installation_keeps_its_kernels_in_the_users_cache(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-c", PROTECTED_INSTALLATION]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "numba" in done.stdout
    assert "__pycache__" not in done.stdout


def test_waiting_for_a_job_has_a_timeout_so_that_ctrl_c_is_heard(monkeypatch):
    timeouts, release = [], threading.Event()

    class Recording(queue.SimpleQueue):
        def get(self, block=True, timeout=None):
            timeouts.append(timeout)
            if len(timeouts) == 2:
                release.set()
            return super().get(block, timeout)

    monkeypatch.setattr("eocs_plugin.executor.SimpleQueue", Recording)
    assert list(Local().map(release.wait, [30])) == [(0, True)]
    assert len(timeouts) >= 2
    assert all(0 < each < 1 for each in timeouts)


@pytest.fixture
def locked(monkeypatch):
    """The names of the files that another program holds."""
    names, original = set(), Path.open

    def opened(path, *arguments, **named):
        if path.name in names:
            raise PermissionError(13, "The file is being used by another process", str(path))
        return original(path, *arguments, **named)

    monkeypatch.setattr(Path, "open", opened)
    return names


@pytest.fixture
def look(tmp_path):
    """Looks once at a folder of snapshots, and gives the decisions other than those on relays."""
    (grid := tmp_path / "grid.m").write_text(MATPOWER)
    (folder := tmp_path / "snapshots").mkdir()
    Study(grid, k=1).run(tmp_path)
    (stop := threading.Event()).set()

    def looked():
        decisions = watch.follow(folder, stop)
        return [(each["cause"], each["decision"]) for each in decisions if "relay" not in each]

    with Study(grid, k=1).watch(tmp_path / "settings.csv") as watch:
        yield looked


def test_a_snapshot_that_was_locked_is_taken_when_it_is_free(tmp_path, look, locked, caplog):
    (tmp_path / "snapshots/1.m").write_text(MATPOWER)
    locked.add("1.m")
    assert look() == look() == []
    assert caplog.text.count("another process; it is tried again") == 1
    locked.clear()
    assert look() == [("snapshot 1.m", "checked")]


def test_a_locked_snapshot_does_not_undo_a_newer_one(tmp_path, look, locked):
    for name in "1.m", "2.m":
        (tmp_path / "snapshots" / name).write_text(MATPOWER)
    locked.add("1.m")
    assert look() == [("snapshot 1.m", "reject"), ("snapshot 2.m", "checked")]
    locked.clear()
    assert look() == []


def test_settings_that_were_locked_are_taken_when_they_are_free(tmp_path, look, locked):
    (tmp_path / "settings.csv").write_text("relay,pickup_ka\nL1-2@1,9\n")
    locked.add("settings.csv")
    assert look() == []
    locked.clear()
    assert look() == [("settings settings.csv", "checked")]
