"""Compiled kernels see arrays and named tuples as numpy and Python do."""

from typing import NamedTuple

import numpy as np
import pytest

from eocs_plugin.kernels.byref import ByReference
from eocs_plugin.kernels.compiler import kernel, subkernel
from eocs_plugin.kernels.inputs import records


class Inner(NamedTuple):
    flags: np.ndarray
    rows: np.ndarray
    factor: float


class Outer(NamedTuple):
    count: int
    inner: Inner
    cube: np.ndarray
    found: np.ndarray


def new_outer():
    rows = records(3, times=int, value=complex)
    rows["times"], rows["value"] = [4, 5, 6], [1j, 2, 3 - 1j]
    cube = np.arange(60, dtype=np.float32).reshape(3, 4, 5)
    return Outer(2, Inner(np.array([True, False, True]), rows, -0.1), cube, np.zeros(8, complex))


@subkernel
def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


@kernel
def use_every_index(outer):
    cube, found, inner = outer.cube, outer.found, outer.inner
    found[0], found[1] = cube[2, 1, 3], cube[1][outer.count][4]
    found[2], found[3] = total(cube[1, 2, 1:4]), total(cube[2, 3][3:99])
    found[4] = len(cube) + 10 * len(cube[0, 1:]) + 100 * len(cube[0, 0, 2:2])
    for plane in cube[1:]:
        found[5] += plane[3, 0] * inner.factor
    for i in range(len(inner.flags)):
        found[6] += inner.rows[i].value * inner.rows[i].times * inner.flags[i]
    cube[0, 1:3], cube[2, 0, :2], inner.flags[1:] = 7, -1.5, False
    inner.rows[0] = inner.rows[2]
    inner.rows[1].times += 1


def test_a_kernel_does_what_its_python_does():
    compiled, plain = new_outer(), new_outer()
    use_every_index(compiled)
    use_every_index.__wrapped__(plain)
    assert compiled.found[:5].tolist() == [48, 34, 31 + 32 + 33, 58 + 59, 33]
    assert compiled.found == pytest.approx(plain.found, rel=1e-6)
    assert (compiled.cube == plain.cube).all()
    assert compiled.inner.flags.tolist() == [True, False, False]
    assert compiled.inner.rows.tolist() == [(6, 3 - 1j), (6, 2), (6, 3 - 1j)]


def test_a_table_that_was_made_ahead_keeps_its_arrays_and_sees_them_change():
    ahead = ByReference(new_outer())
    ahead.value.cube[2, 1, 3] = -4
    use_every_index(ahead)
    assert ahead.value.found[0] == -4


def test_an_array_with_gaps_is_refused_rather_than_misread():
    outer = new_outer()
    with pytest.raises(TypeError, match="C-contiguous"):
        use_every_index(outer._replace(cube=outer.cube[:, ::2]))
