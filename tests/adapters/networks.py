import ctypes
import sys

import pytest


def networks():
    """pypowsybl's network module, imported only by the tests that use it."""
    if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
        pytest.skip("pypowsybl ends the process under Wine")
    import pypowsybl

    return pypowsybl.network
