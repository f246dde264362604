"""Our adapters meet what we ask of anyone else's."""

import zipfile

import pytest

from eocs_adapters.plugin import eocs_grid_formats
from eocs_plugin import Study
from eocs_plugin.grid import GridSource
from eocs_plugin.testing import check_grid_format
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


def check(samples, name, mutations):
    foreign = [sample for other in samples if other != name for sample in samples[other]]
    check_grid_format(FORMATS[name](), *samples[name], foreign=foreign, mutations=mutations)


@pytest.mark.parametrize("name", FORMATS)
def test_on_our_samples(own, name):
    check(own, name, mutations=20)


@pytest.mark.parametrize("name", PUBLIC)
def test_on_public_files(shared, name):
    samples = {form: [shared / "grids" / file for file in files] for form, files in PUBLIC.items()}
    check(samples, name, mutations=5)
