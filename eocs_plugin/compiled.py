"""How kernels are compiled, and the array types that they take."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]

F = TypeVar("F", bound=Callable[..., Any])


# Kernels cannot allocate: doing without reference counts makes calls between them cheap.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# No fast-math: it lets the compiler round differently wherever it inlines a function, so that
# freshly compiled kernels and those from the cache would differ in the last bit.

_KERNEL_SOURCE = re.compile(rb"^@kernel|^@inner|^from numba|^TIE =|^class Ask", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk.

    A kernel releases the interpreter lock, and gives infinity for a division by zero.
    """
    # numba would notice a change to this function's file, but not to the kernels that it calls.
    function.__qualname__ += f"_{_digest()}"
    try:
        return cast(F, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # No folder for the cache can be written.
        return cast(F, numba.njit(function, **_OPTIONS))


def inner(function: F) -> F:
    """A kernel that is compiled only into others. Called from Python, it runs uncompiled."""
    return cast(F, register_jitable(**_OPTIONS)(function))


@cache
def _digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if _KERNEL_SOURCE.search(s))).hexdigest()[:8]


@inner
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inner
def size(z: complex) -> float:
    """`abs`, without its slow care for overflow."""
    return float(np.sqrt(squared(z)))


@inner
def at_most(z: complex) -> float:
    """No less than `size`, and close to it near the axes, where most responses lie."""
    return abs(z.real) + abs(z.imag)


@inner
def inverse(z: complex) -> complex:
    """``1 / z``, without the exception that numba raises at zero."""
    scale = 1.0 / squared(z)
    return complex(z.real * scale, -z.imag * scale)
