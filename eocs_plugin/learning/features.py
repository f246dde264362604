"""The paper's four matrices, each with a row and a column for every bus."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from eocs_plugin.faults import Network
from eocs_plugin.grid import Feeder, Machine, Renewable, Transformer

Matrix = NDArray[np.float64]

TOPOLOGY = 1
"""The position of T among the matrices."""


def matrices(network: Network) -> Matrix:
    """P, T, D_Z and D, stacked. Buses that closed switches join count as one."""
    count = network.bus_nodes
    admittance_pu = _between_buses(network)
    joined = admittance_pu != 0
    parameters = np.diag(_bus_kinds(network))
    parameters[joined] = 1 / abs(admittance_pu[joined])
    electrical = abs(_impedances_pu(network)[:count, :count])
    np.fill_diagonal(electrical, 0)
    steps = shortest_path(sparse.csr_array(joined), method="D", unweighted=True)
    # No path is as long as there are buses, so that number can stand for "cut off".
    return np.stack([parameters, joined + np.eye(count), electrical, np.minimum(steps, count)])


def _between_buses(network: Network) -> NDArray[np.complex128]:
    """The admittance of all that joins two buses directly."""
    count = network.bus_nodes
    start, end = network.ends.T
    direct = network.closed & (start < count) & (end < count)
    admittance_pu = np.zeros((count, count), complex)
    np.add.at(admittance_pu, (start[direct], end[direct]), 1 / network.z_pu[direct])
    for star in range(count, network.earth):
        for legs in combinations(np.flatnonzero(network.closed & (start == star)), 2):
            admittance_pu[end[legs[0]], end[legs[1]]] += 1 / network.z_pu[list(legs)].sum()
    np.fill_diagonal(admittance_pu, 0)
    return admittance_pu + admittance_pu.T


def _bus_kinds(network: Network) -> Matrix:
    """The diagonal of P. A bus of several kinds takes the highest value."""
    grid, marks = network.grid, []
    for element in grid.elements:
        if not isinstance(element, Machine | Feeder | Renewable | Transformer):
            continue
        branches = network.branches.get(element.id)
        if isinstance(element, Renewable):
            if element.in_service and element.bus in network.node:
                marks.append((element.bus, 0.75))
        elif not branches or not network.closed[branches[0]]:
            continue
        elif isinstance(element, Transformer):
            high = max(element.buses, key=lambda bus: grid.bus[bus].vn_kv or 0)
            marks += [(bus, 0.5 if bus == high else 0.25) for bus in element.buses]
        else:
            marks.append((element.bus, 1.0))
    kinds = np.zeros(network.bus_nodes)
    for bus, value in marks:
        kinds[network.node[bus]] = max(kinds[network.node[bus]], value)
    return kinds


def _impedances_pu(network: Network) -> NDArray[np.complex128]:
    """The node impedance matrix, with zeros for dead nodes."""
    ends, taps = network.ends[network.closed], network.taps[network.closed]
    stamps = taps[:, :, None] * taps[:, None, :] / network.z_pu[network.closed, None, None]
    admittance_pu = np.zeros((network.earth + 1,) * 2, complex)
    np.add.at(admittance_pu, (ends[:, :, None], ends[:, None, :]), stamps)
    live = np.ix_(*[np.flatnonzero(network.alive[:-1])] * 2)
    z_pu = np.zeros_like(admittance_pu)
    z_pu[live] = np.linalg.inv(admittance_pu[live])
    return z_pu
