"""How far further outages can move the converters' currents from those of a condition.

With the currents frozen, an outage's effect is linear and known exactly. What the converters add
by reacting is bounded by (5), through four weights of each converter.
"""

import math

import numpy as np

from eocs_plugin.kernels.compiler import Reals, cabs, cabs2, subkernel
from eocs_plugin.kernels.constants import NEGLIGIBLE_PU, NO_VOLTAGE_PU, SLOPE_CELL_PU
from eocs_plugin.kernels.converters import Converters, converter_current, converter_disc
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.iteration import TARGET
from eocs_plugin.kernels.outage_set import (
    approach,
    fill_centres,
    objective_bound,
    objective_range,
    turn,
)
from eocs_plugin.kernels.vectors import add_reals
from eocs_plugin.kernels.workspace import FEEDBACK, INFLUENCE, OFFSET, REACH, Workspace

_COARSE = 0.02
"""The share of its largest current to which each converter is iterated at first."""
_ERROR_SHARE = 0.04
"""About how much of the margin the error that does not fade may take up."""
_LAST_ERROR_SHARE = 0.2
"""The same where no further outage has to fit into the margin."""
_REMAINDER_SHARE = 0.1
"""And how much a typical candidate may lose by the distant converters being taken together."""
_STEEP = 5.0
"""A converter whose slope is above this multiple of its reach has its curve scanned."""
_MOST_LOOP_GAIN = 0.85
_MOST_SWEEPS = 30
_CELL, _FINE_CELL = 0.4, 0.12
"""The width of a cell of the voltage scan, as a share of its distance from the solved voltage."""
_FAR_PU = 1.5


@subkernel
def enclose(
    network: NetworkData,
    work: Workspace,
    depth: int,
    threshold: float,
    least_gain: float,
    is_last: bool,
) -> float:
    """Bring a condition's converters close to a solution, and fill in its enclosure.

    The bounds hold around any currents. They are made just sharp enough for `threshold`, or for
    the condition's value raised by the share `least_gain`. Returns the condition's own bound.
    That is all that is filled in if it `is_last`, so that no further outages follow.
    """
    figures = work.enclosures.figures[depth]
    query, count = work.local.query[0], work.local.counts[0].converters
    reached, accuracy, most, least = np.inf, _COARSE, 1.0, 1.0
    share = _LAST_ERROR_SHARE if is_last else _ERROR_SHARE
    while accuracy < reached / 2:
        if network.fixed_converters:
            turn(work, depth)
        else:
            approach(network, work, depth, accuracy, _MOST_SWEEPS)
        fill_centres(work, depth, work.conditions.current_pu[depth], 1)
        most, least, _ = objective_range(work)
        figures.objective = most / least
        figures.level = max(figures.objective, 1e-9) if query.n_denominator else 0.0
        figures.margin = max(least_gain * figures.objective, threshold - figures.objective)
        wanted = share * figures.margin * least / _fill_to_relay(work, depth)
        is_idle = network.fixed_converters or not wanted >= 0
        reached, accuracy = accuracy, accuracy if is_idle else max(wanted, TARGET)
    for phase in range(work.local.counts[0].phases):
        work.enclosures.centre[depth, phase] = work.trial.centre[phase]
    figures.error = figures.remainder = figures.rotation = 0
    if network.fixed_converters:
        _weigh_fixed(network, work, depth, most)
    elif count:
        _fill_slopes(network.converters, work, depth, reached)
        remainder = _REMAINDER_SHARE * figures.margin * least / network.gains.typical_pu
        _fill_influences(work, depth, remainder)
        if not is_last:
            _fill_offsets(work, depth, reached)
    return objective_bound(query.n_numerator > 0, figures.level, most, least, figures.error)


@subkernel
def _fill_to_relay(work: Workspace, depth: int) -> float:
    """Fill in each converter's |g| of (2). Returns the most that they can add together."""
    transfer = work.conditions.transfer[depth]
    counts, query = work.local.counts[0], work.local.query[0]
    to_relay, level, total = work.enclosures.to_relay, work.enclosures.figures[depth].level, 0.0
    for i in range(counts.converters):
        top = bottom = 0.0
        for phase in range(query.n_numerator):
            top = max(top, cabs2(transfer[phase, i]))
        for phase in range(query.n_numerator, counts.phases):
            bottom = max(bottom, cabs2(transfer[phase, i]))
        gain = math.sqrt(top) + level * math.sqrt(bottom)
        to_relay[i] = gain if work.conditions.live[depth, 1 + i] else 0.0
        total += to_relay[i] * work.local.largest_pu[i]
    return total


@subkernel
def _fill_slopes(converters: Converters, work: Workspace, depth: int, floor_pu: float) -> None:
    """Fill in the slopes and floors of (3), and D of (4).

    Where the converters around one are too strongly coupled to it, its slope is lowered at the
    price of a higher floor: an error that does not fade with an outage's distance.
    """
    local, conditions = work.local, work.conditions
    found, count = work.enclosures, work.local.counts[0].converters
    outages, seen = range(conditions.held[0], conditions.held[depth]), work.trial.iteration
    weight = found.weight[depth]
    for held in outages:
        found.update_sum[held] = 0
        for i in range(count):
            found.update_size[held, i] = cabs(conditions.update[held, i])
            found.update_sum[held] += found.update_size[held, i] * local.scale_pu[i]
    for i in range(count):
        converter, scale_pu = local.converter[i], local.scale_pu[i]
        i_pu = conditions.current_pu[depth, i]
        z_pu, mutual = local.z_pu[i, i], local.mutual_sum[i]
        for held in outages:
            size = found.update_size[held, i]
            z_pu -= conditions.update[held, i] * conditions.update[held, i]
            mutual += size * max(found.update_sum[held] - size * scale_pu, 0.0)
        if not conditions.live[depth, 1 + i]:
            found.slope[i] = found.floor_pu[i] = weight[FEEDBACK, i] = weight[REACH, i] = 0
            continue
        at = seen.voltage_pu[i], i_pu, cabs(seen.residual_pu[i]), z_pu
        slope, offset_pu, reach_pu = _slope(converters, converter, *at)
        most = _MOST_LOOP_GAIN * scale_pu / mutual
        if slope > min(most, _STEEP * reach_pu):
            cell = _FINE_CELL if slope > most else _CELL
            scanned = _scanned_slope(converters, converter, at[0], i_pu, z_pu, floor_pu, cell)
            slope, offset_pu = (
                (scanned, scanned * floor_pu) if scanned < slope else (slope, offset_pu)
            )
        # A disturbance of 1 pu stands for being cut off.
        slope = max(slope, cabs(i_pu), 1e-6 * scale_pu)
        if slope > most:
            offset_pu, slope = offset_pu + max(reach_pu - offset_pu, 0.0) * (1 - most / slope), most
        found.voltage_pu[depth, i], found.turning[depth, i] = at[0], cabs(z_pu) * reach_pu
        found.slope[i], found.floor_pu[i] = slope, offset_pu / slope
        weight[FEEDBACK, i], weight[REACH, i] = 1 / (1 / slope - mutual / scale_pu), reach_pu


@subkernel
def _slope(
    converters: Converters,
    converter: int,
    v_pu: complex,
    i_pu: complex,
    off_pu: float,
    z_pu: complex,
) -> tuple[float, float, float]:
    """A disturbance d moves the current by at most ``slope * |d| + offset``, and `reach` in all.

    The converter's own current moves its voltage too. If it droops, the part of that through a
    reactance only holds it back.
    """
    u_pu, z_size, secants = cabs(v_pu), cabs(z_pu), converters.secants[converter]
    cell = int(min(u_pu / SLOPE_CELL_PU, len(secants) - 1)) if u_pu >= 0 else 0
    slope, reach_pu, rise = secants[cell, 0], secants[cell, 1], secants[cell, 2]
    own_gain = slope * z_size
    if converters.droops[converter] and cell:
        radial = z_pu * v_pu.conjugate()
        paired = max(min(radial.real, radial.imag), 0.0)
        others = abs(radial.real) - paired + max(-radial.imag, 0.0) + z_size * z_size * reach_pu / 2
        own_gain = min((paired * rise + others * slope) / u_pu, own_gain)
    if cell == 0:  # The curve has a step where a converter loses its voltage.
        step_pu = converter_current(converters, converter, NO_VOLTAGE_PU)
        off_pu += 2 * cabs(step_pu - converter_current(converters, converter, 0.0))
    slope /= max(1 - own_gain, 0.0)
    return slope, min(off_pu * (1 + slope * z_size), reach_pu + off_pu), reach_pu + off_pu


@subkernel
def _scanned_slope(
    converters: Converters,
    converter: int,
    v_pu: complex,
    i_pu: complex,
    z_pu: complex,
    floor_pu: float,
    cell: float,
) -> float:
    """Lambda in (3): a disturbance d moves the current by at most ``slope * (|d| + floor_pu)``.

    For each cell of voltages that the converter might end up at, this compares the most that its
    current can have moved with the least disturbance that can have brought it there.
    """
    centre, radius = converter_disc(converters, converter, 0.0, np.inf)
    farthest_pu, start_pu, z_size = cabs(centre - i_pu) + radius, cabs(v_pu), cabs(z_pu)
    if radius == 0:
        return farthest_pu / floor_pu
    slope = 0.0
    for direction in (-1.0, 1.0):
        near = 0.0
        while start_pu + direction * near >= 0 and near < np.inf:
            far = near + cell * (near + floor_pu) if near < _FAR_PU else np.inf
            one, other = start_pu + direction * near, max(start_pu + direction * far, 0.0)
            low, high = min(one, other), max(one, other)
            centre, radius = converter_disc(converters, converter, low, high)
            undisturbed_pu = cabs(v_pu + z_pu * (centre - i_pu))
            least_pu = max(max(low - undisturbed_pu, undisturbed_pu - high) - z_size * radius, 0.0)
            slope = max(slope, (cabs(centre - i_pu) + radius) / (least_pu + floor_pu))
            near = far
            if farthest_pu <= slope * (near - z_size * farthest_pu):
                break
    return slope


@subkernel
def _fill_influences(work: Workspace, depth: int, remainder: float) -> None:
    """Fill in gamma and e_0."""
    found, figures, local = work.enclosures, work.enclosures.figures[depth], work.local
    weight, count, strongest = found.weight[depth], local.counts[0].converters, 0.0
    for i in range(count):
        strongest = max(strongest, found.to_relay[i] * weight[FEEDBACK, i] / local.scale_pu[i])
    remainder = min(max(1e-4 * strongest, remainder), 0.03 * strongest)
    figures.remainder = _propagate(work, depth, found.to_relay, weight[INFLUENCE], remainder)
    for i in range(count):
        figures.error += weight[INFLUENCE, i] * found.floor_pu[i]


@subkernel
def _fill_offsets(work: Workspace, depth: int, accuracy: float) -> None:
    """Fill in M r, and count it and the reach from the currents that the flows include."""
    found, local, weight = work.enclosures, work.local, work.enclosures.weight[depth]
    _propagate(work, depth, found.floor_pu, weight[OFFSET], 4 * accuracy)
    for i in range(local.counts[0].converters):
        current_pu, base_pu = work.conditions.current_pu[depth, i], local.base_current_pu[i]
        weight[REACH, i] += cabs(current_pu - base_pu)
        weight[OFFSET, i] += cabs(current_pu - base_pu)


@subkernel
def _propagate(work: Workspace, depth: int, source: Reals, total: Reals, enough: float) -> float:
    """Fill `total` with at least ``M @ source``, by (4). Returns alpha, which is about `enough`.

    Only the converters that are above that are followed, so the work stays near the source.
    """
    local, found, count = work.local, work.enclosures, work.local.counts[0].converters
    left, feedback, remainder = found.left, found.weight[depth, FEEDBACK], 0.0
    outages = range(work.conditions.held[0], work.conditions.held[depth])
    for i in range(count):
        left[i], total[i] = source[i], 0
    for sweep in range(_MOST_SWEEPS + 1):
        remainder, has_moved = 0.0, False
        for held in outages:
            found.update_sum[held] = 0
        for i in range(count):
            share = left[i] * feedback[i] / local.scale_pu[i]
            remainder = remainder if share <= remainder else share
            if share > enough and sweep < _MOST_SWEEPS:
                amount, left[i], has_moved = found.slope[i] * left[i], 0, True
                total[i] += amount
                add_reals(left, amount, local.mutual_pu[i], count)
                for held in outages:
                    found.update_sum[held] += found.update_size[held, i] * amount
                    left[i] -= found.update_size[held, i] ** 2 * amount
        if not has_moved:
            break
        for held in outages:
            add_reals(left, found.update_sum[held], found.update_size[held], count)
    add_reals(total, remainder, local.scale_pu, count)
    return remainder


@subkernel
def _weigh_fixed(network: NetworkData, work: Workspace, depth: int, most: float) -> None:
    """The weights of converters that keep their size and only turn: (10)."""
    local, found = work.local, work.enclosures
    figures, counts = work.enclosures.figures[depth], work.local.counts[0]
    to_fault, weight = work.conditions.transfer[depth, counts.rows - 1], found.weight[depth]
    voltage_pu = abs(local.query[0].fault_voltage_pu)
    fault_pu = voltage_pu * cabs(to_fault[counts.ports - 1])
    figures.exchange = max(most, 1e-9) / fault_pu
    figures.error = np.inf if network.has_emf and counts.converters else 0.0
    for i in range(counts.converters):
        size_pu = cabs(work.conditions.current_pu[depth, i])
        added, share = found.to_relay[i] * size_pu, cabs(to_fault[i])
        is_coupled = share > math.sqrt(NEGLIGIBLE_PU)
        weight[INFLUENCE, i] = added * max(2 / (voltage_pu * share), 1.0) if is_coupled else 0.0
        weight[OFFSET, i], weight[REACH, i], weight[FEEDBACK, i] = size_pu, size_pu, 0
        figures.error += 0 if is_coupled else 2 * added
        figures.rotation += 2 * added / (voltage_pu * fault_pu)
        figures.remainder = max(figures.remainder, weight[INFLUENCE, i] / local.scale_pu[i])
