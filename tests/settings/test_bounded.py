"""Searches that cannot end: one relay of IEEE 118 at N-12, with a time limit."""

import json
import math
import re

import pandas as pd
import pytest

from eocs_plugin import Study
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.plugins import Plugins
from eocs_plugin.search.passivity import Passivity

RELAY = "L49-54@49"
LATE = {"relays": RELAY, "renewables": [], "search": {"k": 12, "time_limit_s": 0.05}}


def run(folder):
    formats = list(Plugins().named(Exporter))
    result = Study("ieee118", overrides=LATE, export=formats).run(folder, allow_long=True)
    record = json.loads((folder / "run.json").read_text(), parse_constant=pytest.fail)
    assert any(RELAY in n["ids"] and "bound" in n["text"] for n in record["assumptions"])
    return result, pd.read_csv(folder / "settings.csv", index_col="relay").loc[RELAY]


def test_the_pickup_rests_on_the_bound_beside_the_current_found(tmp_path, caplog):
    result, row = run(tmp_path)
    assert row["proof"] == "bounded"
    assert row["i_initial_ka"] < row["i_found_ka"] < row["i_max_ka"]
    assert row["pickup_ka"] == pytest.approx(1.2 * row["i_max_ka"])
    assert "stopped short of a proof" in row["note"]
    assert f"set on a safe upper bound: {RELAY}" in caplog.text
    assert f"these outages give {row['i_found_ka']:.4g} kA" in str(result.sheets[RELAY])


def test_without_a_bound_there_is_no_pickup(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(Passivity, "most_ka", lambda *_: math.inf)
    result, row = run(tmp_path)
    assert row[["i_max_ka", "pickup_ka"]].isna().all()
    assert row["i_found_ka"] > row["i_initial_ka"]
    assert "no upper bound, so it has no pickup" in row["note"]
    assert f"have no pickup: {RELAY}" in caplog.text
    assert "pickup_ka" not in result.sheets[RELAY].values
    for name in "settings.csv", "cgmes_relays.xml":
        assert not re.search(
            rb"(?i)[>,;] ?(inf|infinity|nan)( kA)?[<,;]", (tmp_path / name).read_bytes()
        )
