"""One fault on one network, solved plainly."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Ints, Phasors, Reals
from eocs_plugin.errors import InputError
from eocs_plugin.faults.converters import new_iteration, settle
from eocs_plugin.faults.kinds import ZERO, FaultType, ties
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import RESONANCE, RESONANT_PU, Response

_CACHE_BYTES = 2**27


class Spot(NamedTuple):
    """A fault as the network sees it."""

    nodes: Sequence[int]
    """In each sequence."""
    held_pu: float
    type: FaultType = "3ph"
    resistance_pu: float = 0.0


class Solver:
    """A factorised network, with the columns that its faults have in common."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.response = Response(network)
        most = _CACHE_BYTES // max(self.response.unfaulted_pu.nbytes, 1)
        self.column = lru_cache(most)(self.response.column)
        column, nodes = self.column, network.sites.node
        self.among_sites = cache(lambda site: column(int(nodes[site]))[nodes])

    def sites_feeding(self, node: int) -> Ints:
        return self.network.feeding(np.array([node]))[1]

    def turns(self, node: int, sites: Ints) -> Phasors:
        """The direction against which each site's current is taken, for a fault on `node`."""
        if not self.network.aligned:
            return np.ones(len(sites), complex)
        return np.asarray(np.exp(-1j * np.angle(self.column(node)[self.network.sites.node[sites]])))


class Fault:
    """A fault on a live node, fed by these sites where they are alive.

    A current that it gives is a row of phasors: its value with the converters off, and then its
    gain from each site. Rows can be added up, and `sizes` reads them.
    """

    def __init__(self, solver: Solver, spot: Spot, sites: Ints, turns: Phasors) -> None:
        network, unfaulted = solver.network, solver.response.unfaulted_pu
        live = network.alive[network.sites.node[sites]]
        sites, self._turns = sites[live], turns[live]
        self._solver, self._nodes = solver, network.sites.node[sites]
        self._largest_pu = network.sites.largest_pu[sites]

        nodes = list(spot.nodes)
        paths = ties(spot.type, len(nodes) > ZERO and network.alive[nodes[ZERO]])
        patterns = np.zeros((len(paths), len(nodes)))
        for pattern, path in zip(patterns, paths, strict=True):
            pattern[: len(path.pattern)] = path.pattern
        self._columns = patterns @ np.array([solver.column(node) for node in nodes])
        loops_pu = self._columns[:, nodes] @ patterns.T
        loops_pu += np.diag([path.resistances * spot.resistance_pu for path in paths])
        if len(paths) and not np.linalg.norm(loops_pu, -2) * RESONANT_PU > 1:
            raise InputError(RESONANCE)
        drive_pu = patterns @ unfaulted[nodes] - patterns[:, 0] * spot.held_pu
        at_sites = self._columns[:, self._nodes]
        self._drawn = np.linalg.solve(loops_pu, np.column_stack([drive_pu, at_sites]))
        self.own = patterns.T @ self._drawn
        """The current in the fault itself, in each sequence."""

        z_pu = np.array([solver.among_sites(site)[sites] for site in sites], complex)
        v_pu = np.column_stack([unfaulted[self._nodes], z_pu.reshape(len(sites), len(sites))])
        v_pu -= at_sites.T @ self._drawn
        room = new_iteration(len(sites))
        self.settled = settle(
            network.sites, sites, live[live], v_pu[:, 0].copy(), v_pu[:, 1:] * self._turns, room
        )
        self._injected_pu = room.current_pu

    def through(self, branches: Sequence[int]) -> Phasors:
        """The current in each of these branches."""
        solver, ports = self._solver, self._solver.network.earth + np.asarray(branches, np.int64)
        columns = [solver.response.unfaulted_pu, *map(solver.column, self._nodes)]
        rows = np.column_stack([column[ports] for column in columns])
        return np.asarray(rows - self._columns[:, ports].T @ self._drawn)

    def sizes(self, rows: Phasors) -> tuple[Reals, Reals]:
        """The least and the most that each current can be. They differ only if not `settled`."""
        if self.settled:
            size = np.abs(rows[..., 0] + rows[..., 1:] @ (self._turns * self._injected_pu))
            return size, size
        alone, doubt = np.abs(rows[..., 0]), np.abs(rows[..., 1:]) @ self._largest_pu
        return alone - doubt, alone + doubt
