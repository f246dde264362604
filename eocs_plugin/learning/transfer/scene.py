"""One relay's fault in the initial condition, seen from the ports that decide its current."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from eocs_plugin.compiled import Ints, Phasors, Reals
from eocs_plugin.errors import InputError
from eocs_plugin.faults.converters import new_iteration, settle, site_current
from eocs_plugin.faults.graph import flood
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.response import RESONANCE, RESONANT_PU
from eocs_plugin.faults.solver import Solver
from eocs_plugin.search.local import Distances
from eocs_plugin.search.probe import splits
from eocs_plugin.search.problem import OutageBounds, Relay

OPEN_LOOP_PU = 1e-7
"""A branch whose loop has less admittance than this is a bridge."""
MOST_SITES = 16
"""Of the converters, only those that can add most to the relay's current steer the proposals."""
_VOLTAGES_PU = np.linspace(1e-3, 1.5, 76)


class Stage:
    """What the scenes of one network share. A *leg* is a branch that a candidate takes out."""

    def __init__(self, network: Network, bounds: OutageBounds) -> None:
        self.network, self.bounds = network, bounds
        self.solver, self.distances = Solver(network), Distances(network)
        owned = [
            (position, leg)
            for position, ids in enumerate(bounds.candidates if bounds.k else ())
            for id_ in ids
            for leg in network.branches.get(id_, ())
        ]
        self.owners, self.legs = np.array(owned, np.int64).reshape(-1, 2).T
        column = self.solver.response.column
        self.own_pu = np.array([column(port)[port] for port in network.earth + self.legs], complex)
        """The response of each leg to itself."""
        self._curve_pu = cache(
            lambda site: np.array([site_current(network.sites, site, u) for u in _VOLTAGES_PU])
        )
        self._splits = cache(lambda ids: splits(network, ids))

    def site_currents_pu(self, site: int, u_pu: Reals) -> Phasors:
        """What a site injects at these voltages, from a table of its curve."""
        return np.asarray(np.interp(u_pu, _VOLTAGES_PU, self._curve_pu(site)))

    def allows(self, relay: Relay, outages: Sequence[int]) -> bool:
        if self.bounds.allow_split:
            return True
        ids = frozenset(id_ for position in outages for id_ in self.bounds.candidates[position])
        return not self._splits(ids - {relay.line})


@dataclass(frozen=True, eq=False)
class Scene:
    """The candidates that can change a relay's current, and the converters that feed it."""

    stage: Stage
    relay: Relay
    fault: int
    port: int
    """The relay's."""
    candidates: Ints
    """Their positions in the bounds, rising."""
    first_leg: Ints
    legs: Ints
    """Of each candidate in turn, as positions among the stage's."""
    sites: Ints
    turns: Phasors
    injected_pu: Phasors
    """The sites' settled currents, turned."""

    @classmethod
    def of(cls, stage: Stage, relay: Relay) -> Scene | None:
        """`None` where no outage can change the relay's current."""
        network = stage.network
        fault, line = network.node[relay.remote_bus], network.branches[relay.line][0]
        if not network.alive[fault]:
            return None
        # A bolted fault shields the relay from all that lies beyond it.
        behind, queue = np.zeros(network.earth + 1, bool), np.empty(network.earth + 1, np.int64)
        flood(network.graph, network.node[relay.bus], fault, network.earth, behind, queue)
        earthed, behind[network.earth] = behind[network.earth], False
        matters = behind[network.ends[stage.legs]].any(axis=1) & (stage.legs != line)
        port, sites = network.earth + line, stage.solver.sites_feeding(fault)
        sites = sites[behind[network.sites.node[sites]]]
        if not (matters.any() and (earthed or len(sites))):
            return None
        legs = np.flatnonzero(np.isin(stage.owners, stage.owners[matters]) & (stage.legs != line))
        candidates, first = np.unique(stage.owners[legs], return_index=True)
        sites = _strongest(stage.solver, fault, port, sites)
        turns = stage.solver.turns(fault, sites)
        injected_pu = _settled_pu(stage.solver, fault, sites, turns)
        first_leg = np.append(first, len(legs))
        return cls(
            stage, relay, fault, port, candidates, first_leg, legs, sites, turns, injected_pu
        )


def faulted_column(solver: Solver, fault: int, port: int, read: Ints) -> Phasors:
    """The response of the ports `read` to `port`, while the fault holds its node."""
    at_fault = solver.column(fault)
    if not abs(at_fault[fault]) * RESONANT_PU > 1:
        raise InputError(RESONANCE)
    return np.asarray(solver.column(port)[read] - at_fault[read] * at_fault[port] / at_fault[fault])


def faulted_pu(solver: Solver, fault: int, read: Ints) -> Phasors:
    """The values of these ports in the fault, with no converter."""
    at_fault, unfaulted = solver.column(fault), solver.response.unfaulted_pu
    drawn_pu = (unfaulted[fault] - solver.network.held_pu[fault]) / at_fault[fault]
    return np.asarray(unfaulted[read] - at_fault[read] * drawn_pu)


def _strongest(solver: Solver, fault: int, port: int, sites: Ints) -> Ints:
    table = solver.network.sites
    gains = faulted_column(solver, fault, port, table.node[sites])
    return sites[np.argsort(-abs(gains) * table.largest_pu[sites], kind="stable")[:MOST_SITES]]


def _settled_pu(solver: Solver, fault: int, sites: Ints, turns: Phasors) -> Phasors:
    nodes, count = solver.network.sites.node[sites], len(sites)
    z_pu = np.array([faulted_column(solver, fault, node, nodes) for node in nodes], complex)
    z_pu, room = z_pu.reshape(count, count) * turns, new_iteration(count)
    v_pu = faulted_pu(solver, fault, nodes)
    settle(solver.network.sites, sites, np.ones(count, bool), v_pu, z_pu, room)
    return turns * room.current_pu
