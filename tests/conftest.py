import os
from pathlib import Path

import pytest

SHARED = (Path(__file__).resolve().parents[2] / "shared").resolve()


@pytest.fixture(scope="session")
def shared():
    """The folder of public grids and reference answers that lies beside the checkout."""
    if not SHARED.is_dir():
        reason = "the folder ../shared, with public grids and reference answers, is absent"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return SHARED
