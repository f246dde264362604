"""Lets kernels pass a named tuple of arrays by its address.

numba passes a tuple word by word. The search's have hundreds of words and go through every call,
which would double the time to compile and add to the time to run.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

T = TypeVar("T")


def by_reference(value: T) -> T:
    """The same named tuple, for as long as the calling kernel runs. Its fields are read by name."""
    return value


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Reference({dtype.instance_class.__name__}, {dtype.types})")

    def field(self, name: str) -> Any:
        member = self.dtype[self.dtype.fields.index(name)]
        return _Reference(member) if isinstance(member, types.BaseNamedTuple) else member


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.dtype.fields else None


class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        address = manager.lookup(reference.dtype).get_value_type().as_pointer()
        super().__init__(manager, reference, address)


def _read(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, reference.dtype.fields.index(name))
    return field if isinstance(reference.field(name), _Reference) else builder.load(field)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


register_model(_Reference)(_Address)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_read)
# Lowered in place, not as a call: the tuple must lie in the frame of the kernel that asks.
type_callable(by_reference)(lambda context: lambda value: _Reference(value))
lower_builtin(by_reference, types.BaseNamedTuple)(_store)
