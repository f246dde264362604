"""Ties that may close: by hand on a ring that is run open, and on CIGRE's medium-voltage grid."""

import json
from dataclasses import replace

import pandapower.networks
import pytest

from eocs_plugin import InputError, Study, write_starter
from tests.grids import grid_of
from tests.settings.support import E, source, span

# Sources of 10 ohm on A and C. The spur AB has 20 ohm, and the tie BC 5 ohm.
GRID = grid_of(
    "ABCD",
    *(source("A"), source("C"), span("AB", 20), span("BD", 10), span("CD", 90)),
    replace(span("BC", 5), in_service=False),
)
THREE_PHASE = {"fault_types": ["3ph"]}


def study(k=2, may_close=("BC",), grid=GRID, **keys):
    search = {"k": k, "may_close": may_close}
    return Study({"grid": grid, "search": search, "settings": THREE_PHASE} | keys)


def row(result, relay):
    return tuple(result.settings.loc[relay, ["i_max_ka", "outages", "closed"]])


def test_closing_a_tie_counts_as_one_change():
    assert row(study(0).run(), "BD@B") == (pytest.approx(E / 40), "", "")
    assert row(study(1).run(), "BD@B")[1:] == ("", "BC")
    both = study(2).run()
    assert row(both, "BD@B") == (pytest.approx(E / (10 + 30 * 15 / 45)), "CD", "BC")
    assert "CD out; BC closed" in str(both.sheets["BD@B"])
    assert not both.settings.index.str.startswith("BC").any()


def test_a_relay_that_only_a_tie_feeds_is_set():
    spur = GRID.without(["CD"])
    assert study(1, [], spur).run().settings.loc["AB@B", "status"] == "no_infeed"
    closed = study(1, ["BC"], spur).run()
    assert row(closed, "AB@B") == (pytest.approx(E / 35), "", "BC")
    assert tuple(closed.settings.loc["AB@B", ["status", "i_initial_ka"]]) == ("ok", 0)


def test_open_ties_are_listed_and_warned_of_until_the_key_is_stated(caplog):
    assert study(may_close=[]).inspect().open_ties == ("BC",)
    assert "stay open" not in caplog.text
    study(may_close=None).run()
    assert "only while these ties stay open" in caplog.text


def test_an_unknown_tie_is_refused():
    with pytest.raises(InputError, match=r"search\.may_close.*'BX'"):
        study(may_close=["BX"])


def test_check_watch_and_sweep_close_ties_too(tmp_path):
    open_only, closing = study(may_close=[]).run().settings, study()
    found = closing.check(open_only).findings.query("finding == 'overreach'")
    assert found["closed"].to_dict()["BD@B"] == "BC"
    with closing.watch(open_only, tmp_path) as watch:
        assert watch.proposals["BD@B"] == pytest.approx(1.2 * E / 20, abs=1e-6)
        watch.apply({"in": "BC"})
    log = map(json.loads, (tmp_path / "decisions.jsonl").read_text().splitlines())
    assert ["BC"] in [each.get("closed") for each in log]
    swept = closing.sweep({"works": "AB"}).loc["works"].loc["BD@B"]
    assert (swept["i_max_ka"], swept["closed"]) == (pytest.approx(E / 25), "BC")


def test_cigre_medium_voltage(tmp_path):
    net = pandapower.networks.create_cigre_network_mv()
    found = study(1, ["line14"], net).run()
    assert row(found, "line6@8") == (pytest.approx(2.568, abs=5e-4), "", "line14")
    pandapower.to_json(net, str(tmp_path / "mv.json"))
    starter = write_starter(tmp_path / "mv.json", tmp_path / "mv.yaml").read_text()
    assert "# may_close: [line12, line13, line14]" in starter
