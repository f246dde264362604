"""The four matrices of a grid worked by hand.

A machine on A (0.1 pu), lines A-B (0.1), B-C (two circuits of 0.4) and A-C (0.3), a transformer
from B down to D (0.2), and one from C down to E (0.5), which has a renewable. All are reactances.
"""

import numpy as np
import pytest

from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport, Switch, Transformer, Winding
from eocs_plugin.learning.features import matrices
from tests.grids import grid_of, line, machine, renewable

OHM = 100j  # of one per unit, at 100 kV


def transformer(buses, *x_pu):
    windings = tuple(Winding(bus=bus) for bus in buses)
    return Transformer(id=f"T{buses}", windings=windings, z_ohm=tuple(x * OHM for x in x_pu))


GRID = grid_of(
    {"A": 100.0, "B": 100.0, "C": 100.0, "D": 20.0, "E": 20.0},
    machine("A", 200, 0.2),
    line("AB", 0.1 * OHM),
    line("BC", 0.4 * OHM),
    line("CB", 0.4 * OHM),
    line("AC", 0.3 * OHM),
    transformer("BD", 0.2),
    transformer("CE", 0.5),
    renewable("E"),
)


def network_of(grid):
    return Superposition().network(grid, ImportReport())


def test_the_intact_grid():
    p, t, d_z, d = matrices(network_of(GRID))
    expected_p = [
        [1.0, 0.1, 0.3, 0, 0],
        [0.1, 0.5, 0.2, 0.2, 0],
        [0.3, 0.2, 0.5, 0, 0.5],
        [0, 0.2, 0, 0.25, 0],
        [0, 0, 0.5, 0, 0.75],
    ]
    np.testing.assert_allclose(p, expected_p)
    assert t.tolist() == (np.array(expected_p) > 0).tolist()
    # Of a current into B, 5/6 take A-B and 1/6 goes round by C. D and E follow B and C.
    bb, bc, cc = 0.1 + 0.1 * 5 / 6, 0.1 + 0.3 / 6, 0.1 + 0.3 / 2
    expected_z = [
        [0, 0.1, 0.1, 0.1, 0.1],
        [0.1, 0, bc, bb, bc],
        [0.1, bc, 0, bc, cc],
        [0.1, bb, bc, 0, bc],
        [0.1, bc, cc, bc, 0],
    ]
    np.testing.assert_allclose(d_z, expected_z)
    assert d.tolist() == [
        [0, 1, 1, 2, 2],
        [1, 0, 1, 1, 2],
        [1, 1, 0, 2, 1],
        [2, 1, 2, 0, 3],
        [2, 2, 1, 3, 0],
    ]


def test_one_circuit_of_two_out():
    p, t, _, d = matrices(network_of(GRID.without({"CB"})))
    assert (p[1, 2], t[1, 2], d[1, 2]) == pytest.approx((0.4, 1, 1))


def test_a_dead_island():
    _, t, d_z, d = matrices(network_of(GRID.without({"AC", "BC", "CB"})))
    assert t[2].tolist() == [0, 0, 1, 0, 1]
    assert not d_z[[2, 4]].any()
    assert d_z[1, 3] == pytest.approx(0.2)
    assert d[2].tolist() == [5, 5, 0, 5, 1]


THREE_WINDINGS = grid_of(
    {"A": 100.0, "B": 50.0, "C": 20.0, "D": 20.0, "E": 100.0},
    transformer("ABC", 0.1, 0.2, 0.25),
    Switch(id="S", from_bus="C", to_bus="D"),
    line("AE", 0.3 * OHM),
    machine("E"),
)


def test_three_windings_are_a_triangle_and_switched_buses_are_one():
    expected = [[0.5, 0.1, 0.25, 0.3], [0.1, 0.25, 0.2, 0], [0.25, 0.2, 0.25, 0], [0.3, 0, 0, 1]]
    np.testing.assert_allclose(matrices(network_of(THREE_WINDINGS))[0], expected)


@pytest.mark.parametrize(
    ("grid", "out"), [(GRID, "AB"), (GRID, "TBD"), (GRID, "GA"), (THREE_WINDINGS, "TABC")]
)
def test_training_and_use_see_the_same(grid, out):
    """Training opens branches of the intact network, and a search is given one built anew."""
    opened, rebuilt = network_of(grid).without({out}), network_of(grid.without({out}))
    np.testing.assert_allclose(matrices(opened), matrices(rebuilt), atol=1e-12)
