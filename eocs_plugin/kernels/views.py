"""The arrays that compiled kernels see: an address and a shape, and nothing else.

numba's own arrays take three times the code to index, which slows both compiling and running.
A view is indexed like a C-contiguous numpy array, but only by integers that are not negative, and
then by at most one slice without a step. A number can be assigned to any part of it.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model, type_callable

WORD = ir.IntType(64)


class View(types.IterableType):  # type: ignore[misc]
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")

    @property
    def iterator_type(self) -> "_Iterator":
        return _Iterator(self)

    def indexed(self, index: Any) -> Any:
        """The type of an element or of a part."""
        indices = index.types if isinstance(index, types.BaseTuple) else [index]
        ndim = self.ndim - sum(isinstance(each, types.Integer) for each in indices)
        return View(self.dtype, ndim) if ndim else self.dtype


class _Iterator(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, view: View) -> None:
        self.view = view
        super().__init__(f"iter({view})", view.indexed(types.int64))


@register_model(View)
class _ViewModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: View) -> None:
        sizes = [(f"size{axis}", types.int64) for axis in range(view.ndim)]
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), *sizes])


@register_model(_Iterator)
class _IteratorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, iterator: _Iterator) -> None:
        members = [("view", iterator.view), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, iterator, members)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index = arguments
        return signature(view.indexed(index), view, index) if isinstance(view, View) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index, value = arguments
        is_valid = isinstance(view, View) and self.context.can_convert(value, view.dtype)
        return signature(types.none, view, index, view.dtype) if is_valid else None


type_callable(len)(lambda _: lambda view: types.int64 if isinstance(view, View) else None)


def tagged(access: Any, memory: str) -> Any:
    """Tell LLVM that a load or store cannot overlap one in `memory` of another name."""
    module = access.module
    kind = module.add_metadata([memory, module.add_metadata(["kernels"]), WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, WORD(0)]))
    return access


def _locate(context: Any, builder: Any, view: Any, kind: Any, index: Any) -> tuple[Any, list[Any]]:
    """The address and the shape of what an index picks."""
    data, *shape = cgutils.unpack_tuple(builder, view)
    is_tuple, offset, length = isinstance(kind, types.BaseTuple), WORD(0), []
    kinds = kind.types if is_tuple else [kind]
    indices = cgutils.unpack_tuple(builder, index, len(kinds)) if is_tuple else [index]
    for each, start, size in zip(kinds, indices, shape, strict=False):
        if isinstance(each, types.SliceType):
            start, stop, _ = cgutils.unpack_tuple(builder, start)
            stop = builder.select(builder.icmp_signed("<", stop, size), stop, size)
            length = [builder.sub(stop, start)]
        else:
            start = context.cast(builder, start, each, types.int64)
        offset = builder.add(builder.mul(offset, size), start)
    for size in shape[len(kinds) :]:
        offset = builder.mul(offset, size)
    return builder.gep(data, [offset], inbounds=True), length + shape[len(kinds) :]


@lower_builtin(operator.getitem, View, types.Any)
def _get_item(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    address, shape = _locate(context, builder, arguments[0], called.args[1], arguments[1])
    dtype = called.args[0].dtype
    if shape:
        return cgutils.make_anonymous_struct(builder, [address, *shape])
    if isinstance(dtype, types.Record):
        return address
    element = tagged(builder.load(address), str(dtype))
    return context.data_model_manager[dtype].from_data(builder, element)


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set_item(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    address, shape = _locate(context, builder, arguments[0], called.args[1], arguments[1])
    dtype = called.args[0].dtype
    element = context.data_model_manager[dtype].as_data(builder, arguments[2])
    if isinstance(dtype, types.Record):
        builder.store(element, address)
    elif not shape:
        tagged(builder.store(element, address), str(dtype))
    else:
        count = shape[0]
        for size in shape[1:]:
            count = builder.mul(count, size)
        with cgutils.for_range(builder, count) as loop:
            tagged(builder.store(element, builder.gep(address, [loop.index])), str(dtype))
    return context.get_dummy_value()


@lower_builtin(len, View)
def _length(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin("getiter", View)
def _iterate(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    index = cgutils.alloca_once_value(builder, WORD(0))
    return cgutils.make_anonymous_struct(builder, [arguments[0], index])


@lower_builtin("iternext", _Iterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, called: Any, arguments: Any, result: Any) -> None:
    iterator, (view, counter) = called.args[0], cgutils.unpack_tuple(builder, arguments[0])
    index = builder.load(counter)
    is_valid = builder.icmp_signed("<", index, builder.extract_value(view, 1))
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        indexing = signature(iterator.yield_type, iterator.view, types.int64)
        result.yield_(_get_item(context, builder, indexing, (view, index)))
        builder.store(builder.add(index, WORD(1)), counter)
