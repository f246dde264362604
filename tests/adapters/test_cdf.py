"""The IEEE Common Data Format. At 110 kV and 50 MVA, 1 pu is 242 ohms."""

import pytest

from eocs_adapters.cdf import Cdf
from eocs_plugin.errors import InputError
from eocs_plugin.grid import GridSource
from tests.adapters.load_flow_samples import CDF
from tests.adapters.samples import noted, read


def load(folder, text):
    (path := folder / "case.txt").write_text(text, "utf-8")
    return read(Cdf(), paths=(path,))


def test_a_small_case(tmp_path):
    grid, report = load(tmp_path, CDF)
    buses = [(bus.id, bus.name, bus.vn_kv) for bus in grid.buses]
    assert buses == [("30", "Werk 1 HV", 20), ("7", "Süd", 110), ("12", "", 110)]
    assert list(grid.element) == ["L7-12", "L7-12_2", "T30-7", "T12-7", "G30", "G12"]
    first, second, step_up, _, slack, small = grid.elements
    assert (first.z_ohm, first.rating_ka) == pytest.approx((2.42 + 24.2j, 1.049728))
    assert second.z_ohm == pytest.approx(4.84 - 48.4j)
    assert step_up.z_ohm == pytest.approx((0.8j,))
    assert (slack.p_mw, slack.q_max_mvar, small.q_max_mvar) == (80, 50, None)
    assert noted(report, "warning", "base voltage") == ("12",)
    assert noted(report, "warning", "load bus") == ("G12",)


def test_cards_that_stray_from_their_columns(tmp_path):
    lines = CDF.split("\n")
    lines[7] = " ".join(lines[7].split())
    assert load(tmp_path, "\n".join(lines))[0] == load(tmp_path, CDF)[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CDF.rpartition("-999")[0], "line 7: no -999 ends the branch data"),
        (CDF.partition("BRANCH")[0], "no 'BRANCH DATA FOLLOWS'"),
        (CDF.replace("50.0  1999", "      1999"), "line 1: .* MVA base"),
        (CDF.replace("0.100000", "0,100000"), r"(?s)line 8: branch: X is '0,100000'.*line 11"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_text_copied_from_a_web_page(tmp_path):
    assert load(tmp_path, CDF)[0] == load(tmp_path, CDF.replace(" ", "\xa0"))[0]
    assert Cdf.recognises(GridSource(paths=(tmp_path / "case.txt",)))
