"""Each format's circuit breakers, and the relays at them."""

import pandapower as pp
import pandapower.networks as pn
import pypowsybl
import pytest

from eocs_plugin import Study, write_starter
from eocs_plugin.grid import Line

AT_BREAKERS = {"relays": {"at": "breakers"}}


def relays(grid):
    result = Study(grid, k=0, overrides=AT_BREAKERS).run()
    return result.settings["remote_bus"].to_dict()


def test_pandapower_has_them_on_lines_transformers_and_between_buses():
    net = pp.create_empty_network()
    high, low, bay, far, end = (pp.create_bus(net, kv) for kv in (110, 20, 20, 20, 20))
    pp.create_ext_grid(net, high, s_sc_max_mva=1000, rx_max=0.1)
    trafo = pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
    kind = "NA2XS2Y 1x185 RM/25 12/20 kV"
    first = pp.create_line(net, bay, far, 2, kind)
    second = pp.create_line(net, far, end, 2, kind)
    pp.create_switch(net, low, trafo, "t", type="CB")
    pp.create_switch(net, low, bay, "b", type="cb")
    pp.create_switch(net, far, first, "l", type="LBS")
    pp.create_switch(net, far, second, "l", type="CB")
    assert relays(net) == {"line0@2": "3", "line1@3": "4", "trafo0@1": "1"}


def test_mv_oberrhein_has_four_feeder_relays_that_are_quick_and_sensitive(tmp_path):
    level = {"sk_max_mva": 2500, "sk_min_mva": 1500}
    given = {
        "external_grids": dict.fromkeys(["ext_grid0", "ext_grid1"], level),
        "settings": {"stage3": True},
    }
    starter = write_starter("mv_oberrhein", tmp_path / "study.yaml")
    table = Study(starter, k=1, overrides=given).run().settings
    switches = pn.mv_oberrhein().switch.query("type == 'CB'")
    assert set(table.index) == {f"line{row.element}@{row.bus}" for row in switches.itertuples()}
    assert table["stage3_s"].max() <= 1
    assert table["stage3_sensitivity"].min() >= 1.5


def test_the_shipped_distribution_scenario_is_in_order():
    table = Study("distribution", k=1).run().settings
    assert len(table) == 10
    assert (table["verdict"] == "ok").mean() >= 0.8


def test_powsybl_has_them_in_the_bays_of_node_breaker_levels():
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    grid = Study(network).grid
    ends = {f"{line.id}@{bus}" for line in grid.every(Line) for bus in line.buses}
    assert len(ends) == 4
    assert ends <= relays(network).keys()
    network.remove_elements("S3VL1_LINES3S4_BREAKER")
    network.create_switches(id="D", voltage_level_id="S3VL1", kind="DISCONNECTOR", node1=7, node2=8)
    assert sum(relay.startswith("LINE_S3S4@") for relay in relays(network)) == 1


@pytest.mark.parametrize(
    ("files", "count"),
    [
        # 7 lines, 4 transformers with two windings and 2 with three.
        (["cgmes/v2_mini_nb.zip", "cgmes/v2_mini_nb_boundary.zip"], 2 * 7 + 2 * 4 + 3 * 2),
        # Every cubicle has a breaker: 34 lines and 12 transformers.
        (["dgs/ieee39_v5.dgs"], 2 * 34 + 2 * 12),
    ],
)
def test_public_files_with_a_breaker_at_every_terminal(shared, files, count):
    assert len(relays({"grid": [str(shared / "grids" / file) for file in files]})) == count


def test_psse_has_them_in_substations(shared):
    found = relays(shared / "grids/psse/ieee14_v35_nodebreaker.raw")
    assert found.keys() == {"L1-2@1", "L1-5@1", "L1-2@2", "L2-3@2", "L2-4@2", "L2-5@2"}


def test_psse_marks_a_breaker_with_an_at_sign(tmp_path):
    buses = "".join(f"{n},'B{n}',110,{3 if n == 1 else 1}\n" for n in range(1, 5))
    branches = "1,2,'@1',0,0.0001\n2,3,'1',0,0.1\n3,4,'*1',0,0.0001\n1,4,'1',0,0.1\n"
    machine = "1,'1',0,0,50,-50,1,0,100,0,0.2\n"
    file = tmp_path / "case.raw"
    file.write_text(f"0,100,33\n\n\n{buses}0\n0\n0\n{machine}0\n{branches}0\nQ\n")
    assert relays(file) == {"L2-3@2": "3"}
