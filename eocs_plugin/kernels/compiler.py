"""How kernels are compiled, and the array types that they take."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from eocs_plugin.files import try_writing
from eocs_plugin.kernels.byref import ByReference
from eocs_plugin.kernels.linking import KernelCompiler, SubkernelCompiler

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]

F = TypeVar("F", bound=Callable[..., Any])


# Kernels cannot allocate: doing without reference counts makes calls between them cheap.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# No fast-math: it lets the compiler round differently wherever it inlines a function, so that
# freshly compiled kernels and those from the cache would differ in the last bit.


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why nothing else happens for a while."""

    has_cache, is_given = True, False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__
        if self.is_given or not module.startswith(__package__):
            return
        self.is_given = True
        if self.has_cache:
            _log.info("compiling the search, which takes about 15 s; later runs start at once")
        else:
            _log.warning(
                "compiling the search, which takes about 15 s. Every run has to, since neither "
                "the installation nor your home can be written to; set NUMBA_CACHE_DIR to a folder "
                "that only you can write to"
            )

    def on_end(self, compiling: event.Event) -> None:
        pass


_log, notice = logging.getLogger("eocs"), _CompileNotice()
event.register("numba:compile", notice)


def _ensure_cache_path(locator: Any) -> None:
    """numba's own test hangs on Windows in a protected folder (numba issue 8755)."""
    (folder := Path(locator.get_cache_path())).mkdir(parents=True, exist_ok=True)
    try_writing(folder)


class _Storage(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = tuple(
        type(each.__name__, (each,), {"ensure_cache_path": _ensure_cache_path})
        for each in CompileResultCacheImpl._locator_classes
    )


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel without first importing all that numba would need to compile one."""

    _impl_class = _Storage

    def load_overload(self, signature: object, context: object) -> object:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: F) -> F:
    """Compile on the first call from Python, and keep the result on disk.

    A kernel releases the interpreter lock, and gives infinity for a division by zero. It sees its
    arrays as `views`. Other kernels can call it as a subkernel.
    """
    # numba would notice a change to this function's file, but not to the kernels that it calls.
    function.__qualname__ += f"_{_digest()}"
    compiled = numba.njit(function, pipeline_class=KernelCompiler, **_OPTIONS)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        # The cache holds code, so a folder that other users can write to will not do instead.
        notice.has_cache = False

    @wraps(function)
    def call(*arguments: object) -> object:
        return compiled(*map(_passed, arguments))

    inner = _OPTIONS | {"pipeline_class": SubkernelCompiler}
    overload(call, jit_options=inner, strict=False)(lambda *_: function)
    vars(call)["compiled"] = compiled
    return cast(F, call)


def subkernel(function: F) -> F:
    """A kernel that is compiled only into others. Called from Python, it runs uncompiled."""
    return cast(F, register_jitable(pipeline_class=SubkernelCompiler, **_OPTIONS)(function))


def _passed(argument: object) -> object:
    return ByReference(argument) if isinstance(argument, tuple | np.ndarray) else argument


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
def inverse(z: complex) -> complex:
    """``1 / z``, without the exception that numba raises at zero."""
    scale = 1.0 / cabs2(z)
    return complex(z.real * scale, -z.imag * scale)


@subkernel
def inverse_root(z: complex) -> complex:
    """One of the two values of ``1 / sqrt(z)``."""
    size = cabs(z)
    larger = np.sqrt((size + abs(z.real)) / 2)
    smaller = z.imag / (2 * larger)
    return (
        complex(larger, -smaller) * (1 / size)
        if z.real >= 0
        else complex(smaller, -larger) * (1 / size)
    )
