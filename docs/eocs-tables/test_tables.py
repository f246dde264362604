from pathlib import Path

from eocs_tables import Tables

from eocs_plugin.testing import check_grid_format


def test_conformance():
    check_grid_format(Tables(), Path(__file__).with_name("chain.tables"), unread=[])
