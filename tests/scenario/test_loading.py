import json
import random
from copy import deepcopy

import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import load, prepare
from tests.scenario.support import PLUGINS, RING, Net, refusal, saved

FULL = {
    "version": 1,
    "grid": {"path": "ring", "flavour": "hot", "merge_parallel_lines": True},
    "assume": {"generator": {"xdss_pu": 0.25}, "renewable": {"model": "pips"}},
    "generators": {"Hydro": {"sn_mva": 10}},
    "renewables": [
        {"buses": [4], "model": "table", "points": [{"u_pu": 0, "i_pu": 1, "angle_deg": -90}]}
    ],
    "initial_outages": ["L1-3"],
    "relays": ["L1-2@1"],
    "solver": {"renewable_levels": "all"},
    "search": {"k": 1, "never": ["L1-2"], "groups": [["L2-3", "T3-4"]], "kinds": ["lines"]},
    "settings": {"reliability_factor": 1.3, "backup": {"delay_s": 0.5}},
    "export": [{"format": "csv", "separator": ";"}],
}


def test_only_the_grid_is_required():
    scenario = load("RING", PLUGINS)
    assert (scenario.name, scenario.file, scenario.source.builtin) == ("ring", None, "ring")
    parts = scenario.solver, scenario.search, *scenario.rules, *scenario.exports
    assert [part.name for part in parts] == ["superposition", "exact", "stage1", "csv"]
    assert (scenario.limits.k, scenario.limits.kinds) == (2, ("lines",))


def test_empty_sections_mean_the_defaults(tmp_path):
    path = saved(tmp_path, "grid: ring\nsearch:\nrenewables:\nassume:\n  generator:\nexport:\n")
    assert load(path, PLUGINS).resolved() == load("ring", PLUGINS).resolved()


def test_the_resolved_scenario_loads_again(tmp_path):
    scenario = load(FULL, PLUGINS)
    resolved = scenario.resolved()
    assert resolved["solver"]["voltage_factor"] == 1.0
    assert resolved["settings"] == {
        "load_factor": None,
        "end_sensitivity": 1.5,
        "reliability_factor": 1.3,
        "fault_types": ["3ph"],
        "directional": False,
        "backup": {"delay_s": 0.5},
    }
    assert load(resolved, PLUGINS) == scenario
    assert load(saved(tmp_path, json.dumps(resolved), "a.json"), PLUGINS).resolved() == resolved


def test_paths_start_at_the_scenario_and_those_of_overrides_here(tmp_path, monkeypatch):
    near, far = saved(tmp_path, "TOY", "sub/in/a.dat"), saved(tmp_path, "TOY", "a.dat")
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "grid: in\\a.dat", "sub/study.yaml")
    assert load("sub/study.yaml", PLUGINS).source.paths == (near,)
    assert load("sub/study.yaml", PLUGINS, {"grid": "a.dat"}).source.paths == (far,)


def test_the_format_is_told_by_content_then_by_extension(tmp_path):
    assert load(saved(tmp_path, "TOY", "a.m"), PLUGINS).format.name == "toy"
    paths = [saved(tmp_path, "?", "a.TOY"), saved(tmp_path, "?", "b.toy")]
    assert load(paths, PLUGINS).source.paths == tuple(paths)
    unknown = saved(tmp_path, "?", "a.xyz")
    assert "toy (.toy ring)" in str(refusal(unknown))
    assert load({"grid": {"path": unknown, "format": "toy"}}, PLUGINS).format.name == "toy"


def test_a_plugin_that_failed_to_load_is_named(tmp_path):
    plugins = Plugins()
    plugins.failures["acme"] = "ImportError: no acme"
    with pytest.raises(InputError, match="plugin 'acme' failed to load: ImportError"):
        load(saved(tmp_path, "?", "a.acme"), plugins)


def test_bad_grid_files_are_named(tmp_path):
    broken = saved(tmp_path, "TOY broken", "north.toy")
    assert str(refusal(broken)) == f"{broken}: it is broken"
    assert "did you mean 'north.toy'?" in str(refusal(tmp_path / "nroth.toy"))
    assert "is empty" in str(refusal(saved(tmp_path, "", "void.toy")))
    assert "did you mean 'ieee39'?" in str(refusal("iee39"))


def test_a_folder_of_results_does_not_hide_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ring", "ieee39":
        (tmp_path / name).mkdir()
    assert load("ring", PLUGINS).source.builtin == "ring"
    assert load("ieee39", PLUGINS, {"grid": "ring"}).file.name == "ieee39.yaml"


@pytest.mark.parametrize("live", [RING, Net(bus=1)], ids=["grid", "dict"])
def test_live_grids(live):
    for scenario in (
        load(live, PLUGINS),
        load({"grid": live}, PLUGINS),
        load({"grid": {"path": live}}, PLUGINS),
        load(FULL, PLUGINS, {"grid": live}),
    ):
        assert scenario.source.live is live
        resolved = json.loads(json.dumps(scenario.resolved()))
        assert load(resolved, PLUGINS, {"grid": live}).resolved() == resolved
    assert scenario.grid_options.merge_parallel_lines
    assert "no known grid format" in str(refusal(object()))


def test_overrides_keep_what_stands_beside_them():
    before = deepcopy(FULL)
    scenario = load(FULL, PLUGINS, {"search": {"k": 3}, "export": ["CSV"], "solver": "guess"})
    assert (scenario.limits.k, scenario.limits.never) == (3, ("L1-2",))
    assert scenario.exports[0].separator == ","
    assert scenario.resolved()["solver"] == {"method": "guess", "boldness": 1.0}
    assert before == FULL


def test_overriding_a_method_hides_no_mistake(tmp_path):
    path = saved(tmp_path, "grid: ring\nsolver: {motors: no, boldnes: 2}")
    overrides = {"solver": {"method": "guess", "voltage_factor": 1.1}}
    found = {(p.place, p.file) for p in refusal(path, overrides).problems}
    assert found == {("solver.boldnes", path), ("solver.voltage_factor", None)}


@pytest.mark.parametrize(("given", "count"), [(True, 2), ("yes", 2), ({}, 2), (False, 1)])
def test_a_rule_is_switched_by_its_name(given, count):
    assert len(load({"grid": "ring", "settings": {"backup": given}}, PLUGINS).rules) == count


def test_every_mistake_is_told_at_once(tmp_path):
    text = """\
grid: {path: ring, flavor: hot}
relay: [L1-2]
assume:
  generator: {xds_pu: 0.2}
generators:
  G1: {sn_mwa: 3}
renewables:
  - {buses: [1], model: fip}
  - {buses: [1], share: 0.5}
  - {buses: [1], model: table}
  - {buses: [1], model: table, points: [{u_pu: 0, id_pu: 0, iq_pu: 1, idpu: 1}]}
solver: {renewable_levels: many}
search:
  k: -1
  kinds: [line]
  allow_splt: no
  groups: [L1-2]
settings:
  reliability_factor: 1,2
  bakup: true
export: [cvs]
"""
    expected = [
        (1, "grid.flavor", "did you mean 'flavour'?"),
        (2, "relay", "did you mean 'relays'?"),
        (4, "assume.generator.xds_pu", "did you mean 'xdss_pu'?"),
        (6, "generators.G1.sn_mwa", "did you mean 'sn_mva'?"),
        (8, "renewables[0].model", "did you mean 'fips'?"),
        (9, "renewables[1]", "exactly one of"),
        (10, "renewables[2].points", "is required"),
        (11, "renewables[3].points[0].idpu", "did you mean 'id_pu'?"),
        (12, "solver.renewable_levels", "should be a whole number, or 'all', not 'many'"),
        (14, "search.k", "greater than or equal to 0, not -1"),
        (15, "search.kinds[0]", "did you mean 'lines'?"),
        (16, "search.allow_splt", "did you mean 'allow_split'?"),
        (17, "search.groups[0]", "should be a list"),
        (19, "settings.reliability_factor", "with a point"),
        (20, "settings.bakup", "did you mean 'backup'?"),
        (21, "export[0].format", "did you mean 'csv'?"),
    ]
    problems = refusal(saved(tmp_path, text)).problems
    assert [(p.line, p.place) for p in problems] == [row[:2] for row in expected]
    for problem, (*_, words) in zip(problems, expected, strict=True):
        assert words in problem.cause


def test_true_is_not_taken_for_one():
    assert "search.k: should be a number" in str(refusal({"grid": "ring", "search": {"k": True}}))


def _slots(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from _slots(node[key])


def test_any_wrong_value_is_taken_or_cleanly_refused():
    odd = [None, True, -1, 0, 1e308, float("nan"), "", "x@", "\0", [], [[]], [None], {}, {1: 2}]
    draw, refused = random.Random(1), 0
    for _ in range(600):
        study = deepcopy(FULL)
        node, key = draw.choice(list(_slots(study)))
        node[key] = deepcopy(draw.choice(odd))
        try:
            prepare(load(study, PLUGINS), PLUGINS)
        except InputError:
            refused += 1
    assert 300 < refused < 600
