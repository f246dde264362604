import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from eocs_plugin.export.html.diagram import diagram
from eocs_plugin.export.html.layout import positions
from eocs_plugin.grid import Grid, Transformer, Winding
from tests.grids import feeder, grid_of, line


def lattice(width, height):
    """A grid whose true shape is known, and that shape."""
    places = [(x, y) for x in range(width) for y in range(height)]
    lines = [
        line((f"{x},{y}", f"{x + right},{y + up}"), 1j, f"{x},{y},{up}")
        for x, y in places
        for right, up in ((1, 0), (0, 1))
        if x + right < width and y + up < height
    ]
    return grid_of([f"{x},{y}" for x, y in places], *lines), places


def placed(grid, places):
    buses = (replace(bus, position=at) for bus, at in zip(grid.buses, places, strict=True))
    return replace(grid, buses=tuple(buses))


def distances(points):
    return pdist(np.column_stack([points.real, points.imag]))


@pytest.mark.parametrize("size", [(8, 5), (30, 20)])
def test_a_lattice_comes_out_flat_and_wide(size):
    grid, places = lattice(*size)
    points, given = positions(grid)
    assert given == 0
    assert np.corrcoef(distances(points), pdist(places))[0, 1] > 0.98
    assert distances(points).min() > 0.5
    assert np.ptp(points.real) > np.ptp(points.imag)
    assert (positions(grid)[0] == points).all()


def test_given_coordinates_keep_their_shape_and_a_bus_without_stands_among_its_neighbours():
    grid, places = lattice(5, 5)
    known = [None if at == (2, 2) else (5e5 + 1000 * at[0], 1000 * at[1]) for at in places]
    points, given = positions(placed(grid, known))
    assert given == 24
    assert points - points[0] == pytest.approx([complex(*at) for at in places], abs=0.05)


@pytest.mark.parametrize(
    "places", [[(0, 0)] * 6, [(math.nan, 1)] * 6, [(0, 0), (9, 9), None, None, None, None]]
)
def test_coordinates_that_tell_nothing_are_passed_over(places):
    grid, _ = lattice(3, 2)
    points, given = positions(placed(grid, places))
    assert given == 0
    assert distances(points).min() > 0.5


@pytest.mark.parametrize("places", [[None] * 7, [(0, 0), (1, 0), (2, 0), (2, 1), None, None, None]])
def test_islands_and_lone_buses_cover_nothing(places):
    grid = grid_of("ABCDEFG", *(line(ends, 1j) for ends in ("AB", "BC", "CD", "EF")))
    assert distances(positions(placed(grid, places))[0]).min() > 0.5


def test_grids_without_branches():
    assert len(positions(Grid())[0]) == 0
    assert distances(positions(grid_of("AB"))[0]).min() > 0.5


def test_parallel_circuits_lie_apart_whichever_way_they_run():
    grid = grid_of("AB", line("AB", 1j), line("BA", 1j))
    first, second = (element["path"] for element in diagram(grid)["elements"])
    assert (first[0], first[-1]) == (second[-1], second[0])
    assert math.dist(first[1], second[2]) > 0.1


def test_three_windings_meet_in_the_middle():
    star = Transformer(id="T", windings=tuple(Winding(bus=bus) for bus in "ABC"), z_ohm=(1j,) * 3)
    drawn = diagram(grid_of("ABC", star))
    path = drawn["elements"][0]["path"]
    assert path[::2] == [bus["at"] for bus in drawn["buses"]]
    assert path[1] == path[3] == pytest.approx(np.mean(path[::2], axis=0), abs=1e-3)


def test_a_line_steps_aside_from_the_buses_that_it_passes():
    grid = grid_of("ABC", *(line(ends, 1j) for ends in ("AB", "BC", "AC")))
    *short, long = diagram(placed(grid, [(0, 0), (1, 0), (2, 0)]))["elements"]
    assert [len(each["path"]) for each in short] == [2, 2]
    assert abs(long["path"][1][1]) > 0.2


def test_the_buses_of_one_substation_lie_apart():
    grid = grid_of("ABCD", *(line(ends, 1j) for ends in ("AC", "BD")))
    assert distances(positions(placed(grid, [(0, 0), (0, 0), (1, 0), (1, 0)]))[0]).min() > 0.1


def test_unused_buses_are_left_out_and_dead_ones_are_marked():
    grid = grid_of("ABCD", feeder("A"), line("AB", 1j), line("BC", 1j, in_service=False))
    assert {bus["id"]: bus["live"] for bus in diagram(grid)["buses"]} == {
        "A": True,
        "B": True,
        "C": False,
    }
