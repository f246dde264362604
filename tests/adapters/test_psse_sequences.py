"""Sequence files: against pandapower, by hand, and the public pairs."""

import pytest

from eocs_adapters.psse import Psse
from eocs_plugin import InputError, Study
from eocs_plugin.grid import Earthing
from tests.adapters.samples import noted, read

RAW = (
    """0, 100.0, 33, 0, 0, 50.0
A machine, two 110 kV circuits and a 20 kV feeder

1,'G', 10.0, 3
2,'A', 110.0, 1
3,'B', 110.0, 1
4,'C', 20.0, 1
5,'D', 20.0, 1
0 / END OF BUS DATA, BEGIN LOAD DATA
3,'1',1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
3,'R',1,0,-50
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1', 80, 0, 50, -50, 1.0, 0, 125, 0, 0.3, 0, 0, 1, 1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
2,3,'1', 0.02, 0.1
3,2,'2', 0.02, 0.1
4,5,'1', 0.25, 0.5
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
2,1,0,'1',1,2,1,0,0,2,'',1
0, 0.12, 150
1.0
1.0
3,4,0,'1',1,2,1,0,0,2,'',1
0, 0.10, 40
1.0
1.0
"""
    + "0\n" * 11
    + "3,1,0,1,1.05,0.95,0,100,'',-25, 2,-10, 2,-5\n0\nQ\n"
)
SECTIONS = {
    "generator": "1,'1', 0.005, 0.2, 0.3, 1.5, 0.005, 0.2, 0, 0, 1, 0, 0",
    "load": "",
    "branch": "2,3,'1', 0.06, 0.3\n3,2,'2', 0.06, 0.3\n4,5,'1', 0.75, 1.5",
    "mutual": "",
    "transformer": "2,1,0,'1',2,1,2, 0,0, 0,0.11\n3,4,0,'1',1,3,13, 0,0, 0,0.225, 0,6",
    "switched": "",
    "fixed": "",
    "induction": "",
}


def seq(first="0, 33 / ZERO SEQUENCE DATA", **changes):
    sections = (SECTIONS | changes).values()
    return "\n".join([first, *(f"{records}\n0 / END OF DATA" for records in sections), "Q\n"])


@pytest.fixture
def pair(tmp_path):
    def save(text, name="case.seq"):
        (tmp_path / "case.raw").write_text(RAW)
        (tmp_path / name).write_text(text)
        return tmp_path / "case.raw", tmp_path / name

    return save


@pytest.fixture
def load(pair):
    return lambda **changes: read(Psse(), paths=pair(seq(**changes)))


@pytest.mark.parametrize("fault", ["3ph", "2ph", "1ph"])
def test_the_currents_are_those_of_the_same_grid_in_pandapower(pair, fault):
    pp = pytest.importorskip("pandapower")
    from pandapower.shortcircuit import calc_sc

    net = pp.create_empty_network()
    g, a, b, c, d = (pp.create_bus(net, kv) for kv in (10, 110, 110, 20, 20))
    machine = {"vn_kv": 10, "sn_mva": 125, "xdss_pu": 0.2, "rdss_ohm": 0.004, "cos_phi": 0.85}
    pp.create_gen(net, g, 80, slack=True, **machine)
    for *ends, r, x in (a, b, 2.42, 12.1), (b, a, 2.42, 12.1), (c, d, 1, 2):
        zero = {"r0_ohm_per_km": 3 * r, "x0_ohm_per_km": 3 * x, "c0_nf_per_km": 0}
        pp.create_line_from_parameters(net, *ends, 1, r, x, 0, 1, **zero)
    for *rated, vk, vk0, group, xn in (
        (a, g, 150, 110, 10, 12, 11, "YNd", 0),
        (b, c, 40, 110, 20, 10, 9, "Dyn", 6),
    ):
        zero = {"vk0_percent": vk0, "vkr0_percent": 0, "mag0_percent": 1e8, "mag0_rx": 0}
        zero |= {"si0_hv_partial": 0.5, "vector_group": group, "xn_ohm": xn}
        pp.create_transformer_from_parameters(net, *rated, 0, vk, 0, 0, **zero)
    calc_sc(net, fault=fault)
    study = Study({"grid": list(pair(seq())), "solver": "iec60909"})
    found_ka = study.faults(fault_type=fault)["ikss_ka"]
    assert list(found_ka)[1:] == pytest.approx(list(net.res_bus_sc.ikss_ka)[1:], rel=1e-4)


def test_the_other_file_of_a_pair_is_found_beside_it(pair):
    case, sequences = pair(seq(), "CASE.SEQ")
    grids = [read(Psse(), paths=paths)[0] for paths in [(case,), (sequences,), (sequences, case)]]
    assert grids[0] == grids[1] == grids[2]
    assert grids[0].element["L2-3"].z0_ohm == pytest.approx(7.26 + 36.3j)


def test_a_sequence_file_alone_is_refused(pair):
    with pytest.raises(
        InputError, match=r"other.seq: a sequence file holds no grid; name its case"
    ):
        Study(pair(seq(), "other.seq")[1]).faults()


def test_a_bad_file_is_refused_if_named_and_else_left_out(pair):
    case, sequences = pair(seq(branch="2,3,'1', x, 0.3", fixed="3,'R', 0, ?"))
    with pytest.raises(InputError, match=r"(?s)case.seq, line 6.*RLINZ is 'x'.*BSZERO is '\?'"):
        read(Psse(), paths=(case, sequences))
    grid, report = read(Psse(), paths=(case,))
    assert grid.element["G1"].xdss_pu == 0.3
    assert not noted(report, "warning", "the sequence file beside the case is left out")


@pytest.mark.parametrize(
    ("first", "words"), [("0", "states no version"), ("0, 30", "version '30'")]
)
def test_an_old_layout_is_refused(load, first, words):
    with pytest.raises(InputError, match=words):
        load(first=first)


@pytest.mark.parametrize(("earthing", "ohm"), [("1, 5, 0", 4), ("2, 5, 0", 5)])
def test_a_machine(load, earthing, ohm):
    record = f"1,'1', 0.005, 0.2, 0.3, 1.5, 0.01, 0.22, 0.002, 0.08, {earthing}"
    machine = load(generator=record)[0].element["G1"]
    assert (machine.xdss_pu, machine.z2_pu, machine.z0_pu) == (0.2, 0.01 + 0.22j, 0.002 + 0.08j)
    assert machine.earthing_ohm == pytest.approx(ohm)


def test_shunts_and_earthed_loads(load):
    grid, _ = load(load="3,'1', 0, 0, 1, 0, 10", fixed="3,'R', 0, -50", switched="3, -8, -4")
    found_ohm = [each.z0_ohm for each in grid.working(Earthing)]
    assert found_ohm == pytest.approx([1210j, 242j, 110**2 / (2 * 8 + 4) * 1j])


def test_a_coupling_counts_from_the_buses_that_its_record_names(load):
    [coupling] = load(mutual="2,3,'1', 2,3,'2', 0.01, 0.1, 0, 0.5, 0, 0.4")[0].couplings
    assert (coupling.lines, coupling.z0m_ohm) == (("L2-3", "L3-2"), pytest.approx(-1.21 - 12.1j))
    assert coupling.parts == ((0, 0.5), (0.6, 1))


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ("2,1,0,'1',1,1,6, 0,0, 0,0.1", "CC = 6 with 2 windings"),
        ("2,1,0,'1',1,1,21, 0,0, 0,0.1", "CC = 21 with 2 windings"),
        ("1,2,0,'1',1,1,2, 0,0, 0,0.1", "another order"),
        ("2,1,0,'1',1,1,1, 0,0, 0,0.1, 0,0, 0,0, 0,0.2", "common neutral"),
    ],
)
def test_what_cannot_be_confirmed_is_refused_by_name(pair, caplog, record, words):
    study = Study({"grid": list(pair(seq(transformer=record)))})
    with pytest.raises(InputError, match=r"2 transformers \(T2-1, T3-4\)"):
        study.faults(fault_type="1ph")
    study.faults()
    assert words in caplog.text


@pytest.mark.parametrize(
    "codes",
    ["1,1,2, 0,0,0,0.1, 0,0,0,0.2, 0,0,0,0.3", "2,1,113, 0,0,0,0.15, 0,0,0,0.25, 0,0,0,0.2"],
)
def test_three_windings_as_a_star_or_in_pairs(tmp_path, codes):
    three = "3,4,1,'1',1,1,1,0,0,2,'',1\n0,0.1,50, 0,0.1,50, 0,0.1,50\n1.0\n1.0\n1.0\n"
    (case := tmp_path / "case.raw").write_text(RAW.replace("3,4,0,'1'", f"{three}3,4,0,'1'"))
    (tmp_path / "case.seq").write_text(seq(transformer=f"3,4,1,'1',{codes}"))
    transformer = read(Psse(), paths=(case,))[0].element["T3-4-1"]
    assert [winding.connection for winding in transformer.windings] == ["YN", "YN", "D"]
    assert transformer.z0_ohm == pytest.approx([36.3j, 60.5j, 48.4j])


@pytest.mark.parametrize(
    "more",
    [
        {"first": "0, 34\n0", "source": "1,'1', 0, 0.3, 0.4, 0.03, 0.9, 1.2"},
        {
            "first": "0, 35\nSCMODEL, SCNRML=1\n0",
            "table": "'T', 1, 0, 0.3, 0.4\n1, 0.9, 1.2",
            "unit": "1,'1',1,'T'",
        },
    ],
)
def test_a_non_conventional_source_gives_its_largest_current(load, more):
    unit = load(**more)[0].element["G1"]
    assert (unit.kind, unit.sn_mva, unit.i_limit_pu) == ("renewable", 125, 1.5)
    assert unit.characteristic.current_pu(0.5) == 0.9 - 1.2j


def test_a_record_that_fits_nothing_is_a_warning(load):
    assert noted(load(branch="2,3,'9', 0, 0.3")[1], "warning", "fit nothing") == ("line 6",)


def public(shared, name):
    files = [shared / f"faults/public/{name}.{suffix}" for suffix in ("raw", "seq")]
    return Study({"grid": files, "search": {"k": 1}, "settings": {"earth1": True}})


@pytest.mark.parametrize(("name", "couplings"), [("ieee9", 2), ("savnw", 6)])
def test_public_pairs_give_earth_settings(shared, name, couplings):
    result = public(shared, name).run()
    assert len(result.grid.couplings) == couplings
    assert (result.settings["earth1_ka"] > 0).all()


def test_the_public_sample_names_what_it_lacks(shared):
    lines, transformers = (
        "L205-212, L3003-3005, L3003-3005_2",
        "T204-205, T205-206, T3001-3002-3011",
    )
    with pytest.raises(InputError, match=f"(?s){lines}.*{transformers}, T3005-3004"):
        public(shared, "sample").run()
