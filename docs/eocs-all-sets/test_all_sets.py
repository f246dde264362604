from eocs_all_sets import AllSets

from eocs_plugin.testing import check_search


def test_conformance():
    check_search(AllSets())
