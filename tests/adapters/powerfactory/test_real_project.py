"""The script on the dump of a real project, which has each attribute with its type."""

import numpy as np
import pytest

from eocs_adapters.powerfactory.live import LiveObject
from eocs_adapters.powerfactory.script import run
from eocs_plugin import Study
from eocs_plugin.grid import Line, Machine, Transformer
from tests.adapters.powerfactory.standin import Application

NUMBERS = {"DOUBLE", "INTEGER", "INTEGER64"}
ASSUMED = {
    "number": NUMBERS,
    "text": {"STRING"},
    "link": {"OBJECT"},
    "links": {"OBJECT_VECTOR"},
    "matrix": {"DOUBLE_MATRIX"},
}
"""The types that each way of reading an attribute takes for granted."""


@pytest.fixture
def application(shared):
    return Application.of_dump(shared / "faults/public/powerfactory_project.json")


def protect(application):
    """The project has no relays, so each line end is given one. Returns their stages by relay."""
    kind = application.add("TypIoc", "stage type", application.project, sfiec="I>>", atype="3ph")
    stages = {}
    for line in [r for r in application.records.values() if r.class_name == "ElmLne"]:
        for cubicle in line.values["bus1"], line.values["bus2"]:
            name = f"{line.values['loc_name']}@{cubicle.values['fold_id'].values['loc_name']}"
            ct = application.add("StaCt", f"CT {name}", cubicle, ptapset=2000.0, stapset=1.0)
            relay = application.add("ElmRelay", f"R {name}", cubicle, pdiselm=[ct])
            stages[name] = application.add("RelIoc", f"I>> {name}", relay, typ_id=kind, Ipsetr=9.0)
    return stages


def test_each_attribute_that_is_read_has_the_type_that_is_assumed(application, monkeypatch):
    reads = set()

    def recording(how, original):
        def read(self, *attributes):
            reads.update((self.class_name, attribute, how) for attribute in attributes)
            return original(self, *attributes)

        return read

    for how in ASSUMED:
        monkeypatch.setattr(LiveObject, how, recording(how, getattr(LiveObject, how)))
    Study(application)
    known = [(c, a, how) for c, a, how in reads if (c, a) in application.types]
    assert len(known) > 100
    assert [(c, a) for c, a, how in known if application.types[c, a] not in ASSUMED[how]] == []


def test_the_grid_has_the_projects_elements(application):
    grid = Study(application).grid
    counts = [len([*grid.working(kind)]) for kind in (Line, Transformer, Machine)]
    assert (len(grid.buses), *counts) == (7, 2, 5, 4)
    line = application.named("lne_4_5_1", "ElmLne").values
    per_km = complex(line["typ_id"].values["rline"], line["typ_id"].values["xline"])
    assert grid.element["lne_4_5_1"].z_ohm == pytest.approx(per_km * line["dline"])


def test_the_script_sets_every_relay(application, tmp_path):
    stages = protect(application)
    result = run(application, out=tmp_path, write=True)
    assert (application.errors, application.printed[-1]) == ([], "4 of 4 stages set.")
    written_ka = {name: 2 * stage.values["Ipsetr"] for name, stage in stages.items()}
    assert written_ka == pytest.approx(result.settings["pickup_ka"].to_dict(), rel=1e-6)
    assert np.all(result.settings["pickup_ka"] > 0)


def test_positions_come_from_the_diagram_folder(application):
    diagram = application.add("IntGrfnet", "Overview", application.diagrams)
    for number, name in enumerate(["4 4", "5 5"], 1):
        shown = application.named(name, "ElmTerm")
        place = {"rCenterX": 10.0 * number, "rCenterY": 5.0}
        application.add("IntGrf", f"symbol {name}", diagram, pDataObj=shown, **place)
    buses = Study(application).grid.bus
    assert (buses["4 4"].position, buses["5 5"].position) == ((10, 5), (20, 5))
