"""Fault currents beside those of IEC TR 60909-4 and of PowerFactory: docs/validation.md."""

from dataclasses import replace

import pandas as pd
import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Transformer

TEST_NET = "pandapower/iec60909_4_testnet.json"
EARTHED = {"assume": {"zero_sequence": {"generator": {"earthed": True}}}}


@pytest.fixture(scope="module")
def grids(shared):
    return shared / "grids"


def standard(grids, fault_type):
    table = pd.read_csv(grids / "expected/iec60909_4.csv").query(f"fault == '{fault_type}'")
    assert len(table) == {"3ph": 8, "1ph": 4}[fault_type]
    return table


def differences(grids, grid, fault_type, case, overrides=None):
    """From PowerFactory's currents, by faulted bus: the bus's, and the largest of the lines'."""
    study = Study(grids / f"pandapower/{grid}.json", method="iec60909", overrides=overrides)
    chosen = f"grid == '{grid}' and case == '{case}' and fault == '{fault_type}'"
    buses = pd.read_csv(grids / "expected/powerfactory_meshed5_bus.csv").query(chosen)
    lines = pd.read_csv(grids / "expected/powerfactory_meshed5_line.csv").query(chosen)
    assert (len(buses), len(lines)) == (4, 16)
    expected = buses.set_index("fault_bus").ikss_ka
    found = study.faults(fault_type=fault_type, case=case).set_index("name").ikss_ka
    in_lines = {}
    for bus, rows in lines.groupby("fault_bus"):
        through = study.faults(bus, fault_type=fault_type, case=case).set_index("name")
        ours = through.loc[rows.line, ["i_from_ka", "i_to_ka"]].to_numpy()
        theirs = rows[["ikss_from_ka", "ikss_to_ka"]].to_numpy()
        # A line that carries nothing is measured against one ampere.
        in_lines[bus] = (abs(ours - theirs) / theirs.clip(min=1e-3)).max()
    return abs(found[expected.index] / expected - 1), pd.Series(in_lines)


@pytest.mark.parametrize("fault_type", ["3ph", "1ph"])
def test_the_standards_test_grid(grids, fault_type):
    found = Study(grids / TEST_NET, method="iec60909").faults(fault_type=fault_type)
    for row in standard(grids, fault_type).itertuples():
        assert found.ikss_ka[str(row.bus - 1)] == pytest.approx(row.ikss_ka, rel=1e-5)


@pytest.mark.parametrize("model", ["v2_mini_bb.zip", "v2_mini_nb.zip"])
def test_minigrids_earth_faults_differ_by_two_transformers_r0(grids, model):
    expected = standard(grids, "1ph")

    def check(grid, rel):
        found = Study(grid, method="iec60909").faults(fault_type="1ph").ikss_ka
        assert list(found[expected.node_mrid.str[1:]]) == pytest.approx(list(expected.ikss_ka), rel)

    grid = Study(grids / "cgmes" / model).grid
    check(grid, 6e-4)
    other = next(t for t in Study(grids / TEST_NET).grid.every(Transformer) if len(t.z_ohm) == 3)

    def with_other_r0(unit):
        pairs = zip(other.z0_ohm, unit.z0_ohm, strict=True)
        return replace(unit, z0_ohm=tuple(complex(r.real, x.imag) for r, x in pairs))

    elements = (with_other_r0(e) if e.name in ("T3", "T4") else e for e in grid.elements)
    check(replace(grid, elements=tuple(elements)), 1e-5)


@pytest.mark.parametrize("case", ["max", "min"])
@pytest.mark.parametrize("fault_type", ["3ph", "2ph", "1ph"])
@pytest.mark.parametrize("grid", ["pf_meshed5", "pf_meshed5_sgen"])
def test_powerfactory(grids, grid, fault_type, case):
    buses, lines = differences(grids, grid, fault_type, case)
    assert max(*buses, *lines) < 1e-5


@pytest.mark.parametrize("case", ["max", "min"])
@pytest.mark.parametrize("fault_type", ["3ph", "2ph", "1ph"])
def test_powerfactory_with_earthed_machines(grids, fault_type, case, monkeypatch):
    buses, lines = differences(grids, "pf_meshed5_gen", fault_type, case, EARTHED)
    assert max(*buses, *lines.drop("Bus_0")) < 1e-6
    assert lines["Bus_0"] < (1e-6 if fault_type == "3ph" else 0.09)
    # PowerFactory's delta-star transformer turned no phase, which no real one can do.
    monkeypatch.setattr("eocs_plugin.faults.graph._hours", lambda first, winding: 0)
    assert differences(grids, "pf_meshed5_gen", fault_type, case, EARTHED)[1].max() < 1e-6


def test_machines_that_the_file_cannot_earth_are_warned_of(grids, caplog):
    buses, _ = differences(grids, "pf_meshed5_gen", "1ph", "min")
    assert buses.max() == pytest.approx(0.395, abs=1e-3)
    assert "count as not earthed" in caplog.text


@pytest.mark.parametrize("name", ["ieee39_pv_n2", "ieee118_pv_n2"])
def test_matpowers_own_files_give_the_brute_force_answers(shared, name):
    scenario = shared / "reference" / f"{name}.yaml"
    expected = pd.read_csv(scenario.with_suffix(".csv"), index_col="relay")["i_max_ka"]
    found = Study(scenario).run().settings["i_max_ka"]
    assert dict(found) == pytest.approx(dict(expected), rel=1e-5, abs=2e-6)
