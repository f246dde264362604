"""Solves with sparse LU factors. A solution is left in the order of the pivots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.kernels.compiler import Ints, Phasors, kernel, subkernel

Places = NDArray[np.uint32]
"""Indices that cannot be negative, and take half the memory."""
_RUN = 64


class Triangle(NamedTuple):
    """The entries of a factor off its diagonal of ones, column by column."""

    first: Ints
    row: Places
    column: Places
    entry: Phasors


class Factors(NamedTuple):
    """The sequences do not respond to each other, so each has a range of pivots of its own."""

    lower: Triangle
    upper: Triangle
    inverse_pivot: Phasors
    row_of: Ints
    """Where a port's drive goes."""
    column_of: Ints
    """Where a port's value is found."""
    ranges: Ints
    """The first pivot of each sequence, and the end of the last."""


@subkernel
def solve_column(factors: Factors, port: int, column: Phasors) -> None:
    """Fill `column` with the response to a unit drive at `port`."""
    row, sequence = factors.row_of[port], 0
    column[:] = 0
    column[row] = 1
    while factors.ranges[sequence + 1] <= row:
        sequence += 1
    solve_driven(factors, column, sequence)


@subkernel
def solve_driven(factors: Factors, values: Phasors, sequence: int) -> None:
    """Turn drives in one sequence into the response to them."""
    lower, upper = factors.lower, factors.upper
    first, end = factors.ranges[sequence], factors.ranges[sequence + 1]
    # A single drive reaches few pivots, so runs of zeros are passed over at once.
    for start in range(first, end, _RUN):
        run, is_reached = range(start, min(start + _RUN, end)), False
        for i in run:
            is_reached |= (values[i].real != 0) | (values[i].imag != 0)
        for i in run if is_reached else range(0):
            if values[i] != 0:
                for k in range(lower.first[i], lower.first[i + 1]):
                    values[lower.row[k]] -= lower.entry[k] * values[i]
                values[i] *= factors.inverse_pivot[i]
    # Columns have two or three entries, so one loop over all is far quicker than one for each.
    row, column, entry = upper.row, upper.column, upper.entry
    for k in range(upper.first[end] - 1, upper.first[first] - 1, -1):
        values[row[k]] -= entry[k] * values[column[k]]


@kernel
def solve_rows(factors: Factors, driven: Ints, read: Ints, rows: Phasors, scratch: Phasors) -> None:
    """Fill each of `rows` with the response to one of the ports `driven`, at the places `read`."""
    for row in range(len(rows)):
        solve_column(factors, driven[row], scratch)
        for i in range(len(read)):
            rows[row, i] = scratch[read[i]]
