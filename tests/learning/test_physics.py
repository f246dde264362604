"""Learning under scenario version 2, where the worst type of fault counts."""

import json

import numpy as np
import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Earthing
from tests.grids import grid_of, line, machine, renewable
from tests.learning.support import RING, ring_study

EARTHED = {
    "assume": {
        "zero_sequence": {
            "line": {"r0_to_r": 3, "x0_to_x": 3},
            "generator": {"earthed": True, "x0_pu": 0.05},
        }
    }
}
WEAK = grid_of(
    "ABCDE",
    *(line(ends, 1 + (5 + i) * 1j) for i, ends in enumerate(["AB", "BC", "CD", "DA", "BD", "CE"])),
    machine("A", 30),
    renewable("C", 60),
    renewable("E", 40),
)
"""Some of its relays have their largest current in an unbalanced fault."""


ONE_OUT = {"initial_outages": ["AB"]}


def exhaustive(grid, **more):
    return Study({"grid": grid, "search": "exhaustive"} | more).run().settings


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    Study(ring_study()).train(folder)
    return folder / "models" / "pgnn"


@pytest.mark.parametrize(("more", "kind"), [({}, "2ph"), (EARTHED, "2ph-e")])
def test_a_label_is_the_worst_of_all_fault_types(more, kind):
    labels = {"train": 20, "test": 5, "unseen": 0, "most_out": 1}
    table, kinds = Study({"grid": WEAK, "learning": {"labels": labels}} | more).label(), set()
    for out, rows in table.groupby("initial_outages"):
        settings = exhaustive(WEAK, initial_outages=[out] if out else [], **more).loc[rows["relay"]]
        assert list(rows["outages"]) == list(settings["outages"])
        np.testing.assert_allclose(rows["i_max_ka"], settings["i_max_ka"], rtol=1e-7, atol=1e-12)
        kinds |= set(settings["fault_type"])
    assert kind in kinds


def test_every_proposal_is_calculated_for_every_fault_type(model):
    search = {"method": "learned", "model": model, "proposals": 16}  # all sets of 5 other lines
    found = Study({"grid": RING, "search": search} | ONE_OUT).run().settings
    proved = exhaustive(RING, **ONE_OUT)
    balanced = exhaustive(RING, settings={"fault_types": ["3ph"]}, **ONE_OUT)
    assert (proved["outages"] != balanced["outages"]).any()
    assert list(found["outages"]) == list(proved["outages"])
    np.testing.assert_allclose(found["i_max_ka"], proved["i_max_ka"], rtol=1e-7)


def test_transfer_proposes_for_two_phase_faults_too():
    search = {"method": "transfer", "proposals": 2}
    found = Study({"grid": RING, "search": search} | ONE_OUT).run().settings
    np.testing.assert_allclose(
        found["i_max_ka"], exhaustive(RING, **ONE_OUT)["i_max_ka"], rtol=1e-4
    )


def test_a_closed_tie_counts_for_every_fault_type():
    # BC@C has no source behind it. With the tie closed, an earthed star point feeds earth faults.
    earthing = Earthing(id="N", bus="D", z0_ohm=30j)
    tie = line("CD", 5j, in_service=False)
    grid = grid_of("ABCD", machine("A"), line("AB", 5j), line("BC", 5j), tie, earthing)
    search = {"k": 1, "may_close": ["CD"]}
    guessed, proved = (
        Study({"grid": grid, "search": search | {"method": name}} | EARTHED).run().settings
        for name in ("transfer", "exhaustive")
    )
    assert (proved.loc["BC@C", "closed"], proved.loc["BC@C", "i_max_ka"] > 0.1) == ("CD", True)
    np.testing.assert_allclose(guessed["i_max_ka"], proved["i_max_ka"], rtol=1e-7)


def test_a_model_states_its_physics(model):
    task = json.loads((model / "model.json").read_text())["task"]
    assert task["solver"] == {"method": "superposition", "renewable_levels": "all"}
    assert task["fault_types"] == ["3ph", "2ph"]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({}, None),
        ({"settings": {"fault_types": ["3ph"]}}, "trained with the faults 3ph, 2ph, not 3ph, so"),
        ({"solver": "iec60909"}, "the solver superposition (renewable_levels = all), not iec60909"),
        ({"version": 1}, "not superposition (as in scenario version 1), and the faults 3ph, 2ph"),
    ],
)
def test_a_run_with_other_physics_is_warned(model, change, told):
    result = Study({"grid": RING, "search": {"method": "learned", "model": model}} | change).run()
    warnings = [note.text for note in result.notes if "model was trained" in note.text]
    assert [told in text for text in warnings] == [True] * bool(told)


def test_labels_of_other_physics_are_set_aside(tmp_path, caplog):
    Study(ring_study()).label(tmp_path)
    Study(ring_study() | {"settings": {"fault_types": ["3ph"]}}).label(tmp_path)
    assert "kept as labels.1.npz" in caplog.text
