"""A search led by a network that is tied to no grid. ``docs/transfer.md`` describes it.

For one relay, `scene` sets up the fault, `features` describes each candidate, and `model` scores
it. `proposing` combines the best into outage sets, which `estimates` ranks. `corpus` and `training`
make the shipped weights. Only `training` needs torch.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pydantic import Field

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay, Search

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network


class Transfer(Search):
    """Solves the few outage sets that a trained network proposes, on any grid. Proves nothing."""

    name = "transfer"

    proposals: int = Field(default=20, ge=1, le=10_000)
    """The most outage sets that get a fault calculation, beside the initial condition."""

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        from eocs_plugin.learning.transfer.features import features
        from eocs_plugin.learning.transfer.model import shipped
        from eocs_plugin.learning.transfer.proposing import propose
        from eocs_plugin.learning.transfer.scene import Scene, Stage
        from eocs_plugin.search.exact.trials import Trials

        stage, trials, found = Stage(network, bounds), Trials(network, bounds), []
        for relay in relays:
            scene, sets = Scene.of(stage, relay), []
            if scene:
                sets = propose(scene, shipped().scores(features(scene)), self.proposals)
            found.append(trials.best(relay, sets, "predicted"))
            progress("Relays", len(found), len(relays))
        return found

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        count = len(bounds.candidates)
        return len(relays) * (2e-3 * min(bounds.k, count, 32) + 3e-6 * count)
