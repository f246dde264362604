import gzip
import math
from contextlib import nullcontext

import pytest

from eocs_adapters.powsybl import Powsybl, load
from eocs_adapters.powsybl.tables import Tables
from eocs_plugin import Study
from eocs_plugin.errors import InputError
from eocs_plugin.grid import (
    GridSource,
    Impedance,
    ImportReport,
    Line,
    Machine,
    Renewable,
    Transformer,
)
from tests.adapters.networks import networks


def read(live=None, path=None, report=None):
    source = GridSource((path,)) if path else GridSource(live=live)
    assert Powsybl.recognises(source)
    return Powsybl().read(source, report or ImportReport())


def test_a_live_network_in_per_unit_gives_ohms_and_is_not_changed():
    network = networks().create_eurostag_tutorial_example1_network()
    before = network.save_to_string()
    network.per_unit = True
    assert read(network).element["NHV1_NHV2_1"].z_ohm == 3 + 33j
    assert network.per_unit
    assert network.save_to_string() == before


def test_a_machine_with_its_reactance_behind_a_transformer():
    network = networks().create_eurostag_tutorial_example1_network()
    network.update_generators(id="GEN2", connected=False)
    network.create_extensions(
        "generatorShortCircuit", id="GEN", direct_sub_trans_x=0.1, direct_trans_x=0.2
    )
    # The transformer is 24/400 kV, with uk = 10 % and ur = 0.24 % on 380 kV and 1300 MVA.
    z_ohm = complex(0.24, math.sqrt(10**2 - 0.24**2)) / 100 * 380**2 / 1300
    expected_ka = 400 / math.sqrt(3) / abs(z_ohm + 0.1j * (400 / 24) ** 2)
    assert Study(network).faults()["ikss_ka"]["NHV1"] == pytest.approx(expected_ka)


def test_a_rating_is_the_selected_sets_or_else_the_lowest():
    network = networks().create_eurostag_tutorial_example1_network()
    network.create_lines(
        id="L", voltage_level1_id="VLHV1", bus1_id="NHV1", voltage_level2_id="VLHV2",
        bus2_id="NHV2", r=1, x=9, g1=0, b1=0, g2=0, b2=0,
    )  # fmt: skip
    for season, amperes in ("summer", 700), ("winter", 900):
        network.create_loading_limits(
            element_id="L", side="ONE", name="patl", type="CURRENT", value=amperes,
            acceptable_duration=-1, group_name=season,
        )  # fmt: skip
    assert read(network).element["L"].rating_ka == 0.7
    network.update_lines(id="L", selected_limits_group_1="winter")
    assert read(network).element["L"].rating_ka == 0.9


def test_tap_positions_change_nothing():
    network = networks().create_eurostag_tutorial_example1_network()
    before = read(network)
    network.update_ratio_tap_changers(id="NHV2_NLOAD", tap=0)
    assert read(network) == before


def test_an_open_breaker_takes_its_line_out():
    network = networks().create_four_substations_node_breaker_network()
    report = ImportReport()
    assert read(network, report=report).element["LINE_S2S3"].in_service
    assert [note.ids for note in report.notes if note.topic == "warning"] == [("VSC1", "VSC2")]
    network.open_switch("S2VL1_LINES2S3_BREAKER")
    assert [line.id for line in read(network).working(Line)] == ["LINE_S3S4"]


def test_a_tie_line_is_the_sum_of_its_halves():
    grid = read(networks().create_eurostag_tutorial_example1_with_tie_lines_and_areas())
    assert [line.z_ohm for line in grid.working(Line)] == pytest.approx([3 + 33j] * 2)


def test_boundary_lines_and_three_windings():
    network = networks().create_micro_grid_be_network()
    grid = read(network)
    assert len([*grid.working(Line)]) == 2 + 5
    [three] = [t for t in grid.every(Transformer) if len(t.windings) == 3]
    # The MicroGrid's ends have 17.204128 ohm at 400 kV and 5.949086 ohm at 220 kV.
    assert three.z_ohm[0].imag == pytest.approx(17.204128 + 5.949086 * (400 / 220) ** 2)


def test_a_line_between_voltage_levels_keeps_its_per_unit_impedance():
    grid = read(networks().create_ieee14())
    link = grid.element["L7-8-1"]
    assert isinstance(link, Impedance)
    assert link.z_ohm * 100 / grid.bus[link.from_bus].vn_kv ** 2 == pytest.approx(0.17615j)


def test_solar_generators_and_batteries_are_converters():
    network = networks().create_ieee14()
    place = {"voltage_level_id": "VL4", "bus_id": "B4", "min_p": 0, "target_p": 5, "target_q": 0}
    network.create_generators(
        id="pv", energy_source="SOLAR", max_p=20, voltage_regulator_on=False, **place
    )
    network.create_batteries(id="store", max_p=8, **place)
    grid = read(network)
    assert [(unit.id, unit.sn_mva) for unit in grid.every(Renewable)] == [("pv", 20), ("store", 8)]
    assert len([*grid.every(Machine)]) == 5


@pytest.mark.parametrize("form", ["XIIDM", "JIIDM"])
@pytest.mark.parametrize("saved", [str.encode, lambda t: gzip.compress(t.encode("utf-16"))])
def test_files_give_the_live_network(tmp_path, form, saved):
    network = networks().create_four_substations_node_breaker_network()
    (path := tmp_path / "grid.dat").write_bytes(saved(network.save_to_string(form)))
    assert set(read(path=path).elements) == set(read(network).elements)


def test_entities_are_refused(tmp_path):
    text = networks().create_ieee14().save_to_string()
    (path := tmp_path / "a.xiidm").write_text(text.replace("?>", '?><!DOCTYPE a [<!ENTITY b "">]>'))
    with pytest.raises(InputError, match=r"a\.xiidm: XML with a DOCTYPE"):
        read(path=path)


def test_logged_reasons_become_the_error_and_nothing_is_printed(capfd):
    networks()
    with pytest.raises(InputError, match="Parsing error"):
        load(b"0, 100, 34\nnonsense\n", ".raw")
    assert capfd.readouterr().out == ""


@pytest.fixture(params=["XIIDM", "JIIDM"])
def saved(request, tmp_path):
    """A network with a line that is open at one end, an open switch and a reactance."""
    network = networks().create_four_substations_node_breaker_network()
    network.create_extensions(
        "generatorShortCircuit", id="GH1", direct_sub_trans_x=9, direct_trans_x=9
    )
    network.merge([networks().create_eurostag_tutorial_example1_network()])
    network.update_lines(id="NHV1_NHV2_1", connected1=False)
    network.save(path := tmp_path / f"net.{request.param.lower()}", request.param)
    return path


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("lines", lambda rows: rows[1:], "pypowsybl did not read it"),
        ("batteries", lambda rows: rows, None),
        (
            "switches",
            lambda rows: [r._replace(open=False) for r in rows],
            "another switching state",
        ),
        (
            "lines",
            lambda rows: [r._replace(connected1=True) for r in rows],
            "NHV2_1: pypowsybl read",
        ),
    ],
)
def test_what_pypowsybl_reads_is_compared_with_the_file(saved, monkeypatch, table, change, cause):
    rows = Tables.rows
    monkeypatch.setattr(
        Tables, "rows", lambda t, n: change(rows(t, n)) if n == table else rows(t, n)
    )
    report = ImportReport()
    with pytest.raises(InputError, match=cause) if cause else nullcontext():
        Powsybl().read(GridSource((saved,)), report)
    assert "holds fault data" not in str(report.notes)


def test_an_extension_with_fault_data_that_is_skipped_gets_a_warning(saved):
    saved.write_text(saved.read_text().replace("generatorShortCircuit", "generatorsFortescue"))
    report = ImportReport()
    Powsybl().read(GridSource((saved,)), report)
    assert "generatorsFortescue is left out, though it holds fault data: GH1" in "".join(
        map(str, report.notes)
    )
