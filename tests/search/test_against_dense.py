"""The default study against a brute force that shares no code with it, on awkward random grids."""

from itertools import combinations

import pytest

from eocs_plugin import Study
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Line
from eocs_plugin.search import CurrentQuery
from tests import dense
from tests.grids import edge_grid, relays_of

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
# In the last two, a blocking unit only just rides through, and sparse pivots lose all digits.
@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", [*range(30), 204, 255])
def test_no_largest_current_is_below_the_true_one(seed, method):
    for worst, true_ka in compare(seed, method):
        assert worst.i_max_ka >= true_ka * (1 - 1e-3) - NOISE_KA, worst
        if worst.proof == "proved" and worst.solutions == "one":
            assert worst.i_max_ka <= true_ka * (1 + 1e-3) + NOISE_KA, worst


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(30))
def test_no_rounding_error_passes_for_a_smallest_current(seed):
    grid = edge_grid(seed)
    relays, lines = relays_of(grid), [line.id for line in grid.working(Line)]
    sets = [set(each) for size in range(3) for each in combinations(lines, size)]
    true_ka = dense.currents(grid, relays, True, sets, ["3ph"])
    queries = [CurrentQuery(relay, ShortCircuit(relay.remote_bus), "min") for relay in relays]
    results = Study(grid, method="iec60909").fault_study().extremes(queries)
    for relay, result in zip(relays, results, strict=True):
        fed_ka = [ka for (each, *_), ka in true_ka.items() if each == relay and ka > NOISE_KA]
        if true_ka[relay, 0, "3ph"] > NOISE_KA and not is_shorted(grid, relay):
            assert result.value == pytest.approx(min(fed_ka), rel=1e-3), relay


def is_shorted(grid, relay):
    """Whether a line without impedance takes all but a trace of the relay's current."""
    shorts = [line for line in grid.working(Line) if not line.z_ohm and line.id != relay.line]
    return any({*line.buses} == {relay.bus, relay.remote_bus} for line in shorts)
