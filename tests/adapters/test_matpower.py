import re

import pytest

from eocs_adapters.matpower import Matpower
from eocs_plugin.errors import InputError
from eocs_plugin.grid import Line, Machine, Renewable, Transformer
from tests.adapters.samples import CASE, noted, read

NEXT_LINE = CASE.count("\n") + 1


@pytest.fixture
def load(tmp_path):
    def load(text=CASE, **options):
        (path := tmp_path / "case.m").write_text(text, encoding="utf-8")
        return read(Matpower(**options), paths=(path,))

    return load


def test_ids_are_bus_numbers_in_file_order(load):
    grid, _ = load()
    assert [(bus.id, bus.name, bus.in_service) for bus in grid.buses] == [
        ("30", "Werk", True),
        ("7", "Süd; 50% [a]", True),
        ("12", "King's", True),
        ("5", "Spare", False),
    ]
    assert list(grid.element) == ["L7-12", "L7-12_2", "T30-7", "T12-5", "T7-5", "G30", "G30_2"]
    assert [e.id for e in grid.elements if not e.in_service] == ["L7-12_2", "G30_2"]


def test_per_unit_becomes_ohms(load):
    element = load()[0].element
    assert element["L7-12"].z_ohm == pytest.approx(1.21 + 12.1j)
    assert element["L7-12"].rating_ka == pytest.approx(1.049728)
    assert element["L7-12_2"].z_ohm == pytest.approx(2.42 - 24.2j)
    assert element["L7-12_2"].rating_ka is None
    assert element["T30-7"].z_ohm == pytest.approx((0.4j,))
    assert element["T12-5"].z_ohm == pytest.approx((12.1j,))


def test_mbase_is_a_rating_unless_all_equal_the_base(load):
    grid, _ = load()
    assert grid.element["G30"] == Machine(id="G30", bus="30", p_mw=80, p_max_mw=90, q_max_mvar=50)
    assert grid.element["G30_2"].q_max_mvar is None
    grid, _ = load(CASE + "mpc.gen(2, 7) = 40;")
    assert [machine.sn_mva for machine in grid.every(Machine)] == [100, 40]


def test_a_missing_base_voltage_is_assumed_aloud(load):
    grid, report = load(CASE + "mpc.bus(2:4, 10) = 0;", base_kv=200)
    assert grid.element["L7-12"].z_ohm == pytest.approx(4 + 40j)
    assert noted(report, "warning", "200 kV, and their kA values rest on") == ("7", "12", "5")


def test_unit_types(load):
    grid, report = load(CASE + "mpc.gentype = {'PV'; 'WT'}; mpc.dcline = [7 12 1];")
    assert grid.element["G30"] == Renewable(id="G30", bus="30", p_mw=80)
    assert noted(report, "warning", "wind") == ("G30_2",)
    assert noted(report, "warning", "DC lines") == ()


def test_a_dispatchable_load_feeds_nothing(load):
    grid, report = load(CASE + "mpc.gen(1, [9 10]) = [0 -20];")
    assert not grid.element["G30"].in_service
    assert noted(report, "warning", "dispatchable") == ("G30",)


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace("mpc = ", "[baseMVA, bus, gen, branch] = ").replace("mpc.", ""),
        CASE.replace("mpc", "net"),
        CASE.partition("\n")[2],
        CASE.replace(";\n", "\n"),
        CASE.replace("0.01  0.1", "0.01 ... and ] more\n 0.1"),
        CASE.replace("0.01  0.1", "1/100, (3 - 2)*1e-1"),
        CASE.replace("0.9;", "0.9; % it's [odd"),
        re.sub(r"(?<=\d) +(?=[-\d])", ",", CASE),
        CASE + "%{\nmpc.baseMVA = 1;\n%}\n",
        CASE + "mpc.gencost = costs(3); disp('done')\nreturn\nmpc.baseMVA = 1;",
        CASE + "end\nfunction x = helper\nmpc.baseMVA = 1;",
    ],
    ids=range(11),
)
def test_other_spellings_give_the_same_grid(load, text):
    assert load(text)[0] == load()[0]


@pytest.mark.parametrize(
    ("statements", "x_pu"),
    [
        ("define_constants; mpc.branch(:, BR_X) = mpc.branch(:, BR_X) * 3;", 0.3),
        ("[~, ~, R, X] = idx_brch; mpc.branch(:, [R X]) = mpc.branch(:, [R, X]) ./ 4;", 0.025),
        ("mpc.branch(1, 4) = -2^2 + 2^-1 * 3 - 8 / 4 / 2;", -3.5),
        ("mpc.branch(1, 4) = 2^3^2;", 64),
        ("pf = 0.8; mpc.branch(1, 4) = sin(acos(pf));", 0.6),
        ("a = [1 -2 + 5, 4 - 1]; mpc.branch(1, 4) = a(1, 2) * a(1, 3);", 9),
        ("old = mpc.branch; old(1, 4) = 7;", 0.1),
    ],
)
def test_statements_after_the_tables_are_applied(load, statements, x_pu):
    assert load(CASE + statements)[0].element["L7-12"].z_ohm.imag == pytest.approx(x_pu * 121)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc)",
        "mpc(1).baseMVA = 10",
        "mpc.branch(:, 4) = rescale(mpc.branch(:, 4))",
        "mpc.branch(2, :) = []",
        "mpc.branch(9, 4) = 1",
        "mpc.branch(:, 4) = mpc.branch(:, 4) * mpc.branch(:, 4)",
        "mpc.branch = mpc.branch'",
        "mpc.baseMVA *= 2",
        "mpc.baseMVA = 1.0.0",
        "if heavy",
        "eval('mpc.baseMVA = 1')",
        "more_changes",
    ],
)
def test_any_other_statement_is_refused_by_name_and_line(load, statement):
    with pytest.raises(InputError, match=re.escape(f"case.m, line {NEXT_LINE}: ")) as caught:
        load(f"{CASE}{statement};")
    assert statement in str(caught.value)


def test_a_variable_that_is_not_understood_spoils_what_uses_it(load):
    with pytest.raises(InputError, match=f"'k' comes from line {NEXT_LINE}"):
        load(CASE + "k = 2; k = rand();\nmpc.baseMVA = k;")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "case.m: the file is empty"),
        ("x = 1;", "case.m: no baseMVA, bus, gen, branch found"),
        (CASE[: CASE.index("30  7")], "line 15: this '[' is never closed; is the file cut short?"),
        (CASE[: CASE.index("mpc.branch")], "no branch found"),
        (CASE.replace("0.02 -0.2", "0.02"), "line 17: cannot apply"),
        (CASE.replace("0.02", "0,02"), "write decimals with a point"),
        (CASE.replace("0.02", "O.02"), "line 17"),
        (CASE.replace("0.02", "NaN"), "line 17: branch row 2: BR_R is nan"),
        (CASE.replace("= 100", "= 0"), "baseMVA: must be one number above 0"),
        (CASE + "mpc.gen = [30 1];", "gen: the table has 2 columns, and needs at least 10"),
        (CASE + "mpc.baseMVA = " + "(" * 999 + "1" + ")" * 999, "nested too deeply"),
    ],
    ids=range(11),
)
def test_bad_files(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


def test_all_bad_references_come_at_once(load):
    with pytest.raises(InputError) as caught:
        load(CASE.replace("5  4", "7  4"))
    assert [(problem.line, problem.cause) for problem in caught.value.problems] == [
        (9, "bus 7 is listed twice"),
        (19, "there is no bus 5"),
        (20, "there is no bus 5"),
    ]


def test_every_public_case_has_its_files_counts(shared):
    paths = sorted(shared.glob("grids/matpower/*.m"))
    assert len(paths) >= 8
    for path in paths:
        grid, _ = read(Matpower(), paths=(path,))
        tables = re.findall(r"^mpc\.(\w+) = \[(.*?)^\];", path.read_text("latin-1"), re.S | re.M)
        rows = {name: len(re.findall(r"^\s*\d", body, re.M)) for name, body in tables}
        assert len(grid.bus) == rows["bus"]
        assert len([*grid.every(Line), *grid.every(Transformer)]) == rows["branch"]
        assert len(grid.element) == rows["branch"] + rows["gen"]


def test_case33bw_comes_out_in_the_ohms_that_it_lists(shared):
    grid, _ = read(Matpower(), paths=(shared / "grids/matpower/case33bw.m",))
    assert grid.element["L1-2"].z_ohm == pytest.approx(0.0922 + 0.047j)
