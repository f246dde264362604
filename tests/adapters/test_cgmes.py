"""What is made of a model. Expected values are worked by hand, or are the standard's."""

import csv
import math
import re
import zipfile

import pytest

from eocs_adapters.cgmes import Cgmes
from eocs_adapters.powsybl import to_grid
from eocs_plugin import Study
from eocs_plugin.grid import (
    Feeder,
    GridSource,
    Impedance,
    ImportReport,
    Line,
    Machine,
    Motor,
    Renewable,
    Transformer,
)
from tests.adapters.cim import chain, zipped
from tests.adapters.networks import networks

both_versions = pytest.mark.parametrize("version", ["2.4.15", "3.0"])


@pytest.fixture
def saved(tmp_path):
    def save(cim):
        (path := tmp_path / "model.zip").write_bytes(zipped(cim.files()))
        return path

    return save


def read(path):
    report = ImportReport()
    return Cgmes().read(GridSource((path,)), report), report


def warned(report):
    return {id_ for note in report.notes if note.topic == "warning" for id_ in note.ids}


def currents(grid):
    return Study(grid, method="iec60909").faults()["ikss_ka"].to_dict()


@both_versions
def test_the_chain_has_its_known_currents(saved, version):
    expected = {"A": 5.249, "B": 4.015, "C": 3.249}
    assert currents(saved(chain(version))) == pytest.approx(expected, abs=5e-4)


@both_versions
def test_zero_sequence_of_lines_and_feeders(saved, version):
    grid, _ = read(saved(chain(version)))
    assert (grid.element["AB"].z0_ohm, grid.element["AB"].length_km) == (3 + 12j, 10)
    assert grid.element["BC"].z0_ohm is None
    # Feeder Q1 of IEC TR 60909-4 has these ratios, and X0/X = 3.
    assert grid.element["Q"].maximum.x0_to_x == pytest.approx(3, rel=5e-3)
    assert grid.element["Q"].minimum is None


@pytest.mark.parametrize(("version", "unit"), [("2.4.15", 1), ("3.0", 0.5), ("3.0", 1)])
def test_a_power_station_unit(saved, version, unit):
    cim = chain(version)
    cim.bus("G", kv=10)
    star = {"ratedU": 120, "ratedS": 200, "connectionKind": "Yn", "grounded": True, "xground": 22}
    delta = {"ratedU": 10, "ratedS": 200, "connectionKind": "D", "phaseAngleClock": 5}
    cim.transformer(
        "T", {"C": star, "G": delta | {"x": 0.1, "x0": 0.09}}, isPartOfGeneratorUnit=True
    )
    data = {"ratedS": 200, "ratedU": 10, "satDirectSubtransX": 0.16, "r": 0.001}
    data |= {"x2": 0.17 * unit, "x0": 0.1 * unit, "voltageRegulationRange": 5}
    cim.equipment("SynchronousMachine", "M", "G", **data, earthing=True, earthingStarPointR=7)
    grid, _ = read(saved(cim))
    machine, transformer = grid.element["M"], grid.element["T"]
    assert (machine.unit_transformer, machine.voltage_range_percent) == ("T", 5)
    assert (machine.xdss_pu, machine.r_pu, machine.earthing_ohm) == (0.16, 0.002, 7)
    assert (machine.z2_pu, machine.z0_pu) == pytest.approx((0.17j, 0.1j))
    assert (*transformer.z_ohm, *transformer.z0_ohm) == pytest.approx((14.4j, 12.96j))
    assert [(w.bus, w.connection, w.clock, w.earthing_ohm) for w in transformer.windings] == [
        ("C", "YN", 0, 22j),
        ("G", "D", 5, 0),
    ]


def test_converters_motors_and_series_elements(saved):
    cim = chain("3.0")
    cim.equipment("PowerElectronicsConnection", "PV", "B", ratedS=20)
    cim.update("SSH", "PowerElectronicsConnection", "PV", p=-5)
    shaft = {"ratedMechanicalPower": 4, "efficiency": 80, "ratedPowerFactor": 0.5}
    cim.equipment("AsynchronousMachine", "M", "B", **shaft, iaIrRatio=6)
    cim.equipment("AsynchronousMachine", "drive", "B", ratedS=5, converterFedDrive=True)
    cim.equipment("SeriesCompensator", "SC", "B", "C", r=0, x=-2, x0=-2)
    cim.equipment("EquivalentBranch", "EB", "A", "C", r=1, x=30, zeroX12=90)
    cim.update("SSH", "Equipment", "BC", inService=False)
    grid, _ = read(saved(cim))
    assert grid.element["PV"] == Renewable(id="PV", name="PV", bus="B", sn_mva=20, p_mw=5)
    assert [(m.id, m.sn_mva, m.locked_rotor_current_pu) for m in grid.every(Motor)] == [
        ("M", 10, 6)
    ]
    assert [(i.z_ohm, i.z0_ohm) for i in grid.every(Impedance)] == [(-2j, -2j), (1 + 30j, 90j)]
    assert [line.id for line in grid.working(Line)] == ["AB"]


@both_versions
@pytest.mark.parametrize("how", ["closed", "breaker", "terminal"])
def test_a_line_that_is_open_at_one_end_is_out(saved, version, how):
    cim = chain(version)
    cim.bus("bay", level="C")
    cim.bus("head", level="C")
    cim.line("AC", "A", "head", open_at="A" if how == "terminal" else None)
    cim.switch("Breaker", "CB", "head", "bay", is_open=how == "breaker")
    cim.switch("Disconnector", "DS", "bay", "C")
    grid, _ = read(saved(cim))
    assert grid.element["AC"].in_service == (how == "closed")
    assert (currents(grid)["C"] > 3.25) == (how == "closed")
    ends = grid.origin["cgmes"]["ends"]["AC"].values()
    assert [(end["terminal"], end["breakers"]) for end in ends] == [("ACt1", []), ("ACt2", ["CB"])]
    assert grid.origin["cgmes"]["rdf_ids"]["CB"] == "_CB"
    assert grid.origin["cgmes"]["version"] == version


@pytest.mark.parametrize("kind", ["Fuse", "DisconnectingCircuitBreaker", "Recloser", "Jumper"])
def test_every_kind_of_closed_switch_conducts(saved, kind):
    cim = chain("3.0")
    cim.bus("D", level="C")
    cim.switch(kind, "S", "C", "D")
    cim.bus("E")
    cim.line("DE", "D", "E", r=0, x=1e-6)
    assert currents(saved(cim))["E"] == pytest.approx(3.249, abs=5e-4)


def test_a_node_breaker_model_needs_only_its_equipment(tmp_path):
    (path := tmp_path / "eq.xml").write_text(chain("3.0").files()["EQ.xml"], encoding="utf-8")
    assert currents(path)["cnC"] == pytest.approx(3.249, abs=5e-4)


@both_versions
def test_a_tie_line_is_one_line_and_its_equivalents_feed_nothing(saved, version):
    cim = chain(version)
    cim.boundary_node("X")
    for half, bus in ("west", "A"), ("east", "C"):
        cim.line(half, bus, "X")
        cim.equipment("EquivalentInjection", f"beyond{half}", "X", r=1, x=10)
    grid, _ = read(saved(cim))
    assert (grid.element["west"].buses, grid.element["west"].z_ohm) == (("A", "C"), 2 + 8j)
    assert grid.element.keys() == {"AB", "BC", "Q", "west"}
    assert grid.bus.keys() == {"A", "B", "C"}
    assert grid.origin["cgmes"]["ends"]["west"]["C"]["line"] == "east"


@both_versions
def test_an_equivalent_feeds_through_its_impedance(saved, version):
    cim = chain(version)
    cim.boundary_node("X")
    cim.line("CX", "C", "X")
    cim.equipment("EquivalentInjection", "beyond", "X", r=2, x=20)
    own_ohm = 1.1 * 110**2 / 1000 * (0.1 + 1j) / math.hypot(0.1, 1) + 3 * (1 + 4j)
    expected_ka = 1.1 * 110 / math.sqrt(3) * abs(1 / own_ohm + 1 / (2 + 20j))
    assert currents(saved(cim))["X"] == pytest.approx(expected_ka)


def test_an_equivalent_that_repeats_a_feeder_is_not_counted(saved):
    cim = chain()
    cim.boundary_node("X")
    cim.line("AX", "A", "X", r=0, x=0.05)
    cim.equipment("EquivalentInjection", "again", "X", r=1.324, x=13.24)
    assert currents(saved(cim))["A"] == pytest.approx(5.249, abs=5e-4)
    assert warned(read(saved(cim))[1]) == {"again"}


@pytest.mark.parametrize("cim_version", ["16", "100"])
@pytest.mark.parametrize(
    "name",
    [
        "ieee14",
        "four_substations_node_breaker_network",
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
        "metrix_tutorial_six_buses_network",
    ],
)
def test_pypowsybls_own_exports(tmp_path, name, cim_version):
    network = getattr(networks(), f"create_{name}")()
    direct = to_grid(network, "", ImportReport())
    options = {"iidm.export.cgmes.cim-version": cim_version}
    network.save(tmp_path / "export", "CGMES", options)
    grid, _ = read(tmp_path)

    def reactances(grid):
        return sorted(abs(t.z_ohm[0]) / t.windings[0].vn_kv ** 2 for t in grid.working(Transformer))

    assert reactances(grid) == pytest.approx(reactances(direct))
    assert len([*grid.working(Machine)]) == len([*direct.working(Machine)])
    lines = [[*g.working(Line), *g.working(Impedance)] for g in (grid, direct)]
    assert len(lines[0]) == len(lines[1])
    assert max(currents(grid).values()) > 0


@pytest.mark.parametrize("name", ["v2_mini_bb", "v2_mini_nb"])
def test_the_minigrids_give_the_currents_of_iec_tr_60909_4(shared, name):
    with (shared / "grids/expected/iec60909_4.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["fault"] == "3ph"]
    expected = {row["node_mrid"][1:]: float(row["ikss_ka"]) for row in rows}
    found = currents(shared / f"grids/cgmes/{name}.zip")
    assert len(expected) == 8
    assert {bus: found[bus] for bus in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "tie_lines"),
    [
        ("v2_micro_assembled", 5),
        ("v2_micro_be", 0),
        ("v2_mini_bb", 0),
        ("v2_mini_nb", 0),
        ("v2_small_nb", 0),
        ("v3_fullgrid", 0),
        ("v3_micro", 5),
        ("v3_mini", 0),
    ],
)
def test_elements_are_those_of_the_xml(shared, name, tie_lines):
    path = shared / f"grids/cgmes/{name}.zip"
    with zipfile.ZipFile(path) as archive:
        xml = b"".join(map(archive.read, archive.namelist())).decode()
    grid, _ = read(path)

    def written(kinds):
        return set(re.findall(rf'<cim:(?:{kinds}) rdf:ID="_([^"]+)"', xml))

    def ours(kind):
        return {element.id for element in grid.every(kind)}

    assert ours(Line) <= written("ACLineSegment")
    assert len(ours(Line)) == len(written("ACLineSegment")) - tie_lines
    assert ours(Transformer) == written("PowerTransformer")
    assert ours(Impedance) == written("SeriesCompensator|EquivalentBranch")
    assert ours(Machine) == written("SynchronousMachine")
    assert ours(Motor) == written("AsynchronousMachine")
    assert ours(Renewable) == written("PowerElectronicsConnection")
    assert ours(Feeder) == written("ExternalNetworkInjection|EnergySource")
    assert Study(grid, k=1).run().settings["pickup_ka"].max() > 0


@pytest.mark.parametrize("name", ["v2_micro_assembled", "v3_fullgrid", "v3_micro", "v3_mini"])
def test_pypowsybl_finds_the_same_branches_in_service(shared, name):
    path = shared / f"grids/cgmes/{name}.zip"
    theirs = to_grid(networks().load(path), "", ImportReport())
    ours, _ = read(path)
    shared_ids = [e.id for e in theirs.every(Line | Transformer) if e.id in ours.element]
    assert len(shared_ids) > 8
    for id_ in shared_ids:
        assert ours.element[id_].in_service == theirs.element[id_].in_service, id_
        assert ours.element[id_].z_ohm == pytest.approx(theirs.element[id_].z_ohm), id_
