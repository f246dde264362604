"""The ComPython script, against the stand-in."""

import json
import logging
import runpy
import sys
from types import SimpleNamespace

import pytest

from eocs_adapters.powerfactory.script import run
from eocs_plugin import InputError, Study
from tests.adapters.powerfactory.models import chain, everything, read
from tests.adapters.powerfactory.standin import Application

PICKUP_A = 1.2 * 4015
"""The default reliability factor, on the chain's IEC 60909 current for a fault at B."""


@pytest.fixture
def scenario(tmp_path):
    (path := tmp_path / "study.yaml").write_text("solver: iec60909\nsearch: {k: 1}\n")
    return path


@pytest.fixture
def model():
    protected = chain()
    protected.relay("R", "AB@A")
    return protected


@pytest.fixture
def write(scenario, tmp_path):
    def written(model, on_write=None):
        application = Application(model.text())
        application.on_write = on_write or application.on_write
        run(application, scenario, out=tmp_path / "out", write=True)
        return application

    return written


@pytest.mark.parametrize("mode", [0, 1])
def test_display_units_change_nothing_and_are_kept(tmp_path, mode):
    application = Application(everything().text())
    application.internal = mode
    live, saved = Study(application).grid, Study(everything().save(tmp_path)).grid
    assert (live.name, live.buses, live.elements) == ("Project", saved.buses, saved.elements)
    assert application.internal == mode


def test_display_units_are_kept_after_a_refusal(model):
    model["AB"]["typ_id"] = None
    application = Application(model.text())
    with pytest.raises(InputError, match="ElmLne 'AB': its impedance is unknown"):
        read(application)
    assert application.internal == 0


@pytest.mark.parametrize("missing", ["project", "study_case"])
def test_it_needs_an_active_study_case(model, missing):
    application = Application(model.text())
    setattr(application, missing, None)
    with pytest.raises(InputError, match=f"no active {missing.replace('_', ' ')}"):
        run(application)


def test_a_dry_run_prints_the_table_and_changes_nothing(model, scenario):
    application = Application(model.text())
    run(application, scenario)
    assert application.printed[0].startswith("Fault method: iec60909")
    assert application.printed[3].split()[:5] == ["AB@A", "ok", "4.015", "4.015", "4.818"]
    assert "Would set R at AB@A, stage I>>: from 4000.0 A to 481" in application.printed[-2]
    assert application.warnings[2:] == ["The project has no relay at AB@B, BC@B, BC@C"]
    assert application.warnings[1].startswith("earth faults are not covered")
    assert application.writes == []


def test_it_writes_the_phase_stage_through_the_ct(model, write):
    application = write(model)
    assert application.writes == [("R I>>", "Ipsetr")]
    assert application.records["R I>>"].values["Ipsetr"] == pytest.approx(PICKUP_A / 200, rel=2e-4)
    assert (application.printed[-1], application.internal) == ("1 of 1 stage set.", 0)


def test_old_values_are_saved_first_and_never_overwritten(model, write, tmp_path):
    def saved():
        return [json.loads(p.read_text("utf-8")) for p in sorted(tmp_path.glob("out/old-*.json"))]

    seen = []
    write(model, lambda record, value: seen.extend(saved()) or value)
    assert seen[0]["version"] == 1
    assert [(s["relay"], s["Ipsetr"], s["cpIpset"]) for s in seen[0]["stages"]] == [
        ("AB@A", 20, 4000)
    ]
    write(model)
    assert len(saved()) == 2


@pytest.mark.parametrize("folder", [None, "study.yaml/out"])
def test_nothing_is_written_unless_the_old_values_can_be_saved(model, scenario, folder):
    application = Application(model.text())
    with pytest.raises(InputError, match=r"set out|cannot be written"):
        run(application, scenario, out=folder and scenario.parent / folder, write=True)
    assert application.writes == []


def test_a_relay_with_steps_ends_above_the_pickup(model, write):
    application = write(model, lambda record, value: round(value * 2) / 2)
    assert application.records["R I>>"].values["Ipsetr"] == 24.5  # 24.09 is nearer to 24


@pytest.mark.parametrize("limited", [lambda a: min(a, 22), lambda a: a if a == 20 else 30])
def test_a_value_that_does_not_read_back_is_undone(model, write, limited):
    application = write(model, lambda record, value: limited(value))
    assert application.primary_a("R I>>") == 4000
    assert "it has its old value" in application.errors[0]
    assert application.printed[-1] == "0 of 1 stage set."


def test_a_value_that_cannot_be_undone_is_said_aloud(model, write):
    assert "ITS OLD VALUE IS NOT BACK" in write(model, lambda record, value: 1).errors[0]


def test_a_locked_relay_does_not_stop_the_others(model, write):
    def locked(record, value):
        if record.key == "R I>>":
            raise AttributeError("read-only")
        return value

    model.relay("S", "BC@B", ct=(600, 1), Ipsetr=2)
    application = write(model, locked)
    assert "PowerFactory refused" in application.errors[0]
    assert application.primary_a("S I>>") == pytest.approx(1.2 * 3249, rel=2e-4)


@pytest.mark.parametrize(
    ("key", "change", "reason"),
    [
        ("R I>> type", {"atype": "3I0"}, "no forward phase stage"),
        ("R I>> type", {"sfiec": "IE>>"}, "no forward phase stage"),
        ("R I>> type", {"atype": None, "sfiec": None}, "no forward phase stage"),
        ("R I>>", {"loc_name": "50N"}, "no forward phase stage"),
        ("R I>>", {"idir": 2}, "no forward phase stage"),
        ("R I>>", {"outserv": 1}, "no forward phase stage"),
        ("R I>>", {"Tset": 0.3}, "delayed by 0.3 s"),
        ("R I>>", {"cpIpset": 320000}, "none of its CTs has the ratio"),
        ("R", {"outserv": 1}, "out of service"),
        ("R", {"pdiselm:1": None}, "it has no CT"),
        ("R", {"fold_id": "Q@A"}, "at no line's end"),
        ("R", {"fold_id": "AB@B"}, "no pickup to write (no_infeed)"),
        ("R CT", {"fold_id": "Q@A"}, "measures another branch"),
        ("R CT", {"pbranch": "Q@A"}, "measures another branch"),
        ("R CT", {"pbranch": "AB@B"}, "measures another branch"),
        ("R CT", {"outserv": 1}, "it has no CT"),
        ("R", {"pReference": "Q@A"}, "at no line's end"),
        ("R", {"pReference": "BC@B"}, "measures another branch"),
        ("R CT", {"stapcon": "D"}, "connected in delta"),
        ("AB", {"nlnum": 2}, "2 circuits at once"),
        ("AB", {"outserv": 1}, "the study did not set it"),
    ],
)
def test_unsuitable_relays_are_reported_and_left(model, write, key, change, reason):
    model[key].update(change)
    application = write(model)
    assert application.writes == []
    assert any(w.startswith("Left as it is: R at") and reason in w for w in application.warnings)


def test_a_relay_and_its_ct_belong_where_their_references_lead(model, write):
    model["R"]["pReference"] = model["R CT"]["pbranch"] = "BC@B"
    assert write(model).primary_a("R I>>") == pytest.approx(1.2 * 3249, rel=2e-4)


@pytest.mark.parametrize(
    ("cubicle", "iorient", "stage"),
    [
        ("AB@A", 0, "forward"),
        ("AB@A", 1, "reverse"),
        ("breaker@A", 0, "forward"),
        ("breaker@bay", 0, "reverse"),
        ("breaker@bay", 1, "forward"),
    ],
)
def test_the_stage_that_looks_into_the_line_follows_the_ct(write, cubicle, iorient, stage):
    model = chain()
    model.bus("bay", iUsage=2)
    model["AB@A"]["fold_id"] = "bay"
    model.add("ElmCoup", "breaker", "A", "bay", on_off=1)
    model.relay("R", cubicle, outserv=1)
    model["R CT"]["iorient"] = iorient
    model.stage("R", "forward", "I>>", "3ph", idir=1)
    model.stage("R", "reverse", "I>>", "3ph", idir=2)
    assert write(model).writes == [(f"R {stage}", "Ipsetr")]


@pytest.mark.parametrize(("idir", "warns"), [(0, True), (1, False)])
def test_a_stage_that_needs_a_direction_and_has_none_is_told(model, write, idir, warns):
    model.add("ElmXnet", "strong", "B", snss=20000, rntxn=0.1)
    model["R I>>"]["idir"] = idir
    assert any("is not directional" in each for each in write(model).warnings) == warns


def test_of_several_phase_stages_only_a_single_quickest_is_set(model, write):
    model.stage("R", "I>>>", "I>>>", "3ph")
    assert "equally quick" in write(model).warnings[2]
    model["R I>>"]["Tset"] = 0.3
    assert write(model).writes == [("R I>>>", "Ipsetr")]


def test_a_merged_lines_pickup_goes_to_none_of_its_circuits(model, write, scenario):
    model.line("AB2", "A", "B")
    scenario.write_text("grid: {path: other.dgs, merge_parallel_lines: true}\n")
    application = write(model)
    assert application.writes == []
    assert "merged its line" in application.warnings[2]


def test_a_relay_at_the_breaker_of_a_bay_belongs_to_its_line(write):
    model = chain()
    model.bus("inner", iUsage=2)
    model.bus("outer", iUsage=2)
    model["AB@A"]["fold_id"] = "outer"
    model.add("ElmCoup", "breaker", "A", "inner", on_off=1)
    model.add("ElmCoup", "isolator", "inner", "outer", on_off=1)
    model.add("ElmCoup", "earthing", "outer", on_off=0)
    model.relay("R", "breaker@A")
    assert write(model).primary_a("R I>>") == pytest.approx(PICKUP_A, rel=2e-4)
    model.add("ElmLod", "tapped", "inner")
    assert write(model).writes == []


@pytest.fixture
def execute(monkeypatch, capsys):
    """Runs the file that the package points users to, as PowerFactory would."""
    runpy.run_module("eocs_adapters.powerfactory", run_name="__main__")
    path = capsys.readouterr().out.strip()

    def executed(model, **parameters):
        application = Application(model.text(), **parameters)
        module = SimpleNamespace(GetApplication=lambda: application)
        monkeypatch.setitem(sys.modules, "powerfactory", module)
        runpy.run_path(path, run_name="__main__")
        return application

    return executed


def test_the_shipped_file_is_a_dry_run_unless_asked(model, execute, scenario, tmp_path):
    assert execute(model).printed[-1].startswith("Nothing was changed")
    application = execute(model, scenario=f'"{scenario}"', out=str(tmp_path / "out"), write=1)
    assert application.primary_a("R I>>") == pytest.approx(PICKUP_A, rel=2e-4)
    assert (tmp_path / "out/settings.csv").is_file()


def test_warnings_and_mistakes_go_to_the_output_window(model, execute):
    handlers = list(logging.getLogger("eocs").handlers)
    model.add("ElmNec", "Earthing", "B")
    assert "ElmNec is left out" in execute(model).warnings[0]
    assert "no such file" in execute(model, scenario="absent.yaml").errors[0]
    assert logging.getLogger("eocs").handlers == handlers
