"""The export of grids that came from CGMES."""

import pytest
from rdflib import RDF

from eocs_plugin import Study
from tests.export.cgmes import support
from tests.export.cgmes.support import CIM16, CIM100, EOCS, MD, export, graph, network, written
from tests.export.cgmes.test_own_model import MIXED
from tests.grids import feeder, grid_of, line

MODELS = {
    "2.4.15 bus-branch": (CIM16, ["v2_mini_bb.zip", "v2_mini_bb_boundary.zip"]),
    "2.4.15 node-breaker": (CIM16, ["v2_mini_nb.zip", "v2_mini_nb_boundary.zip"]),
    "2.4.15 tie lines": (CIM16, ["v2_micro_assembled.zip", "v2_micro_boundary.zip"]),
    "3.0 node-breaker": (CIM100, ["v3_mini.zip"]),
    "3.0 tie lines": (CIM100, ["v3_micro.zip"]),
}


def assert_sound(folder, sources, cim):
    result = export({"grid": sources}, folder, tripping_limits=True)
    assert not (folder / "cgmes_model.zip").exists()
    support.assert_same_as_csv(folder, cim)
    assert support.dangling(folder, *sources) == set()

    ours, model = graph(*written(folder)), graph(*sources)
    assert support.limits_by_terminal(ours, cim) == support.pickups_by_terminal(ours, cim)
    for relay in support.relays(ours, cim).values():
        assert_placed(relay, ours, model, cim)
    needed = set(graph(folder / "cgmes_relays.xml").objects(None, MD["Model.DependentOn"]))
    profiles = model.subject_objects(MD["Model.profile"])
    assert needed == {file for file, p in profiles if "EquipmentCore" in p or "CoreEquipment" in p}

    plain, beside = network(*sources), network(*sources, *written(folder))
    assert beside.get_lines().sort_index().equals(plain.get_lines().sort_index())
    assert len(beside.get_loading_limits()) == len(plain.get_loading_limits())
    again = Study({"grid": [*sources, folder / "cgmes_relays.xml"]})
    assert again.grid.elements == result.grid.elements
    return ours


def assert_placed(relay, ours, model, cim):
    terminal = ours.value(relay, EOCS["Relay.Terminal"])
    segment = ours.value(relay, cim["ProtectionEquipment.ConductingEquipments"])
    assert (segment, RDF.type, cim.ACLineSegment) in model
    assert (terminal, cim["Terminal.ConductingEquipment"], segment) in model
    node = model.value(terminal, cim["Terminal.TopologicalNode"]) or model.value(
        model.value(terminal, cim["Terminal.ConnectivityNode"]),
        cim["ConnectivityNode.TopologicalNode"],
    )
    assert ours.value(relay, EOCS["Relay.id"]).endswith("@" + node.fragment.removeprefix("_"))
    for breaker in ours.objects(relay, cim["ProtectionEquipment.ProtectedSwitches"]):
        assert (breaker, RDF.type, cim.Breaker) in model


@pytest.mark.parametrize("name", MODELS)
def test_a_conformity_model(shared, tmp_path, name):
    cim, files = MODELS[name]
    ours = assert_sound(tmp_path, [shared / "grids/cgmes" / file for file in files], cim)
    if "node-breaker" in name:
        tripping = set(ours.subjects(cim["ProtectionEquipment.ProtectedSwitches"]))
        assert tripping == set(support.relays(ours, cim).values())


def test_our_own_model_serves_as_a_source_and_gives_the_same_currents(tmp_path):
    export(MIXED, tmp_path / "first")
    model = tmp_path / "first/cgmes_model.zip"
    assert_sound(tmp_path / "second", [model], CIM100)
    no_converter = {"initial_outages": ["RM"]}  # CIM has no place for its fault data
    expected = Study(MIXED, overrides=no_converter).faults()["ikss_ka"]
    found = Study(model, overrides=no_converter).faults().set_index("name")["ikss_ka"]
    assert dict(found) == pytest.approx(dict(expected), rel=1e-9)


def test_a_merged_line_is_not_passed_off_as_one_of_its_circuits(tmp_path, caplog):
    double = grid_of("AB", feeder("A"), line("AB", 4j, "one"), line("AB", 4j, "two"))
    export(double, tmp_path / "first")
    source = {"path": tmp_path / "first/cgmes_model.zip", "merge_parallel_lines": True}
    export({"grid": source}, tmp_path / "merged")
    assert "parallel lines are merged" in caplog.text
    assert support.dangling(tmp_path / "merged") == set()
    assert list(network(*written(tmp_path / "merged")).get_lines().x) == [2]
