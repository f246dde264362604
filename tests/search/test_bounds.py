"""A search that stops short of a proof gives a bound that is never below the true value."""

import math
from dataclasses import replace

import numpy as np
import pytest

from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.kernels.constants import RELAX, STOP
from eocs_plugin.search import passivity
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.queries import largest_current
from tests.grids import (
    EXACT,
    grid_of,
    line,
    line_outages,
    machine,
    random_grid,
    relays_of,
    with_sequences,
)


def hostile(seed, buses=14, **more):
    """Weak or meshed, with up to several times more renewables than machines."""
    return random_grid(seed, buses, [2, 6, 12][seed % 3], [30, 150, 400, 900][seed % 4], **more)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(12))
def test_a_late_search_gives_a_safe_and_close_bound(seed):
    grid = hostile(seed, 30)
    network, outages = Superposition().network(grid, ImportReport()), line_outages(grid, 2)
    queries = [*map(largest_current, relays_of(grid))]
    engine = EXACT.query_solver(network, outages)
    proved = engine(queries)
    engine.workspace.stop_flag[0] = RELAX
    for late, true in zip(engine(queries), proved, strict=True):
        found = late.value if late.found is None else late.found
        assert found <= true.value * (1 + 2e-9) <= late.value * (1 + 4e-9) <= 1.26 * found
        assert (late.proof == "bounded") == (late.found is not None or true.proof == "bounded")


@pytest.mark.parametrize("seed", range(12))
def test_a_stopped_search_gives_a_safe_bound(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(passivity, "_MOST_PATHS", 1)
    grid = with_sequences(hostile(seed, awkward=seed % 2), 1)
    fault_type = ["3ph", "2ph", "1ph", "2ph-e"][seed // 3]
    network = Superposition().network(grid, ImportReport(), "max", SEQUENCES[fault_type])
    queries = [largest_current(relay, fault_type) for relay in relays_of(grid)]
    engine = EXACT.query_solver(network, line_outages(grid, 3))
    proved = engine(queries)
    engine.workspace.stop_flag[0] = STOP
    for stopped, true in zip(engine(queries), proved, strict=True):
        assert stopped.value >= true.value
        assert stopped.proof == "bounded" or stopped.value == pytest.approx(true.value)
        assert math.isfinite(stopped.value) or seed % 2


def test_the_bound_for_any_outages_is_met_on_a_chain_and_void_near_resonance():
    def bound(z_ohm):
        grid = grid_of("AB", machine("A"), line("AB", z_ohm))
        network = Superposition().network(grid, ImportReport())
        return passivity.Passivity(network, line_outages(grid, 3)).most_ka(relays_of(grid)[0])

    assert bound(10j) == pytest.approx(110 / math.sqrt(3) / 34.2)
    assert bound(-10j) == np.inf


def test_a_time_limit_ends_a_search_that_would_not_end():
    grid = random_grid(1, 60, 60, awkward=False)
    network, relay = Superposition().network(grid, ImportReport()), relays_of(grid)[0]
    (found,) = Exact(time_limit_s=0.05).run(network, [relay], line_outages(grid, 12))
    assert found.proof == "bounded"
    assert found.i_initial_ka <= found.i_found_ka < found.i_max_ka < math.inf


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(6))
def test_a_search_that_takes_too_much_effort_ends_within_2_percent(seed):
    grid = hostile(seed, 30)
    network, outages = Superposition().network(grid, ImportReport()), line_outages(grid, 2)
    queries, engine = [*map(largest_current, relays_of(grid))], EXACT.query_solver(network, outages)
    hurried = replace(engine, tolerance=1e-3, most_effort=8)(queries)
    for result, true in zip(hurried, engine(queries), strict=True):
        found = result.value if result.found is None else result.found
        assert true.value / 1.001 <= result.value
        assert found <= true.value * (1 + 1e-8)
    gaps = [result.value / result.found for result in hurried if result.found]
    assert 1 < np.median(gaps) < 1.02
