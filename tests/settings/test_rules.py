"""How rules are switched on, explained and exported."""

import csv
import math
from dataclasses import replace

import pandas as pd
import pytest
from rdflib import Literal

from eocs_plugin import InputError, Study
from eocs_plugin.cli import main
from eocs_plugin.faults import solver
from eocs_plugin.kernels.constants import NOT_CONVERGED
from eocs_plugin.search import FaultStudy
from eocs_plugin.search.engine import Engine
from tests.export.cgmes.support import CIM100, EOCS, graph
from tests.settings.support import FEEDER, PHASE_RULES, TWO_SOURCE_RING, E, expect, run

ALL = PHASE_RULES | {"earth2": True, "ct": {"ratio": "600/1", "vt_secondary_v": 100}}


def test_a_rule_gets_those_that_it_needs_and_runs_after_them():
    result = run(FEEDER, {"ct": {"ratio": "600/1"}, "earth2": True})
    assert result.rules == ("stage1", "load", "earth1", "earth2", "ct")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"earth2": True, "earth1": False}, "'earth2' needs the rule 'earth1', which is switched"),
        ({"load": {"relays": {"AX": 1}}}, "settings.load.relays: there is no line or relay 'AX'"),
        ({"load": {"unrated_ka": 600}}, "unrated_ka: should be less than or equal to 50"),
        ({"ct": True}, "settings.ct: give a ratio"),
        ({"ct": {"ratio": 600}}, "settings.ct.ratio: should be the primary and secondary"),
    ],
)
def test_mistakes_are_told_on_loading(settings, message):
    with pytest.raises(InputError, match=message):
        Study({"grid": FEEDER, "settings": settings})


def test_a_relay_is_set_and_explained_alone_as_among_all():
    study = Study({"grid": TWO_SOURCE_RING, "settings": ALL}, k=1)
    whole = study.run()
    for relay in "AB@B", "BC@B":
        assert study.explain(relay.lower()) == whole.sheets[relay]
        alone = run(TWO_SOURCE_RING, ALL, relays=[relay]).settings
        pd.testing.assert_frame_equal(alone, whole.settings.loc[[relay]])


def test_every_number_of_a_rule_has_its_step():
    result = run(TWO_SOURCE_RING, ALL)
    for relay, row in result.settings.select_dtypes("float").drop(columns="i_max_ka").iterrows():
        values = {name: step.value for name, step in result.sheets[relay].values.items()}
        assert values == dict(row.dropna())


def test_further_rules_are_exact_under_a_heuristic_search():
    sheet = run(FEEDER, {"stage2": True}, search={"method": "local", "k": 1}).sheets["AB@A"]
    graded = sheet.sections[-1].steps[0]
    assert (graded.figures["Kb"].proof, graded.proof) == ("proved", "heuristic")


def test_a_bounded_current_gives_a_bounded_setting(monkeypatch):
    monkeypatch.setattr(solver, "find_solutions", lambda *_: (0, NOT_CONVERGED))
    result = run(FEEDER, {"stage2": True}, search={"method": "exhaustive", "k": 0})
    assert result.sheets["AB@A"].values["stage2_ka"].proof == "bounded"


def test_an_unbounded_branch_coefficient_gives_safe_settings(monkeypatch):
    ask = FaultStudy.extremes

    def without_bounds(self, questions, case="max"):
        pairs = zip(questions, ask(self, questions, case), strict=True)
        return [replace(a, value=math.inf, proof="bounded") if q.over else a for q, a in pairs]

    monkeypatch.setattr(FaultStudy, "extremes", without_bounds)
    result = run(FEEDER, PHASE_RULES)
    expect(result, "AB@A", stage2_ka=1.1 * E / 30, zone2_ohm=25, zone3_ohm=0.85 * E / 0.3 / 0.75)
    assert "zone 2 (ANSI 21) must cover its line" in str(result.sheets["AB@A"])


def test_stage_1_alone_has_a_sheet_and_asks_nothing_more(monkeypatch, tmp_path):
    asked, solve = [], Engine.__call__
    monkeypatch.setattr(Engine, "__call__", lambda e, part: asked.extend(part) or solve(e, part))
    result = run(FEEDER, {})
    assert all(query.is_for_stage1 for query in asked)
    assert len(asked) == len({*asked})
    assert result.sheets["AB@A"].values["pickup_ka"].numbers == "1.2 * 2.117 kA"
    assert sorted(path.name for path in result.write(tmp_path)) == ["run.json", "settings.csv"]


def test_the_exports_carry_every_stage(tmp_path):
    run(FEEDER, ALL, export=["cgmes"]).write(tmp_path)
    with (tmp_path / "calculation.csv").open(encoding="utf-8-sig") as file:
        rows = {(row["relay"], row["column"]): row for row in csv.DictReader(file)}
    row = rows["AB@A", "stage2_ka"]
    assert float(row["value"]) == pytest.approx(1.32 * E / 60, abs=1e-6)
    assert (row["fault"], row["proof"]) == ("three-phase fault on BC at 0 % from bus B", "proved")
    cim = graph(tmp_path / "cgmes_relays.xml")
    relays = {
        str(cim.value(relay, EOCS["Relay.function"])): relay
        for relay in cim.subjects(EOCS["Relay.id"], Literal("AB@A"))
    }
    expected = {
        ("phase", CIM100["CurrentRelay.currentLimit2"]): 1320 * E / 60,
        ("phase", CIM100["CurrentRelay.timeDelay3"]): 1.2,
        ("earth", CIM100["CurrentRelay.currentLimit1"]): 1300 * 3 * E / 125,
        ("earth", CIM100["CurrentRelay.timeDelay2"]): 0.9,
        ("distance", EOCS["Distance.reach2"]): 35.2,
    }
    found = {
        (function, name): float(cim.value(relays[function], name)) for function, name in expected
    }
    assert found == pytest.approx(expected)


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario = "grid: case14\nsearch: {k: 0}\nsettings: {stage2: true, distance: true}\n"
    (tmp_path / "study.yaml").write_text(scenario)
    assert main(["explain", "study.yaml", "l1-2@1"]) == 0
    assert "Pickup: K * Imax = 1.2 * " in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
    assert main(["explain", "study.yaml", "L1-2"]) == 2
    assert "its relays are L1-2@1 and L1-2@2" in capsys.readouterr().err
    assert main(["run", "study.yaml"]) == 0
    header = capsys.readouterr().out.splitlines()[0]
    assert (
        " ".join(header.split()) == "relay I kA II kA II s Z1 ohm Z2 ohm Z2 s Z3 ohm Z3 s verdict"
    )
