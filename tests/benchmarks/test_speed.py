"""The speed benchmark's own parts, on small grids."""

from dataclasses import replace

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Line, Relay
from eocs_plugin.search import WorstCase
from tests.benchmarks import peers, speed, speed_page
from tests.benchmarks.mesh import mesh


def test_the_mesh_is_sparse_and_all_alive(tmp_path):
    (tmp_path / "mesh.m").write_text(mesh(200))
    study = Study(tmp_path / "mesh.m")
    assert (len(study.grid.buses), len(list(study.grid.working(Line)))) == (200, 280)
    assert (study.faults()["ikss_ka"] > 0).all()


@pytest.mark.parametrize("kind", peers.PEERS)
def test_a_peer_gives_our_currents_and_a_wrong_one_would_show(kind):
    pytest.importorskip(kind.name.replace("-", "_"))
    circuit = peers.Circuit(Study("case14").grid)
    peer, ours = kind(circuit, 1), peers.our_sample("case14", circuit, 2, count=6)
    assert peers.deviation(peer, circuit, ours) < 1e-9
    wrong = [replace(each, i_max_ka=1.001 * each.i_max_ka) for each in ours]
    assert peers.deviation(peer, circuit, wrong) > peers.SAME


def test_the_check_of_pruning(capsys):
    assert speed.main(["--check-pruning", "--rows", "39"]) == 0
    assert "68 of 68 relays agree" in capsys.readouterr().out


def test_the_check_of_pruning_notices_a_current_or_a_bound_that_is_too_low():
    true = WorstCase(Relay("L", "A", "B"), "ok", 1.0, 2.0, (), "proved")

    def passes(**pruned):
        return speed.same(replace(true, **pruned), true, speed.ROWS["39"])

    assert passes(i_max_ka=1.999)
    assert passes(i_max_ka=2.03, i_found_ka=1.99)
    assert not passes(i_max_ka=1.997)
    assert not passes(i_max_ka=1.997, i_found_ka=1.99)
    assert not passes(i_max_ka=2.001)


def test_the_earthed_grid_has_line_capacitances_and_earth_faults(tmp_path):
    row = speed.ROWS["118-earth"]
    study = Study(speed.scenario_of(row, speed.source_of(row, None, tmp_path), 1))
    assert all(line.b0_siemens > 0 for line in study.grid.working(Line))
    assert study.fault_study().fault_types == ("3ph", "2ph", "1ph", "2ph-e")


def test_the_page_keeps_what_stands_around_the_figures(tmp_path):
    page = tmp_path / speed_page.PAGE
    page.write_text(f"above\n{speed_page.START}old{speed_page.END}\nbelow")
    result = {"buses": 39, "k": 2, "peers_s": {"peer": 9}, "process_s": 2, "warm_s": None}
    result |= {"version": 2, "faults": ["3ph"]}
    speed_page.write(tmp_path, "new", [result])
    assert page.read_text() == f"above\n{speed_page.START}\n\nnew\n\n{speed_page.END}\nbelow"
    assert (tmp_path / speed_page.PICTURE).read_bytes().startswith(b"\x89PNG")
