"""Our adapters meet what we ask of anyone else's."""

import zipfile

import pytest

from eocs_adapters.plugin import eocs_grid_formats
from eocs_plugin import Study
from eocs_plugin.grid import GridSource
from eocs_plugin.testing import check_grid_format
from tests.adapters import cim
from tests.adapters.load_flow_samples import CDF, RAWX, raw
from tests.adapters.powerfactory.models import everything
from tests.adapters.samples import CASE, TRAFO, as_json, chain, unit
from tests.export.cgmes.support import network
from tests.grids import feeder, grid_of, line, machine

FORMATS = {form.name: form for form in eocs_grid_formats()}
NET = chain(trafo=[TRAFO | {"name": "Süd"}], gen=[unit(sn_mva=5, xdss_pu=0.2)])
TEXTS = {
    "cdf": {"case.txt": CDF},
    "matpower": {"case.m": CASE},
    "pandapower": {"net.json": as_json(NET)},
    "powerfactory": {"project.dgs": everything().text()},
    "psse": {"case.raw": raw(), "case.rawx": RAWX},
}


def with_unknown_class():
    model = everything()
    model.add("ElmUnknown", "X1", "A", "C")
    return model.text()


def with_unknown_equipment():
    model = cim.chain()
    model.equipment("FaultCurrentLimiter", "FCL", "A", "C")
    return cim.zipped(model.files())


UNREAD = {
    "cdf": {"case.txt": CDF.replace("END OF DATA", "MACHINE DATA FOLLOWS\n  30 0.2\n-999")},
    "cgmes": {
        "class.zip": with_unknown_equipment(),
        "file.zip": cim.zipped(cim.chain().files() | {"SC.xml": "<damaged"}),
    },
    "matpower": {"case.m": CASE + "\nmpc.storage = [1 0 0 5];\n"},
    "pandapower": {"net.json": as_json(chain(ward=[{"bus": 0, "in_service": True}]))},
    "powerfactory": {"project.dgs": with_unknown_class()},
    "psse": {
        "facts.raw": raw(facts=["'STATCOM',7,0,1"]),
        "after.raw": raw().replace("\nQ", "\n7,12,'3',0,0.1\nQ"),
        "case.rawx": RAWX.replace(
            '"bus":', '"battery": {"fields": ["ibus"], "data": [[7]]},"bus":'
        ),
    },
}
"""Files with something that could change a current, and is not read."""
PUBLIC = {
    "cdf": ["cdf/ieee30cdf.txt"],
    "cgmes": ["cgmes/v3_mini.zip"],
    "matpower": ["matpower/case39.m", "matpower/case24_ieee_rts.mat"],
    "pandapower": ["pandapower/iec60909_4_testnet.json"],
    "powerfactory": ["dgs/gridcal_example1.dgs", "dgs/ieee39_v5.dgs"],
    "psse": ["psse/kundur_two_area.raw", "psse/ieee14_v35_nodebreaker.raw", "psse/ieee14_v35.rawx"],
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """Samples by format that need no public file."""
    folder = tmp_path_factory.mktemp("samples")
    for texts in TEXTS.values():
        for name, text in texts.items():
            (folder / name).write_text(text, "utf-8")
    grid = grid_of("AB", feeder("A"), machine("B"), line("AB", 1 + 4j, name="Süd"))
    Study(grid, k=0, export=["cgmes"]).run(folder)
    with zipfile.ZipFile(folder / "cgmes_model.zip") as archive:
        archive.extractall(folder / "model")
    live = network(folder / "cgmes_model.zip")
    live.save(folder / "net.xiidm", "XIIDM")
    return {form: [folder / name for name in texts] for form, texts in TEXTS.items()} | {
        "cgmes": [folder / "cgmes_model.zip", folder / "model", sorted(folder.glob("model/*"))],
        "ieee": [GridSource(builtin=name) for name in FORMATS["ieee"].builtins],
        "powsybl": [folder / "net.xiidm", GridSource(live=live)],
    }


def check(samples, name, mutations, unread=()):
    foreign = [sample for other in samples if other != name for sample in samples[other]]
    options = {"foreign": foreign, "unread": unread, "mutations": mutations}
    check_grid_format(FORMATS[name](), *samples[name], **options)


@pytest.mark.parametrize("name", FORMATS)
def test_on_our_samples(own, name, tmp_path):
    for file, content in UNREAD.get(name, {}).items():
        (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
    check(own, name, mutations=20, unread=tmp_path.iterdir())


@pytest.mark.parametrize("name", PUBLIC)
def test_on_public_files(shared, name):
    samples = {form: [shared / "grids" / file for file in files] for form, files in PUBLIC.items()}
    check(samples, name, mutations=5)
