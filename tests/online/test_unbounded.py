"""A search that runs out of time with no upper bound: one relay of IEEE 118 at N-12."""

import math
from pathlib import Path

import pytest

from eocs_plugin import Study
from eocs_plugin.search.passivity import Passivity
from tests.settings.test_bounded import LATE, RELAY


@pytest.fixture
def late(monkeypatch):
    monkeypatch.setattr(Passivity, "most_ka", lambda *_: math.inf)
    return Study("ieee118", overrides=LATE)


def test_a_pickup_that_cannot_be_shown_safe_does_not_pass(late):
    check = late.check({RELAY: 0.001}, allow_long=True)
    assert check.violations == [RELAY]
    assert "no upper bound" in check.findings["detail"][RELAY]


def test_a_watch_logs_it_and_proposes_nothing(late):
    Path("set.csv").write_text(f"relay,pickup_ka,i_max_ka\n{RELAY},0.0012,0.001\n")
    with late.watch("set.csv", "out") as watch:
        *_, flag, summary = watch.started
    assert (flag["decision"], flag["findings"], flag["i_max_ka"]) == ("flag", ["overreach"], None)
    assert (summary["violations"], summary["proposals"]) == (1, 0)
