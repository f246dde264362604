"""The network's equations by modified nodal analysis, factorised once.

The unknowns, or *ports*, are the node voltages followed by the branch currents::

    [ 0    A ] [ V ]   [ injected current ]
    [ A'  -z ] [ I ] = [ emf              ]

Having the currents among them keeps a branch of next to no impedance as exact as any other. The
inverse of this symmetric matrix is the *response*: what one port does when another is driven.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, dijkstra
from scipy.sparse.linalg import SuperLU, splu

from eocs_plugin.errors import InputError
from eocs_plugin.executor import Threads
from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.lu import Factors, Triangle, solve_rows

RESONANCE = "the reactances of the network cancel exactly, so its currents have no finite value"
RESONANT_PU = 1e11
"""Only a division by a rounding error gives a current this large."""
_ROWS, _LARGE = 32, 2000
_SPARSE_PIVOTS, _CAREFUL_PIVOTS = 1e-4, 0.1
"""Small pivots keep the factors sparse, but lose digits beside branches without impedance."""


class Mutual(NamedTuple):
    """The voltage that another branch's current induces along a part of a branch."""

    other: int
    z_pu: complex
    start: float = 0.0
    end: float = 1.0

    def share_before(self, position: float) -> float:
        """How much of it lies between the branch's first end and this position."""
        return min(max((position - self.start) / (self.end - self.start), 0.0), 1.0)


Mutuals = Mapping[int, Sequence[Mutual]]
"""By branch. Each stands under both its branches."""


class FactorisedNetwork:
    """The LU factors of a network's matrix. Dead nodes and open branches are coupled to nothing."""

    def __init__(
        self,
        ends: Ints,
        taps: Reals,
        z_pu: Phasors,
        emf_pu: Phasors,
        carries: Bools,
        alive: Bools,
        sequence: Ints,
        mutuals: Mutuals,
    ) -> None:
        """Each node that is not `alive` is tied to earth, so that its voltage has a value."""
        matrix = _matrix(ends, taps, z_pu, alive, np.flatnonzero(carries))
        if mutuals:
            matrix += _mutual_entries(mutuals, carries, matrix.shape[0])
        lu = _factorise(matrix, _SPARSE_PIVOTS)
        if not _is_accurate(matrix, lu, len(alive) - 1):
            lu = _factorise(matrix, _CAREFUL_PIVOTS)
        of_port = np.concatenate([np.zeros(len(alive), np.int64), sequence])
        of_port[ends] = sequence[:, None]
        self.factors = _lay_out(lu, np.delete(of_port, len(alive) - 1))
        drive = np.concatenate([np.zeros(len(alive) - 1), emf_pu * carries])
        self.unfaulted_pu: Phasors = lu.solve(drive)
        """Every port with no fault and no converter."""

    @cached_property
    def regional_order(self) -> Ints:
        """Each port's place in an order in which any run of ports lies in few, compact regions.

        It goes depth first through the elimination tree, whose subtrees are such regions.
        """
        steps, count = self._steps, len(self.unfaulted_pu)
        parent, has_later = np.full(count, count, np.int32), np.diff(steps.indptr) > 0
        parent[has_later] = steps.indices[steps.indptr[:-1][has_later]]
        links = np.ones(count), (parent, np.arange(count, dtype=np.int32))
        order = depth_first_order(sparse.csr_matrix(links, (count + 1,) * 2), count, True, False)
        return np.argsort(order)[self.factors.column_of]

    def column(self, port: int) -> Phasors:
        """The response of every port to a unit drive at this one."""
        return np.asarray(self.responses(np.array([port]), slice(None))[0])

    def responses(self, driven: Ints, read: Ints | slice) -> Phasors:
        """A row for each driven port. Threads pay only for many rows of a large network."""
        factors, is_large = self.factors, len(self.unfaulted_pu) >= _LARGE and len(driven) > _ROWS
        if is_large and len(driven) + len(factors.column_of[read]) < len(factors.row_of) // 20:
            factors = self._between(driven, read)
        places = factors.column_of[read]
        rows = np.empty((len(driven), len(places)), complex)

        def solve(part: slice) -> None:
            scratch = np.empty(len(factors.inverse_pivot), complex)
            solve_rows(factors, driven[part], places, rows[part], scratch)

        if not is_large:
            solve(slice(None))
        else:
            parts = [slice(row, row + _ROWS) for row in range(0, len(driven), _ROWS)]
            list(Threads().map(solve, parts))
        return rows

    @cached_property
    def _steps(self) -> sparse.csr_matrix:
        """For each pivot, the later ones that the factors link it to, in their order."""
        lower, upper = self.factors.lower, self.factors.upper
        ends = np.append(lower.column, upper.row), np.append(lower.row, upper.column)
        links = np.ones(len(ends[0])), tuple(each.astype(np.int32) for each in ends)
        return sparse.csr_matrix(links, (len(self.unfaulted_pu),) * 2).sorted_indices()

    def _between(self, driven: Ints, read: Ints | slice) -> Factors:
        """Only those pivots of the factors that the response between these ports depends on."""
        full = self.factors
        starts = np.append(full.row_of[driven], full.column_of[read])
        is_kept = np.isfinite(dijkstra(self._steps, indices=starts, min_only=True))
        place = np.append(0, np.cumsum(is_kept))

        def cut_down(triangle: Triangle) -> Triangle:
            kept = np.flatnonzero(is_kept[triangle.row] & is_kept[triangle.column])
            rows, columns = place[triangle.row[kept]], place[triangle.column[kept]]
            return _sorted_triangle(rows, columns, triangle.entry[kept], place[-1])

        places = (place[each] for each in (full.row_of, full.column_of, full.ranges))
        lower, upper = cut_down(full.lower), cut_down(full.upper)
        return Factors(lower, upper, full.inverse_pivot[is_kept], *places)


def _factorise(matrix: sparse.csc_array, pivot_threshold: float) -> SuperLU:
    try:
        return splu(matrix, "MMD_AT_PLUS_A", pivot_threshold, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(RESONANCE) from None


def _is_accurate(matrix: sparse.csc_array, lu: SuperLU, nodes: int) -> bool:
    """Whether a step of refinement leaves the branch currents of a trial solution as they are."""
    drive = np.zeros(matrix.shape[0], complex)
    drive[:nodes] = 1
    trial = lu.solve(drive)
    error = lu.solve(drive - matrix @ trial)
    return bool(abs(error[nodes:]).max(initial=0) <= 1e-9 * abs(trial[nodes:]).max(initial=0))


def _matrix(
    ends: Ints, taps: Reals, z_pu: Phasors, alive: Bools, branches: Ints
) -> sparse.csc_array:
    earth = len(alive) - 1
    count = earth + len(z_pu)
    diagonal = np.concatenate([~alive[:-1], np.ones(len(z_pu), complex)])
    diagonal[earth + branches] = -z_pu[branches]
    nodes, taps = ends[branches].ravel(), taps[branches].ravel()
    ports = earth + np.repeat(branches, 2)
    nodes, ports, taps = (x[nodes != earth] for x in (nodes, ports, taps))
    rows = np.concatenate([np.arange(count), nodes, ports]).astype(np.int32)
    columns = np.concatenate([np.arange(count), ports, nodes]).astype(np.int32)
    entries = np.concatenate([diagonal, taps, taps])
    return sparse.csc_array((entries, (rows, columns)), shape=(count, count))


def _mutual_entries(mutuals: Mutuals, carries: Bools, count: int) -> sparse.csc_array:
    pairs = [(branch, each) for branch, listed in mutuals.items() for each in listed]
    branches = np.array([(branch, each.other) for branch, each in pairs], np.int32)
    entries = -np.array([each.z_pu for _, each in pairs]) * carries[branches].all(axis=1)
    return sparse.csc_array((entries, tuple(branches.T + count - len(carries))), (count, count))


def _lay_out(lu: SuperLU, sequence: Ints) -> Factors:
    """The factors, with the pivots grouped by the `sequence` of their ports."""
    order = np.argsort(sequence[np.argsort(lu.perm_c)], kind="stable")
    place, upper = np.argsort(order), lu.U
    inverse_pivot = 1 / upper.diagonal()
    return Factors(
        _triangle(lu.L, place, np.ones(len(place))),
        _triangle(upper, place, inverse_pivot),
        inverse_pivot[order],
        place[lu.perm_r],
        place[lu.perm_c],
        np.concatenate([[0], np.cumsum(np.bincount(sequence))]).astype(np.int64),
    )


def _triangle(matrix: sparse.csc_array, place: Ints, row_scale: Reals | Phasors) -> Triangle:
    row, column = matrix.indices, np.repeat(np.arange(len(place)), np.diff(matrix.indptr))
    kept = np.flatnonzero((row != column) & (matrix.data != 0))
    kept = kept[np.argsort(place[column[kept]], kind="stable")]
    entries = matrix.data[kept] * row_scale[row[kept]]
    return _sorted_triangle(place[row[kept]], place[column[kept]], entries, len(place))


def _sorted_triangle(rows: Ints, columns: Ints, entries: Phasors, size: int) -> Triangle:
    first = np.searchsorted(columns, np.arange(size + 1))
    return Triangle(first, rows.astype(np.uint32), columns.astype(np.uint32), entries)
