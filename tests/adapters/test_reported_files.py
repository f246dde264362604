"""Small files of the kinds that public grid files showed to be misread or refused.

The currents are worked by hand. The chain has 5.249, 4.015 and 3.249 kA by IEC 60909.
"""

from pathlib import Path

import pytest

from eocs_plugin import InputError, Study
from eocs_plugin.grid import Line, Machine, Motor, Renewable
from tests.adapters.load_flow_samples import CDF
from tests.adapters.powerfactory.models import everything, read

FILES = Path(__file__).parents[1] / "data/inputs/import"
CHAIN = {"A": 5.249, "B": 4.015, "C": 3.249}
TWO_BUSES = {"1": 26.243, "2": 4.359}


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        ("ssh_without_authority.zip", "iec60909", CHAIN),
        ("eq_without_profile.zip", "iec60909", CHAIN),
        ("one_file.xml", "iec60909", {"A": 7.403, "B": 6.485, "C": 6.137}),
        ("no_ssh", None, {"A": 5.0, "B": 2.791}),
        ("unused_boundary_node", None, {"A": 5.0, "B": 2.791}),
        ("older_profile", None, {"A": 5.0, "B": 2.791}),
        ("infinite_feeder.json", "iec60909", {"1": 542.880}),
        ("doubled_quote.raw", None, TWO_BUSES),
        ("trailing_comment.raw", None, TWO_BUSES),
        ("no_version.raw", None, TWO_BUSES),
        ("long_rows.rawx", None, {"1": 2.624, "2": 1.749}),
        ("regulator.dgs", None, {"C": 2.680}),
    ],
)
def test_bus_currents(name, method, expected):
    found = Study(FILES / name, method=method).faults()["ikss_ka"]
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)


def test_a_doubled_quote_is_one_quote():
    assert Study(FILES / "doubled_quote.raw").grid.bus["1"].name == "A' B"


def test_a_multi_section_line_is_one_line():
    settings = Study(FILES / "two_sections.raw").run().settings
    assert list(settings.index) == ["L1-3@1", "L1-3@3"]
    assert settings.loc["L1-3@1", "pickup_ka"] == pytest.approx(2.099, abs=5e-4)


def test_version_1_keeps_the_sections_and_warns(caplog):
    settings = Study({"version": 1, "grid": FILES / "two_sections.raw"}).run().settings
    assert list(settings.index) == ["L1-2@1", "L1-2@2", "L2-3@2", "L2-3@3"]
    assert settings.loc["L1-2@1", "pickup_ka"] == pytest.approx(3.149, abs=5e-4)
    assert "between the sections of a multi-section line" in caplog.text


def changed(tmp_path, name, old, new):
    text = (FILES / name).read_text()
    assert old in text
    (path := tmp_path / name).write_text(text.replace(old, new))
    return path


def test_a_section_that_is_out_takes_its_whole_line_out(tmp_path):
    path = changed(
        tmp_path,
        "two_sections.raw",
        "2,3,'1',0,0.1,0,0,0,0,0,0,0,0,1",
        "3,2,'1',0,0.1,0,0,0,0,0,0,0,0,0",
    )
    assert [(line.id, line.in_service) for line in Study(path).grid.every(Line)] == [
        ("L1-3", False)
    ]


def test_a_multi_section_line_with_a_unit_on_it_stays_in_sections(tmp_path, caplog):
    path = changed(tmp_path, "two_sections.raw", "1,'1',50,0,99", "2,'1',50,0,99")
    assert set(Study(path).run().settings["line"]) == {"L1-2", "L2-3"}
    assert "is not joined" in caplog.text


def test_the_name_of_a_section_leads_to_its_line():
    with pytest.raises(InputError, match="part of 'L1-3'"):
        Study({"grid": FILES / "two_sections.raw", "initial_outages": ["L2-3"]})


def test_a_section_of_another_program_is_skipped_with_a_warning(tmp_path, caplog):
    own = "BEGIN STORAGE DATA\n2,'1',5.0\n0 / END OF STORAGE DATA, BEGIN BRANCH DATA"
    path = changed(tmp_path, "doubled_quote.raw", "BEGIN BRANCH DATA", own)
    assert Study(path).faults()["ikss_ka"].to_dict() == pytest.approx(TWO_BUSES, abs=1e-3)
    assert "the section STORAGE is left out" in caplog.text


def test_bus_records_in_the_place_of_the_titles_are_named():
    with pytest.raises(InputError, match="line 2: lines 2 and 3 were taken as titles") as caught:
        Study(FILES / "no_titles.raw")
    assert len(caught.value.problems) == 1


def test_a_tiny_reactance_and_its_current_get_warnings(caplog):
    Study(FILES / "tiny_xdss.raw").faults()
    assert "x''d below 0.02 pu" in caplog.text
    assert "no switchgear of that voltage is built for such a current" in caplog.text


@pytest.mark.parametrize(
    ("state", "is_fed"), [("1 1000 1", True), ("0 1000 1", False), ("1 1000 0", False)]
)
def test_matpower_switches(tmp_path, state, is_fed):
    found = Study(changed(tmp_path, "switch.m", "1 1000 1", state)).faults()["ikss_ka"]
    assert found["3"] == (pytest.approx(found["2"]) if is_fed else 0)
    assert (found["4"] > 0) == is_fed


def test_a_unit_that_gen_name_marks_as_solar_is_a_converter():
    grid = Study(FILES / "solar.m").grid
    assert [type(grid.element[id_]) for id_ in ("G1", "G2")] == [Machine, Renewable]


def test_a_unit_that_only_its_name_marks_as_solar_gets_a_warning(tmp_path, caplog):
    text = (
        (FILES / "solar.m").read_text().replace(" 'STEAM' 'Coal'", "").replace(" 'PV' 'Solar'", "")
    )
    (path := tmp_path / "named.m").write_text(text)
    Study(path).faults()
    assert "under `renewables`: G2" in caplog.text


def test_a_pv_systems_fault_level_is_in_kva():
    [unit] = read(FILES / "pv_skss.dgs")[0].every(Motor)
    assert (unit.sn_mva, unit.locked_rotor_current_pu) == pytest.approx((0.5, 1.2))


def test_an_energy_source_without_impedance_is_a_converter():
    unit = Study(FILES / "energy_source").grid.element["WindFarm"]
    assert (type(unit), unit.p_mw, unit.sn_mva) == (Renewable, 200, 200)


@pytest.mark.parametrize("shift", ["", " "])
@pytest.mark.parametrize("ending", ["", "    1"])
def test_a_cdf_card_whose_fields_touch(tmp_path, shift, ending):
    card = CDF.split("\n")[2]
    touching = f"{card[:83]}{shift}{card[83:90]} 1000.00-1000.00{card[106:]}{ending}"
    (path := tmp_path / "case.cdf").write_text(CDF.replace(card, touching), "utf-8")
    unit = Study(path).grid.element["G30"]
    assert (unit.p_mw, unit.q_max_mvar) == (80, 1000)


def test_a_cdf_bus_name_that_is_too_long(tmp_path):
    (path := tmp_path / "case.cdf").write_text(
        CDF.replace("Werk 1 HV   ", "Werk 1 HV 20kV"), "utf-8"
    )
    assert Study(path).grid.element["G30"].p_mw == 80


@pytest.mark.parametrize(
    ("key", "count"), [("T3", "nt3nm"), ("T2", "ntnum"), ("AB", "nlnum"), ("Fan", "ngnum")]
)
def test_a_count_of_0_is_one_unit(tmp_path, key, count):
    model = everything()
    expected = read(model.save(tmp_path))[0]
    model[key][count] = 0
    grid, notes = read(model.save(tmp_path))
    assert grid == expected
    assert f"has {count} = 0: 1: {key}" in notes


def test_the_voltage_range_of_a_transformer_type_is_display_text(tmp_path):
    model = everything()
    model["T2 type"]["pT"] = "-5.0 % <= pT <= 5.0 %"
    assert read(model.save(tmp_path))[0].element["T2"].off_load_tap_percent == 0


def test_a_load_with_a_fault_contribution_gets_a_warning(tmp_path):
    model = everything()
    model["Town"]["iecfltcont"] = 1
    assert "warning: ElmLod is left out" in read(model.save(tmp_path))[1]


def test_an_export_of_neplan(shared):
    study = Study(shared / "faults/public/neplan")
    assert study.grid.element["L12-13"].rating_ka == 0.32
    assert len([*study.grid.working(Line)]) == 12
    assert (study.faults()["ikss_ka"] > 0).sum() == 15
