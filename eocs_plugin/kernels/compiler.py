"""How kernels are compiled, and the array types that they take."""

import hashlib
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


def subkernel(function: F) -> F:
    """A kernel that is compiled only into others. Called from Python, it runs uncompiled."""
    return cast(F, register_jitable(**_OPTIONS)(function))


@cache
def _digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]


@subkernel
def cabs2(z: complex) -> float:
    """The square of the magnitude."""
    return z.real * z.real + z.imag * z.imag


@subkernel
def cabs(z: complex) -> float:
    """`abs`, without its slow care for overflow."""
    size: float = np.sqrt(cabs2(z))
    return size


@subkernel
def cabs1(z: complex) -> float:
    """An upper bound on `cabs` that needs no root. It is close for reactances and resistances."""
    return abs(z.real) + abs(z.imag)


@subkernel
def inverse(z: complex) -> complex:
    """``1 / z``, without the exception that numba raises at zero."""
    scale = 1.0 / cabs2(z)
    return complex(z.real * scale, -z.imag * scale)
