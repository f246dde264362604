"""Fault currents beside those of IEC TR 60909-4 and of PowerFactory: docs/validation.md."""

import pandas as pd
import pytest

from eocs_plugin import Study


@pytest.fixture(scope="module")
def grids(shared):
    return shared / "grids"


def test_the_standards_test_grid(grids):
    expected = pd.read_csv(grids / "expected/iec60909_4.csv").query("fault == '3ph'")
    found = Study(grids / "pandapower/iec60909_4_testnet.json", method="iec60909").faults()
    assert len(expected) == 8
    for row in expected.itertuples():
        assert found.ikss_ka[str(row.bus - 1)] == pytest.approx(row.ikss_ka, rel=1e-5)


@pytest.mark.parametrize("case", ["max", "min"])
@pytest.mark.parametrize("grid", ["pf_meshed5", "pf_meshed5_gen", "pf_meshed5_sgen"])
def test_powerfactory(grids, grid, case):
    study = Study(grids / f"pandapower/{grid}.json", method="iec60909")
    chosen = f"grid == '{grid}' and case == '{case}' and fault == '3ph'"
    buses = pd.read_csv(grids / "expected/powerfactory_meshed5_bus.csv").query(chosen)
    lines = pd.read_csv(grids / "expected/powerfactory_meshed5_line.csv").query(chosen)
    assert (len(buses), len(lines)) == (4, 16)
    found = study.faults(case=case).set_index("name").ikss_ka
    assert list(found[buses.fault_bus]) == pytest.approx(list(buses.ikss_ka), rel=1e-5)
    for bus, rows in lines.groupby("fault_bus"):
        through = study.faults(bus, case=case).set_index("name").loc[rows.line]
        assert list(through.i_from_ka) == pytest.approx(list(rows.ikss_from_ka), 1e-5, 1e-8)
        assert list(through.i_to_ka) == pytest.approx(list(rows.ikss_to_ka), 1e-5, 1e-8)
