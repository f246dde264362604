"""Files as people save them, and as accidents leave them."""

import random
import re

import pytest

from eocs_adapters.cdf import Cdf
from eocs_adapters.matpower import Matpower
from eocs_adapters.pandapower import Pandapower
from eocs_adapters.plugin import eocs_grid_formats
from eocs_adapters.psse import Psse
from eocs_plugin.errors import InputError
from eocs_plugin.grid import GridSource, Line
from tests.adapters.load_flow_samples import CDF, RAWX, generator, raw, substation, transformer
from tests.adapters.samples import CASE, TRAFO, TRAFO3W, as_json, chain, read, unit

NET = chain(
    trafo=[TRAFO | {"name": "Süd", "vector_group": "YNyn", "vk0_percent": 9, "vkr0_percent": 1}],
    trafo3w=[TRAFO3W],
    switch=[{"et": "l", "bus": 1, "element": 0, "closed": False}],
    gen=[unit(sn_mva=5, vn_kv=20, rdss_ohm=0.1, power_station_trafo=0)],
    sgen=[unit(generator_type="async_doubly_fed", kappa=1.7, max_ik_ka=0.4)],
    motor=[unit(pn_mech_mw=1, cos_phi_n=0.8, efficiency_n_percent=90)],
    ward=[unit()],
)
SCRIPT = "define_constants; z = mpc.bus(2, BASE_KV)^2;\nmpc.branch(1:2, [3 4]) = sqrt(z) / 1e3;\n"
FULL = raw(
    35,
    generator=[generator(35, step_up="0,0.1"), generator(35, bus=12, wmod=1)],
    device=["7,12,'@1',0.0001"],
    transformer=[
        transformer(cw=3, cz=3, z="2e5,0.13,40", windings=["1.05,120", "1,21"]),
        transformer("7,30,5", z="0,0.1,100,0,0.06,50,0,0.08,20", windings=["1,0"] * 3),
    ],
    vsc=["'VSC',1,5", "7,1,1", "12,2,1"],
    induction=["5,'1',1,1,2,1,1,1,1,2,4.0,10.5,1,3,1,1,1,1,1,0.02,0.1,3,0.01,0.1,0.1,0.05,0"],
    substation=[substation(coupler=0)],
)
SAMPLES = {
    "matpower": (Matpower, CASE + SCRIPT),
    "pandapower": (Pandapower, as_json(NET)),
    "raw35": (Psse, FULL),
    "raw30": (Psse, raw(30)),
    "rawx": (Psse, RAWX),
    "cdf": (Cdf, CDF),
}
EACH_SAMPLE = pytest.mark.parametrize(("adapter", "text"), SAMPLES.values(), ids=SAMPLES)
PIECES = [*"[]{}(),;:'\"%=-^/.\n\0é", "", "0", "-1", "0.5", "1e308", "1e-320", "9" * 400]
PIECES += ["NaN", "Infinity", "Inf", "null", "true", "[]", "{}", "...", '\\"x\\"']


@EACH_SAMPLE
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_line_ends_and_extension_change_nothing(tmp_path, adapter, text, encoding):
    (plain := tmp_path / "grid.txt").write_text(text, "utf-8")
    (saved := tmp_path / "grid.DAT").write_text(text, encoding, newline="\r\n")
    assert [f for f in eocs_grid_formats() if f.recognises(GridSource(paths=(saved,)))] == [adapter]
    assert read(adapter(), paths=(saved,))[0] == read(adapter(), paths=(plain,))[0]


def mutated(text, rng):
    tokens = re.findall(r"[\w.]+|\W", text)
    for _ in range(rng.randint(1, 2)):
        values = [i for i, token in enumerate(tokens) if token[:1].isdigit()]
        at = rng.choice(values) if rng.random() < 0.6 else rng.randrange(len(tokens))
        tokens[at] = rng.choice(rng.choice([PIECES, tokens]))
    return "".join(tokens[: rng.randrange(len(tokens))] if rng.random() < 0.1 else tokens)


@EACH_SAMPLE
def test_a_damaged_file_is_read_soundly_or_refused_by_name(tmp_path, adapter, text):
    seed, tries, fewest, most = (
        (3, 600, 100, 590) if adapter in (Psse, Cdf) else (2, 1000, 300, 950)
    )
    rng, path, refusals = random.Random(seed), tmp_path / "grid", []
    for _ in range(tries):
        path.write_text(mutated(text, rng), "utf-8")
        try:
            grid, _ = read(adapter(), paths=(path,))
        except InputError as error:
            refusals.append(error)
            continue
        assert all(bus in grid.bus for element in grid.elements for bus in element.buses)
        assert len(grid.element) == len(grid.elements)
        assert all(abs(line.z_ohm) < 1e99 for line in grid.every(Line))
    assert fewest < len(refusals) < most
    assert all(p.file == path and p.cause for error in refusals for p in error.problems)
