"""Lays out the converters' curves for the kernels."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np

from eocs_plugin.faults.secants import CELLS, secants
from eocs_plugin.grid import Characteristic
from eocs_plugin.kernels.converters import Converters

_MOST_STARTS = 6
_LEAST_PU = 1e-12
"""The kernels divide by a converter's largest current."""


def pack_converters(ratings_pu: Mapping[int, Mapping[Characteristic, float]]) -> Converters:
    """The converters as the kernels take them, from the rating of each curve on each node."""
    converters = [ratings_pu[node] for node in sorted(ratings_pu)]
    units = [unit for converter in converters for unit in converter.items()]
    start_u_pu = _start_voltages({curve for curve, _ in units})
    start_pu = [
        [
            sum(0 if c.is_passive else r * c.current_pu(u_pu) for c, r in s.items())
            for s in converters
        ]
        for u_pu in start_u_pu
    ]
    return Converters(
        node=np.array(sorted(ratings_pu), np.int64),
        largest_pu=np.array(
            [max(sum(c.largest_pu * r for c, r in s.items()), _LEAST_PU) for s in converters], float
        ),
        secants=np.array(
            [sum(r * secants(c) for c, r in s.items()) for s in converters], float
        ).reshape(-1, CELLS, 3),
        droops=np.array([all(map(_droops, s)) for s in converters], bool),
        first_unit=np.cumsum([0, *map(len, converters)], dtype=np.int64),
        units=np.array([(r, c.power_pu, c.limit_pu) for c, r in units], float).reshape(-1, 3),
        first_knot=np.cumsum([0, *(len(c.knots) for c, _ in units)], dtype=np.int64),
        knots=np.array([knot for c, _ in units for knot in c.knots], float).reshape(-1, 4),
        start_u_pu=np.array(start_u_pu),
        start_pu=np.array(start_pu, complex),
        holds_itself_up=np.array([any(map(_peaks_pu, s)) for s in converters], bool),
        self_excited_pu=np.array(
            [min(c.knots[-1].u_pu if c.is_passive else math.inf for c in s) for s in converters],
            float,
        ),
    )


def _start_voltages(curves: Collection[Characteristic]) -> list[float]:
    """Before the fault, no voltage, and the peaks and the middles of the curves that rise."""
    rising = [[knot.u_pu for knot in curve.knots] for curve in curves if _peaks_pu(curve)]
    peaks = {u_pu for curve in curves for u_pu in _peaks_pu(curve)}
    middles = {(low + high) / 2 for knots in rising for low, high in pairwise(knots) if high <= 1}
    return [1.0, 0.0, *_spread(peaks), *_spread(middles)]


def _spread(voltages_pu: Collection[float]) -> list[float]:
    return sorted(voltages_pu)[:: math.ceil(len(voltages_pu) / _MOST_STARTS) or 1]


def _peaks_pu(curve: Characteristic) -> list[float]:
    return [] if curve.is_passive else [u_pu for u_pu in curve.peaks_pu if u_pu < 1]


def _droops(curve: Characteristic) -> bool:
    return all(low.iq_pu >= high.iq_pu for low, high in pairwise(curve.knots))
