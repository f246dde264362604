import csv
import io

import openpyxl
import pandas as pd
import pytest

from eocs_plugin import InputError, Study, hookimpl
from eocs_plugin.grid import FaultLevel, Feeder
from eocs_plugin.online.in_force import read_settings
from eocs_plugin.search import Search, WorstCase
from tests.double_circuit import BASE_KA
from tests.grids import grid_of, line, machine, renewable
from tests.online.spur import AB_KA, BC_KA, E_KV, FED, FITTING, spur


def found(check, relay):
    return list(check.findings["finding"][check.findings.index == relay])


def with_finding(check, code):
    return check.findings[check.findings["finding"] == code]


@pytest.mark.parametrize("file", ["settings.csv", "cgmes_relays.xml"])
@pytest.mark.parametrize("factor", [1, 1.2])
def test_a_runs_own_settings_pass(eocs, folder, file, factor):
    (folder / "s.yaml").write_text(
        "grid: case39\nrenewables: [{buses: [30, 32, 38]}]\nsearch: {k: 1}\n"
        f"settings: {{reliability_factor: {factor}}}\nexport: [cgmes]"
    )
    assert "weak_infeed" in set(Study("s.yaml").run("out").settings["status"])
    code, out, _ = eocs("check", "s.yaml", "--settings", f"out/{file}")
    assert code == 0
    assert out.endswith(" relays checked, 0 violations, 0 warnings\n")


def test_a_low_pickup_is_a_violation_with_its_outages(eocs, folder):
    # 5 pu flow in one circuit when the other is out, and 4 pu in L2-3.
    (folder / "t.csv").write_text(
        f"relay,pickup_ka\nL1-2@1,{4.99 * BASE_KA}\nL2-3@2,{4.8 * BASE_KA}"
    )
    code, out, _ = eocs("check", "double.m", "--settings", "t.csv", "--format", "csv")
    first, *others = csv.DictReader(io.StringIO(out))
    assert code == 1
    assert [first[key] for key in ("relay", "finding", "outages", "proof")] == [
        "L1-2@1",
        "overreach",
        "L1-2_2",
        "proved",
    ]
    assert float(first["proposed_ka"]) == pytest.approx(6 * BASE_KA, abs=1e-6)
    assert "violation" not in {row["level"] for row in others}
    code, out, _ = eocs("check", "double.m", "--settings", "t.csv")
    assert code == 1
    assert out.splitlines()[0].startswith("Fault method: superposition")
    assert out.splitlines()[4].split()[:2] == ["L1-2@1", "overreach"]


@pytest.mark.parametrize(
    ("factor", "findings"),
    [(0.99999, ["overreach"]), (1.00001, ["lost_margin"]), (1.18, ["lost_margin"]), (1.19, [])],
)
def test_the_margin(study, factor, findings):
    check = study.check(FITTING | {"AB@A": factor * AB_KA})
    assert found(check, "AB@A") == findings
    assert check.violations == ["AB@A"] * (factor < 1)


def test_a_search_that_only_guesses_is_not_trusted():
    class Guess(Search):
        name = "guess"

        def run(self, network, relays, bounds, progress=None):
            return [WorstCase(relay, "ok", 0.1, 0.1, (), "predicted") for relay in relays]

    class Plugin:
        @hookimpl
        def eocs_searches(self):
            return [Guess]

    scenario = {"grid": spur().grid, "search": "guess", "settings": {"fault_types": ["3ph"]}}
    study = Study(scenario, plugins=[Plugin()])
    check = study.check(study.run().settings)
    assert check.violations == FED
    assert set(with_finding(check, "overreach")["proof"]) == {"proved"}


@pytest.mark.parametrize(
    ("ratio", "moved"), [(1.15, True), (1.149, False), (0.851, False), (0.85, True)]
)
def test_a_move_of_15_percent(study, ratio, moved):
    table = pd.DataFrame({"relay": ["BC@B"], "pickup_ka": 1.2 * BC_KA, "i_max_ka": BC_KA / ratio})
    assert ("moved" in found(study.check(table), "BC@B")) == moved


def test_sensitivity_is_lost_only_where_there_was_some(study):
    weaker = spur(initial_outages=["G2"])
    least_ka = E_KV / 20 * 3**0.5 / 2
    table = pd.DataFrame({"pickup_ka": FITTING}).assign(stage1_sensitivity=[2.17, 1.2, None])
    check = weaker.check(table)
    assert [found(check, relay) for relay in FED] == [
        ["lost_sensitivity"],
        ["insensitive"],
        ["insensitive"],
    ]
    assert f"{least_ka / (1.2 * AB_KA):.3f}" in check.findings.loc["AB@A", "detail"]
    assert check.violations == []
    # With no record, it counts as lost if today's pickup would have it.
    assert found(study.check(FITTING | {"AB@A": 2 * AB_KA}), "AB@A") == ["lost_sensitivity"]


def test_the_rule_for_sensitivity_and_its_column_are_used():
    settings = {"stage1_checks": {"sensitivity": 2.1}}
    table = spur(settings=settings).run().settings
    assert "warning" not in set(spur(settings=settings).check(table).findings["level"])
    weaker = spur(settings=settings, initial_outages=["G2"]).check(table)
    assert list(with_finding(weaker, "lost_sensitivity").index) == ["AB@A", "AB2@A"]


def test_entries_that_do_not_fit_are_named(folder):
    (folder / "t.csv").write_text("relay,pickup_ka\nAB@A,9\nab@a,1\nAB2@A,3\nXY@A,1\nBC@B,\n")
    check = spur(initial_outages=["AB2"]).check("t.csv")
    assert found(check, "AB@A") == ["overreach", "listed_twice"]
    assert "lines 2, 3" in with_finding(check, "listed_twice")["detail"].item()
    assert [found(check, relay) for relay in ("AB2@A", "XY@A", "BC@B", "BC@C")] == [
        ["line_out"],
        ["unknown"],
        ["no_pickup"],
        ["missing"],
    ]
    assert found(spur(relays=["BC"]).check(FITTING), "AB@A") == ["not_studied"]


def test_a_relay_that_had_no_infeed_now_needs_a_pickup(study):
    check = spur(renewable("C")).check(study.run().settings)
    assert found(check, "BC@C") == ["moved", "no_pickup", "weak_infeed"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Umspannwerk Süd\n\nRELAY;Pickup (kA)\n;\nsüd 7@b;0,950\n", "cp1252"),
        ("Relay\tPickup [A]\nSüd 7 @ B\t950\n", "utf-16"),
        ("pickup_a,relay\n950 A,bc@B\n", "utf-8-sig"),
    ],
)
def test_typed_tables(study, folder, text, encoding):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    assert with_finding(study.check("t.csv"), "overreach")["pickup_ka"].to_dict() == {"BC@B": 0.95}


def test_three_decimals_of_a_kiloampere_are_no_thousands(folder):
    (folder / "t.csv").write_text("relay;pickup_ka\nAB@A;5,249\nBC@B;1.250 kA\n")
    assert [each.pickup_ka for each in read_settings("t.csv")] == [5.249, 1.25]


def test_a_workbook(study):
    book = openpyxl.Workbook()
    for row in ["Settings"], [], ["Relay", "Pickup kA"], ["BC@B", 0.95]:
        book.active.append(row)
    book.save("t.xlsx")
    assert study.check("t.xlsx").violations == ["BC@B"]


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        ("relay,pickup_ka\nL1-2@1,high\nL2-3@2,-1\n,2", ["line 2", "line 3", "line 4"]),
        ("relay,pickup_ka\nL1-2@1,3150", ["name the column pickup_a"]),
        ("relay,pickup_ka,pickup_a\nL1-2@1,3,2000", ["keep one"]),
        ("relay,pickup_ka\nL7-8@7,3", ["no entry", "L7-8@7"]),
        ("relay,current\nL1-2@1,3", ["pickup_ka or pickup_a"]),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', ["DOCTYPE"]),
        ('<?xml version="1.0"?><a>', ["well-formed"]),
        ('<?xml version="1.0"?><a/>', ["cgmes_relays.xml"]),
    ],
)
def test_files_that_cannot_be_checked_do_not_pass(eocs, folder, text, causes):
    (folder / "t.txt").write_text(text)
    code, out, err = eocs("check", "double.m", "--settings", "t.txt")
    assert (code, out) == (2, "")
    assert all(cause in err for cause in ["t.txt", *causes])


@pytest.mark.parametrize("file", ["settings.csv", "cgmes_relays.xml"])
def test_odd_ids_come_back_from_our_files(file):
    id_ = "=<a>_x0041_"
    study = Study(grid_of("AB", machine("A", sn_mva=121), line("AB", 20j, id_)), export=["cgmes"])
    study.run("out")
    first = read_settings(f"out/{file}")[0]
    assert first.relay == f"{id_}@A"
    assert first.pickup_ka == pytest.approx(1.2 * E_KV / 40, abs=1e-6)


def test_a_cgmes_relay_is_found_by_its_terminal(folder):
    Study("double.m", export=["cgmes"]).run("first")
    study = Study("first/cgmes_model.zip", export=["cgmes"])
    relays = study.run("second").settings.index
    renamed = folder / "second/cgmes_relays.xml"
    renamed.write_text(renamed.read_text().replace("</eocs:Relay.id>", "-old</eocs:Relay.id>"))
    check = study.check(renamed)
    assert (check.checked, len(relays)) == (3, 6)
    assert "warning" not in set(check.findings["level"])


def test_thresholds_are_checked(study):
    with pytest.raises(InputError, match="0 % or more"):
        study.check(FITTING, moved_percent=float("nan"))


def test_a_check_shows_the_warnings_of_the_minimum_case(caplog):
    feeder = Feeder(id="F", bus="A", maximum=FaultLevel(sk_mva=1000))
    Study(grid_of("AB", feeder, line("AB", 40j)), k=1).check({"AB@A": 2.0})
    _, warning = caplog.messages  # The first is of earth faults.
    assert warning.endswith("minimum currents use its maximum: F")
