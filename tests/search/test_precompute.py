"""The short cuts that only a large grid takes, against plain calculations."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eocs_plugin import Study
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport
from eocs_plugin.kernels.topology import mark_behind
from eocs_plugin.search import modes
from eocs_plugin.search.precompute import bus_tree, precompute
from tests.benchmarks.mesh import mesh
from tests.grids import random_grid, random_outages, relays_of, with_sequences


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("mesh") / "mesh.m"
    path.write_text(mesh(1500))
    return Study(path).fault_study()


def test_the_response_between_few_ports_is_that_of_the_whole_factors(large):
    factorised, rng = large.network().factorised, np.random.default_rng(0)
    driven, read = rng.choice(len(factorised.unfaulted_pu), (2, 60), replace=False)
    whole = np.array([factorised.column(port)[read] for port in driven])
    assert factorised.responses(driven, read) == pytest.approx(whole, rel=1e-12, abs=1e-15)


def test_a_block_lies_in_few_regions(large):
    network = large.network()
    data, count, regions = precompute(network, large.contingencies), network.earth + 1, []
    for first, end in zip(data.modes.first[:-2], data.modes.first[1:-1], strict=True):
        ends = network.ends[data.candidates.branch[data.modes.candidate[first:end]]]
        links = sparse.coo_matrix((np.ones(len(ends)), tuple(ends.T)), (count, count))
        regions.append(len(set(connected_components(links, False)[1][ends[:, 0]])))
    # Of 64 lines taken at random, about 60 would touch no other.
    assert len(regions) > 30
    assert np.mean(regions) < 10


@pytest.mark.parametrize("seed", range(6))
def test_the_strong_pairs_are_the_same_when_found_part_by_part(seed, monkeypatch):
    grid = with_sequences(random_grid(seed, 60, 25), seed)
    network = Superposition().network(grid, ImportReport(), "max", [1, 3][seed % 2])
    whole = []
    for at_once in 10**6, 16:
        monkeypatch.setattr(modes, "_AT_ONCE", at_once)
        pairs = precompute(network, random_outages(grid, seed, 2)).pairs
        one = np.repeat(np.arange(len(pairs.first) - 1), np.diff(pairs.first))
        whole.append(
            dict(
                zip(
                    zip(one, pairs.partner, strict=True),
                    pairs.amplification[pairs.number],
                    strict=True,
                )
            )
        )
    assert len(whole[0]) > 100
    assert whole[1] == pytest.approx(whole[0])


@pytest.mark.parametrize("seed", range(12))
def test_what_lies_behind_a_relay_is_what_a_plain_walk_reaches(seed):
    grid = random_grid(seed, 30, [0, 3, 10][seed % 3])
    network = Superposition().network(grid, ImportReport())
    tree, behind = bus_tree(network), np.zeros(network.earth + 1, bool)
    for relay in relays_of(grid):
        here, there = network.node[relay.bus], network.node[relay.remote_bus]
        if network.alive[there]:
            is_earthed = mark_behind(network.graph, tree, here, there, behind)
            found = [*behind[tree.cuts.place[:-1]], is_earthed]
            assert found == network.behind(relay.bus, there).tolist()
