import pytest

from tests.cli.conftest import eocs, folder  # noqa: F401 - fixtures
from tests.online.spur import spur


@pytest.fixture
def study():
    return spur()
