import pytest

from eocs_plugin.grid import Bus, Grid, ImportReport, Line
from eocs_plugin.grid.parallel import merge_parallel_lines


def merged(*circuits):
    lines = tuple(
        Line(id=f"L{n}", from_bus="AB"[n % 2], to_bus="BA"[n % 2], **data)
        for n, data in enumerate(circuits)
    )
    grid = Grid(buses=(Bus(id="A", vn_kv=110), Bus(id="B", vn_kv=110)), elements=lines)
    grid, gone = merge_parallel_lines(grid, ImportReport())
    return grid.elements, gone


def test_unlike_circuits_in_either_direction():
    (line, spare), gone = merged(
        {"z_ohm": 3 + 6j, "z0_ohm": 20j, "b0_siemens": 1e-6, "rating_ka": 1.0},
        {"z_ohm": 6 + 12j, "z0_ohm": 30j, "b0_siemens": 2e-6, "rating_ka": 1.0},
        {"z_ohm": 1j, "in_service": False},
    )
    assert (line.id, line.buses, spare.id, gone) == ("L0", ("A", "B"), "L2", {"L1": "L0"})
    assert (line.z_ohm, line.z0_ohm, line.b0_siemens) == pytest.approx((2 + 4j, 12j, 3e-6))
    # The first circuit carries two thirds of the current.
    assert line.rating_ka == pytest.approx(1.5)


def test_what_one_circuit_lacks_the_whole_lacks():
    (line,), _ = merged({"z_ohm": 2j, "z0_ohm": 6j, "rating_ka": 1.0}, {"z_ohm": 2j})
    assert (line.z_ohm, line.z0_ohm, line.rating_ka) == (1j, None, None)


def test_a_circuit_without_impedance_shorts_the_others():
    (line,), _ = merged({"z_ohm": 2j}, {"z_ohm": 0j})
    assert line.z_ohm == 0


def test_circuits_in_resonance_stay_apart():
    lines, gone = merged({"z_ohm": 2j}, {"z_ohm": -2j})
    assert (len(lines), gone) == (2, {})
