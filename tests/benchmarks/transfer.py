"""Scores the search `transfer` against `exact`, beside rankings that use no learning.

    python tests/benchmarks/transfer.py case118 [GRID ...]

Prints the tables of docs/transfer.md.
"""

import argparse
import random
from collections import defaultdict
from itertools import combinations

import numpy as np

from eocs_plugin import Study
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport, Line, Relay
from eocs_plugin.learning.transfer.context import NetworkContext, RelayContext
from eocs_plugin.learning.transfer.features import features, first_order
from eocs_plugin.learning.transfer.model import shipped
from eocs_plugin.learning.transfer.search import Transfer, estimated
from eocs_plugin.search import ContingencySet, FaultStudy, OutageEvaluator
from eocs_plugin.search.exact import Exact

K = 2
PROPOSALS = 20
RELIABILITY_FACTOR = 1.2
SAME = 1e-6
COLUMNS = "OC-Acc", "SCC-Acc", "1 %-SCC-Acc", "5 %-SCC-Acc", "PS-Acc", "Worst shortfall"


def questions(source, conditions, relays_each, seed):
    """A third of the machines are renewable, and each condition has 0 to 2 lines out."""
    whole = Study({"grid": source, "renewables": [{"share": 1 / 3, "seed": seed}]}).grid
    rng, ids = random.Random(seed), [line.id for line in whole.working(Line)]
    for _ in range(conditions):
        grid = whole.without(rng.sample(ids, rng.randint(0, 2)))
        lines = list(grid.working(Line))
        relays = [Relay(ln.id, *ends) for ln in lines for ends in (ln.buses, ln.buses[::-1])]
        yield (
            Superposition(renewable_levels=3).network(grid, ImportReport()),
            rng.sample(relays, min(relays_each, len(relays))),
            ContingencySet(K, tuple((line.id,) for line in lines)),
        )


def added_up(context, scores):
    """The sets whose members' scores have the highest sum: no interaction is looked at."""
    best = np.argsort(-scores, kind="stable")[: PROPOSALS + K]
    sets = [list(each) for size in range(1, K + 1) for each in combinations(best, size)]
    sets.sort(key=lambda each: -scores[each].sum())
    return [context.candidates[each].tolist() for each in sets[:PROPOSALS]]


def with_estimates(context, scores):
    return [outages for _, outages in estimated(context, scores, PROPOSALS)]


RANKINGS = {
    "first-order effect, with estimates": lambda s: with_estimates(s, first_order(s)),
    "network, added up": lambda s: added_up(s, shipped().scores(features(s))),
    "first-order effect, added up": lambda s: added_up(s, first_order(s)),
}


def answers(network, relays, bounds):
    found = {
        "exact": Exact(tolerance=1e-9).run(network, relays, bounds),
        "`transfer`": Transfer(proposals=PROPOSALS).run(network, relays, bounds),
    }
    shared, evaluator = NetworkContext(network, bounds), OutageEvaluator(network, bounds)
    contexts = {relay: RelayContext.of(shared, relay) for relay in relays}
    for name, ranking in RANKINGS.items():
        found[name] = [
            evaluator.worst_case(relay, ranking(context) if context else [], "predicted")
            for relay, context in contexts.items()
        ]
    return found


def in_version_2(source, conditions, relays_each, seed):
    """The same questions with every converter, and the worse of two types of fault."""
    for network, relays, bounds in questions(source, conditions, relays_each, seed):
        types = {"wanted_types": ("3ph", "2ph")}
        faults = FaultStudy(network.grid, Superposition(), bounds, Exact(tolerance=1e-9), **types)
        yield {
            "exact": faults.worst_cases(relays),
            "`transfer`, version 2": faults.worst_cases(relays, Transfer(proposals=PROPOSALS)),
        }


def figures(found, exact):
    """Relays with no current have nothing to get wrong, and are not counted."""
    pairs = [(f, e) for f, e in zip(found, exact, strict=True) if e.i_max_ka > 1e-9]
    ratio = np.array([f.i_max_ka / e.i_max_ka for f, e in pairs])
    hits = [
        [f.outages == e.outages for f, e in pairs],
        *(abs(ratio - 1) <= error for error in (SAME, 0.01, 0.05)),
        RELIABILITY_FACTOR * ratio > 1,
    ]
    return len(pairs), [*map(np.mean, hits), 1 - ratio.min()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("grids", nargs="+")
    parser.add_argument("--conditions", type=int, default=20)
    parser.add_argument("--relays", type=int, default=100, help="in each condition")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--version", type=int, choices=[1, 2], default=1, help="of the physics")
    options = parser.parse_args()
    for source in options.grids:
        found = defaultdict(list)
        asked = source, options.conditions, options.relays, options.seed
        in_version_1 = (answers(*question) for question in questions(*asked))
        for by_name in in_version_1 if options.version == 1 else in_version_2(*asked):
            for name, extremes in by_name.items():
                found[name] += extremes
        exact = found.pop("exact")
        print(f"\n{source}: {figures(exact, exact)[0]} relays with a current\n")
        print("| Ranking |", " | ".join(COLUMNS), "|\n" + "|---" * (len(COLUMNS) + 1) + "|")
        for name, extremes in found.items():
            cells = (f"{100 * share:.2f}" for share in figures(extremes, exact)[1])
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
