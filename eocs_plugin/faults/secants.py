"""Tables of how steeply, and how far, a converter's current can move along its curve."""

from functools import lru_cache

import numpy as np

from eocs_plugin.grid import Characteristic
from eocs_plugin.kernels.compiler import Phasors, Reals
from eocs_plugin.kernels.constants import SLOPE_CELL_PU

CELLS = 64
"""The last has no upper end."""
_STARTS_PU = np.arange(CELLS) * SLOPE_CELL_PU
_LOW, _HIGH = np.minimum.outer(*[np.arange(CELLS)] * 2), np.maximum.outer(*[np.arange(CELLS)] * 2)
_BETWEEN_PU = np.maximum(_HIGH - _LOW - 1, 1e-9) * SLOPE_CELL_PU


@lru_cache(4096)
def secants(curve: Characteristic) -> Reals:
    """A row for each cell of voltages, as `Converters.secants` has it."""
    current_pu, slope, change_pu, rise = _cells(curve)
    chord_pu = current_pu[_HIGH] - current_pu[np.minimum(_LOW + 1, _HIGH)]
    steepest = _steepest(abs(chord_pu), slope, change_pu)
    rising = _steepest(chord_pu.real - chord_pu.imag, np.maximum(rise, 0), 2 * change_pu)
    farthest_pu = (abs(current_pu[:, None] - current_pu) + change_pu).max(axis=1)
    longest_pu = np.maximum(farthest_pu, abs(current_pu)) + change_pu
    # The margin covers the step of a curve at NO_VOLTAGE_PU, as other cells see it.
    return np.column_stack([steepest, longest_pu, rising]) * (1 + 1e-4)


def _steepest(chord_pu: Reals, slope: Reals, change_pu: Reals) -> Reals:
    """The most that a secant from each cell can rise for each pu of voltage.

    It runs through a part of its first cell, along the chord between the cells, and through a part
    of its last. It is steepest where each part is either all of its cell or none of it.
    """
    own_pu = np.array([0.0, SLOPE_CELL_PU])[:, None, None]
    rise_pu, run_pu = chord_pu + own_pu * slope[:, None], _BETWEEN_PU + own_pu
    whole = (rise_pu + SLOPE_CELL_PU * slope) / (run_pu + SLOPE_CELL_PU)
    whole[..., -1] = slope[-1]
    by_slope = np.maximum(rise_pu / run_pu, whole).max(axis=0)
    # The slope of a curve at its current limit is infinite, but its change is not.
    by_change = ((rise_pu + change_pu) / run_pu).max(axis=0)
    return np.asarray(np.maximum(np.minimum(by_slope, by_change).max(axis=1), slope))


def _cells(curve: Characteristic) -> tuple[Phasors, Reals, Reals, Reals]:
    """The current at each cell's start, and the most of its slope, change and rise of Id + Iq."""
    corners, *columns = np.array(curve.knots).T
    edges = np.union1d(_STARTS_PU, corners[corners > 0])
    id_pu, iq_pu, taken_pu = (np.interp(edges, corners, column) for column in columns)
    room_pu = np.sqrt(np.maximum(curve.limit_pu**2 - taken_pu**2, 0))
    active_pu = np.minimum(curve.power_pu / np.maximum(edges, 1e-30), room_pu)
    id_change, iq_change = (np.append(abs(np.diff(each)), 0) for each in (id_pu, iq_pu))
    widths = np.append(np.diff(edges), 1)
    id_slope, iq_slope = id_change / widths, iq_change / widths
    rise = np.append(np.diff(id_pu + iq_pu), 0) / widths
    if curve.power_pu > 0 and curve.limit_pu > 0:
        # The active current follows either its headroom, or the power over the voltage.
        next_pu = np.append(room_pu[1:], room_pu[-1])
        least_pu, most_pu = np.minimum(room_pu, next_pu), np.maximum(room_pu, next_pu)
        is_limited = (least_pu * edges <= curve.power_pu) & (most_pu > 0)
        taking = (
            np.append(abs(np.diff(taken_pu)), 0) / widths * np.sqrt(curve.limit_pu**2 - least_pu**2)
        )
        low_pu, high_pu = (
            np.maximum(u, curve.power_pu / curve.limit_pu) for u in (edges, [*edges[1:], np.inf])
        )
        falling = (low_pu < high_pu) * curve.power_pu / low_pu**2
        limited = is_limited * taking / np.maximum(least_pu, 1e-10)
        id_slope, rise = id_slope + np.maximum(limited, falling), rise + limited
        id_change += is_limited * (most_pu - least_pu) + curve.power_pu * (1 / low_pu - 1 / high_pu)
    cells = np.searchsorted(edges, _STARTS_PU)
    return (
        (id_pu + active_pu - 1j * iq_pu)[cells],
        np.maximum.reduceat(np.hypot(id_slope, iq_slope), cells),
        np.add.reduceat(np.hypot(id_change, iq_change), cells),
        np.maximum.reduceat(rise, cells),
    )
