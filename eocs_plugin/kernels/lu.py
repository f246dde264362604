"""Solves with sparse LU factors."""

from typing import NamedTuple

from eocs_plugin.kernels.compiler import Ints, Phasors, kernel, subkernel


class Triangle(NamedTuple):
    """The entries of a triangular factor off its diagonal, in compressed columns or rows."""

    first: Ints
    place: Ints
    entry: Phasors


class Factors(NamedTuple):
    lower: Triangle
    upper: Triangle
    inverse_pivot: Phasors
    row_of: Ints
    column_of: Ints


@kernel
def solve_column(factors: Factors, port: int, column: Phasors, scratch: Phasors) -> None:
    """Fill `column` with the response of every port to a unit drive at `port`."""
    scratch[:] = 0
    scratch[factors.row_of[port]] = 1
    solve_driven(factors, column, scratch)


@subkernel
def solve_driven(factors: Factors, column: Phasors, scratch: Phasors) -> None:
    """The response to the drives in `scratch`, each in the row that `row_of` gives for its port."""
    lower, upper, count = factors.lower, factors.upper, len(factors.row_of)
    for i in range(count):
        if scratch[i] != 0:
            for k in range(lower.first[i], lower.first[i + 1]):
                scratch[lower.place[k]] -= lower.entry[k] * scratch[i]
    for i in range(count - 1, -1, -1):
        rest = scratch[i]
        for k in range(upper.first[i], upper.first[i + 1]):
            rest -= upper.entry[k] * scratch[upper.place[k]]
        scratch[i] = rest * factors.inverse_pivot[i]
    for i in range(count):
        column[i] = scratch[factors.column_of[i]]


@kernel
def solve_rows(factors: Factors, driven: Ints, read: Ints, rows: Phasors, scratch: Phasors) -> None:
    """Fill each of `rows` with the response of the ports `read` to one of the ports `driven`."""
    for row in range(len(rows)):
        solve_column(factors, driven[row], scratch[0], scratch[1])
        for i in range(len(read)):
            rows[row, i] = scratch[0, read[i]]
