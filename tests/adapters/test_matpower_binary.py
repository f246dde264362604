"""MATPOWER cases saved as MAT-files."""

import random

import numpy as np
import pytest
from scipy.io import savemat

from eocs_adapters.matpower import Matpower
from eocs_adapters.matpower.script import run
from eocs_plugin.errors import InputError
from eocs_plugin.grid import GridSource
from tests.adapters.samples import CASE, read

FIELDS = {
    name: np.array(value, object) if isinstance(value, tuple) else value.values
    for name, value in run(CASE).items()
}


@pytest.mark.parametrize(
    ("name", "variables", "compressed"),
    [
        ("a.MAT", {"mpc": FIELDS}, True),
        ("a.dat", {"x": 1, "mine": FIELDS}, False),
        ("a.mat", FIELDS, False),
    ],
)
def test_a_mat_file_gives_the_grid_of_its_m_file(tmp_path, name, variables, compressed):
    (script := tmp_path / "a.m").write_text(CASE, "utf-8")
    savemat(path := tmp_path / name, variables, appendmat=False, do_compression=compressed)
    assert Matpower.recognises(GridSource(paths=(path,)))
    assert read(Matpower(), paths=(path,))[0] == read(Matpower(), paths=(script,))[0]


@pytest.mark.parametrize(
    ("variables", "message"),
    [({"a": FIELDS, "b": FIELDS}, r"several cases \(a, b\)"), ({"x": 1}, "no baseMVA, bus")],
)
def test_a_file_must_hold_one_case(tmp_path, variables, message):
    savemat(path := tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=message):
        read(Matpower(), paths=(path,))


def test_version_7_3_is_refused_with_the_way_out(tmp_path):
    (path := tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file, Platform".ljust(600))
    with pytest.raises(InputError, match="'-v7'"):
        read(Matpower(), paths=(path,))


def test_damaged_type_tags_are_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"mpc": FIELDS})
    content, rng = path.read_bytes(), random.Random(1)
    doubles = [at for at in range(128, len(content), 8) if content[at : at + 4] == b"\x09\0\0\0"]
    for at in doubles:
        path.write_bytes(content[:at] + bytes([rng.randrange(19, 256)]) + content[at + 1 :])
        with pytest.raises(InputError, match=r"a\.mat: this is no MAT-file, or a damaged one"):
            read(Matpower(), paths=(path,))
    assert len(doubles) == 4
