"""One fault on one network, solved plainly."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from eocs_plugin.errors import InputError
from eocs_plugin.faults.kinds import ZERO, FaultType, sequence_connections
from eocs_plugin.faults.mna import RESONANCE, RESONANT_PU
from eocs_plugin.faults.network import Network
from eocs_plugin.kernels.compiler import Ints, Phasors, Reals
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU, ONE_SOLUTION
from eocs_plugin.kernels.iteration import Equations, find_solutions, new_iteration

_CACHE_BYTES = 2**27


class FaultLocation(NamedTuple):
    """A fault as the network sees it."""

    nodes: Sequence[int]
    """The faulted node in each sequence."""
    fault_voltage_pu: float
    type: FaultType = "3ph"
    resistance_pu: float = 0.0


class FaultSolver:
    """A factorised network, with the columns that its faults have in common."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.response = network.factorised
        most = _CACHE_BYTES // max(self.response.unfaulted_pu.nbytes, 1)
        self.column = lru_cache(most)(self.response.column)
        column, nodes = self.column, network.converters.node
        self.among_converters = cache(lambda converter: column(int(nodes[converter]))[nodes])

    def converters_feeding(self, node: int) -> Ints:
        return self.network.feeding(np.array([node]))[1]

    def rotation(self, node: int, converters: Ints) -> Phasors:
        """The direction against which each converter's current is taken, for a fault on `node`."""
        if not self.network.fixed_converters:
            return np.ones(len(converters), complex)
        return np.asarray(
            np.exp(-1j * np.angle(self.column(node)[self.network.converters.node[converters]]))
        )


class Fault:
    """A fault on a live node, fed by these converters where they are alive.

    A current that it gives is a row of phasors: its value with the converters off, and then its
    gain from each converter. Rows can be added up, and `magnitudes` reads them.
    """

    def __init__(self, solver: FaultSolver, location: FaultLocation, converters: Ints) -> None:
        network, unfaulted = solver.network, solver.response.unfaulted_pu
        converters = converters[network.alive[network.converters.node[converters]]]
        self._solver, self.converter_nodes = solver, network.converters.node[converters]
        self._largest_pu = network.converters.largest_pu[converters]

        nodes = list(location.nodes)
        paths = sequence_connections(
            location.type, len(nodes) > ZERO and network.alive[nodes[ZERO]]
        )
        patterns = np.zeros((len(paths), len(nodes)))
        for pattern, path in zip(patterns, paths, strict=True):
            pattern[: len(path.pattern)] = path.pattern
        self._columns = patterns @ np.array([solver.column(node) for node in nodes])
        loops_pu = self._columns[:, nodes] @ patterns.T
        loops_pu += np.diag([path.resistances * location.resistance_pu for path in paths])
        self._loops_pu = loops_pu
        if len(paths) and not np.linalg.norm(loops_pu, -2) * RESONANT_PU > 1:
            raise InputError(RESONANCE)
        drive_pu = patterns @ unfaulted[nodes] - patterns[:, 0] * location.fault_voltage_pu
        at_converters = self._columns[:, self.converter_nodes]
        self._drawn = np.linalg.solve(loops_pu, np.column_stack([drive_pu, at_converters]))
        self.own = patterns.T @ self._drawn
        """The current in the fault itself, in each sequence."""

        self.solutions = ONE_SOLUTION
        """What became of the converters' equations."""
        if network.fixed_converters:
            # With no path to earth there is no fault, and nothing that they could add to.
            draws = len(paths) and np.linalg.norm(loops_pu, -2) * NEGLIGIBLE_PU < 1
            turned_pu = self._largest_pu * solver.rotation(nodes[0], converters)
            self._injected_pu = (turned_pu if draws else 0 * turned_pu)[None]
        else:
            self._iterate(converters, at_converters.T @ self._drawn)

    def _iterate(self, converters: Ints, drop_pu: Phasors) -> None:
        solver, count = self._solver, len(converters)
        z_pu = np.array([solver.among_converters(each)[converters] for each in converters], complex)
        unfaulted_pu = solver.response.unfaulted_pu[self.converter_nodes]
        v_pu = np.column_stack([unfaulted_pu, z_pu.reshape(count, count)]) - drop_pu
        equations = Equations(
            converters, np.ones(count, bool), v_pu[:, 0].copy(), v_pu[:, 1:].copy()
        )
        scratch = new_iteration(solver.network.converters, count)
        found, self.solutions = find_solutions(solver.network.converters, equations, scratch)
        self._injected_pu = scratch.current_pu[:found]

    def through(self, branches: Sequence[int]) -> Phasors:
        """The current in each of these branches."""
        solver, ports = self._solver, self._solver.network.earth + np.asarray(branches, np.int64)
        columns = [solver.response.unfaulted_pu, *map(solver.column, self.converter_nodes)]
        rows = np.column_stack([column[ports] for column in columns])
        return np.asarray(rows - self._columns[:, ports].T @ self._drawn)

    def among(self, branches: Sequence[int]) -> Phasors:
        """The response between these branches, while the fault is on."""
        ports = self._solver.network.earth + np.asarray(branches, np.int64)
        unfaulted = np.array([self._solver.column(port)[ports] for port in ports.tolist()])
        to_fault = self._columns[:, ports]
        return np.asarray(unfaulted - to_fault.T @ np.linalg.solve(self._loops_pu, to_fault))

    def magnitudes(self, rows: Phasors) -> tuple[Reals, Reals]:
        """The least and the most that each current can be, with a last axis for the solutions.

        The two differ only where no solution is known, and they are then bounds.
        """
        if len(self._injected_pu):
            size = np.abs(rows[..., :1] + rows[..., 1:] @ self._injected_pu.T)
            return size, size
        alone, error_bound = (
            np.abs(rows[..., :1]),
            np.abs(rows[..., 1:]) @ self._largest_pu[:, None],
        )
        return alone - error_bound, alone + error_bound
