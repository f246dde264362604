"""No bound is ever below the true value: each set's own, and those that stand in for a search."""

import math
from itertools import combinations

import numpy as np
import pytest

from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.kernels import bounds
from eocs_plugin.kernels.base_case import apply_fault, find_candidates, find_converters
from eocs_plugin.kernels.constants import NO_INFEED, RELAX, STOP
from eocs_plugin.kernels.converter_bounds import bound_converters
from eocs_plugin.kernels.low_rank import ALLOWED, follow_cuts
from eocs_plugin.kernels.outage_set import solve
from eocs_plugin.search import passivity
from eocs_plugin.search.engine import make_batch
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.queries import largest_current
from tests.grids import (
    EXACT,
    grid_of,
    line,
    line_outages,
    machine,
    random_grid,
    random_queries,
    relays_of,
    with_sequences,
)


def hostile(seed, buses=14, **more):
    """Weak or meshed, with up to several times more renewables than machines."""
    return random_grid(seed, buses, [2, 6, 12][seed % 3], [30, 150, 400, 900][seed % 4], **more)


def all_bounds(engine, query):
    """Each set of one or two outages, with its bound and its true value. Runs uncompiled."""
    data, work = engine.data, engine.workspace
    batch = make_batch(engine.network, [query], 2, 1e-9)
    packed, result, solved = batch.queries[0], batch.results[0], work.before_two
    if find_converters(data, work.local, packed, batch.feeding) == NO_INFEED:
        return
    find_candidates(data, work, packed)
    apply_fault(data, work, batch, packed, result)
    if result.initial <= 0:
        return
    count, pairs, number = work.local.counts[0].candidates, data.pairs, work.local.number
    work.free[:count] = True
    bound_converters(data, work, 0, result.initial, 0.01, solved)
    threshold = 1.1 * result.initial
    bounds.score(work, 0, solved, threshold)
    bounds.bound_singles(work, 0, solved)
    strong = {
        (number[pairs.partner[pair]], number[later]): pair
        for later in range(len(number))
        for pair in range(pairs.first[later], pairs.first[later + 1])
    }
    for chosen in [*combinations(range(count), 1), *combinations(range(count), 2)]:
        if len(chosen) == 1:
            bound = work.bound[chosen[0]]
        elif chosen in strong:
            bound, _ = bounds.bound_two(work, 0, solved, *chosen, pairs.mutual_pu[strong[chosen]])
            if pairs.strength[strong[chosen]] < work.tolerated[list(chosen)].min():
                bound = min(threshold, bound)
        else:
            bound = work.score[list(chosen)].max()
        work.conditions.chosen[: len(chosen)] = chosen
        if bound < 1e99 and follow_cuts(data, work, 0, len(chosen)) == ALLOWED:
            yield bound, solve(data, work, 0, len(chosen))[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_sets_bound_is_below_its_value():
    checked = tight = 0
    for seed in range(18):
        grid = with_sequences(hostile(seed), seed + 1)
        sequences, types = [(1, ["3ph"]), (3, ["2ph", "1ph", "2ph-e"])][seed % 4 // 3]
        method = Superposition() if seed < 12 else Iec60909()
        network = method.network(grid, ImportReport(), "max", sequences)
        engine = EXACT.query_solver(network, line_outages(grid, 2))
        for query in [
            largest_current(relays_of(grid)[0]),
            *random_queries(grid, seed, 2, types),
        ]:
            for bound, value in all_bounds(engine, query):
                assert bound >= value * (1 - 1e-10), (seed, query)
                checked, tight = checked + 1, tight + (bound < 1.05 * value)
    assert tight > checked / 4 > 200


@pytest.mark.parametrize("seed", range(12))
def test_a_late_search_gives_a_safe_and_close_bound(seed):
    grid = hostile(seed, 30)
    network, outages = Superposition().network(grid, ImportReport()), line_outages(grid, 2)
    queries, engine = (
        [*map(largest_current, relays_of(grid))],
        EXACT.query_solver(network, outages),
    )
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
