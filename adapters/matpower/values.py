"""The values of a case file, and the arithmetic allowed on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Cells = tuple[NDArray[np.intp], ...]

MAX_CELLS = 20_000_000


class NotUnderstoodError(Exception):
    """A statement is faulty, or beyond the part of MATLAB that is read."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Matrix:
    values: Array
    """Always with two dimensions."""
    lines: Sequence[int] = ()
    """The line of each row, where it was written out in a file."""


Value = Matrix | tuple[str, ...]
"""Numbers, or one or more texts."""

FUNCTIONS: Mapping[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
_OPERATORS: Mapping[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def scalar(number: float) -> Matrix:
    return Matrix(np.array([[number]], dtype=np.float64))


def numbers(value: Value) -> Array:
    if not isinstance(value, Matrix):
        raise NotUnderstoodError("text stands where a number should")
    return value.values


def single(value: Value) -> float:
    if (array := numbers(value)).size != 1:
        raise NotUnderstoodError("a matrix stands where a single number should")
    return float(array[0, 0])


def combine(operator: str, left: Value, right: Value) -> Matrix:
    """One binary operation, where MATLAB would do it element by element."""
    a, b = numbers(left), numbers(right)
    elementwise = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if not elementwise.get(operator, True):
        raise NotUnderstoodError(f"'{operator}' between matrices is not supported")
    if a.shape != b.shape and 1 not in (a.size, b.size):
        raise NotUnderstoodError(f"the two sides of '{operator}' differ in size")
    return Matrix(_OPERATORS[operator[-1]](a, b))


def cells(array: Array, subscripts: Sequence[Array | None]) -> Cells:
    """The numpy index for MATLAB's ``(rows, columns)``, with `None` for a bare colon."""
    if len(subscripts) != 2:
        raise NotUnderstoodError("only subscripts of the form (rows, columns) are supported")
    rows, columns = map(_positions, subscripts, array.shape)
    if rows.size * columns.size > MAX_CELLS:
        raise NotUnderstoodError(f"more than {MAX_CELLS:,} cells are selected")
    return rows[:, None], columns[None, :]


def _positions(subscript: Array | None, size: int) -> NDArray[np.intp]:
    if subscript is None:
        return np.arange(size)
    if not np.isin(subscript, np.arange(1, size + 1)).all():
        raise NotUnderstoodError(f"a subscript is not a whole number from 1 to {size}")
    return subscript.ravel(order="F").astype(np.intp) - 1


def with_cells(matrix: Matrix, index: Cells, value: Value) -> Matrix:
    """A copy of `matrix` with some cells replaced."""
    values, new = matrix.values.copy(), numbers(value)
    if new.size != 1 and new.shape != values[index].shape:
        raise NotUnderstoodError("the two sides of '=' differ in size")
    values[index] = new
    return Matrix(values, matrix.lines)
