"""The optimiser on tables of currents: the literature's, and small ones beside brute force."""

import os
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from eocs_plugin.settings.coordination.optimiser import solve
from eocs_plugin.settings.coordination.problem import Constraints, Problem
from eocs_plugin.settings.coordination.stray_output import without_lines


@pytest.mark.parametrize(
    ("buses", "plugs_a", "margin_s", "best_s"),
    [
        (3, np.arange(1.5, 5.1, 0.5), 0.2, 1.59871),
        (8, np.array([0.5, 0.6, 0.8, 1, 1.5, 2, 2.5]), 0.3, 8.42712),
        (15, np.arange(0.5, 2.6, 0.5), 0.2, 12.19388),
    ],
)
def test_the_published_benchmarks(shared, buses, plugs_a, margin_s, best_s):
    """Kida et al., Electric Power Systems Research 181 (2020) 106197. Every backup must pick up."""
    relays, pairs = (
        pd.read_csv(shared / "coordination" / f"docr{buses}_{name}.csv")
        for name in ("relays", "pairs")
    )

    def factors(relay, secondary_a):
        least_a = (pairs["i_backup_a"] / pairs["ct_backup"])[pairs["backup"] == relay].min()
        return 0.14 / ((secondary_a / plugs_a[~(plugs_a >= least_a)]) ** 0.02 - 1)

    rows = [
        Constraints(
            *(each.backup - 1, each.primary - 1),
            factors(each.backup, each.i_backup_a / each.ct_backup)[None],
            factors(each.primary, each.i_primary_a / each.ct_primary)[None],
            np.array([margin_s]),
        )
        for each in pairs.itertuples()
    ]
    weights = [factors(*each) for each in enumerate(relays["i_a"] / relays["ct"], 1)]
    problem = Problem(weights, rows, 0.1, 1.1)
    pickups, tms, given_up = found = solve(problem)
    assert (given_up, problem.cost(found)[1]) == (set(), pytest.approx(best_s, abs=2e-5))
    for b, p, backup, primary, _ in rows:
        assert tms[b] * backup[0, pickups[b]] - tms[p] * primary[0, pickups[p]] > margin_s - 1e-6


def brute_force(problem):
    """The fewest pairs to give up, and the least sum of the times with so many."""
    count = len(problem.weights)
    for size in range(len(problem.pairs) + 1):
        sums = []
        for held in combinations(problem.pairs, len(problem.pairs) - size):
            for pickups in product(range(2), repeat=count):
                rows = [
                    p[pickups[primary]] * np.eye(count)[primary]
                    - b[pickups[backup]] * np.eye(count)[backup]
                    for backup, primary, backups, primaries, _ in held
                    for b, p in zip(backups, primaries, strict=True)
                ]
                weights = [each[j] for each, j in zip(problem.weights, pickups, strict=True)]
                sums.append(linprog(weights, rows, [-0.3] * len(rows), bounds=(0.05, 0.5)).fun)
        if possible := list(filter(None, sums)):
            break
    return size, min(possible)


@pytest.mark.parametrize("seed", range(6))
def test_it_gives_up_as_few_pairs_as_can_be(seed):
    rng, ends = np.random.default_rng(seed), [(0, 1), (1, 2), (2, 0), (1, 0), (0, 2)]
    pairs = [Constraints(*each, *rng.uniform(2, 6, (2, 2, 2)), np.full(2, 0.3)) for each in ends]
    problem = Problem(list(rng.uniform(2, 4, (3, 2))), pairs, 0.05, 0.5)
    assert problem.cost(solve(problem)) == pytest.approx(brute_force(problem), abs=1e-4)


def test_only_the_solvers_stray_line_is_held_back(capfd):
    with without_lines(b"Highs"):
        os.write(1, b"ours\nHighsMipSolverData::x\ntheirs\n")
    os.write(1, b"later\n")
    assert capfd.readouterr().out.split() == ["ours", "theirs", "later"]
