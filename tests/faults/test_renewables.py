"""Each model against values worked by hand, in Python and in the kernels."""

import random

import numpy as np
import pytest
from pydantic import ValidationError

from eocs_plugin.faults.converters import pack_converters
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter, MakersTable
from eocs_plugin.kernels.converters import converter_current, converter_disc
from eocs_plugin.kernels.iteration import Equations, find_solutions, new_iteration
from tests.grids import BLOCKING, MODELS

TABLE = MakersTable(
    points=[
        {"u_pu": 0.8, "id_pu": 1.0, "iq_pu": 0.0},
        {"u_pu": 0.2, "i_pu": 1.2, "angle_deg": -90},
    ]
)


def solutions(curve, v_pu, z_pu):
    converters = pack_converters({0: {curve: 1.0}})
    network = np.array([v_pu], complex), np.array([[z_pu]], complex)
    scratch, equations = (
        new_iteration(converters, 1),
        Equations(np.array([0]), np.array([True]), *network),
    )
    count, _ = find_solutions(converters, equations, scratch)
    return list(scratch.current_pu[:count, 0])


@pytest.mark.parametrize(
    ("model", "output_pu", "u_pu", "id_pu", "iq_pu"),
    [
        (FullPowerInverter(), 1, 1.0, 1.000, 0.0),
        (FullPowerInverter(), 1, 0.9, 1.111, 0.0),
        (FullPowerInverter(), 1, 0.7, 1.162, 0.3),  # sqrt(1.44 - 0.09)
        (FullPowerInverter(), 1, 0.5, 1.039, 0.6),
        (FullPowerInverter(), 1, 0.3, 0.794, 0.9),
        (FullPowerInverter(), 1, 0.1, 0.581, 1.05),
        (FullPowerInverter(), 1, 0.0, 0.581, 1.05),
        (FullPowerInverter(), 0.3, 0.5, 0.6, 0.6),  # the power, not the limit, decides
        (FullPowerInverter(), 7.0, 1.0, 1.0, 0.0),  # an output above the rating is clipped
        (FullPowerInverter(), -1.0, 0.0, 0.0, 1.05),
        (FullPowerInverter(reactive_gain=3), 1, 0.4, 0.0, 1.2),
        (FullPowerInverter(reactive_gain=0), 1, 0.4, 1.2, 0.0),
        # Xs = 3.08. Irq = (3.08 * 0.3 + 0.7) / 2.9 = 0.56, Ird = sqrt(1.44 - 0.56^2) = 1.0613.
        (DoublyFed(), 1, 0.7, 0.9993, 0.3),
        (DoublyFed(), 0.5, 1.0, 0.5, 0.0),
        # Irq = (3.08 * 1.2 + 0.1) / 2.9 is cut to 1.2, so Iq = (2.9 * 1.2 - 0.1) / 3.08.
        (DoublyFed(), 1, 0.1, 0.0, 1.0974),
        # Z = 0.023 + 0.18j + (2.9j || (-0.58 + 0.16j)) = -0.4799 + 0.4270j, and I = -U / Z.
        (DoublyFed(crowbar=True), 1, 0.5, 0.5815, -0.5174),
        (TABLE, 1, 0.5, 0.5, 0.6),
        (TABLE, 1, 0.0, 0.0, 1.2),
        (TABLE, 1, 1.1, 1.0, 0.0),
    ],
)
def test_current_by_hand(model, output_pu, u_pu, id_pu, iq_pu):
    curve = model.characteristic(output_pu)
    expected = pytest.approx(complex(id_pu, -iq_pu), abs=5e-4)
    assert curve.current_pu(u_pu) == expected
    # With no impedance to move its voltage, a site settles on its curve.
    assert solutions(curve, u_pu, 0) == [expected]


def test_a_disc_holds_the_curves_of_a_mixed_site():
    rng = random.Random(1)
    for _ in range(200):
        curves = {m.characteristic(rng.random()): rng.random() for m in rng.sample(MODELS, 2)}
        converters = pack_converters({0: curves})
        low, high = sorted(rng.uniform(0.001, 1.3) for _ in range(2))
        centre, radius = converter_disc(converters, 0, low, high)
        for u_pu in np.linspace(low, high, 9):
            current_pu = sum(rating * curve.current_pu(u_pu) for curve, rating in curves.items())
            assert converter_current(converters, 0, u_pu) == pytest.approx(current_pu)
            assert abs(current_pu - centre) <= radius + 1e-12
            assert abs(current_pu) <= converters.largest_pu[0] + 1e-12


def test_a_table_with_a_step_settles_on_the_step():
    # Plain iteration would jump between 0 and 1 for ever. U = 0.4 + 0.3 * Iq meets 0.5 at 1/3.
    rows = [{"u_pu": 0.5, "id_pu": 0, "iq_pu": 1}, {"u_pu": 0.50001, "id_pu": 0, "iq_pu": 0}]
    found = solutions(MakersTable(points=rows).characteristic(1), 0.4, 0.3j)
    assert found == [pytest.approx(-1j / 3, abs=1e-4)]


def test_a_unit_that_blocks_has_two_solutions():
    # Blocked, it has U = 0.1. Riding through, it has U = 0.1 + 0.2 * 1.1.
    found = solutions(BLOCKING.characteristic(1), 0.1, 0.2j)
    assert sorted(found, key=abs) == pytest.approx([0, -1.1j])


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([{"u_pu": 0.5, "id_pu": 1}], "give id_pu and iq_pu"),
        ([{"u_pu": 0.5, "id_pu": 1, "iq_pu": 0}] * 2, "same u_pu"),
    ],
)
def test_a_bad_table_is_refused(points, cause):
    with pytest.raises(ValidationError, match=cause):
        MakersTable(points=points)
