"""Mutual coupling in the zero-sequence network, and circuits that are out and earthed.

A circuit that is earthed at both ends is a *loop*: a branch from earth to earth, with the circuit's
Z0 and its couplings. Searches can only open branches. So each loop has a second branch without
impedance, which is coupled to the loop alone and thereby holds the loop's current at zero. Opening
that branch earths the circuit. It stands in `Network.branches` under the line's `earthing_id`.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import product

import numpy as np

from eocs_plugin import wording
from eocs_plugin.errors import InputError
from eocs_plugin.faults.impedances import Point
from eocs_plugin.faults.kinds import ZERO
from eocs_plugin.faults.mna import Mutual
from eocs_plugin.faults.network import BASE_MVA, Network
from eocs_plugin.grid import ImportReport, Line
from eocs_plugin.grid.couplings import TOO_STRONG, groups, too_strong

_EARTHED = "\0earthed"


def earthing_id(line: str) -> str:
    """The id whose outage earths this line at both ends. The line must be out too."""
    return line + _EARTHED


def element_of(id_: str) -> str:
    """The line of an `earthing_id`. Any other id stays as it is."""
    return id_.removesuffix(_EARTHED)


def earthable(network: Network) -> list[str]:
    """The lines whose earthing can change a current."""
    ids = network.branches if network.mutuals else ()
    return [element_of(id_) for id_ in ids if id_.endswith(_EARTHED)]


def with_earthed(network: Network, lines: Collection[str]) -> Network:
    """With these lines, which are out, earthed at both ends. Without any it keeps its factors."""
    return network.without(list(map(earthing_id, lines))) if lines else network


def with_couplings(network: Network, report: ImportReport) -> Network:
    """A network of three sequences with its grid's couplings, and a loop for each coupled line."""
    grid, count = network.grid, len(network.z_pu)
    if causes := [f"lines {wording.some(ids)}: {TOO_STRONG}" for ids in too_strong(grid)]:
        raise InputError(*causes)
    live = (ids for ids in groups(grid.couplings) if any(id_ in network.branches for id_ in ids))
    coupled = {id_ for ids in live for id_ in ids}
    ports: dict[str, list[tuple[int, float]]] = defaultdict(list)
    mutuals, branches, z_pu = defaultdict(list), dict(network.branches), list[complex]()
    for line in (line for line in grid.every(Line) if line.id in coupled):
        loop, base_kv = count + len(z_pu), grid.bus[line.from_bus].vn_kv or 1.0
        if line.id in branches:
            own = branches[line.id][ZERO]
            base_kv, z0_pu = network.base_kv.item(network.ends[own, 0]), network.z_pu.item(own)
            ports[line.id].append((own, base_kv))
        elif not (z0_pu := (line.z0_ohm or 0j) * BASE_MVA / base_kv**2):
            text = "these coupled circuits are out and have no Z0, so they are not searched earthed"
            report.warn(text, line.id)
            continue
        z_pu += z0_pu, 0j
        ports[line.id].append((loop, base_kv))
        branches[earthing_id(line.id)] = [loop + 1]
        mutuals[loop].append(Mutual(loop + 1, abs(z0_pu)))
        mutuals[loop + 1].append(Mutual(loop, abs(z0_pu)))
    for coupling in (each for each in grid.couplings if each.z0m_ohm):
        for (one, kv), (other, other_kv) in product(*(ports[id_] for id_ in coupling.lines)):
            z0m_pu = coupling.z0m_ohm * BASE_MVA / (kv * other_kv)
            mutuals[one].append(Mutual(other, z0m_pu, *coupling.parts[0]))
            mutuals[other].append(Mutual(one, z0m_pu, *coupling.parts[1]))
    added = len(z_pu)
    return replace(
        network,
        branches=branches,
        buses=[*network.buses, *[(Point.EARTH, Point.EARTH)] * added],
        ends=np.vstack([network.ends, np.full((added, 2), network.earth)]),
        taps=np.vstack([network.taps, np.zeros((added, 2))]),
        z_pu=np.append(network.z_pu, z_pu),
        emf_pu=np.append(network.emf_pu, np.zeros(added)),
        sequence=np.append(network.sequence, np.full(added, ZERO)),
        closed=np.append(network.closed, np.ones(added, bool)),
        is_voltage_source=np.append(network.is_voltage_source, np.zeros(added, bool)),
        mutuals=dict(mutuals),
    )
