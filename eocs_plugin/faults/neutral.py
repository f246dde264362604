"""Finds the parts of a grid whose neutral is isolated or compensated."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection
from typing import Literal

from eocs_plugin.faults.kinds import POSITIVE, ZERO
from eocs_plugin.faults.network import Network
from eocs_plugin.grid import Line
from eocs_plugin.grid.model import Link
from eocs_plugin.grid.nodes import merge_buses

Neutral = Literal["isolated", "compensated"]

_HIGH_Z0_TO_Z = 10
"""Above this, the earthing limits an earth fault's current, and the lines do not."""
_REACTIVE = math.radians(60)
_MOST_COIL_KA = 0.4
"""A neutral reactor that is there to let relays pick up passes more than this."""


def weak_neutrals(network: Network, buses: Collection[str]) -> dict[str, Neutral]:
    """Those of these buses on which an earth fault draws too little current for overcurrent.

    Buses that are joined without a transformer share their neutral.
    """
    grid, bare = network.grid, network.without_capacitances
    area, b0_siemens = merge_buses(grid, Link), defaultdict[int, float](float)
    for line in grid.working(Line):
        b0_siemens[area[line.from_bus]] += line.b0_siemens or 0.0
    star_points = {
        area[bus]: bus
        for id_, branches in network.branches.items()
        if not isinstance(grid.element.get(id_), Link)
        for branch in branches
        for bus in network.buses[branch]
        if network.sequence[branch] == ZERO and isinstance(bus, str) and bare.is_earthed(bus)
    }
    kinds = {
        each: _kind(bare, star_points[each], b0_siemens[each])
        if each in star_points
        else "isolated"
        for each in {area[bus] for bus in buses}
    }
    live = (bus for bus in buses if network.alive[network.node[bus]])
    return {bus: kind for bus in live if (kind := kinds[area[bus]])}


def _kind(bare: Network, bus: str, b0_siemens: float) -> Neutral | None:
    nodes = bare.nodes(bus)
    z_pu, z0_pu = (bare.factorised.column(nodes[s])[nodes[s]] for s in (POSITIVE, ZERO))
    if abs(z0_pu) < _HIGH_Z0_TO_Z * abs(z_pu) or abs(cmath.phase(z0_pu)) < _REACTIVE:
        return None
    if z0_pu.imag < 0:
        return "isolated"
    coil_ka = 3 * bare.base_ka[nodes[POSITIVE]] / abs(z0_pu)
    capacitive_ka = math.sqrt(3) * bare.base_kv[nodes[POSITIVE]] * b0_siemens
    return "compensated" if coil_ka < max(_MOST_COIL_KA, 2 * capacitive_ka) else None
