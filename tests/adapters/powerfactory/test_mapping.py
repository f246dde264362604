"""Each class's mapping. The expected values are worked by hand."""

import math

import pytest
from pytest import approx  # noqa: PT013

from eocs_plugin import InputError, Study
from eocs_plugin.grid import Line, Machine, Motor
from tests.adapters.powerfactory.models import OVERHEAD, chain, everything, read


@pytest.fixture
def load(tmp_path):
    return lambda model, **options: read(model.save(tmp_path), **options)


@pytest.fixture
def element(load):
    return lambda model, id_: load(model)[0].element[id_]


def test_the_chain_has_the_currents_of_iec_60909(tmp_path):
    currents = Study(chain().save(tmp_path), method="iec60909").faults()["ikss_ka"]
    assert list(currents) == approx([5.249, 4.015, 3.249], abs=5e-4)


def test_line(element):
    model = chain()
    model["AB"]["fline"], model["AB type"]["cline0"] = 0.5, 0.01
    line = element(model, "AB")
    assert (line.buses, line.length_km, line.end_temperature_celsius) == (("A", "B"), 10, 80)
    assert (line.z_ohm, line.z0_ohm, line.rating_ka) == approx((1 + 4j, 3 + 12j, 0.3))
    assert line.b0_siemens == approx(31.4159e-6)


@pytest.mark.parametrize("placeholder", [0, 999999, 1e8])
def test_a_placeholder_is_no_zero_sequence_impedance(element, placeholder):
    model = chain()
    model["AB type"].update(rline0=placeholder, xline0=placeholder)
    assert element(model, "AB").z0_ohm is None


def test_sections_add_up_and_win_over_the_lines_own_type(load):
    model = chain()
    cable = "TypLne", OVERHEAD | {"rline": 0.2, "xline": 0.1, "sline": 0.3}
    model.add("ElmLnesec", "S1", folder="AB", dline=2, kind=cable)
    model.add("ElmLnesec", "S2", folder="AB", dline=5, typ_id="AB type")
    grid, notes = load(model)
    line = grid.element["AB"]
    assert (line.z_ohm, line.length_km, line.rating_ka) == approx((0.9 + 2.2j, 7, 0.3))
    assert "warning: the line's sections do not add up" in notes


def test_each_circuit_on_a_tower_has_its_own_impedance(load):
    grid, notes = load(everything())
    assert grid.element["AC1"].z_ohm == approx(0.5 + 3j)
    assert (grid.element["AC2"].z_ohm, grid.element["AC2"].z0_ohm) == approx((0.6 + 3.5j, 2 + 11j))
    [coupling] = grid.couplings
    assert (coupling.lines, coupling.z0m_ohm) == (("AC1", "AC2"), approx(0.1 + 0.1j))
    assert "AC1" not in "".join(line for line in notes.splitlines() if line.startswith("warning"))


def test_resulting_values_serve_where_the_type_is_a_geometry(element):
    model = chain()
    model.line("AC", "A", "C", kind=("TypGeo", {}), R1=1, X1=3, R0=2, X0=9, nlnum=2)
    line = element(model, "AC_2")
    assert (line.z_ohm, line.z0_ohm) == (2 + 6j, 4 + 18j)


def test_parallel_circuits_and_machines_are_elements_of_their_own(load):
    model = everything()
    model["T2"]["ntnum"] = 2
    model.line("MN_2", "M", "N")
    grid, _ = load(model)
    ohms = {line.id: line.z_ohm for line in grid.every(Line) if line.id.startswith("MN")}
    assert ohms == approx({"MN": 0.3 + 1.2j, "MN_3": 0.3 + 1.2j, "MN_2": 1 + 4j})
    assert [(m.id, m.sn_mva, m.p_mw) for m in grid.every(Machine)] == [
        ("G", 30, 20),
        ("G_2", 30, 20),
    ]
    assert grid.element["T2_2"].z_ohm == grid.element["T2"].z_ohm


def test_two_winding_transformer(element):
    model = everything()
    model["T2"].update(re0tr_h=2, xe0tr_h=22)
    model["T2 type"].update(nt2ag=5, oltc=1, zx0hl_h=0.9, ur0tr=6)
    transformer, base_ohm = element(model, "T2"), 115**2 / 40
    high, low = transformer.windings
    assert transformer.z_ohm == approx(((0.05 + 0.12j) * base_ohm,))
    assert transformer.z0_ohm == approx(((0.06 + 0.08j) * base_ohm,))
    assert transformer.z0_magnetising_ohm == approx(10j * base_ohm)
    assert (high.bus, high.vn_kv, high.connection, high.earthing_ohm) == ("B", 115, "YN", 2 + 22j)
    assert (low.bus, low.vn_kv, low.connection, low.clock) == ("Süd/M", 21, "D", 5)
    assert (transformer.on_load_tap_changer, transformer.z0_first_share) == (True, 0.9)
    model["T2"]["cgnd_h"] = 1
    assert element(model, "T2").windings[0].connection == "Y"


def test_the_uk0_that_a_new_type_starts_with_is_a_placeholder(element):
    model = everything()
    model["T2 type"].update(uk0tr=3, ur0tr=0)
    assert element(model, "T2").z0_ohm is None


def test_three_winding_pairs_are_on_their_smaller_rating(element):
    transformer = element(everything(), "T3")
    assert transformer.z_ohm == approx((7.5 + 10j, 25j, 40j))
    assert transformer.z0_ohm == approx((10j, 20j, 30j))
    assert [(w.connection, w.clock) for w in transformer.windings] == [
        ("YN", 0),
        ("YN", 0),
        ("D", 5),
    ]


@pytest.mark.parametrize("how", ["open", "dead", "loose"])
def test_three_windings_work_on_two(tmp_path, how):
    model = everything()
    if how == "open":
        model.open("T3@L")
    elif how == "dead":
        model["L"]["outserv"] = 1
    else:
        del model.objects["T3@L"]
    study = Study(model.save(tmp_path))
    assert study.grid.element["T3"].buses == ("C", "Süd/N")
    assert study.faults("Süd/N").loc["T3@C", "i_from_ka"] > 0


def test_series_elements(load):
    found = load(everything())[0].element
    assert found["X"].z_ohm == approx(1.2 + 1.6j)
    assert found["Cs"].z_ohm == -30j
    assert found["Z"].z_ohm == approx(1.21 + 60.5j)
    assert not found["K"].in_service


def test_external_grid(element):
    model = chain()
    model["Q"].update(x0tx1=3, r0tx0=0.2, cmax=1.1, ikssmin=2, rntxnmin=0.15, x0tx1min=4)
    feeder = element(model, "Q")
    high, low = feeder.maximum, feeder.minimum
    assert (high.sk_mva, high.r_to_x, high.x0_to_x, high.r0_to_x0) == (1000, 0.1, 3, 0.2)
    assert (low.sk_mva, low.r_to_x, low.x0_to_x) == approx((381.051, 0.15, 4), rel=1e-5)
    model["Q"].update(rntxn=0, r0tx0=0, Xe=13.31)  # as large as X1
    assert element(model, "Q").maximum.x0_to_x == approx(6)
    model["Q"].update(cgnd=1)
    assert element(model, "Q").maximum.x0_to_x == 1e6


def test_voltage_source(element):
    level = element(everything(), "W").maximum
    assert (level.sk_mva, level.r_to_x, level.x0_to_x) == approx((150.826, 0.075, 2), rel=1e-5)


def test_synchronous_machine(element):
    model = everything()
    machine = element(model, "G")
    assert (machine.vn_kv, machine.xdss_pu, machine.r_pu) == (21, 0.15, 0.002)
    assert (machine.unit_transformer, machine.earthing_ohm) == ("T2", None)
    model["G type"].update(nslty=2, x2sy=0.17, r2sy=0.01, x0sy=0.08)
    model["G"].update(cgnd=0, resy=10, xesy=0)
    machine = element(model, "G")
    assert (machine.z2_pu, machine.z0_pu, machine.earthing_ohm) == (0.01 + 0.17j, 0.08j, 10)
    model["G"].update(cgnd=1)
    assert element(model, "G").earthing_ohm == 1e6


def test_motors_and_converters(load):
    found = load(everything())[0].element
    fan, wind, roof = found["Fan"], found["Wind"], found["Roof"]
    assert (fan.sn_mva, fan.locked_rotor_current_pu, fan.r_to_x) == approx((1, 6, 0.15))
    assert (wind.sn_mva, wind.p_mw, wind.i_limit_pu) == (5, 4, 1.3)
    assert (roof.sn_mva, roof.p_mw, roof.i_limit_pu) == (0.5, 0.4, None)


def test_short_circuit_models_of_a_static_generator(element):
    model, rated_ka = everything(), 5 / (math.sqrt(3) * 20)
    model["Wind"].update(iShcModel=3, Ikss3PF=1.1 * rated_ka, Skss=20, kWD=1.7, iWDmax=1)
    assert element(model, "Wind").i_limit_pu == approx(1.1)
    model["Wind"]["iShcModel"] = 0
    assert isinstance(unit := element(model, "Wind"), Motor)
    assert unit.locked_rotor_current_pu == 4
    model["Wind"]["iShcModel"] = 2
    z_ohm = 20**2 / 5 / element(model, "Wind").locked_rotor_current_pu
    assert z_ohm == approx(math.sqrt(2) * 1.7 * 20 / math.sqrt(3))
    model["Wind"]["iNoShcContr"] = 1
    assert not element(model, "Wind").in_service


def test_a_line_that_is_open_at_one_end_or_out_of_service_is_out(load):
    model = chain()
    model.open("AB@B")
    model["BC"]["outserv"] = 1
    assert [line.in_service for line in load(model)[0].every(Line)] == [False, False]


def test_every_unknown_impedance_is_refused_at_once(load):
    model = everything()
    model["AB"]["typ_id"] = "##NAYY"
    model["T2"]["typ_id"] = None
    model["T3 type"]["uktr3_m"] = 0
    model["mast"]["X_c1:1:1"] = None
    with pytest.raises(InputError) as refusal:
        load(model)
    places = [problem.place for problem in refusal.value.problems]
    assert places == ["ElmLne 'AB'", "ElmLne 'AC2'", "ElmTr2 'T2'", "ElmTr3 'T3'", None]
    assert "its type ##NAYY is not in the file" in str(refusal.value)
    grid, notes = load(model, leave_out_incomplete=True)
    assert not {"AB", "AC2", "T2", "T3"} & grid.element.keys()
    assert "warning: an incomplete ElmTr2 is left out, since it has no type (typ_id): T2" in notes


def test_an_incomplete_line_that_is_out_of_service_stops_nothing(load):
    model = chain()
    model.line("spare", "A", "C", kind=None, outserv=1)
    assert "left out: incomplete elements that are out of service: spare" in load(model)[1]


def test_what_may_carry_fault_current_is_never_left_out_quietly(load):
    model = everything()
    model.bus("DC", 320, systype=1)
    model.add("ElmVsc", "Link", "A", "DC")
    model.add("ElmNec", "Earthing", "M")
    model.line("Stub", "A")
    model.line("Single", "A", "B", kind=("TypLne", OVERHEAD | {"nlnph": 1}))
    model.add("StaCubic", "orphan", folder="C", obj_id="4711", obj_bus=0)
    model["Roof"]["phtech"] = 3
    grid, notes = load(model)
    warned = {line.rpartition(": ")[2] for line in notes.splitlines() if line.startswith("warning")}
    assert warned == {"Link", "Earthing", "Stub", "Single", "C", "Roof"}
    assert "DC" not in grid.bus
    assert "left out: the class ElmLod: Town" in notes


def test_a_rated_voltage_that_does_not_suit_its_terminal_is_a_warning(tmp_path):
    model = everything()
    model["G type"]["ugn"] = 2
    notes = Study(model.save(tmp_path)).inspect().notes
    [ids] = notes["ids"][notes["text"].str.startswith("a rated voltage of 2 kV")]
    assert ids == ("G", "G_2")


def test_ids_are_names_made_unique_by_their_place(load):
    model = chain()
    model.add("ElmNet", "East", folder=None)
    model.add("ElmSubstat", "Mill")
    model.bus("1", loc_name="BB", folder="Mill")
    model.bus("2", loc_name="C", folder="East")
    model.add("ElmCoup", "3", "A", "1", loc_name="AB", on_off=1)
    grid, _ = load(model)
    assert set(grid.bus) == {"A", "B", "Grid/C", "East/C", "Mill/BB"}
    assert set(grid.element) == {"AB.ElmLne", "AB.ElmCoup", "BC", "Q"}
    model.objects = dict(reversed(model.objects.items()))
    assert load(model)[0].element == grid.element


def test_positions_come_from_the_map_or_the_fullest_diagram(load):
    model = everything()
    assert load(model)[0].bus["Süd/M"].position == (9, 48)
    for x, bus in enumerate("ABC"):
        model.add("IntGrf", f"symbol {bus}", pDataObj=bus, rCenterX=x, rCenterY=7)
    grid, _ = load(model)
    assert (grid.bus["C"].position, grid.bus["Süd/M"].position) == ((2, 7), None)
