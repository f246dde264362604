"""The default study against a brute force that shares no code with it, on awkward random grids."""

import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Line
from tests import dense
from tests.grids import edge_grid

NOISE_KA = 1e-4


def compare(seed, method):
    """Each relay's row, with the largest current that the brute force finds."""
    grid, k = edge_grid(seed), 1 + seed % 2
    ties = [element.id for element in grid.elements if not element.in_service]
    search = {"k": k, "may_close": "all"}
    result = Study({"grid": grid, "solver": {"method": method}, "search": search}).run()
    relays = [worst.relay for worst in result.extremes]
    lines = [line.id for line in grid.working(Line)]
    true_ka = dense.largest_currents(grid, relays, method == "iec60909", k, lines, ties)
    return [(worst, true_ka[worst.relay]) for worst in result.extremes]


@pytest.mark.parametrize("method", ["superposition", "iec60909"])
@pytest.mark.parametrize("seed", range(30))
def test_no_largest_current_is_below_the_true_one(seed, method):
    for worst, true_ka in compare(seed, method):
        assert worst.i_max_ka >= true_ka * (1 - 1e-3) - NOISE_KA, worst
        if worst.proof == "proved" and worst.solutions == "one":
            assert worst.i_max_ka <= true_ka * (1 + 1e-3) + NOISE_KA, worst
