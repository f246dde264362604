"""`check` and `watch` prove the margins of the curves in force."""

import pandas as pd
import pytest

from eocs_plugin import InputError, Study
from tests.online.test_further_stages import concerns, edited
from tests.settings.test_inverse_time import DATA, feeder

STAGE = "inverse stage"


def test_the_settings_of_the_intact_grid_lose_their_margins_with_one_outage():
    settings = Study(DATA / "mesh7_n0.yaml").run().settings
    assert not concerns(Study(DATA / "mesh7_n0.yaml").check(settings))
    found = Study(DATA / "mesh7_n1.yaml").check(settings).findings
    lost = found.query("stage == @STAGE and finding in ('lost_margin', 'not_graded')")
    assert len(lost) == 26
    assert set(lost["proof"]) == {"proved"}
    assert lost["outages"].all()


@pytest.mark.parametrize(
    ("relay", "values", "found"),
    [
        ("T@A", {"inverse_tms": 0.6}, set()),
        ("T@A", {"inverse_tms": 0.3}, {("T@A", STAGE, "lost_margin")}),
        ("CD@C", {"inverse_curve": "IEC Long Inverse"}, {("AB@A", STAGE, "not_graded")}),
        ("CD@C", {"inverse_pickup_ka": 0.19}, {("CD@C", STAGE, "load")}),
        ("T@A", {"inverse_curve": "theirs"}, {("T@A", STAGE, "not_checked")}),
    ],
)
def test_each_value_is_judged(relay, values, found):
    loaded = feeder()
    assert concerns(loaded.check(edited(loaded.run().settings, relay, **values))) == found


@pytest.mark.parametrize("file", ["settings.csv", "cgmes_relays.xml"])
def test_the_exports_are_read_back(tmp_path, file):
    overrides = {"export": ["csv", "cgmes"]}
    Study(DATA / "mesh7_n0.yaml", overrides=overrides).run(tmp_path)
    found = Study(DATA / "mesh7_n1.yaml").check(tmp_path / file).findings
    assert (found["detail"].str.contains("trips") & (found["level"] != "note")).sum() == 26


def test_a_typed_table_needs_all_three_values(tmp_path):
    table = tmp_path / "relays.csv"
    head = "Relay;Inverse pickup (A);Inverse TMS;Inverse curve\n"
    table.write_text(head + "CD@C;300;0,5;IEC very\nAB@A;500;0,25;iec_very\n")
    assert ("AB@A", STAGE, "not_graded") in concerns(feeder().check(table))
    table.write_text(head + "CD@C;300;;IEC very\nAB@A;500;0,25;\n")
    with pytest.raises(InputError, match=r"(?s)line 2.*its time multiplier.*line 3.*its curve"):
        feeder().check(table)


def test_a_watch_flags_a_margin_that_an_outage_takes_and_keeps_the_curves(tmp_path):
    with Study(DATA / "mesh7_n0.yaml").watch(out=tmp_path) as watch:
        assert not [each for each in watch.started if STAGE in each.get("detail", "")]
    with Study(DATA / "mesh7_n0.yaml").watch(out=tmp_path) as watch:
        flags = [each for each in watch.apply({"out": "L3-7"}) if each["decision"] == "flag"]
    assert any(f"{STAGE}: " in each["detail"] and "needs 0.3 s" in each["detail"] for each in flags)
    kept = pd.read_csv(tmp_path / "proposed.csv", index_col="relay")
    expected = pd.read_csv(DATA / "mesh7_n0.csv", index_col="relay")["inverse_tms"]
    assert dict(kept["inverse_tms"]) == pytest.approx(dict(expected), abs=2e-6)
    assert set(kept["inverse_curve"]) == {"iec_standard"}
