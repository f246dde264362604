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
from eocs_plugin.kernels.converters import iterate_converters, new_iteration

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

    def __init__(
        self, solver: FaultSolver, location: FaultLocation, converters: Ints, rotation: Phasors
    ) -> None:
        network, unfaulted = solver.network, solver.response.unfaulted_pu
        live = network.alive[network.converters.node[converters]]
        converters, self._rotation = converters[live], rotation[live]
        self._solver, self._nodes = solver, network.converters.node[converters]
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
        if len(paths) and not np.linalg.norm(loops_pu, -2) * RESONANT_PU > 1:
            raise InputError(RESONANCE)
        drive_pu = patterns @ unfaulted[nodes] - patterns[:, 0] * location.fault_voltage_pu
        at_converters = self._columns[:, self._nodes]
        self._drawn = np.linalg.solve(loops_pu, np.column_stack([drive_pu, at_converters]))
        self.own = patterns.T @ self._drawn
        """The current in the fault itself, in each sequence."""

        z_pu = np.array(
            [solver.among_converters(converter)[converters] for converter in converters], complex
        )
        v_pu = np.column_stack(
            [unfaulted[self._nodes], z_pu.reshape(len(converters), len(converters))]
        )
        v_pu -= at_converters.T @ self._drawn
        scratch = new_iteration(len(converters))
        self.converged = iterate_converters(
            network.converters,
            converters,
            live[live],
            v_pu[:, 0].copy(),
            v_pu[:, 1:] * self._rotation,
            scratch,
        )
        self._injected_pu = scratch.current_pu

    def through(self, branches: Sequence[int]) -> Phasors:
        """The current in each of these branches."""
        solver, ports = self._solver, self._solver.network.earth + np.asarray(branches, np.int64)
        columns = [solver.response.unfaulted_pu, *map(solver.column, self._nodes)]
        rows = np.column_stack([column[ports] for column in columns])
        return np.asarray(rows - self._columns[:, ports].T @ self._drawn)

    def magnitudes(self, rows: Phasors) -> tuple[Reals, Reals]:
        """The least and the most that each current can be. They differ only if not `converged`."""
        if self.converged:
            size = np.abs(rows[..., 0] + rows[..., 1:] @ (self._rotation * self._injected_pu))
            return size, size
        alone, error_bound = np.abs(rows[..., 0]), np.abs(rows[..., 1:]) @ self._largest_pu
        return alone - error_bound, alone + error_bound
