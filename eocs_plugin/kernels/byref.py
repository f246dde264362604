"""Hands arrays, and named tuples of them, to kernels as a table of addresses and shapes.

numba would inspect each of the search's arrays at every call from Python, and pass hundreds of
words through every call between kernels.
"""

import hashlib
from functools import cache
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from eocs_plugin.kernels.views import WORD, View, tagged

T = TypeVar("T")


class ByReference(Generic[T]):
    """An argument with its table. Make one ahead if the same argument is used for many calls."""

    def __init__(self, value: T) -> None:
        words: list[int] = []
        self._numba_type_ = _type_of(_describe(value, words))
        # The value is kept, since the table alone would not keep its arrays alive.
        self.value, self._table = value, np.array(words, np.int64)
        self.address = self._table.ctypes.data


def _describe(value: Any, words: list[int]) -> Any:
    """Add a value's words to a table. Returns what decides its type."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("kernels take only C-contiguous arrays")
        words += value.ctypes.data, *value.shape
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        return type(value), tuple([_describe(each, words) for each in value])
    is_real = isinstance(value, float)
    words.append(int(np.float64(value).view(np.int64)) if is_real else value)
    return types.float64 if is_real else types.int64


@cache
def _type_of(description: Any) -> Any:
    if isinstance(description, types.Type):
        return description
    kind, parts = description
    if isinstance(kind, np.dtype):
        return View(numba.from_dtype(kind), parts)
    return _Reference(kind.__name__, dict(zip(kind._fields, map(_type_of, parts), strict=True)))


class _Reference(types.Type):  # type: ignore[misc]
    """The address of a named tuple's words."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields, self.offsets, self.words = fields, {}, 0
        for field, kind in fields.items():
            self.offsets[field] = self.words
            self.words += 1 + kind.ndim if isinstance(kind, View) else getattr(kind, "words", 1)
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")


@register_model(_Reference)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.fields.get(name)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    address = builder.gep(address, [WORD(reference.offsets[name])], inbounds=True)
    return _read(context, builder, reference.fields[name], address)


def _read(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    if isinstance(kind, _Reference):
        return address
    typed = builder.bitcast(address, context.get_value_type(kind).as_pointer())
    return tagged(builder.load(typed), "table")


@unbox(View)
@unbox(_Reference)
def _unbox(kind: Any, argument: Any, caller: Any) -> Any:
    number = caller.pyapi.object_getattr_string(argument, "address")
    address = caller.builder.bitcast(caller.pyapi.long_as_voidptr(number), WORD.as_pointer())
    caller.pyapi.decref(number)
    return NativeValue(_read(caller.context, caller.builder, kind, address), cgutils.false_bit)
