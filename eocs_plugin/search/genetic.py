"""The paper's heuristic baseline: a genetic algorithm, from the library PyGAD."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from pydantic import Field

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay, Search

if TYPE_CHECKING:
    from eocs_plugin.compiled import Ints
    from eocs_plugin.faults.network import Network
    from eocs_plugin.search.exact.trials import Trials

_NO_OUTAGE = -1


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
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        from eocs_plugin.search.exact.trials import Trials

        if find_spec("pygad") is None:
            raise InputError("the search 'genetic' needs PyGAD: pip install 'eocs[learn]'")
        trials, found = Trials(network, bounds), []
        for relay in relays:
            extreme = trials.best(relay, [], "heuristic")
            if bounds.k and bounds.candidates and extreme.infeed != "no_infeed":
                extreme = trials.best(relay, self._breed(trials, relay, bounds), "heuristic")
            found.append(extreme)
            progress("Relays", len(found), len(relays))
        return found

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        genes = min(bounds.k, len(bounds.candidates))
        return 5e-5 * len(relays) * self.population * self.generations * genes

    def _breed(self, trials: Trials, relay: Relay, bounds: OutageBounds) -> list[tuple[int, ...]]:
        """Every set that was tried. Each of the k genes is a candidate's position, or no outage."""
        import pygad

        tried: list[tuple[int, ...]] = []

        def fitness(_: object, genomes: Sequence[Ints], __: object) -> list[float]:
            sets = [tuple(set(genome.tolist()) - {_NO_OUTAGE}) for genome in genomes]
            tried.extend(sets)
            return [float(i_ka) for i_ka in trials.currents_ka(relay, sets)]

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
