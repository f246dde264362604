"""`check_search` passes the built-in searches, and finds each kind of wrong one."""

from dataclasses import replace

import pytest

from eocs_plugin.search import Search
from eocs_plugin.search.baselines import LocalEnumeration
from eocs_plugin.search.exact import Exact
from eocs_plugin.testing import check_search

SMALL = {"version": 1, "grid": "case14", "search": {"k": 1}}


@pytest.mark.parametrize("search", [Exact(), LocalEnumeration(levels=1)], ids=["exact", "local"])
def test_built_in_searches_conform(search):
    assert check_search(search) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: {"i_max_ka": w.i_initial_ka, "outages": ()}, "calls .* proved, but the outages"),
        (lambda w: {"i_max_ka": 1.01 * w.i_max_ka}, r"it gives .*, but the outages \("),
        (lambda w: {"i_max_ka": 0.99 * w.i_max_ka, "proof": "bounded"}, "does not cover"),
        (lambda w: {"outages": (w.relay.line,)}, "are not allowed"),
        (lambda w: {"outages": ("L1-2", "L2-3")}, "are not allowed"),
        (lambda w: {"i_initial_ka": 0.0}, "it starts from"),
        (lambda w: {"proof": "heuristic"}, "declares a proof, but gives heuristic"),
    ],
)
def test_a_wrong_search_is_told_why(change, message):
    class Wrong(Search):
        name = "wrong"
        abilities = frozenset({"proof"})

        def run(self, network, relays, bounds, progress=None):
            return [replace(each, **change(each)) for each in Exact().run(network, relays, bounds)]

    with pytest.raises(AssertionError, match=message):
        check_search(Wrong(), SMALL)
