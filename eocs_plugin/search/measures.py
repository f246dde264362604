"""What a query measures, as weighted sums of the currents in the network's branches."""

import math
from typing import NamedTuple

from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import POSITIVE, ZERO, Weights, branch_weights, phase_weights
from eocs_plugin.grid import Relay, Terminal
from eocs_plugin.search.queries import CurrentQuery


class Measured(NamedTuple):
    place: Relay | Terminal
    branches: list[int]
    weights: Weights
    """A row for each phase, in kA or kV for each per unit of a branch's current."""
    sequences_ka: Weights = ()
    """The same for each per unit of the sequence currents that leave the terminal's bus."""


def measured(network: Network, query: CurrentQuery) -> list[Measured | None]:
    """The numerator and the denominator of a query's objective. `None` stands for 1."""
    if query.measure != "earth_loop":
        return [_current(network, query, place) if place else None for place in query.fraction]
    parts = _loop_voltage(network, query.relay), _loop_current(network, query.relay)
    return list(parts if query.goal == "max" else parts[::-1])


def _current(network: Network, query: CurrentQuery, place: Relay | Terminal) -> Measured:
    fault, terminal = query.fault, network.terminal(place.element, place.bus)
    shifted = query.phase_shift and fault.type != "3ph" and place.bus != fault.bus
    hours = network.clock.hours(fault.bus, place.bus) if shifted else 0
    phases, sequences_ka = phase_weights(query.measure, fault.type, hours), []
    if place.element == fault.line:
        base_ka = network.base_ka.item(network.node[place.bus])
        sequences_ka = [[weight * base_ka for weight in phase] for phase in phases]
    branches = [branch for _, branch, _ in terminal]
    return Measured(place, branches, branch_weights(phases, terminal), sequences_ka)


def _loop_current(network: Network, relay: Relay | Terminal) -> Measured:
    """I + k0 * 3I0, which is I1 + I2 + I0 * Z0 / Z1."""
    own, terminal = network.branches[relay.element], network.terminal(relay.element, relay.bus)
    z0_to_z = network.z_pu.item(own[ZERO]) / network.z_pu.item(own[POSITIVE])
    weights = branch_weights([(1, 1, z0_to_z)], terminal)
    return Measured(relay, [branch for _, branch, _ in terminal], weights)


def _loop_voltage(network: Network, relay: Relay | Terminal) -> Measured:
    """The fault holds its phase at zero, so the relay's voltage is the drop along its line."""
    own = network.branches[relay.element][: network.sequences]
    drops = [(branch, network.z_pu.item(branch)) for branch in own]
    drops += [(each.other, each.z_pu) for each in network.mutuals.get(own[ZERO], ())]
    phase_kv = network.base_kv.item(network.ends[own[POSITIVE], 0]) / math.sqrt(3)
    return Measured(relay, [branch for branch, _ in drops], [[z * phase_kv for _, z in drops]])
