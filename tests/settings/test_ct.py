import math

import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.settings.rules.ct import parse_ratio
from tests.settings.support import FEEDER, E, expect, flags, run


@pytest.mark.parametrize(
    "text", ["1200/5", "1200:5", "1 200 A / 5 A", "1,200/5", "1.200:5", "1200:05:00", "1200,0/5,0"]
)
def test_a_ratio_however_it_is_written(text):
    assert parse_ratio(text) == (1200, 5)


@pytest.mark.parametrize("text", ["600", "1/600", "600/0", "600-300/5", "600/5/5", ""])
def test_what_is_no_ratio(text):
    with pytest.raises(ValueError, match=r"like 600/1|is no CT ratio"):
        parse_ratio(text)


def test_secondary_values():
    ct = {"ratio": "600:5", "relays": {"bc": "50/1"}, "vt_secondary_v": 110}
    result = run(FEEDER, {"ct": ct, "distance": True})
    expect(result, "AB@A", ct_ratio=120, pickup_secondary_a=1200 * E / 30 / 120)
    expect(result, "AB@A", zone1_secondary_ohm=16 * 120 / 1000)
    expect(result, "BC@B", pickup_secondary_a=1200 * E / 60 / 50)
    assert (set(flags(result, "AB@A", "ct")), set(flags(result, "BC@B", "ct"))) == (
        set(),
        {"ct_limit"},
    )


def study_with(tmp_path, table):
    (tmp_path / "ct.csv").write_text(table)
    scenario = tmp_path / "study.yaml"
    scenario.write_text("grid: case14\nsearch: {k: 0}\nsettings:\n  ct: {table: ct.csv}\n")
    return Study(scenario)


def test_a_table_beside_the_scenario(tmp_path):
    table = "CTs\nLine;Bus;Primary (A);Secondary (A)\nl1-2;2,0;800;1 A\nL1-2;;600;5E0\n"
    result = study_with(tmp_path, table).run()
    expect(result, "L1-2@1", ct_ratio=120)
    expect(result, "L1-2@2", ct_ratio=800)
    expect(result, "L1-5@1", ct_ratio=math.nan)
    assert "no CT ratio" in result.settings.loc["L1-5@1", "verdict"]
    assert str((tmp_path / "ct.csv").resolve()) in result.record["inputs"]


def test_all_mistakes_of_a_table_are_told_before_any_search(tmp_path):
    with pytest.raises(InputError) as caught:
        study_with(tmp_path, "relay,ratio\nL1-2,600\nL1-55@1,600/1\nL2-3,600/1\nl2-3,600/5\n")
    assert [problem.line for problem in caught.value.problems] == [2, 3, 5]
    assert "did you mean 'L1-5@1'" in str(caught.value)
