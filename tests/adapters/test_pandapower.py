import json
import re
import sys
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from eocs_adapters.pandapower import Pandapower
from eocs_plugin.errors import InputError
from eocs_plugin.grid import FaultLevel, GridSource, Line, Machine, Motor, Renewable, Switch
from tests.adapters.samples import LINE, TRAFO, TRAFO3W, as_json, chain, noted, read, unit

FIRST = LINE | {"from_bus": 0, "to_bus": 1}


@pytest.fixture
def load_text(tmp_path):
    def load_text(text):
        (path := tmp_path / "net.json").write_text(text, encoding="utf-8")
        return read(Pandapower(), paths=(path,))

    return load_text


@pytest.fixture
def load(load_text):
    return lambda **tables: load_text(as_json(chain(**tables)))


def switch(et, bus, element, closed=False, **cells):
    return {"et": et, "bus": bus, "element": element, "closed": closed, **cells}


def test_what_the_file_does_not_say_is_none(load):
    element = load(gen=[unit()], sgen=[unit()])[0].element
    assert element["line0"] == Line(
        id="line0", from_bus="0", to_bus="1", z_ohm=1 + 4j, length_km=10
    )
    assert element["ext_grid0"].maximum == FaultLevel(sk_mva=1000, r_to_x=0.1)
    assert element["ext_grid0"].minimum is None
    assert element["gen0"] == Machine(id="gen0", bus="3")
    assert element["sgen0"] == Renewable(id="sgen0", bus="3")


def test_ids_are_indices_and_parallel_circuits_are_separate(load):
    grid, _ = load(
        bus={i: {"vn_kv": 110, "in_service": True} for i in (40, 0, 3)},
        line={7: LINE | {"from_bus": 40, "to_bus": 0, "parallel": 2}},
        trafo={2: TRAFO | {"parallel": 2}},
    )
    assert list(grid.bus) == ["0", "3", "40"]
    assert list(grid.element) == ["line7", "line7_2", "trafo2", "trafo2_2", "ext_grid0"]
    assert [(line.buses, line.z_ohm) for line in grid.every(Line)] == [(("40", "0"), 1 + 4j)] * 2


def test_line_data(load):
    more = {"r0_ohm_per_km": 0.3, "x0_ohm_per_km": 1.2, "c0_nf_per_km": 100}
    more |= {"max_i_ka": 0.5, "df": 0.8, "endtemp_degree": 80}
    line = load(line=[FIRST | more])[0].element["line0"]
    assert (line.z0_ohm, line.b0_siemens) == approx((3 + 12j, 3.141593e-4))
    assert (line.rating_ka, line.end_temperature_celsius) == (0.4, 80)


def test_switches(load):
    switches = [switch("l", 2, 1), switch("l", 0, 0, True), switch("t", 3, 0), switch("t3", 4, 0)]
    switches += [switch("b", 0, 1, True), switch("b", 0, 2), switch("b", 1, 2, True, z_ohm=5**0.5)]
    grid, _ = load(switch=switches, trafo=[TRAFO], trafo3w=[TRAFO3W])
    assert [e.id for e in grid.elements if not e.in_service] == ["line1", "switch5"]
    assert grid.element["trafo0"].buses == ("0",)
    assert grid.element["trafo3w0"].buses == ("0", "3")
    assert grid.element["switch4"] == Switch(id="switch4", from_bus="0", to_bus="1")
    assert grid.element["switch6"].z_ohm == approx(2 + 1j)


def test_a_dead_tertiary_bus_leaves_the_other_windings_working(load):
    buses = chain()["bus"]
    buses[4]["in_service"] = False
    transformer = load(bus=buses, trafo3w=[TRAFO3W])[0].element["trafo3w0"]
    assert (transformer.in_service, transformer.buses) == (True, ("0", "3"))


def test_a_transformer_is_on_its_rated_voltage(load):
    more = {"vector_group": "Dyn", "shift_degree": 150, "xn_ohm": 8, "pt_percent": 5}
    more |= {"vk0_percent": 5, "vkr0_percent": 3, "si0_hv_partial": 0.9, "mag0_percent": 100}
    transformer = load(trafo=[TRAFO | more])[0].element["trafo0"]
    # 120 kV squared over 40 MVA is 360 ohms.
    assert transformer.z_ohm == approx((18 + 43.2j,))
    assert transformer.z0_ohm == approx((10.8 + 14.4j,))
    assert [(w.vn_kv, w.connection, w.clock, w.earthing_ohm) for w in transformer.windings] == [
        (120, "D", 0, 0),
        (21, "YN", 5, 8j),
    ]
    assert (transformer.z0_first_share, transformer.off_load_tap_percent) == (0.9, 5)
    assert transformer.z0_magnetising_ohm is None


@pytest.mark.parametrize(("version", "mag0"), [("3.3.0", 10), ("3.4.0", 1000)])
def test_mag0_is_a_ratio_before_version_3_4(load, version, mag0):
    more = {"vector_group": "YNyn0", "vk0_percent": 5, "vkr0_percent": 3, "mag0_percent": mag0}
    grid, _ = load(trafo=[TRAFO | more], version=version)
    assert grid.element["trafo0"].z0_magnetising_ohm == approx(180j)


def test_three_windings_are_each_pair_on_its_smaller_rating(load):
    transformer = load(trafo3w=[TRAFO3W | {"vector_group": "YNyn0d11"}])[0].element["trafo3w0"]
    assert transformer.z_ohm == approx((20j, 30j, 40j))
    assert [(w.connection, w.clock) for w in transformer.windings] == [
        ("YN", 0),
        ("YN", 0),
        ("D", 11),
    ]


def test_an_impedance(load):
    row = {"from_bus": 3, "to_bus": 4, "sn_mva": 100, "in_service": True}
    grid, report = load(impedance=[row | {"rft_pu": 0, "xft_pu": 0.5, "rtf_pu": 0, "xtf_pu": 0.6}])
    assert grid.element["impedance0"].z_ohm == approx(2j)
    assert noted(report, "warning", "asymmetric") == ("impedance0",)


def test_unlike_machines_on_one_bus_keep_their_own_data(load):
    first = unit(sn_mva=50, vn_kv=10, xdss_pu=0.14, rdss_ohm=0.02, cos_phi=0.8, pg_percent=5)
    second = unit(sn_mva=100, xdss_pu=0.2, r2_ohm=0, x2_ohm=1, p_mw=60, scaling=0.5)
    grid, _ = load(trafo={6: TRAFO}, gen=[first | {"power_station_trafo": 6.0}, second])
    a, b = grid.every(Machine)
    assert (a.xdss_pu, a.r_pu, a.power_factor, a.voltage_range_percent) == (0.14, 0.01, 0.8, 5)
    assert (a.unit_transformer, b.unit_transformer) == ("trafo6", None)
    assert (b.xdss_pu, b.r_pu, b.z2_pu, b.p_mw) == (0.2, None, 0.25j, 30)


def test_a_slack_without_a_fault_level_is_a_machine(load):
    grid, _ = load(ext_grid=[unit(max_p_mw=646, max_q_mvar=1e9)])
    assert grid.element["ext_grid0"] == Machine(id="ext_grid0", bus="3", p_max_mw=646)


def test_converters_and_asynchronous_machines(load):
    grid, report = load(
        sgen=[
            unit(sn_mva=100, p_mw=70, k=1.2),
            unit(sn_mva=3, generator_type="async", lrc_pu=5, rx=0.1),
            unit(sn_mva=4, generator_type="async_doubly_fed", kappa=1.7, max_ik_ka=0.388),
            unit(sn_mva=1, current_source=False),
        ],
        storage=[unit(sn_mva=2, p_mw=-1)],
        motor=[unit(pn_mech_mw=3.6, cos_phi_n=0.8, efficiency_n_percent=90, lrc_pu=5)],
    )
    assert [(r.sn_mva, r.p_mw, r.i_limit_pu) for r in grid.every(Renewable)] == [
        (100, 70, 1.2),
        (2, 1, None),
    ]
    z_ohm = [20**2 / (m.sn_mva * m.locked_rotor_current_pu) for m in grid.every(Motor)]
    assert z_ohm == approx([26.6667, 71.5487, 16], rel=1e-5)
    assert noted(report, "warning", "neither") == ("sgen3",)


def test_whatever_is_not_modelled_is_listed(load):
    feeding = ("ward", "xward", "dcline", "tcsc", "asymmetric_sgen", "flywheel")
    _, report = load(load=[unit()], **{t: [unit(), unit(in_service=False)] for t in feeding})
    assert noted(report, "left out", "table load") == ("load0",)
    for table in feeding:
        assert noted(report, "warning", f"table {table} ") == (f"{table}0",)
        assert noted(report, "left out", f"table {table}") == (f"{table}1",)


def test_positions(load):
    buses = chain()["bus"]
    buses[0]["geo"], buses[1]["geo"] = '{"coordinates": [1, 2], "type": "Point"}', "nowhere"
    grid, _ = load(bus=buses, bus_geodata={2: {"x": 3, "y": 4}})
    assert [bus.position for bus in grid.buses] == [(1, 2), None, (3, 4), None, None]


def test_the_oldest_layout_with_its_kilowatts(load_text):
    bus = {"vn_kv": {"5": 20}, "in_service": {"5": True}}
    gen = unit(5, p_kw=-800, sn_kva=1000, min_p_kw=-900, max_p_kw=0, xdss=0.2)
    grid, _ = load_text(json.dumps({"bus": bus, "gen": {k: {"0": v} for k, v in gen.items()}}))
    assert grid.elements == (
        Machine(id="gen0", bus="5", p_mw=0.8, sn_mva=1, p_max_mw=0.9, xdss_pu=0.2),
    )


def test_a_module_that_the_file_names_is_not_imported(load_text):
    grid, _ = load_text(as_json(chain()).replace("pandas.core.frame", "tabnanny"))
    assert len(grid.buses) == 5
    assert "tabnanny" not in sys.modules


def test_a_live_net_is_read_like_its_file_and_left_alone(load):
    tables = {"trafo": [TRAFO], "gen": [unit(sn_mva=5), unit(xdss_pu=0.2)]}
    net = {k: pd.DataFrame(v) if isinstance(v, list) else v for k, v in chain(**tables).items()}
    net["gen"] = net["gen"].convert_dtypes()
    before = {name: pd.DataFrame(table, copy=True) for name, table in net.items() if name != "f_hz"}
    assert Pandapower.recognises(GridSource(live=net))
    assert read(Pandapower(), live=net)[0] == replace(load(**tables)[0], name="")
    assert all(net[name].equals(table) for name, table in before.items())


def test_all_problems_come_at_once(load):
    with pytest.raises(InputError) as caught:
        load(
            line=[FIRST | {"to_bus": 9, "length_km": None}, FIRST | {"x_ohm_per_km": "0,4"}],
            trafo=[TRAFO | {"vkr_percent": 14, "parallel": 0}],
            switch=[switch("l", 2, 1), switch("t", 0, 5)],
        )
    assert {f"{problem.place}: {problem.cause}" for problem in caught.value.problems} == {
        "line 0: to_bus is 9, but there is no such bus",
        "line 0: length_km is missing",
        "line 1: x_ohm_per_km is '0,4', and must be a number",
        "trafo 0: vkr_percent is 14, above vk_percent of 13",
        "trafo 0: parallel is 0, and must be from 1 to 100",
        "switch 0: bus 2 is no end of line1",
        "switch 1: element is 5, but there is no such trafo",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "net.json: the file is empty"),
        (as_json(chain())[:200], "net.json, line 7: the JSON ends too early"),
        ('{\n"bus" 1}', "net.json, line 2: bad JSON"),
        ("[1, 2]", "holds no pandapower net"),
        ("[" * 100_000, "nested too deeply"),
        ('{"bus": 3}', "table bus: this is not a table"),
        (as_json(chain(bus=[])), "the net has no buses"),
        (as_json(chain()).replace("[0, 1]", "[0, 0]"), "table line: an index is used twice"),
    ],
    ids=range(8),
)
def test_bad_files(load_text, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_text(text)


def test_every_public_net_has_its_files_counts(shared):
    paths = sorted(shared.glob("grids/pandapower/*.json"))
    assert len(paths) >= 11
    for path in paths:
        grid, _ = read(Pandapower(), paths=(path,))
        net = json.loads(path.read_text("utf-8"))["_object"]
        net = json.loads(net) if isinstance(net, str) else net
        assert len(grid.buses) == len(json.loads(net["bus"]["_object"])["index"])
        for table in {"line", "trafo", "trafo3w", "ext_grid", "gen", "sgen", "motor"} & set(net):
            expected = {f"{table}{i}" for i in json.loads(net[table]["_object"])["index"]}
            assert expected <= set(grid.element), path
            assert table == "trafo" or expected == {
                key for key in grid.element if re.fullmatch(rf"{table}\d+", key)
            }


@pytest.mark.parametrize("version", ["1.6.1", "2.0.1", "2.14.11"])
def test_one_net_saved_by_four_versions(shared, version):
    old, new = (
        read(Pandapower(), paths=(shared / f"grids/pandapower/old_{v}.json",))[0]
        for v in (version, "3.1.2")
    )
    assert (old.buses, old.elements) == (new.buses, new.elements)


def test_the_unit_transformer_of_iec_60909_4(shared):
    grid, _ = read(Pandapower(), paths=(shared / "grids/pandapower/iec60909_4_testnet.json",))
    transformer = grid.element[grid.element["gen0"].unit_transformer]
    # 16 % and 0.5 % of 115 kV squared over 150 MVA.
    assert transformer.z_ohm == approx((0.440833 + 14.099777j,))
    assert transformer.on_load_tap_changer
    assert [winding.earthing_ohm for winding in transformer.windings] == [22j, 0]
