"""Rough currents for many sets of a few candidates, to tell how their outages interact."""

from collections.abc import Sequence

import numpy as np

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals
from eocs_plugin.learning.transfer.scene import OPEN_LOOP_PU, Scene

_FAULT, _RELAY, _FIRST_SITE = 0, 1, 2
_ENTRIES_AT_ONCE = 2**20
_STEPS = (0.5, 0.5, 0.7)
"""Each goes this share of the way to the curve. A whole step overshoots in a weak grid."""


class Estimates:
    """Opens legs by rank-one updates, and moves the converters a few steps along their curves.

    All of it happens in a small matrix: the response among the fault, the relay, the sites and
    the legs of the `shortlist`, with those ports' values as its last column.
    """

    def __init__(self, scene: Scene, shortlist: Ints) -> None:
        stage, network = scene.stage, scene.stage.network
        ports = [scene.fault, scene.port, *network.sites.node[scene.sites]]
        self._scene, self._fixed = scene, len(ports)
        self._rows: dict[int, range] = {}
        for index in shortlist:
            legs = stage.legs[scene.legs[scene.first_leg[index] : scene.first_leg[index + 1]]]
            self._rows[scene.candidates[index]] = range(len(ports), len(ports) + len(legs))
            ports.extend(network.earth + legs)
        read, self._spare = np.array(ports), len(ports)
        """A port that is coupled to nothing, to fill up the sets that have fewer legs."""
        self._matrix = np.zeros((len(ports) + 1, len(ports) + 2), complex)
        self._matrix[:-1, :-2] = [stage.solver.column(port)[read] for port in ports]
        self._matrix[:-1, -1] = stage.solver.response.unfaulted_pu[read]
        self._matrix[_FAULT, -1] -= network.held_pu[scene.fault]

    def currents_pu(self, sets: Sequence[Sequence[int]]) -> Reals:
        """For sets of the shortlist's candidates, given by their positions in the bounds."""
        legs = [[row for position in outages for row in self._rows[position]] for outages in sets]
        most, fixed = max(map(len, legs)), list(range(self._fixed))
        rows = np.array([fixed + each + [self._spare] * (most - len(each)) for each in legs])
        parts = min(len(rows), 1 + rows.size * rows.shape[1] // _ENTRIES_AT_ONCE)
        return np.concatenate([self._solve(part) for part in np.array_split(rows, parts)])

    def _solve(self, rows: Ints) -> Reals:
        columns = np.column_stack([np.full(len(rows), -1), rows])
        blocks = self._matrix[rows[:, :, None], columns[:, None, :]]
        live = np.ones((len(rows), self._fixed), bool)
        while blocks.shape[1] > self._fixed:
            # A bridge stays in. A voltage in it shifts all that it would cut off, and nothing else.
            bridge = abs(blocks[:, -1, -1]) < OPEN_LOOP_PU
            live &= ~(bridge[:, None] & (abs(blocks[:, : self._fixed, -1]) > 0.5))
            blocks = _held(blocks, -1, -1, bridge)[:, :-1, :-1]
        resonant = blocks[:, _FAULT, 1 + _FAULT] == 0
        blocks = _held(blocks, _FAULT, 1 + _FAULT, resonant)
        values_pu, gains = blocks[:, :, 0], blocks[:, :, 1 + _FIRST_SITE :]
        gains = gains * live[:, None, _FIRST_SITE:]
        injected_pu = self._moved_pu(values_pu[:, _FIRST_SITE:], gains[:, _FIRST_SITE:])
        relay_pu = values_pu[:, _RELAY] + (gains[:, _RELAY] * injected_pu).sum(axis=1)
        return np.asarray(abs(relay_pu) * live[:, _FAULT])

    def _moved_pu(self, v_pu: Phasors, z_pu: Phasors) -> Phasors:
        """The sites' currents, whose voltages are ``v_pu + z_pu @ current``. Not settled."""
        scene = self._scene
        injected_pu = np.tile(scene.injected_pu, (len(v_pu), 1))
        for step in _STEPS:
            for i, site in enumerate(scene.sites):
                u_pu = abs(v_pu[:, i] + (z_pu[:, i] * injected_pu).sum(axis=1))
                asked_pu = scene.turns[i] * scene.stage.site_currents_pu(site, u_pu)
                injected_pu[:, i] += step * (asked_pu - injected_pu[:, i])
        return injected_pu


def _held(blocks: Phasors, row: int, column: int, unless: Bools) -> Phasors:
    """Each block with one port held at zero."""
    pivots = np.where(unless, np.inf, blocks[:, row, column])
    return np.asarray(
        blocks - blocks[:, :, column, None] * (blocks[:, row] / pivots[:, None])[:, None]
    )
