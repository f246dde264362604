"""The paper's two baselines: local enumeration, and a genetic algorithm from the library PyGAD."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import chain, combinations, islice

import numpy as np
from pydantic import Field, PositiveInt
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError
from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Ints, Reals
from eocs_plugin.search.evaluator import OutageEvaluator
from eocs_plugin.search.interface import Search
from eocs_plugin.search.queries import ContingencySet, WorstCase, exceeds, largest_current

_SETS_AT_ONCE = 50_000
_NO_OUTAGE = -1


class LocalEnumeration(Search):
    """Solves every set of the outages near the relay, and misses any that lie further off."""

    name = "local"

    levels: PositiveInt = 3
    """Level 1 is what touches the protected line, level 2 what touches that, and so on."""

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:

        nearby = list(self._nearby(network, relays, bounds))
        # Each candidate costs a column, so a few relays of a large grid pay only for their own.
        position = {old: new for new, old in enumerate(sorted(set(chain(*nearby))))}
        used = tuple(bounds.candidates[old] for old in position)
        evaluator = OutageEvaluator(network, replace(bounds, candidates=used))
        found = []
        for relay, near in zip(relays, nearby, strict=True):
            found.append(_best(evaluator, relay, [position[old] for old in near], bounds.k))
            progress("Relays", len(found), len(relays))
        return found

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> float:
        sample = relays[:: len(relays) // 50 + 1]
        sets = sum(
            math.comb(len(near), size)
            for near in self._nearby(network, sample, bounds)
            for size in range(min(bounds.k, len(near)) + 1)
        )
        return 1e-5 * min(sets, 10**100) * len(relays) / max(len(sample), 1)

    def _nearby(
        self, network: Network, relays: Sequence[Relay], bounds: ContingencySet
    ) -> Iterator[list[int]]:
        """For each relay, the positions of the candidates that have a member within reach."""
        distances = Distances(network)
        owner = {
            branch: position
            for position, ids in enumerate(bounds.candidates)
            for id_ in ids
            for branch in network.branches.get(id_, ())
        }
        reach = min(self.levels - 1, network.earth)
        for relay in relays:
            steps = distances.of_branches([relay.bus, relay.remote_bus], reach)
            near = set((steps <= reach).nonzero()[0].tolist()) - {*network.branches[relay.line]}
            yield sorted({owner[branch] for branch in near if branch in owner})


class Distances:
    """Counts the lines, transformers and series impedances between places in a network."""

    def __init__(self, network: Network) -> None:

        links = network.ends[network.closed & (network.ends[:, 1] != network.earth)]
        start, end = np.unique(np.concatenate([links, links[:, ::-1]]), axis=0).astype(np.int32).T
        # It takes two branches to cross a three-winding transformer.
        steps = np.where(np.maximum(start, end) < network.bus_nodes, 1.0, 0.5)
        self._network = network
        self._links = sparse.csr_array((steps, (start, end)), shape=(network.earth + 1,) * 2)

    def of_branches(self, buses: Sequence[str], most: int) -> Reals:
        """From the nearest of these buses to each branch's nearer end; infinite beyond `most`."""

        nodes = [self._network.node[bus] for bus in buses]
        of_nodes = dijkstra(self._links, indices=nodes, limit=most, min_only=True)
        steps: Reals = of_nodes[self._network.ends].min(axis=1)
        return steps


def _best(evaluator: OutageEvaluator, relay: Relay, near: Sequence[int], k: int) -> WorstCase:
    sizes = range(1, min(k, len(near)) + 1)
    sets = chain.from_iterable(combinations(near, size) for size in sizes)
    best, solved = evaluator.worst_case(relay, [], "heuristic"), 1
    while part := list(islice(sets, _SETS_AT_ONCE)):
        found = evaluator.worst_case(relay, part, "heuristic")
        best = found if exceeds(found.i_max_ka, best.i_max_ka) else best
        solved += len(part)
    return replace(best, sets_solved=solved)


class Genetic(Search):
    """Breeds outage sets for a high current, and may miss the highest."""

    name = "genetic"

    population: int = Field(default=40, ge=4, le=10_000)
    """The outage sets in each generation."""
    generations: int = Field(default=25, ge=1, le=100_000)
    """How many are bred after the first, which is random."""
    mutation: float = Field(default=0.3, gt=0, le=1)
    """The chance that an outage of a new set is replaced by a random one."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """Each relay starts from it anew, so that its answer does not depend on the other relays."""

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:

        if find_spec("pygad") is None:
            raise InputError("the search 'genetic' needs PyGAD: pip install 'eocs[learn]'")
        evaluator, found = OutageEvaluator(network, bounds), []
        for relay in relays:
            extreme = evaluator.worst_case(relay, [], "heuristic")
            if bounds.k and bounds.candidates and extreme.infeed != "no_infeed":
                extreme = evaluator.worst_case(
                    relay, self._breed(evaluator, relay, bounds), "heuristic"
                )
            found.append(extreme)
            progress("Relays", len(found), len(relays))
        return found

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> float:
        genes = min(bounds.k, len(bounds.candidates))
        return 5e-5 * len(relays) * self.population * self.generations * genes

    def _breed(
        self, evaluator: OutageEvaluator, relay: Relay, bounds: ContingencySet
    ) -> list[tuple[int, ...]]:
        """Every set that was tried. Each of the k genes is a candidate's position, or no outage."""
        import pygad

        tried: list[tuple[int, ...]] = []

        def fitness(_: object, genomes: Sequence[Ints], __: object) -> list[float]:
            sets = [tuple(set(genome.tolist()) - {_NO_OUTAGE}) for genome in genomes]
            tried.extend(sets)
            return list(np.nan_to_num(evaluator.values(largest_current(relay), sets)).tolist())

        count = len(bounds.candidates)
        pygad.GA(
            fitness_func=fitness,
            fitness_batch_size=self.population,
            sol_per_pop=self.population,
            num_generations=self.generations,
            num_genes=min(bounds.k, count),
            gene_type=int,
            init_range_low=_NO_OUTAGE,
            init_range_high=count,
            num_parents_mating=self.population // 2,
            parent_selection_type="tournament",
            crossover_type="uniform",
            mutation_probability=self.mutation,
            mutation_by_replacement=True,
            random_mutation_min_val=_NO_OUTAGE,
            random_mutation_max_val=count,
            random_seed=self.seed,
            suppress_warnings=True,
            logger=logging.getLogger("eocs"),
        ).run()
        return tried
