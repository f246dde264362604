import linecache
import os
import sys
import warnings
from pathlib import Path

import pytest

from eocs_plugin.kernels.compiler import notice
from eocs_plugin.search import blocks

ROOT = Path(__file__).resolve().parents[1]
SHARED = (ROOT.parent / "shared").resolve()
OUR_FOLDERS = [ROOT / name for name in ("eocs_plugin", "adapters", "tests")]

# Whichever test came first would otherwise have this in its output.
notice.is_given = True


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's grids that lies beside the checkout."""
    if not SHARED.is_dir():
        reason = "the folder ../shared, with other people's grids, is absent"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return SHARED


@pytest.fixture
def small_blocks(monkeypatch, request):
    """Search a small grid in many blocks, as a large one is. Every fourth seed keeps its one."""
    seed = request.node.callspec.params.get("seed", 2)
    if seed % 4:
        monkeypatch.setattr(blocks, "MOST_IN_ONE_BLOCK", 0)
        monkeypatch.setattr(blocks, "BLOCK", [1, 2, 3, 5, 8][seed % 5])


def pytest_runtest_setup():
    """Make our own warnings errors. Those of a dependency are only listed after the run.

    A filter cannot tell them apart, since a library attributes its warning to the calling module.
    """
    record = warnings.showwarning

    def show(message, category, *place, **more):
        frame = sys._getframe(1)
        while frame.f_globals.get("__name__") in ("warnings", "_py_warnings"):
            frame = frame.f_back
        if is_ours(category, frame):
            raise message
        record(message, category, *place, **more)

    warnings.showwarning = show  # pytest puts the original back after each test.


def is_ours(category, frame):
    """Whether our code called `warn`, or did the arithmetic that numpy complains of."""
    file = frame.f_code.co_filename
    if not any(Path(file).is_relative_to(folder) for folder in OUR_FOLDERS):
        return False
    return category is RuntimeWarning or "warn(" in linecache.getline(file, frame.f_lineno)
