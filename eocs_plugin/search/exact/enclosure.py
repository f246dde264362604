"""How far further outages can move the converters' currents from those of a solved condition.

With the currents frozen, an outage's effect is linear and known exactly. What the converters add
by reacting is bounded through two numbers for each leg: driving a leg with the voltage ``x``
changes the relay's current through them by at most ``pull * |x|``, and it changes another leg's
current by at most that leg's ``stir`` times ``stir * |x|``.
"""

import math
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Phasors, Reals, inner, size, squared
from eocs_plugin.faults.converters import Sites, settle, site_disc
from eocs_plugin.search.exact.workspace import Workspace

_CELL = 0.25
"""The width of a cell of the voltage scan, as a share of its distance from the solved voltage."""
_FAR_PU = 3.0
_LEAST_PIVOT = 0.05


class Enclosure(NamedTuple):
    current_pu: complex
    """The relay's, in the solved condition."""
    error_pu: float
    """The part of the converters' effect on the relay that no leg is charged with."""
    unrest: float
    """The like for their effect on legs; it adds to ``stir * |x|``."""
    flow_pu: Phasors
    """Each leg's current in the solved condition."""
    pull: Reals
    stir: Reals


@inner
def enclose(
    sites: Sites, work: Workspace, depth: int, bar_pu: float, row: int
) -> tuple[complex, float, float]:
    """Solve a condition and fill a row of the slack. Returns the scalars of an `Enclosure`.

    `bar_pu` is the current that the bounds will be held against. It only decides their sharpness.
    """
    conditions, slack, room = work.conditions, work.slack, work.trial.iteration
    count, transfer_pu = work.local.counts[0].outputs - 1, conditions.transfer_pu[depth]
    chosen, live = work.local.site[:count], conditions.live[depth, 1:]
    settle(sites, chosen, live, conditions.value_pu[depth, 1:], transfer_pu[1:, 1:], room)
    flow_pu, ports = slack.flow_pu[row], work.local.counts[0].ports
    for port in range(ports):
        flow_pu[port] = conditions.value_pu[depth, port]
    sway_pu = 0.0
    for i in range(count):
        if live[i]:
            sway_pu += size(transfer_pu[0, 1 + i]) * sites.largest_pu[chosen[i]]
            injected_pu, transfers_pu = room.current_pu[i], transfer_pu[1 + i]
            for port in range(ports):
                flow_pu[port] += injected_pu * transfers_pu[port]

    floor_pu = min(0.02 * (bar_pu - size(flow_pu[0])) / sway_pu, 0.02)
    slack.floor_pu[:count] = floor_pu if floor_pu > 1e-12 else 1e-12
    if not _couple(sites, work, depth, flow_pu):
        return flow_pu[0], np.inf, np.inf
    error_pu, unrest = _charge_legs(work, depth, slack.pull[row], slack.stir[row])
    return flow_pu[0], error_pu, unrest


@inner
def _couple(sites: Sites, work: Workspace, depth: int, v_pu: Phasors) -> bool:
    """Find slopes with which the sites cannot drive each other away, and solve their coupling.

    A higher floor gives a lower slope, at the price of an error that does not fade with distance.
    """
    slack, transfer_pu = work.slack, work.conditions.transfer_pu[depth]
    count, slope = work.local.counts[0].outputs - 1, slack.root_slope
    for _ in range(20):
        for i in range(count):
            slope[i] = 0
            if work.conditions.live[depth, 1 + i]:
                at = v_pu[1 + i], work.trial.iteration.current_pu[i], transfer_pu[1 + i, 1 + i]
                slope[i] = math.sqrt(_slope(sites, work.local.site[i], *at, slack.floor_pu[i]))
        for i in range(count):
            for j in range(count):
                slack.system[i, j] = -slope[i] * size(transfer_pu[1 + i, 1 + j]) * slope[j]
            slack.system[i, i] = slack.system[i, count] = 1
            slack.system[i, count + 1] = slope[i] * size(transfer_pu[0, 1 + i])
        if _solve_positive(slack.system, count):
            return True
        for i in range(count):
            slack.floor_pu[i] = max(4 * slack.floor_pu[i], 1e-4)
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
def _solve_positive(system: Reals, count: int) -> bool:
    """Solve for the last two columns in place. Returns whether the inverse is safely positive."""
    for i in range(count):
        if not system[i, i] > _LEAST_PIVOT:
            return False
        for column in range(count + 1, i - 1, -1):
            system[i, column] /= system[i, i]
        for row in range(count):
            factor = system[row, i]
            if row != i and factor != 0:
                for column in range(i, count + 2):
                    system[row, column] -= factor * system[i, column]
    return True


@inner
def _charge_legs(work: Workspace, depth: int, pull: Reals, stir: Reals) -> tuple[float, float]:
    slack, counts = work.slack, work.local.counts[0]
    count, ports = counts.outputs - 1, counts.ports
    pull[:ports], stir[:ports] = 0, 0
    error_pu, unrest = 0.0, 0.0
    for i in range(count):
        if slack.root_slope[i] > 0:
            weight = slack.root_slope[i] ** 2 * slack.system[i, count]
            gain = slack.root_slope[i] * slack.system[i, count + 1]
            error_pu += gain * slack.floor_pu[i]
            unrest += weight * slack.floor_pu[i] ** 2
            transfer_pu = work.conditions.transfer_pu[depth, 1 + i]
            for port in range(ports):
                pull[port] += gain * (abs(transfer_pu[port].real) + abs(transfer_pu[port].imag))
                stir[port] += weight * squared(transfer_pu[port])
    for port in range(ports):
        stir[port] = math.sqrt(stir[port])
    return error_pu, math.sqrt(unrest)
