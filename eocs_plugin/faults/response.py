"""The network's equations, factorised once.

The unknowns, or *ports*, are the node voltages followed by the branch currents::

    [ 0    A ] [ V ]   [ injected current ]
    [ A'  -z ] [ I ] = [ emf              ]

Having the currents among them keeps a branch of next to no impedance as exact as any other. The
inverse of this symmetric matrix is the *response*: what one port does when another is driven.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eocs_plugin.compiled import Ints, Phasors, inner, kernel
from eocs_plugin.errors import InputError
from eocs_plugin.faults.network import Network

RESONANCE = "the reactances of the network cancel exactly, so its currents have no finite value"
RESONANT_PU = 1e11
"""Only a division by a rounding error gives a current this large."""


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


class Response:
    """The response of one network. The ports of dead nodes and open branches stand apart."""

    def __init__(self, network: Network) -> None:
        carries = network.closed & network.alive[network.ends].all(axis=1)
        try:
            lu = splu(
                _matrix(network, np.flatnonzero(carries)),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=1e-4,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError(RESONANCE) from None
        upper = lu.U
        self.factors = Factors(
            _triangle(sparse.tril(lu.L, -1, "csc")),
            _triangle(sparse.triu(upper, 1, "csr")),
            1 / upper.diagonal(),
            lu.perm_r.astype(np.int64),
            lu.perm_c.astype(np.int64),
        )
        drive = np.concatenate([np.zeros(network.earth), network.emf_pu * carries])
        self.unfaulted_pu: Phasors = lu.solve(drive)
        """Every port with no fault and no converter."""

    def column(self, port: int) -> Phasors:
        column, room = np.empty((2, len(self.unfaulted_pu)), complex)
        solve_column(self.factors, port, column, room)
        return np.asarray(column)


def _matrix(network: Network, branches: Ints) -> sparse.csc_array:
    count = network.earth + len(network.z_pu)
    diagonal = np.concatenate([~network.alive[:-1], np.ones(len(network.z_pu), complex)])
    diagonal[network.earth + branches] = -network.z_pu[branches]
    nodes, taps = network.ends[branches].ravel(), network.taps[branches].ravel()
    ports = network.earth + np.repeat(branches, 2)
    nodes, ports, taps = (x[nodes != network.earth] for x in (nodes, ports, taps))
    rows = np.concatenate([np.arange(count), nodes, ports]).astype(np.int32)
    columns = np.concatenate([np.arange(count), ports, nodes]).astype(np.int32)
    entries = np.concatenate([diagonal, taps, taps])
    return sparse.csc_array((entries, (rows, columns)), shape=(count, count))


def _triangle(matrix: sparse.csc_array | sparse.csr_array) -> Triangle:
    matrix.eliminate_zeros()
    return Triangle(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


@kernel
def solve_column(factors: Factors, port: int, column: Phasors, room: Phasors) -> None:
    """One column of the response."""
    room[:] = 0
    room[factors.row_of[port]] = 1
    solve_driven(factors, column, room)


@inner
def solve_driven(factors: Factors, column: Phasors, room: Phasors) -> None:
    """The response to the drives in `room`, each in the row that `row_of` gives for its port."""
    lower, upper, count = factors.lower, factors.upper, len(factors.row_of)
    for i in range(count):
        if room[i] != 0:
            for k in range(lower.first[i], lower.first[i + 1]):
                room[lower.place[k]] -= lower.entry[k] * room[i]
    for i in range(count - 1, -1, -1):
        rest = room[i]
        for k in range(upper.first[i], upper.first[i + 1]):
            rest -= upper.entry[k] * room[upper.place[k]]
        room[i] = rest * factors.inverse_pivot[i]
    for i in range(count):
        column[i] = room[factors.column_of[i]]
