"""The baseline `frequent`: the search `learned`, with a count of labels in place of its network."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import SkipValidation

from eocs_plugin.component import Progress
from eocs_plugin.faults import Network
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import Relay
from eocs_plugin.learning.labels import Labels
from eocs_plugin.learning.learned import likeliest
from eocs_plugin.learning.options import FREQUENT
from eocs_plugin.learning.task import Task
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.baselines import Distances
from eocs_plugin.search.evaluator import Positions
from eocs_plugin.search.guesses import ProposingSearch


class Frequent(ProposingSearch):
    """Calculates the sets of those outages that a relay's training labels name most often."""

    name = FREQUENT

    proposals: int
    logits: SkipValidation[Mapping[Relay, Mapping[tuple[str, ...], float]]]

    @classmethod
    def of(cls, task: Task, labels: Labels, proposals: int) -> Self:
        network, logits = task.network(), {}
        distances = Distances(network)
        for relay, (*counts, samples) in zip(task.relays, labels.outage_counts(), strict=True):
            steps, own = distances.of_branches([relay.bus], network.earth), {}
            for ids, count in zip(task.bounds.candidates, counts, strict=True):
                # Outages that no label names fill up the proposals, the nearest first.
                named = count + 1 / (2 + min(steps[network.branches[ids[0]][0]], network.earth))
                own[ids] = math.log(named / (samples - count + 1))
            logits[relay] = own | {(relay.line,): -math.inf}
        return cls(proposals=proposals, logits=logits)

    def propose(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        fault_types: Sequence[FaultType],
        progress: Progress,
    ) -> list[Sequence[Positions]]:
        rows = ([self.logits[relay][ids] for ids in bounds.candidates] for relay in relays)
        return [likeliest(row, bounds.k, self.proposals) for row in rows]
