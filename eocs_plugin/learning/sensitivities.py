"""How each branch takes part in a relay's fault, in the initial condition. No outage is applied.

A three-phase fault holds its bus. A two-phase fault splits into two such *modes*: the difference of
the positive and the negative sequence sees a three-phase fault, and their sum sees no fault at all.
That takes the two sequence networks as equal, which is close enough to steer a search.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eocs_plugin.errors import InputError
from eocs_plugin.faults import Network
from eocs_plugin.faults.mna import RESONANCE, RESONANT_PU
from eocs_plugin.faults.solver import FaultSolver
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.constants import BRIDGE_PU, NO_VOLTAGE_PU
from eocs_plugin.kernels.converters import converter_current
from eocs_plugin.kernels.iteration import Equations, find_solutions, new_iteration
from eocs_plugin.search import ContingencySet

TWO_PHASES = np.array([[-(0.75**0.5) * 1j, -0.5], [0.75**0.5 * 1j, -0.5], [0, 1]])
"""Each phase's current in a two-phase fault, from those of the faulted and the unfaulted mode."""

_NO_CURRENT_PU = 1e-9
_SLOPE_STEP_PU = 1e-4
_PORTS_AT_ONCE = 256


class Mode(NamedTuple):
    """An entry for each branch. The product of `flow` and `transfer` has no unit."""

    flow: Phasors
    """The branch's current, over the relay's."""
    transfer: Phasors
    """What a voltage in the branch adds to the relay's current, by way of the converters too."""
    stranded: Phasors
    """The share of the relay's current that comes from converters behind this branch alone."""
    is_bridge: Bools
    root_pu: Phasors
    """The square root of the admittance of its loop. `flow` and `transfer` are divided by it."""
    to_fault: Phasors
    """The fault takes the product of two of these off the coupling of their branches."""

    @property
    def effect(self) -> Phasors:
        """The first-order change in the relay's current without the branch, as a share of it."""
        return -self.flow * self.transfer - self.stranded


class Sensitivities(NamedTuple):
    """Those of one type of fault."""

    relay_pu: float
    converter_share: float
    """Of the relay's current."""
    modes: list[Mode]

    @property
    def effect(self) -> Phasors:
        return np.asarray(sum(mode.effect for mode in self.modes))


class CandidateBranches:
    """What the relays of one network share: its solver, and the branches of the candidates."""

    def __init__(self, network: Network, bounds: ContingencySet) -> None:
        self.network, self.solver = network, FaultSolver(network)
        owned = [
            (position, branch)
            for position, ids in enumerate(bounds.candidates if bounds.k else ())
            for id_ in ids
            for branch in network.branches.get(id_, ())
        ]
        self.owners, self.branches = np.array(owned, np.int64).reshape(-1, 2).T
        self._ports = network.earth + self.branches
        parts = np.array_split(self._ports, len(owned) // _PORTS_AT_ONCE + 1)
        self.own_pu = np.concatenate([self._among_pu(part).diagonal() for part in parts])
        """The response of each branch to itself."""

    def sensitivities(self, relay: Relay, two_phase: bool = False) -> Sensitivities | None:
        """For a fault on the relay's remote bus. `None` if the relay has no current."""
        network, fault = self.network, self.network.node[relay.remote_bus]
        port = network.earth + network.branches[relay.line][0]
        if not network.alive[fault]:
            return None
        converters = self.solver.converters_feeding(fault)
        converters = converters[network.alive[network.converters.node[converters]]]
        nodes, at_fault = network.converters.node[converters], self.solver.column(fault)
        idle_pu, responses = in_fault(self.solver, fault, [port, *nodes], slice(None), two_phase)
        transfers, gains = responses[:, 0], responses[:, 1:]

        # The converters follow the positive sequence, which is the mean of the modes.
        v_pu, z_pu = idle_pu[:, nodes].mean(axis=0), gains[:, :, nodes].mean(axis=0)
        rotation = self.solver.rotation(fault, converters)
        injected_pu = settled_pu(network, converters, v_pu, z_pu, rotation)
        values_pu, v_pu = idle_pu + injected_pu @ gains, v_pu + z_pu @ injected_pu
        phases = TWO_PHASES if two_phase else np.ones((1, 1))
        weights = phases[np.argmax(abs(phases @ values_pu[:, port]).round(12))]
        if abs(relay_pu := weights @ values_pu[:, port]) < _NO_CURRENT_PU:
            return None

        shares = weights[:, None] * gains[:, :, port] / relay_pu
        feedback = self._feedback(converters, v_pu, z_pu, shares.sum(axis=0))
        # With this, a flow and a transfer are of the same order on any grid.
        scale, modes = abs(relay_pu) * math.sqrt(abs(at_fault[fault])), []
        for number, weight in enumerate(weights):
            through_pu = gains[number][:, self._ports]
            transfer = weight * transfers[number, self._ports] / relay_pu
            transfer += feedback @ through_pu / len(weights)
            to_fault = at_fault[self._ports] / np.sqrt(at_fault[fault]) * (number == 0)
            stranded = (shares[number] * injected_pu) @ (abs(through_pu) > 0.5)
            flow = values_pu[number, self._ports] / scale
            modes.append(self._mode(flow, transfer * scale, stranded, to_fault))
        return Sensitivities(abs(relay_pu), (shares * injected_pu).sum().real, modes)

    def without_current(self, modes: int) -> Sensitivities:
        """What stands for a fault in which the relay has no current."""
        zeros = np.zeros(len(self.branches), complex)
        return Sensitivities(0.0, 0.0, [self._mode(zeros, zeros, zeros, zeros)] * modes)

    def couplings(self, mode: Mode, rows: Ints) -> Phasors:
        """Between these branches: 0 if they share no loop, and 1 or -1 if they form a cut."""
        inverse, to_fault = ~mode.is_bridge[rows] / mode.root_pu[rows], mode.to_fault[rows]
        among_pu = self._among_pu(self._ports[rows]) - np.outer(to_fault, to_fault)
        return np.asarray(among_pu * np.outer(inverse, inverse))

    def _among_pu(self, ports: Ints) -> Phasors:
        return self.network.factorised.responses(ports, ports)

    def _mode(self, flow: Phasors, transfer: Phasors, stranded: Phasors, to_fault: Phasors) -> Mode:
        loop_pu = self.own_pu - to_fault**2
        is_bridge = abs(loop_pu) < BRIDGE_PU
        root_pu = np.sqrt(np.where(is_bridge, 1, loop_pu))
        flow, transfer = (each / root_pu * ~is_bridge for each in (flow, transfer))
        return Mode(flow, transfer, stranded * is_bridge, is_bridge, root_pu, to_fault)

    def _feedback(self, converters: Ints, v_pu: Phasors, z_pu: Phasors, shares: Phasors) -> Phasors:
        """What a change of each converter's voltage adds to the size of the relay's current."""
        table, u_pu = self.network.converters, abs(v_pu)
        if self.network.fixed_converters:
            return np.zeros(len(converters), complex)
        slopes = [
            converter_current(table, each, u + _SLOPE_STEP_PU) - converter_current(table, each, u)
            for each, u in zip(converters, u_pu, strict=True)
        ]
        slopes_pu = np.array(slopes, complex) / _SLOPE_STEP_PU * (u_pu > NO_VOLTAGE_PU)
        along = v_pu.conj() / np.maximum(u_pu, NO_VOLTAGE_PU)
        loop: Reals = np.eye(len(converters)) - (along[:, None] * z_pu * slopes_pu).real
        return np.asarray(np.linalg.solve(loop.T, (shares * slopes_pu).real) * along)


def in_fault(
    solver: FaultSolver,
    fault: int,
    driven: Iterable[int],
    read: Ints | slice,
    two_phase: bool = False,
) -> tuple[Phasors, Phasors]:
    """By mode: the ports `read` with no converter, and their response to each port of `driven`."""
    at_fault = solver.column(fault)
    if not abs(at_fault[fault]) * RESONANT_PU > 1:
        raise InputError(RESONANCE)
    columns = [solver.response.unfaulted_pu, *(solver.column(int(port)) for port in driven)]
    unfaulted = np.array([column[read] for column in columns])
    drops_pu = np.array([column[fault] for column in columns])
    drops_pu[0] -= solver.network.fault_voltage_pu[fault]
    faulted = unfaulted - np.outer(drops_pu / at_fault[fault], at_fault[read])
    by_mode = np.stack([faulted, unfaulted][: 1 + two_phase])
    return by_mode[:, 0], by_mode[:, 1:]


def settled_pu(
    network: Network, converters: Ints, idle_pu: Phasors, z_pu: Phasors, rotation: Phasors
) -> Phasors:
    """The currents of converters whose voltages are ``idle_pu + z_pu @ current``."""
    count, turned_pu = len(converters), np.ascontiguousarray(z_pu * rotation)
    equations = Equations(
        converters, np.ones(count, bool), np.ascontiguousarray(idle_pu), turned_pu
    )
    scratch = new_iteration(network.converters, count)
    find_solutions(network.converters, equations, scratch)
    return np.asarray(rotation * scratch.current_pu[0])
