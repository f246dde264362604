"""RAW, RAWX, CDF and MAT-files as they are published."""

import pytest

from eocs_adapters.cdf import Cdf
from eocs_adapters.matpower import Matpower
from eocs_adapters.psse import Psse
from eocs_plugin import Study
from eocs_plugin.grid import Line, Machine, Transformer
from tests.adapters.networks import networks
from tests.adapters.samples import read

# Buses, branches and generators, counted in the files.
PUBLISHED = {
    "cdf/ieee14cdf.txt": (14, 20, 5),
    "cdf/ieee30cdf.txt": (30, 41, 6),
    "cdf/ieee118cdf.txt": (118, 186, 54),
    "matpower/case24_ieee_rts.mat": (24, 38, 33),
    "psse/example_v32.raw": (8, 8, 1),
    "psse/ieee118.raw": (118, 186, 54),
    "psse/ieee14_v35.raw": (14, 20, 5),
    "psse/ieee14_v35.rawx": (14, 20, 5),
    "psse/ieee14_v35_hvdc.raw": (19, 25, 5),
    "psse/ieee14_v35_nodebreaker.raw": (14, 20, 5),
    "psse/ieee39.raw": (39, 46, 10),
    "psse/kundur_two_area.raw": (10, 15, 4),
    "psse/nets_nyps68.raw": (68, 83, 16),
}


def published(shared, name):
    adapter = {"cdf": Cdf, "matpower": Matpower, "psse": Psse}[name.partition("/")[0]]
    return read(adapter(), paths=(shared / "grids" / name,))[0]


@pytest.mark.parametrize(("name", "counts"), PUBLISHED.items())
def test_published_files_are_read_whole_and_give_settings(shared, name, counts):
    grid = published(shared, name)
    branches = [*grid.every(Line), *grid.every(Transformer)]
    assert (len(grid.buses), len(branches), len(list(grid.every(Machine)))) == counts
    assert (Study(shared / "grids" / name, k=1).run().settings["pickup_ka"] > 0).any()


@pytest.mark.parametrize("name", ["example_v32", "ieee14_v35", "kundur_two_area", "nets_nyps68"])
def test_pypowsybl_finds_the_same_ohms(shared, name):
    grid = published(shared, f"psse/{name}.raw")
    network = networks().load(shared / f"grids/psse/{name}.raw")
    lines, units = network.get_lines(), network.get_2_windings_transformers()
    assert [line.z_ohm for line in grid.every(Line)] == pytest.approx(list(lines.r + 1j * lines.x))
    theirs = (units.r + 1j * units.x) * (units.rated_u1 / units.rated_u2) ** 2
    assert [unit.z_ohm[0] for unit in grid.every(Transformer)] == pytest.approx(list(theirs))


def with_base_voltages(text, kv):
    """A 118-bus file's text. Its bus records follow two lines in CDF, and three in RAW."""
    lines = text.split("\n")
    for bus, vn_kv in enumerate(kv):
        if "FOLLOWS" in text:
            lines[bus + 2] = f"{lines[bus + 2][:76]}{vn_kv:7.1f}{lines[bus + 2][83:]}"
        else:
            lines[bus + 3] = lines[bus + 3].replace("138.0000", str(vn_kv))
    return "\n".join(lines)


@pytest.mark.parametrize("name", ["cdf/ieee118cdf.txt", "psse/ieee118.raw"])
def test_ieee_118_gives_the_same_currents_from_the_same_data(shared, tmp_path, name):
    """Only MATPOWER's file has base voltages and Pmax, so the others are given its values."""
    reference = Study(shared / "grids/matpower/case118.m", k=1)
    kv = [bus.vn_kv for bus in reference.grid.buses]
    machines = published(shared, "matpower/case118.m").every(Machine)
    ratings = {machine.id: {"sn_mva": machine.p_max_mw / 0.85} for machine in machines}
    (path := tmp_path / "118").write_text(
        with_base_voltages((shared / "grids" / name).read_text(), kv)
    )
    study = Study(path, k=1, overrides={"generators": ratings})
    ours, theirs = (s.faults()["ikss_ka"].to_dict() for s in (study, reference))
    assert ours == pytest.approx(theirs, rel=1e-9)
    ours, theirs = (s.run().settings["i_max_ka"].to_dict() for s in (study, reference))
    assert len(ours) == 350
    assert ours == pytest.approx(theirs, rel=1e-9)
