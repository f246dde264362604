"""Our own warnings fail a test, and those of a dependency never do."""

import warnings

import numpy as np
import pytest

LIBRARY = """
import warnings

def old(category):
    warnings.warn("a library's warning", category, stacklevel=2)
    return "done"
"""


@pytest.mark.parametrize("category", [DeprecationWarning, UserWarning, RuntimeWarning])
def test_a_librarys_warning_is_no_error_though_it_names_our_line(category, monkeypatch):
    library, recorded = {"__name__": "library"}, []
    exec(compile(LIBRARY, "library.py", "exec"), library)
    monkeypatch.setattr(warnings, "_showwarnmsg_impl", recorded.append)
    assert library["old"](category) == "done"
    assert [each.filename for each in recorded] == [__file__]


def test_our_own_warning_is_an_error():
    with pytest.raises(DeprecationWarning, match="ours"):
        warnings.warn("ours", DeprecationWarning, stacklevel=2)


def test_a_division_by_zero_in_our_code_is_an_error():
    with pytest.raises(RuntimeWarning, match="divide by zero"):
        np.ones(1) / 0
