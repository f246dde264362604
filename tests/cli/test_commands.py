import csv
import hashlib
import io
import json
from importlib.metadata import version

import pytest

from eocs_plugin.cli import console
from tests.double_circuit import BASE_KA, MATPOWER


def rows(text, **dialect):
    return {next(iter(row.values())): row for row in csv.DictReader(io.StringIO(text), **dialect)}


def settings(folder, **dialect):
    return rows((folder / "settings.csv").read_text(encoding="utf-8-sig"), **dialect)


def test_run_sets_the_relays_as_worked_by_hand(eocs, folder):
    code, out, _ = eocs("run", "double.m")
    table = settings(folder / "results" / "double")
    assert code == 0
    assert len(table) == 6
    relay = table["L1-2@1"]
    assert relay["i_initial_ka"] == f"{BASE_KA / 0.15 / 2:.6f}"
    assert relay["i_max_ka"] == f"{BASE_KA / 0.2:.6f}"
    assert relay["pickup_ka"] == f"{1.2 * BASE_KA / 0.2:.6f}"
    assert (relay["outages"], relay["proof"], relay["status"]) == ("L1-2_2", "proved", "ok")
    assert (table["L2-3@3"]["status"], table["L2-3@3"]["pickup_ka"]) == ("no_infeed", "")
    assert "L1-2@1 1.750 2.624 3.149 3ph L1-2_2 not needed ok proved" in " ".join(out.split())


def test_run_records_what_it_was_given(eocs, folder):
    assert eocs("run", "double.m", "--k", "1", "--out", "here").code == 0
    record = json.loads((folder / "here" / "run.json").read_text())
    grid, table = folder / "double.m", folder / "here" / "settings.csv"
    assert record["version"] == 1
    assert record["inputs"] == {str(grid): hashlib.sha256(grid.read_bytes()).hexdigest()}
    assert record["outputs"] == {"settings.csv": hashlib.sha256(table.read_bytes()).hexdigest()}
    assert record["scenario"]["search"]["k"] == 1
    assert record["versions"]["numba"] == version("numba")
    assert any("0.2" in note["text"] for note in record["assumptions"])
    assert record["timings_s"].keys() == {"read", "network", "search"}


def test_the_shipped_ieee39_sets_68_relays(eocs, folder):
    code, out, err = eocs("run", "ieee39")
    assert (code, err.count("warning:")) == (0, 1)
    assert "earth faults are not covered" in err
    assert "68 relays at N-2, 68 proved" in out
    table = settings(folder / "results" / "ieee39")
    assert len(table) == 68
    # With the converters beyond three branches left out, the pickup was 2.241 kA.
    assert float(table["L17-27@27"]["i_max_ka"]) == pytest.approx(2.441, abs=5e-4)


def test_settings_csv_is_written_even_if_not_asked_for(eocs, folder):
    (folder / "s.yaml").write_text("grid: double.m\nexport: []\n")
    assert eocs("run", "s.yaml").code == 0
    assert len(settings(folder / "results" / "s")) == 6


@pytest.mark.parametrize("flags", [[], ["--export", "csv"], ["--export", ""]])
def test_the_scenarios_csv_options_hold(eocs, folder, flags):
    export = "{format: csv, separator: ';', decimal: ','}"
    (folder / "s.yaml").write_text(f"grid: double.m\nexport: [{export}]\n")
    assert eocs("run", "s.yaml", *flags).code == 0
    assert settings(folder / "results" / "s", delimiter=";")["L2-3@2"]["i_max_ka"] == "2,099456"


def test_a_long_table_shows_flagged_relays_first_and_dead_ones_last(eocs, folder, monkeypatch):
    inverter = MATPOWER.replace("mpc.gen = [", "mpc.gen = [\n3 5 0 9 -9 1 10 1 9 0;")
    (folder / "pv.m").write_text(inverter)
    (folder / "pv.yaml").write_text("grid: pv.m\nrenewables: [{buses: [3]}]\nrelays: [L2-3]\n")
    (folder / "dead.yaml").write_text("grid: double.m\nrelays: [L1-2@2, L2-3@2]\n")
    monkeypatch.setattr(console, "MOST_ROWS", 1)
    for study, shown in ("pv.yaml", "L2-3@3"), ("dead.yaml", "L2-3@2"):
        _, _, row, blank, remark, *_ = eocs("run", study).out.splitlines()
        assert (row.split()[0], blank) == (shown, "")
        assert "settings.csv has all 2 rows" in remark


def test_faults_on_every_bus(eocs):
    assert eocs("faults", "double.m", "--format", "csv").out.splitlines() == [
        "bus,name,vn_kv,ikss_ka",
        *(f"{bus},,110.000000,{BASE_KA / x:.6f}" for bus, x in [(1, 0.1), (2, 0.15), (3, 0.25)]),
    ]


def test_branch_currents_of_one_fault(eocs):
    out = eocs("faults", "double.m", "--bus", "3", "--format", "csv").out
    assert out.startswith("branch,name,i_from_ka,i_to_ka\n")
    found = {branch: float(row["i_to_ka"]) / BASE_KA for branch, row in rows(out).items()}
    assert found == pytest.approx({"L1-2": 2, "L1-2_2": 2, "L2-3": 4}, abs=1e-5)


def test_faults_as_a_table(eocs):
    assert "5.249" in eocs("faults", "double.m").out


def test_inspect_counts_and_names_assumptions(eocs):
    code, out, _ = eocs("inspect", "double.m")
    assert code == 0
    assert "line 3 3" in " ".join(out.split())
    assert "6 relays; 3 candidates at k = 2 give 7 outage sets" in out
    assert "0.2" in out.partition("Assumed")[2]


def test_inspect_gives_a_warning_once(eocs):
    _, out, err = eocs("inspect", "case14")
    assert (out.count("without a base voltage"), err) == (1, "")


def test_help_cuts_no_summary_short(eocs):
    assert "..." not in eocs("--help").out.partition("Commands:")[2]


@pytest.mark.parametrize("grid", ["double.m", "case14"])
@pytest.mark.parametrize("file", ["s.yaml", "deep/er/s.yaml"])
def test_a_starter_runs_as_written(eocs, grid, file):
    assert eocs("init", grid, "--out", file).code == 0
    assert eocs("run", file).code == 0


def test_init_never_overwrites(eocs, folder):
    (folder / "double.yaml").write_text("mine")
    code, _, err = eocs("init", "double.m")
    assert code == 2
    assert "double.yaml: exists already" in err
    assert (folder / "double.yaml").read_text() == "mine"


def test_plugins_lists_the_built_in_parts(eocs):
    words = eocs("plugins").out.split()
    assert {"matpower", "fips", "superposition", "exact", "stage1", "csv"} <= set(words)


def test_schema_covers_the_plugins_options(eocs):
    out = eocs("schema").out
    assert "grid" in json.loads(out)["properties"]
    assert "reliability_factor" in out


def test_version(eocs):
    assert eocs("--version") == (0, f"eocs {version('eocs')}\n", "")


@pytest.mark.parametrize("command", [["run"], ["faults"], ["explain", "L1-2@1"], ["inspect"]])
def test_every_command_names_its_fault_method(eocs, command):
    assert (
        "superposition with c = 1, not IEC 60909" in eocs(command[0], "double.m", *command[1:]).out
    )


def test_every_file_names_its_fault_method(eocs, folder):
    eocs("run", "double.m", "--export", "cgmes,html", "--out", "out")
    for name in "settings.csv", "run.json", "report.html", "cgmes_relays.xml":
        assert "superposition" in (folder / "out" / name).read_text("utf-8")
    _, out, err = eocs("faults", "double.m", "--method", "iec60909", "--format", "csv")
    assert out.startswith("bus,")
    assert "IEC 60909-0:2016" in err
