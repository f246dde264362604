"""How far further outages can move the converters' currents from those of a solved condition.

With the currents frozen, an outage's effect is linear and known exactly. What the converters add
by reacting is bounded through two numbers for each leg: driving a leg with the voltage ``x``
changes a meter through them by at most ``pull * |x|``, and it changes another leg's current by at
most that leg's ``stir`` times ``stir * |x|``.
"""

import math

import numpy as np

from eocs_plugin.compiled import Phasors, Reals, at_most, inner, inverse, size, squared
from eocs_plugin.faults.converters import Sites, settle, site_disc
from eocs_plugin.search.exact.conditions import subtract
from eocs_plugin.search.exact.solving import ceiling
from eocs_plugin.search.exact.workspace import Enclosure, Workspace

_CELL = 0.4
"""The width of a cell of the voltage scan, as a share of its distance from the solved voltage."""
_FLOOR_SHARE = 0.05
"""How much of the way to the bar the error that does not fade may take up."""
_FAR_PU = 1.5
_LEAST_PIVOT = 0.05


@inner
def enclose(
    sites: Sites, work: Workspace, depth: int, bar: float, hope: float, solved: Enclosure
) -> float:
    """Solve a condition into `solved`. Returns the lowest bar that its bounds are sharp enough for.

    They are made to suit `bar`, or a bar that is higher than the condition's value by the share
    `hope`. They hold in any case.
    """
    conditions, counts, room = work.conditions, work.local.counts[0], work.trial.iteration
    transfer, value, flow = conditions.transfer[depth], conditions.value[depth], solved.flow
    chosen, live, first = work.local.site[: counts.sites], conditions.live[depth, 1:], counts.meters
    settle(sites, chosen, live, value[first:], transfer[first:, first:], room)
    for port in range(counts.ports):
        flow[port] = value[port]
    for i in range(counts.sites):
        if live[i]:
            subtract(flow, flow, -room.current_pu[i], transfer[first + i], counts.ports)
    own_pu, loop_pu = conditions.own_pu[depth], solved.loop_pu
    drive_pu, drive_size_pu = solved.drive_pu, solved.drive_size_pu
    for port in range(counts.ports):
        loop_pu[port], drive_pu[port] = size(own_pu[port]), flow[port] * inverse(own_pu[port])
        drive_size_pu[port] = size(drive_pu[port])

    merit, swing = _swing(sites, work, depth, flow)
    margin = max(bar - merit, hope * merit)
    floor_pu = _FLOOR_SHARE * margin / swing
    work.coupling.floor_pu[: counts.sites] = min(floor_pu, 0.05) if floor_pu > 1e-12 else 1e-12
    if _couple(sites, work, depth, flow):
        _charge_legs(work, depth, solved)
    else:
        solved.error_ka[:] = np.inf
    return merit + margin / 5 if swing > 0 else 0.0


@inner
def _swing(sites: Sites, work: Workspace, depth: int, flow: Phasors) -> tuple[float, float]:
    """A condition's value, and about how much it moves for each pu of voltage at all sites."""
    trial, counts = work.trial, work.local.counts[0]
    for meter in range(counts.meters):
        trial.centre[meter], trial.radius[meter] = flow[meter], 0
    merit = ceiling(work)
    for meter in range(counts.meters):
        for i in range(counts.sites):
            gain = size(work.conditions.transfer[depth, meter, counts.meters + i])
            if work.conditions.live[depth, 1 + i]:
                trial.radius[meter] += 1e-3 * gain * sites.largest_pu[work.local.site[i]]
    return merit, 1e3 * (ceiling(work) - merit)


@inner
def _couple(sites: Sites, work: Workspace, depth: int, flow: Phasors) -> bool:
    """Find slopes with which the sites cannot drive each other away, and solve their coupling.

    A higher floor gives a lower slope, at the price of an error that does not fade with distance.
    """
    transfer, counts = work.conditions.transfer[depth], work.local.counts[0]
    slope, floor_pu, system = work.coupling.root_slope, work.coupling.floor_pu, work.coupling.system
    count, first = counts.sites, counts.meters
    for _ in range(20):
        for i in range(count):
            slope[i] = 0
            if work.conditions.live[depth, 1 + i]:
                at = (
                    flow[first + i],
                    work.trial.iteration.current_pu[i],
                    transfer[first + i, first + i],
                )
                slope[i] = math.sqrt(_slope(sites, work.local.site[i], *at, floor_pu[i]))
        for i in range(count):
            for j in range(count):
                system[i, j] = -slope[i] * size(transfer[first + i, first + j]) * slope[j]
            system[i, i] = system[i, count] = 1
            for meter in range(first):
                system[i, count + 1 + meter] = slope[i] * size(transfer[meter, first + i])
        if _solve_positive(system, count, count + 1 + first):
            return True
        for i in range(count):
            floor_pu[i] = max(4 * floor_pu[i], 1e-4)
    return False


@inner
def _slope(
    sites: Sites, site: int, v_pu: complex, i_pu: complex, z_pu: complex, floor_pu: float
) -> float:
    """A slope such that a disturbance ``d`` moves the site's current by at most
    ``slope * (|d| + floor_pu)``, its effect on its own voltage included.

    For each cell of voltages that it might end up at, this compares the most that its current can
    have moved with the least disturbance that can have brought it there.
    """
    centre, radius = site_disc(sites, site, 0.0, np.inf)
    farthest_pu, start_pu, z_size = size(centre - i_pu) + radius, size(v_pu), size(z_pu)
    if radius == 0:
        return farthest_pu / floor_pu
    slope = 0.0
    for direction in (-1.0, 1.0):
        near = 0.0
        while start_pu + direction * near >= 0 and near < np.inf:
            far = near + _CELL * (near + floor_pu) if near < _FAR_PU else np.inf
            one, other = start_pu + direction * near, max(start_pu + direction * far, 0.0)
            low, high = min(one, other), max(one, other)
            centre, radius = site_disc(sites, site, low, high)
            undisturbed_pu = size(v_pu + z_pu * (centre - i_pu))
            least_pu = max(max(low - undisturbed_pu, undisturbed_pu - high) - z_size * radius, 0.0)
            slope = max(slope, (size(centre - i_pu) + radius) / (least_pu + floor_pu))
            near = far
            if farthest_pu <= slope * (near - z_size * farthest_pu):
                break
    return slope


@inner
def _solve_positive(system: Reals, count: int, width: int) -> bool:
    """Solve for the columns after `count` in place. Returns whether the inverse is positive."""
    for i in range(count):
        if not system[i, i] > _LEAST_PIVOT:
            return False
        for column in range(width - 1, i - 1, -1):
            system[i, column] /= system[i, i]
        for row in range(count):
            factor = system[row, i]
            if row != i and factor != 0:
                for column in range(i, width):
                    system[row, column] -= factor * system[i, column]
    return True


@inner
def _charge_legs(work: Workspace, depth: int, solved: Enclosure) -> None:
    coupling, counts, stir = work.coupling, work.local.counts[0], solved.stir
    count, ports, unrest = counts.sites, counts.ports, 0.0
    stir[:ports], solved.error_ka[:] = 0, 0
    for meter in range(counts.meters):
        solved.pull[meter, :ports] = 0
    for i in range(count):
        slope, transfer = coupling.root_slope[i], work.conditions.transfer[depth, counts.meters + i]
        if slope > 0:
            weight = slope * slope * coupling.system[i, count]
            unrest += weight * coupling.floor_pu[i] ** 2
            for port in range(ports):
                stir[port] += weight * squared(transfer[port])
            for meter in range(counts.meters):
                gain, pull = slope * coupling.system[i, count + 1 + meter], solved.pull[meter]
                solved.error_ka[meter] += gain * coupling.floor_pu[i]
                for port in range(ports):
                    pull[port] += gain * at_most(transfer[port])
    # Legs of different sequences are coupled through the updates, in just the same form.
    for held in range(work.conditions.held[depth] if counts.across_sequences else 0):
        u = work.conditions.update[held]
        for port in range(ports):
            stir[port] += squared(u[port])
    for port in range(ports):
        stir[port] = math.sqrt(stir[port])
    solved.unrest[0] = math.sqrt(unrest)
