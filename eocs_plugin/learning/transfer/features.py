"""What the network is told of each candidate: ratios and counts, none tied to a grid's size."""

import numpy as np

from eocs_plugin.compiled import Reals
from eocs_plugin.learning.transfer.scene import OPEN_LOOP_PU, Scene, faulted_column, faulted_pu

COUNT = 26
_FAR = 8
_TINY = 1e-12


class Legs:
    """Each leg's part in the fault. Currents are relative to the relay's."""

    def __init__(self, scene: Scene) -> None:
        stage, fault = scene.stage, scene.fault
        solver, network = stage.solver, stage.network
        self.branches = stage.legs[scene.legs]
        nodes = network.sites.node[scene.sites]
        ports = np.append(network.earth + self.branches, scene.port)
        by_sites = np.array([faulted_column(solver, fault, node, ports) for node in nodes], complex)
        by_sites = by_sites.reshape(len(nodes), len(ports))
        fed_pu = scene.injected_pu @ by_sites
        flows_pu = faulted_pu(solver, fault, ports) + fed_pu
        relay_pu = flows_pu[-1] if abs(flows_pu[-1]) > _TINY else _TINY
        transfers_pu = faulted_column(solver, fault, scene.port, ports)
        at_fault = solver.column(fault)
        own_pu = stage.own_pu[scene.legs] - at_fault[ports[:-1]] ** 2 / at_fault[fault]
        # A relay on a spur closes no loop.
        loop_pu = transfers_pu[-1] if abs(transfers_pu[-1]) > OPEN_LOOP_PU else 1 / at_fault[fault]

        self.bridge = abs(stage.own_pu[scene.legs]) < OPEN_LOOP_PU
        self.flow = flows_pu[:-1] / relay_pu
        self.transfer = transfers_pu[:-1] / loop_pu
        self.loop = own_pu / loop_pu
        """The admittance of the leg's loop, over that of the relay's."""
        self.own_share = abs(own_pu * network.z_pu[self.branches])
        """How much of its loop's impedance is the leg itself."""
        self.fed = fed_pu / relay_pu
        """What the converters add to each leg's current, and last to the relay's."""
        opened = np.divide(self.flow, self.loop, np.zeros_like(self.flow), where=~self.bridge)
        at_relay = by_sites[:, -1] * scene.injected_pu / relay_pu
        lost = at_relay @ (self.bridge & (abs(by_sites[:, :-1]) > 0.5))
        self.change = -self.transfer * opened - lost
        """Of the relay's current when only this leg opens, while the converters' currents stay."""
        self.swing = abs(at_relay) @ abs(by_sites[:, :-1]) * abs(opened * relay_pu / loop_pu)
        """How far that moves the converters' voltages, weighted by their shares at the relay."""
        self.reach = abs(at_relay) @ abs(by_sites[:, :-1])


def first_order(scene: Scene, legs: Legs | None = None) -> Reals:
    """Each candidate's relative effect on the relay's current, its legs taken one by one."""
    change = np.add.reduceat((legs or Legs(scene)).change, scene.first_leg[:-1])
    return np.asarray(abs(1 + change) - 1)


def features(scene: Scene) -> Reals:
    """A row for each of the scene's candidates. Of several legs, the most involved one speaks."""
    legs, counts = Legs(scene), np.diff(scene.first_leg)
    involved = abs(legs.flow * legs.transfer)
    lead = np.lexsort((-involved, np.repeat(np.arange(len(counts)), counts)))[scene.first_leg[:-1]]
    effect = first_order(scene, legs)
    # The effect if others go out with it, and leave its loop as long as the relay's.
    joint = -(legs.flow * legs.transfer).real[lead]
    best, second = np.sort(np.append(effect, [0, 0]))[:-3:-1]
    columns = [
        *(column[lead] for column in _of_legs(scene, legs)),
        np.log(counts),
        *(_signed(values) for values in (effect, joint, best, second, joint.max())),
        *(_rank(values) for values in (effect, joint, abs(legs.transfer[lead]), legs.swing[lead])),
        _signed(legs.fed[-1].real),
        np.log(min(scene.stage.bounds.k, 3)),
    ]
    return np.column_stack(np.broadcast_arrays(*columns))


def _of_legs(scene: Scene, legs: Legs) -> list[Reals]:
    network, distances = scene.stage.network, scene.stage.distances
    steps = (
        distances.of_branches([bus], _FAR) for bus in (scene.relay.bus, scene.relay.remote_bus)
    )
    sizes = legs.flow, legs.transfer, legs.loop, legs.own_share, 1 - legs.own_share, legs.swing
    ends = network.ends[legs.branches]
    return [
        *(np.log10(np.clip(abs(size), 1e-5, 1e3)) for size in (*sizes, legs.reach)),
        *(np.minimum(each[legs.branches], _FAR) for each in steps),
        _signed((legs.flow * legs.transfer).imag),
        _signed((legs.fed[:-1] * legs.transfer).real),
        legs.bridge.astype(float),
        (ends[:, 1] == network.earth).astype(float),
        (ends == scene.fault).any(axis=1).astype(float),
    ]


def _signed(ratio: Reals) -> Reals:
    """Logarithmic in either direction, beyond a tenth of a percent."""
    return np.arcsinh(1e3 * np.clip(ratio, -100, 100))


def _rank(values: Reals) -> Reals:
    """The logarithm of the place from the top. Values that differ only by rounding share it."""
    falling = -values.round(9)
    return np.log1p(np.minimum(np.searchsorted(np.sort(falling), falling), 63))
