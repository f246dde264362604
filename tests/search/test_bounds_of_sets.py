"""No bound is below the true value of a set that it stands for. The kernels run uncompiled here."""

import numpy as np
import pytest

from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter
from eocs_plugin.faults.secants import CELLS, secants
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.kernels import bounds, converter_bounds, scores, screen
from eocs_plugin.kernels.base_case import start_query
from eocs_plugin.kernels.blocks import open_blocks
from eocs_plugin.kernels.bounds import bound_set, screen_pair
from eocs_plugin.kernels.candidates import list_candidates
from eocs_plugin.kernels.constants import NO_INFEED, SLOPE_CELL_PU
from eocs_plugin.kernels.flows import close_blocks, start_flows
from eocs_plugin.kernels.low_rank import ALLOWED, descend, follow_cuts, has_cut_off
from eocs_plugin.search import OutageEvaluator
from eocs_plugin.search.engine import make_batch
from eocs_plugin.search.queries import largest_current
from tests.grids import (
    BLOCKING,
    EXACT,
    MODELS,
    random_grid,
    random_outages,
    random_queries,
    relays_of,
    with_sequences,
)


def sets_and_bounds(engine, query, first):
    """The kind of each bound after the outages `first`, the set that it is for, and its value."""
    data, work, depth = engine.data, engine.workspace, len(first)
    batch, modes = make_batch(engine.network, [query], 3, 1e-9), data.modes
    if start_query(data, work, batch, 0) == NO_INFEED or not work.conditions.live[0, 0]:
        return
    start_flows(data, work, 0)
    list_candidates(data, work)
    free, count = work.free[depth], len(modes.width)
    free[:] = work.allowed & ~work.is_unbounded

    def allows(candidates, start):
        watched = 1 + work.local.counts[0].converters
        steps = enumerate(candidates, start)
        return all(follow_cuts(data, work, *step, watched) == ALLOWED for step in steps)

    for candidate in first:
        if not (free[modes.position[candidate]] and allows(first, 0)):
            return
        descend(data, work, 0)
        start_flows(data, work, 1)
        free[modes.position[candidate]] = False
    for is_last in True, False:
        yield "enclosure", first, converter_bounds.enclose(data, work, depth, np.nan, 0.01, is_last)

    def named(*positions):
        return *first, *(modes.candidate[each] for each in positions)

    def summary(position):
        return count + position // modes.first[1]

    def screened(outages):
        """The summaries that stand for their blocks after `close_blocks`, and then are opened."""
        close_blocks(data, work, depth)
        screen.start_screen(data, work, depth, outages)
        return count + np.flatnonzero(free[count:])

    def sharp(one, other, pair):
        chosen = named(one) if other < 0 else named(one, other)
        bound, _ = bound_set(data, work, depth, one, other, pair, 0.0)
        if allows(chosen[depth:], depth) and not has_cut_off(work, depth, len(chosen)):
            yield "set", chosen, bound

    closed, bound = screened(1.0), work.screen.bound[depth]
    for each in closed:
        screen.open_screened(data, work, depth, each)
    for block in open_blocks(work, depth):
        screen.bound_singles(data, work, depth, block)
    for one in np.flatnonzero(free):
        yield "single", named(one), bound[one]
        if summary(one) in closed:
            yield "summary", named(one), bound[summary(one)]
        yield from sharp(one, -1, -1)
    free[:] &= work.flows.coupling[depth] <= scores.CLOSE
    threshold, closed = 1.3 * work.enclosures.figures[depth].objective, screened(2.0)
    for each in closed[~(work.flows.coupling[depth, closed] <= scores.CLOSE)]:
        screen.open_screened(data, work, depth, each)
    scores.score(data, work, depth, threshold)
    unscored = count + np.flatnonzero(free[count:])
    pairs, tolerated = data.pairs, work.screen.tolerated
    for each in unscored:
        scores.open_scored(data, work, depth, each)
    between = {(one, other): pair for one, other, pair in pairs.summaries}
    for one in np.flatnonzero(free):
        listed = slice(pairs.first[one], pairs.first[one + 1])
        strong = dict(zip(pairs.partner[listed], pairs.number[listed], strict=True))
        for other in np.flatnonzero(free[:one]):
            both, chosen = (summary(other), summary(one)), named(one, other)
            if (pair := strong.get(other)) is None:
                yield "weak", chosen, np.maximum(bound[one], bound[other])
                if both[0] in unscored:
                    yield "weak summary", chosen, np.maximum(bound[one], bound[both[0]])
                continue
            yield "strong", chosen, screen_pair(data, work, depth, one, other, pair)
            if len(closed):
                yield "strong summary", chosen, screen_pair(data, work, depth, *both, between[both])
            yield from sharp(one, other, pair)
            is_tolerated = (pairs.amplification[pair] <= tolerated[[one, other]]).all()
            if is_tolerated and not work.is_on_path[[one, other]].any():
                yield "tolerated", chosen, threshold


def bounds_and_values(seed):
    grid = with_sequences(
        random_grid(seed, 14, [4, 8, 12][seed % 3], [30, 150, 400][seed % 3]), seed
    )
    sequences, types = [(1, ["3ph"]), (3, ["2ph", "1ph", "2ph-e"])][seed % 4 == 0]
    method = Iec60909() if seed % 5 == 3 else Superposition()
    network = method.network(grid, ImportReport(), "max", sequences)
    outages = random_outages(grid, seed, 3)
    engine, evaluator = EXACT.query_solver(network, outages), OutageEvaluator(network, outages)
    queries = largest_current(relays_of(grid)[0], types[0]), *random_queries(grid, seed, 2, types)
    for query, first in zip(queries, [(), (), (seed % 7,)], strict=True):
        if rows := list(sets_and_bounds(engine, query, first)):
            values = evaluator.values(query, [each[1] for each in rows])
            objectives = values if query.goal == "max" else 1 / values
            of_set = {row[1]: value for row, value in zip(rows, objectives, strict=True)}
            for kind, chosen, bound in rows:
                # Two lines in series are not listed as a pair, since they tie with either alone.
                alone = pytest.approx(of_set.get(chosen[:-1], -1), 1e-9)
                if not (kind.startswith("weak") and of_set[chosen] == alone):
                    yield kind, chosen, bound, of_set[chosen]


@pytest.fixture
def like_compiled(monkeypatch):
    """Compiled code divides by zero without an error, and so do numpy's numbers."""
    for module in bounds, converter_bounds, scores, screen:
        monkeypatch.setattr(module, "max", lambda *each: np.float64(max(each)), raising=False)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.usefixtures("like_compiled", "small_blocks")
@pytest.mark.parametrize("seeds", [range(10), range(10, 20)])
def test_no_bound_is_below_its_sets_value(seeds):
    close = set()
    for seed in seeds:
        for kind, chosen, bound, value in bounds_and_values(seed):
            assert not bound < value * (1 - 1e-9), (seed, kind, chosen)
            close |= {kind} if bound < 1.3 * value else set()
    summaries = {"summary", "weak summary", "strong summary"}
    assert close == {"enclosure", "single", "set", "weak", "strong", "tolerated", *summaries}


@pytest.mark.parametrize(
    "model", [*MODELS, BLOCKING, FullPowerInverter(reactive_gain=6), DoublyFed(reactive_gain=0)]
)
@pytest.mark.parametrize("output_pu", [0, 0.3, 1])
def test_no_secant_is_steeper_or_longer_than_its_table_says(model, output_pu):
    curve = model.characteristic(output_pu)
    u_pu = np.random.default_rng(0).uniform(0, 1.6, 500) ** 2
    current_pu = np.array([curve.current_pu(each) for each in u_pu])
    change_pu = current_pu - current_pu[:, None]
    secant = change_pu / (u_pu - u_pu[:, None] + np.eye(len(u_pu)))
    true = np.array([abs(secant), abs(change_pu), secant.real - secant.imag]).max(axis=2).T
    cells = np.minimum(u_pu // SLOPE_CELL_PU, CELLS - 1).astype(int)
    assert (true <= secants(curve)[cells] + 1e-12).all()
