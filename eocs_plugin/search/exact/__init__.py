"""The default search. ``docs/proof.md`` gives the argument that these modules carry out.

`survey` prepares what all questions share, and `batch` states them in terms of ports. For each,
`root` sets up the faulted network on the few ports that matter, and `walk` goes through the outage
sets: `enclosure` and `bounds` rule most of them out, `conditions` and `solving` work out the rest
by low-rank updates, `cuts` tells which parts they leave dead, and `record` keeps the best.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pydantic import Field

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.search.problem import TIE, Answerer, GeneralSearch, OutageBounds, Relay

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network


class Exact(GeneralSearch):
    """Proves its answer: every outage set is either solved or bounded below the best."""

    name = "exact"

    prune: bool = True
    """False solves every set that can differ from a smaller one, to check the bounds."""
    tolerance: float = Field(default=TIE, ge=TIE, le=0.1)
    """No set beats the answer by more than this, relative."""
    time_limit_s: float | None = Field(default=None, gt=0, le=1e6)
    """For each relay's largest three-phase current. A relay that runs out gets an upper bound."""

    def answerer(
        self, network: Network, bounds: OutageBounds, progress: Progress = no_progress
    ) -> Answerer:
        from eocs_plugin.search.exact.engine import Engine
        from eocs_plugin.search.exact.survey import survey

        tolerance = self.tolerance if self.prune else math.nan
        surveyed = survey(network, bounds, progress=progress)
        return Engine(network, bounds, surveyed, tolerance, self.time_limit_s)

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        count = len(bounds.candidates)
        # Bounds take care of the last two outages of a set; the others are enumerated.
        depth, each = (bounds.k - 2, 3e-7 * count) if self.prune else (bounds.k, 2e-6)
        if network.nearby is None and (bounds.k > 1 or not network.aligned):
            each *= 1 + len(network.sites.node) / 8
        sets = sum(math.comb(count, size) for size in range(min(max(depth, 0), count) + 1))
        return len(relays) * min(min(sets, 10**100) * each, self.time_limit_s or math.inf)
