import pytest

import eocs_plugin
from eocs_plugin import InputError, Study, hookimpl
from eocs_plugin.faults import currents, solver
from eocs_plugin.kernels.constants import NOT_CONVERGED, ONE_SOLUTION
from eocs_plugin.settings import SettingRule
from tests.double_circuit import BASE_KA, MATPOWER


@pytest.fixture
def grid(tmp_path):
    path = tmp_path / "double.m"
    path.write_text(MATPOWER + "mpc.bus_name = {'Plant'; 'Town'; 'Town'};\n")
    return path


def test_every_public_name_resolves():
    assert all(callable(getattr(eocs_plugin, name)) for name in eocs_plugin.__all__)
    assert not hasattr(eocs_plugin, "Stduy")


def test_run_returns_a_table_and_writes_nothing(grid, monkeypatch):
    monkeypatch.chdir(grid.parent)
    settings = Study(grid, k=0).run().settings
    assert settings.loc["L1-2@1", "i_max_ka"] == pytest.approx(BASE_KA / 0.3)
    assert settings.loc["L1-2@1", "bus_name"] == "Plant"
    assert list(grid.parent.iterdir()) == [grid]


def test_a_mapping_is_a_scenario(grid):
    study = Study({"grid": str(grid), "relays": ["L2-3@2"], "settings": {"reliability_factor": 2}})
    assert study.run().settings["pickup_ka"].to_dict() == pytest.approx({"L2-3@2": 8 * BASE_KA})


def test_k_joins_the_other_overrides(grid):
    record = Study(grid, k=1, overrides={"search": {"method": "exhaustive"}}).run().record
    assert {"k": 1, "method": "exhaustive"}.items() <= record["scenario"]["search"].items()


def test_a_bus_is_found_by_a_name_that_is_unique(grid):
    study = Study(grid)
    assert study.faults("Plant").equals(study.faults(1))
    with pytest.raises(InputError, match=r"'Town' is ambiguous.* 2, 3"):
        study.faults("Town")


def test_a_plugins_rule_adds_its_column(grid):
    class Double(SettingRule):
        name = "double"

        def apply(self, basis):
            return {"double_ka": [2 * extreme.i_max_ka for extreme in basis.extremes]}

    class Plugin:
        @hookimpl
        def eocs_setting_rules(self):
            return [Double]

    study = Study(grid, overrides={"settings": {"double": {}}}, plugins=[Plugin()])
    assert study.run().settings.loc["L2-3@2", "double_ka"] == pytest.approx(8 * BASE_KA)


def test_an_unsettled_relay_is_warned_of_and_recorded(grid, monkeypatch, caplog):
    monkeypatch.setattr(solver, "find_solutions", lambda *_: (0, NOT_CONVERGED))
    overrides = {"relays": ["L2-3@2"], "search": {"method": "exhaustive"}}
    result = Study(grid, overrides=overrides).run()
    assert "safe upper bound: L2-3@2" in caplog.text
    assert result.record["assumptions"][-1]["ids"] == ("L2-3@2",)


def test_an_unsettled_fault_current_is_warned_of(grid, monkeypatch, caplog):
    rows = [
        currents.BusCurrent("1", 1.0, ONE_SOLUTION),
        currents.BusCurrent("2", 2.0, NOT_CONVERGED),
    ]
    monkeypatch.setattr(currents, "bus_currents", lambda *_: rows)
    assert list(Study(grid).faults().columns) == ["name", "vn_kv", "ikss_ka"]
    assert caplog.messages[-1].endswith("safe bounds: 2")


def test_an_input_is_never_written_over(grid):
    path = grid.rename(grid.with_name("settings.csv"))
    with pytest.raises(InputError, match="an input of the study"):
        Study(path).run(path.parent)
    assert path.read_text().startswith(MATPOWER)
