"""The export of grids that did not come from CGMES."""

import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
from rdflib import RDF

from eocs_plugin import Study, hookimpl
from eocs_plugin.export.cgmes.relays import Cgmes
from eocs_plugin.grid import Impedance, Motor, Switch, Transformer, Winding
from eocs_plugin.settings import OvercurrentStage, Quantity, SettingRule, StageType
from tests.export.cgmes import support
from tests.export.cgmes.support import CIM100 as CIM
from tests.export.cgmes.support import EOCS, MD, export, graph, network, written
from tests.grids import feeder, grid_of, line, machine, renewable

RADIAL = grid_of("ABC", feeder("A"), line("AB", 1 + 4j), line("BC", 1 + 4j))
MIXED = grid_of(
    dict.fromkeys("ABCDE", 110.0) | {"M": 20.0, "N": 10.0, "G": 10.0, "X": 20.0},
    feeder("A"),
    line("AB", 1 + 4j),
    line("BC", 2 + 5j),
    line("AE", 3 + 9j),
    line("AC", 1 + 1j, in_service=False),
    Switch(id="S", from_bus="C", to_bus="D"),
    Impedance(id="Z", from_bus="D", to_bus="E", z_ohm=3j),
    Impedance(id="ZX", from_bus="E", to_bus="X", z_ohm=30j),
    Transformer(
        id="T2",
        windings=(Winding(bus="B", vn_kv=115, sn_mva=100), Winding(bus="G", vn_kv=10.5)),
        z_ohm=(0.5 + 15j,),
    ),
    Transformer(
        id="T3",
        windings=tuple(Winding(bus=bus, sn_mva=40) for bus in "CMN"),
        z_ohm=(1 + 30j, 1 + 20j, 1 + 40j),
    ),
    machine("G", r_pu=0.01, vn_kv=10.5),
    machine("X", sn_mva=20),
    Motor(id="Mo", bus="N", sn_mva=5, locked_rotor_current_pu=5, r_to_x=0.1),
    renewable("M", sn_mva=10),
)


@pytest.mark.parametrize("limits", [False, True], ids=["relays", "limits"])
@pytest.mark.parametrize(("study", "lines"), [("ieee39", 34), (MIXED, 3)], ids=["ieee39", "mixed"])
def test_independent_readers_get_it_all_back(tmp_path, study, lines, limits):
    export(study, tmp_path, tripping_limits=limits)
    assert [path.name for path in written(tmp_path)] == ["cgmes_model.zip", "cgmes_relays.xml"]
    support.assert_same_as_csv(tmp_path, CIM)
    assert support.dangling(tmp_path) == set()
    loaded = network(*written(tmp_path))
    assert loaded.get_lines().index.size == lines + (study is MIXED)  # a reactor is a line there
    rdf = graph(*written(tmp_path))
    expected = support.pickups_by_terminal(rdf, CIM) if limits else {}
    assert support.limits_by_terminal(rdf, CIM) == expected


def test_each_relay_sits_on_its_line_at_its_bus(tmp_path):
    export(MIXED, tmp_path)
    rdf = graph(*written(tmp_path))
    for id_, relay in support.relays(rdf, CIM).items():
        terminal = rdf.value(relay, EOCS["Relay.Terminal"])
        segment = rdf.value(terminal, CIM["Terminal.ConductingEquipment"])
        node = rdf.value(terminal, CIM["Terminal.TopologicalNode"])
        assert rdf.value(relay, CIM["ProtectionEquipment.ConductingEquipments"]) == segment
        ids = (rdf.value(each, CIM["IdentifiedObject.description"]) for each in (segment, node))
        assert "@".join(ids) == id_


def test_pypowsybl_finds_the_impedances(tmp_path):
    export(MIXED, tmp_path)
    loaded = network(tmp_path / "cgmes_model.zip")
    lines = loaded.get_lines().set_index("name")
    assert dict(lines.r + 1j * lines.x) == {"AB": 1 + 4j, "BC": 2 + 5j, "AE": 3 + 9j, "Z": 3j}
    two = loaded.get_2_windings_transformers().set_index("name")
    assert dict(two.x * (two.rated_u1 / two.rated_u2) ** 2) == pytest.approx({"T2": 15, "ZX": 30})
    [three] = loaded.get_3_windings_transformers().itertuples()
    assert three.rated_u0 == 110
    pairs_ohm = three.x1 + three.x2, three.x2 + three.x3, three.x3 + three.x1
    assert pairs_ohm == pytest.approx((30, 20, 40))
    assert sorted(loaded.get_generators().name) == ["GG", "GX", "QA"]
    assert loaded.get_buses().synchronous_component.nunique() == 1


def test_the_header_names_the_profile_and_the_model(tmp_path):
    export(RADIAL, tmp_path)
    rdf, model = graph(tmp_path / "cgmes_relays.xml"), graph(tmp_path / "cgmes_model.zip")
    [header] = rdf.subjects(RDF.type, MD.FullModel)
    assert str(rdf.value(header, MD["Model.profile"])) == "urn:eocs:profile:RelaySettings:1"
    for name in "created", "scenarioTime", "description", "version", "modelingAuthoritySet":
        assert len(list(rdf.objects(header, MD[f"Model.{name}"]))) == 1
    [needed] = rdf.objects(header, MD["Model.DependentOn"])
    profiles = map(str, model.objects(needed, MD["Model.profile"]))
    assert "http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0" in profiles


def test_a_relay_without_a_pickup_has_no_stage(tmp_path):
    export(RADIAL, tmp_path)
    rdf = graph(tmp_path / "cgmes_relays.xml")
    found = support.relays(rdf, CIM)
    assert str(rdf.value(found["AB@B"], EOCS["Relay.status"])) == "no_infeed"
    assert not [name for name in rdf.predicates(found["AB@B"]) if name[-1].isdigit()]
    # 1.2 * 110 kV / sqrt(3) / |12.1 ohm at R/X 0.1 + (1 + 4j) ohm|
    pickup_a = float(rdf.value(found["AB@A"], CIM["CurrentRelay.currentLimit1"]))
    assert pickup_a == pytest.approx(4707, abs=0.5)
    assert float(rdf.value(found["AB@A"], CIM["CurrentRelay.timeDelay1"])) == 0


def test_objects_keep_their_ids_and_a_file_keeps_its_id_until_its_content_changes(tmp_path):
    def ids(name, factor):
        export(RADIAL, tmp_path / name, overrides={"settings": {"reliability_factor": factor}})
        rdf = graph(tmp_path / name / "cgmes_relays.xml")
        return support.relays(rdf, CIM), rdf.value(predicate=RDF.type, object=MD.FullModel)

    first, again, changed = ids("a", 1.2), ids("b", 1.2), ids("c", 1.3)
    assert first == again
    assert first[0] == changed[0]
    assert first[1] != changed[1]
    # Users' databases hold these, so they may not change with our version either.
    assert first[0]["AB@A"].fragment == "_e1a4c52b-dc0e-51df-ab56-66f712514991"


@pytest.mark.parametrize(
    "text", ["<a b='c'>&amp;\"]]>", "S\u00fcd \u7535\t\n", "\0\x1b\r\ud800\uffff", "_x0041_x0041\0"]
)
def test_text_stays_text(tmp_path, text, caplog):
    caplog.set_level("ERROR", "eocs")  # pytest cannot pass on a log with these ids.
    grid = grid_of("AB", feeder("A"), line("AB", 4j, id_=f"L{text}", name=text))
    export(replace(grid, name=text), tmp_path)
    rdf = graph(*written(tmp_path))

    def restored(value):
        return re.sub(r"_x([0-9A-F]{4})_", lambda found: chr(int(found[1], 16)), value)

    found = {restored(id_): relay for id_, relay in support.relays(rdf, CIM).items()}
    name = rdf.value(found[f"L{text}@A"], CIM["IdentifiedObject.name"])
    assert restored(name) == f"{text} at A"
    assert network(*written(tmp_path)).get_lines().index.size == 1


def exported(result, folder):
    """A function from a protection function and a property to its number in the export."""
    (path := folder / "relays.xml").write_bytes(Cgmes().files(result)["cgmes_relays.xml"])
    rdf = graph(path)
    relays = {str(f): relay for relay, f in rdf.subject_objects(EOCS["Relay.function"])}
    return lambda function, name: float(rdf.value(relays[function], CIM[f"CurrentRelay.{name}"]))


def test_a_plugins_stage_reaches_the_table_the_secondary_values_and_the_export(tmp_path):
    kind = StageType("negative", 2, "unbalance", "I2>, ANSI 46", "N", "i2_ka", "i2_s")

    class Unbalance(SettingRule):
        name = "unbalance"

        def apply(self, context):
            pickup, delay = Quantity("pickup", 0.06, "kA"), Quantity("delay", 1.5, "s")
            for relay in context.relays:
                context.worksheets.set_stage(relay, OvercurrentStage(kind, pickup, delay))
            return context.written(kind.columns)

    plugin = SimpleNamespace(eocs_setting_rules=hookimpl(lambda: [Unbalance]))
    overrides = {"relays": ["AB@A"], "settings": {"unbalance": True, "ct": {"ratio": "600/1"}}}
    result = Study(RADIAL, k=0, overrides=overrides, plugins=[plugin]).run()
    row, value = result.settings.loc["AB@A"], exported(result, tmp_path)
    assert list(row[["i2_ka", "i2_s", "i2_secondary_a"]]) == pytest.approx([0.06, 1.5, 0.1])
    assert (value("negative", "currentLimit2"), value("negative", "timeDelay2")) == (60, 1.5)


def test_the_export_follows_a_table_that_a_program_has_changed(tmp_path):
    result = Study(RADIAL, k=0, overrides={"relays": ["AB@A"]}).run()
    assert result.stages["AB@A"][0].setting.proof == "proved"
    result.settings.loc["AB@A", ["pickup_ka", "stage3_ka", "stage3_s"]] = 9.0, 0.6, 1.5
    value = exported(result, tmp_path)
    names = "currentLimit1", "currentLimit3", "timeDelay3"
    assert [value("phase", name) for name in names] == [9000, 600, 1.5]
    assert result.stages["AB@A"][0].setting.proof is None


def test_limits_come_with_a_warning(tmp_path, caplog):
    export(RADIAL, tmp_path)
    assert "thermal rating" not in caplog.text
    export(RADIAL, tmp_path, tripping_limits=True)
    assert "thermal rating" in caplog.text
