"""What the network is told of each candidate: ratios and counts, none tied to a grid's size."""

import numpy as np

from eocs_plugin.kernels.compiler import Reals
from eocs_plugin.kernels.constants import BRIDGE_PU
from eocs_plugin.learning.sensitivities import in_fault
from eocs_plugin.learning.transfer.context import RelayContext

COUNT = 26
_FAR = 8
_TINY = 1e-12


class BranchTerms:
    """Each branch's part in the fault. Currents are relative to the relay's."""

    def __init__(self, context: RelayContext) -> None:
        shared, fault = context.shared, context.fault
        solver, network = shared.solver, shared.network
        self.branches = shared.branches[context.branches]
        nodes = network.converters.node[context.converters]
        ports = np.append(network.earth + self.branches, context.port)
        (idle_pu,), (responses,) = in_fault(solver, fault, [context.port, *nodes], ports)
        transfers_pu, by_converters = responses[0], responses[1:]
        fed_pu = context.injected_pu @ by_converters
        flows_pu = idle_pu + fed_pu
        relay_pu = flows_pu[-1] if abs(flows_pu[-1]) > _TINY else _TINY
        at_fault = solver.column(fault)
        own_pu = shared.own_pu[context.branches] - at_fault[ports[:-1]] ** 2 / at_fault[fault]
        # A relay on a spur closes no loop.
        loop_pu = transfers_pu[-1] if abs(transfers_pu[-1]) > BRIDGE_PU else 1 / at_fault[fault]

        self.bridge = abs(shared.own_pu[context.branches]) < BRIDGE_PU
        self.flow = flows_pu[:-1] / relay_pu
        self.transfer = transfers_pu[:-1] / loop_pu
        self.loop = own_pu / loop_pu
        """The admittance of the branch's loop, over that of the relay's."""
        self.own_share = abs(own_pu * network.z_pu[self.branches])
        """How much of its loop's impedance is the branch itself."""
        self.fed = fed_pu / relay_pu
        """What the converters add to each branch's current, and last to the relay's."""
        opened = np.divide(self.flow, self.loop, np.zeros_like(self.flow), where=~self.bridge)
        at_relay = by_converters[:, -1] * context.injected_pu / relay_pu
        lost = at_relay @ (self.bridge & (abs(by_converters[:, :-1]) > 0.5))
        self.change = -self.transfer * opened - lost
        """The change in the relay's current if only this branch opens, with converters frozen."""
        self.swing = abs(at_relay) @ abs(by_converters[:, :-1]) * abs(opened * relay_pu / loop_pu)
        """How far that moves the converters' voltages, weighted by their shares at the relay."""
        self.reach = abs(at_relay) @ abs(by_converters[:, :-1])


def first_order(context: RelayContext, branches: BranchTerms | None = None) -> Reals:
    """Each candidate's relative effect on the relay's current, its branches taken one by one."""
    change = np.add.reduceat((branches or BranchTerms(context)).change, context.first_branch[:-1])
    return np.asarray(abs(1 + change) - 1)


def features(context: RelayContext) -> Reals:
    """A row for each candidate. One with several branches is described by the most involved."""
    branches, counts = BranchTerms(context), np.diff(context.first_branch)
    involved = abs(branches.flow * branches.transfer)
    lead = np.lexsort((-involved, np.repeat(np.arange(len(counts)), counts)))[
        context.first_branch[:-1]
    ]
    effect = first_order(context, branches)
    # The effect if others go out with it, and leave its loop as long as the relay's.
    joint = -(branches.flow * branches.transfer).real[lead]
    best, second = np.sort(np.append(effect, [0, 0]))[:-3:-1]
    columns = [
        *(column[lead] for column in _of_branches(context, branches)),
        np.log(counts),
        *(_signed(values) for values in (effect, joint, best, second, joint.max())),
        *(
            _rank(values)
            for values in (effect, joint, abs(branches.transfer[lead]), branches.swing[lead])
        ),
        _signed(branches.fed[-1].real),
        np.log(min(context.shared.bounds.k, 3)),
    ]
    return np.column_stack(np.broadcast_arrays(*columns))


def _of_branches(context: RelayContext, branches: BranchTerms) -> list[Reals]:
    network, distances = context.shared.network, context.shared.distances
    steps = (
        distances.of_branches([bus], _FAR) for bus in (context.relay.bus, context.relay.remote_bus)
    )
    sizes = (
        branches.flow,
        branches.transfer,
        branches.loop,
        branches.own_share,
        1 - branches.own_share,
        branches.swing,
    )
    ends = network.ends[branches.branches]
    return [
        *(np.log10(np.clip(abs(size), 1e-5, 1e3)) for size in (*sizes, branches.reach)),
        *(np.minimum(each[branches.branches], _FAR) for each in steps),
        _signed((branches.flow * branches.transfer).imag),
        _signed((branches.fed[:-1] * branches.transfer).real),
        branches.bridge.astype(float),
        (ends[:, 1] == network.earth).astype(float),
        (ends == context.fault).any(axis=1).astype(float),
    ]


def _signed(ratio: Reals) -> Reals:
    """Logarithmic in either direction, beyond a tenth of a percent."""
    return np.arcsinh(1e3 * np.clip(ratio, -100, 100))


def _rank(values: Reals) -> Reals:
    """The logarithm of the place from the top. Values that differ only by rounding share it."""
    falling = -values.round(9)
    return np.log1p(np.minimum(np.searchsorted(np.sort(falling), falling), 63))
