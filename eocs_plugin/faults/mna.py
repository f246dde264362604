"""The network's equations by modified nodal analysis, factorised once.

The unknowns, or *ports*, are the node voltages followed by the branch currents::

    [ 0    A ] [ V ]   [ injected current ]
    [ A'  -z ] [ I ] = [ emf              ]

Having the currents among them keeps a branch of next to no impedance as exact as any other. The
inverse of this symmetric matrix is the *response*: what one port does when another is driven.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from eocs_plugin.errors import InputError
from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.lu import Factors, Triangle, solve_column

RESONANCE = "the reactances of the network cancel exactly, so its currents have no finite value"
RESONANT_PU = 1e11
"""Only a division by a rounding error gives a current this large."""
_SPARSE_PIVOTS, _CAREFUL_PIVOTS = 1e-4, 0.1
"""Small pivots keep the factors sparse, but lose digits beside branches without impedance."""


class FactorisedNetwork:
    """The LU factors of a network's matrix. Dead nodes and open branches are coupled to nothing."""

    def __init__(
        self, ends: Ints, taps: Reals, z_pu: Phasors, emf_pu: Phasors, closed: Bools, alive: Bools
    ) -> None:
        carries = closed & alive[ends].all(axis=1)
        matrix = _matrix(ends, taps, z_pu, alive, np.flatnonzero(carries))
        lu = _factorise(matrix, _SPARSE_PIVOTS)
        if not _is_accurate(matrix, lu, len(alive) - 1):
            lu = _factorise(matrix, _CAREFUL_PIVOTS)
        upper = lu.U
        self.factors = Factors(
            _triangle(sparse.tril(lu.L, -1, "csc")),
            _triangle(sparse.triu(upper, 1, "csr")),
            1 / upper.diagonal(),
            lu.perm_r.astype(np.int64),
            lu.perm_c.astype(np.int64),
        )
        drive = np.concatenate([np.zeros(len(alive) - 1), emf_pu * carries])
        self.unfaulted_pu: Phasors = lu.solve(drive)
        """Every port with no fault and no converter."""

    def column(self, port: int) -> Phasors:
        """The response of every port to a unit drive at this one."""
        column, scratch = np.empty((2, len(self.unfaulted_pu)), complex)
        solve_column(self.factors, port, column, scratch)
        return np.asarray(column)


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


def _triangle(matrix: sparse.csc_array | sparse.csr_array) -> Triangle:
    matrix.eliminate_zeros()
    return Triangle(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
